"""The stages of a run: each computes what is missing or stale, and notes what fails."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import pandas as pd

from seizdask.cluster.workers import Outcome, Workers
from seizdask.corpora.model import Note
from seizdask.corpora.tables import notes_table
from seizdask.evaluation.experiments import Design
from seizdask.features.compute import needed
from seizdask.features.quality_summary import QUALITY_COLUMNS, QualitySummary
from seizdask.features.sources import StoredMaps
from seizdask.features.stored import Extraction
from seizdask.keys import key_of
from seizdask.pipeline.blueprint import Blueprint, Derived
from seizdask.pipeline.estimates import SearchCosts
from seizdask.pipeline.kept import Kept
from seizdask.pipeline.record import RunRecord
from seizdask.progress import progress
from seizdask.store import files
from seizdask.store.arrays import Unit, set_complete
from seizdask.store.lock import Lease

Tag = TypeVar("Tag")
_CLEANING_COLUMNS = [
    "patient",
    "component",
    "kind",
    "rms_uv",
    "frontal_share",
    "slow_share",
    "kurtosis",
    "spectral_slope",
]


@dataclass
class Stages:
    blueprint: Blueprint
    workers: Workers
    lease: Lease
    record: RunRecord
    broken: dict[str, str] = field(default_factory=dict)  # patients whose signal is not all stored, and why
    lacking: dict[str, dict[str, str]] = field(default_factory=lambda: defaultdict(dict))  # the same for each feature
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    keys: list[str] = field(default_factory=list)  # of every kept result that is in use
    _notes: list[Note] = field(default_factory=list)

    def _run(
        self,
        stage: str,
        units: int,
        due: int,
        tasks: Iterable[tuple[Tag, Callable[[], Any]]],
        costs: Mapping[Tag, float] | None = None,
    ) -> Iterator[tuple[Tag, Outcome]]:
        counts = self.record.stages[stage] = {"units": units, "computed": 0, "failed": 0, "seconds": 0.0}
        if not due:
            return
        began = time.monotonic()
        self.workers.start()
        with progress(stage.capitalize(), due, work=sum(costs.values()) if costs else None) as advance:
            for tag, outcome in self.workers.run(stage, tasks):
                counts["failed" if outcome.error else "computed"] += 1
                counts["seconds"] = round(time.monotonic() - began, 2)
                advance(costs[tag] if costs else 1)
                yield tag, outcome

    def _break(self, stage: str, patient: str, what: str, error: str, feature: str = "") -> None:
        self.record.fail(stage, f"{patient}, {what}", error)
        (self.lacking[feature] if feature else self.broken).setdefault(patient, f"failed: {what}: {error}")

    def _keep_notes(self, key: str, notes: list[Note]) -> None:
        """A worker's warnings are kept with their unit, so that later runs still list them."""
        if notes:
            files.write_json(self.blueprint.folder.kept / f"{key}.json", [[n.subject, n.text] for n in notes])

    def _recall_notes(self, keys: Iterable[str]) -> None:
        kept = Kept(self.blueprint.folder)
        for key in filter(kept.has, keys):
            self.keys.append(key)
            self._notes += [Note(*note) for note in kept.read(key) or ()]

    def _save(self, **tables: pd.DataFrame) -> None:
        self.lease.check()
        notes = notes_table([*self.blueprint.corpus.notes, *dict.fromkeys(self._notes)])
        for name, table in (tables | {"notes": notes}).items():
            self.tables[name] = table
            files.write_if_changed(self.blueprint.folder.table(name), files.parquet_bytes(table))

    def convert(self) -> Derived:
        blueprint = self.blueprint
        store = self.blueprint.store
        folder = self.blueprint.folder
        due = []
        if not store.is_current(blueprint.wanted):
            for name in folder.feature_names():
                set_complete(folder.feature(name), False)
            store.prepare(blueprint.wanted)
            due = store.missing(blueprint.wanted)
        tasks = ((unit, partial(blueprint.conversions[unit].run, store.writer(unit, self.lease))) for unit in due)
        unread: list[Note] = []
        for unit, outcome in self._run("convert", len(blueprint.wanted), len(due), tasks):
            if outcome.error:
                names = ", ".join(recording.file for recording in blueprint.conversions[unit].recordings[:3])
                self._break("convert", blueprint.corpus.patients[unit.row], f"converting {names}", outcome.error)
                continue
            unread += [note for note in outcome.value if note.failure]
            self._keep_notes(blueprint.wanted[unit], [note for note in outcome.value if not note.failure])
        for note in sorted(set(unread), key=str):
            self.record.fail("convert", note.subject, note.text)
            self._notes.append(note)
        self._recall_notes(blueprint.wanted.values())
        self._save(recordings=blueprint.recordings, seizures=blueprint.seizures)
        set_complete(store.path, not self.broken)
        return Derived(blueprint, store.finished() if due else blueprint.wanted)

    def clean(self, derived: Derived) -> None:
        folder, kept = self.blueprint.folder, Kept(self.blueprint.folder)
        fits = [fit for patient, own in derived.ica.items() if patient not in self.broken for fit in own.values()]
        due = [(fit, partial(fit.run, folder)) for fit in fits if not kept.has(fit.key)]
        for fit, outcome in self._run("ica", len(fits), len(due), due):
            if outcome.error:
                self._break("ica", fit.patient, "fitting its ICA", outcome.error)
        rows = []
        for fit in (fit for fit in fits if fit.patient not in self.broken):
            self.keys.append(fit.key)
            findings = (kept.read(fit.key)["artefacts"] or {}).get("findings", [])
            rows += [{"patient": fit.patient, "component": i, **finding} for i, finding in enumerate(findings)]
            if not findings:
                self._notes.append(
                    Note(
                        fit.patient,
                        "too little signal away from seizures, or too few channels, for an ICA: none is applied.",
                    )
                )
        self._save(cleaning=pd.DataFrame(rows, columns=_CLEANING_COLUMNS))

    def extract(self, derived: Derived) -> None:
        folder, patients = self.blueprint.folder, self.blueprint.corpus.patients
        for name in set(folder.feature_names()) - set(derived.maps):
            set_complete(folder.feature(name), False)
            files.remove_all(folder.marks(folder.feature(name)))
            files.remove_all(folder.feature(name))
        # Features whose units span the same samples share a task. Every step that divides a shard's length does.
        due: dict[tuple[Unit, int], list[str]] = defaultdict(list)
        for name, wanted in derived.maps.items():
            if not wanted.store.is_current(wanted.keys):
                wanted.store.prepare(wanted.keys)
                span = (
                    wanted.store.layout.times_per_unit
                    * self.blueprint.job.features[name].in_samples(self.blueprint.corpus.rate_hz)[1]
                )
                for unit in wanted.store.missing(wanted.keys):
                    due[unit, span].append(name)
        workable = [(unit, names) for (unit, _), names in sorted(due.items()) if patients[unit.row] not in self.broken]
        unfinished = {name for (unit, _), names in due.items() if patients[unit.row] in self.broken for name in names}
        tasks = (((unit, names), self._extraction(derived, unit, names).run) for unit, names in workable)
        units = len({unit for wanted in derived.maps.values() for unit in wanted.keys})
        for (unit, names), outcome in self._run("features", units, len(workable), tasks):
            patient = patients[unit.row]
            problems = [(name, outcome.error) for name in names] if outcome.error else outcome.value
            for name, error in problems:
                if name:
                    unfinished.add(name)
                    self._break("features", patient, f"feature {name}", error, name)
            warned = [Note(patient, f"while computing features: {text}") for name, text in problems if not name]
            self._keep_notes(derived.maps[names[0]].keys[unit], warned)
        self._recall_notes(key for wanted in derived.maps.values() for key in wanted.keys.values())
        for name, wanted in derived.maps.items():
            set_complete(wanted.store.path, name not in unfinished)

    def _extraction(self, derived: Derived, unit: Unit, names: list[str]) -> Extraction:
        patient = derived.patients[self.blueprint.corpus.patients[unit.row]]
        maps = derived.maps
        outputs = tuple(
            (maps[n].requests[unit], maps[n].store.writer(unit, self.lease), maps[n].keys[unit]) for n in names
        )
        signal = patient.signal.for_task(*needed([request for request, _, _ in outputs], patient.signal.rate_hz))
        return Extraction(self.blueprint.folder, signal, patient.cleanings, outputs)

    def assess_quality(self, derived: Derived) -> None:
        folder = self.blueprint.folder
        kept = Kept(self.blueprint.folder)
        feature = self.blueprint.job.features["quality"]
        summaries = {
            name: QualitySummary(StoredMaps(folder, patient), feature, key_of("quality", name, patient.keys["quality"]))
            for name, patient in derived.patients.items()
            if name not in self.broken and name not in self.lacking["quality"]
        }
        due = [(name, summary.run) for name, summary in summaries.items() if not kept.has(summary.key)]
        for name, outcome in self._run("quality", len(summaries), len(due), due):
            if outcome.error:
                self._break("quality", name, "summing up its quality", outcome.error)
        keys = [summary.key for name, summary in summaries.items() if name not in self.broken]
        self.keys += keys
        self._save(quality=pd.DataFrame([row for key in keys for row in kept.read(key)], columns=QUALITY_COLUMNS))

    def search(self, derived: Derived) -> tuple[Design, dict[str, str]]:
        """The design, and why each search that failed did, by its key."""
        folder = self.blueprint.folder
        kept = Kept(self.blueprint.folder)
        laid_out = derived.design(self.broken, self.lacking)
        due = {search.key: search for search in laid_out.searches if not kept.has_search(search)}
        estimate = SearchCosts(len(self.blueprint.corpus.channels), self.blueprint.corpus.rate_hz)
        costs, failed = {key: estimate.of(search)[0] for key, search in due.items()}, {}
        # The longest first, so that no worker is left alone with one at the end.
        tasks = ((key, partial(due[key].run, folder)) for key in sorted(due, key=lambda key: -costs[key]))
        for key, outcome in self._run("searches", len(laid_out.searches), len(due), tasks, costs):
            if outcome.error:
                failed[key] = outcome.error
                tested = ", ".join(due[key].tested[:3]) or "final model"
                self.record.fail("searches", f"{due[key].heading}, {tested}", outcome.error)
        self.keys += [key for search in laid_out.searches for key in (search.key, search.fit_key)]
        return laid_out, failed
