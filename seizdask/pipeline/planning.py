"""What a run would do, without doing or writing any of it."""

from __future__ import annotations

import os
from dataclasses import dataclass

import pandas as pd

from seizdask.corpora.tables import notes_table
from seizdask.evaluation.ledger import ledger
from seizdask.job.load import Job, load_job
from seizdask.pipeline import changes, estimates
from seizdask.pipeline.blueprint import Blueprint, Derived
from seizdask.pipeline.kept import Kept
from seizdask.store import files
from seizdask.timeline import HOUR_S


@dataclass(frozen=True, eq=False)
class Plan:
    work: pd.DataFrame  # a row for each stage and name: units, to_compute, cpu_hours, disk_gb, why
    seizures: pd.DataFrame  # as results/seizures.csv
    notes: pd.DataFrame  # corrections to the corpus
    patients: list[str]

    def __str__(self) -> str:
        from seizdask.pipeline.plan_text import plan_text

        return plan_text(self.work, self.seizures, self.patients)

    __repr__ = __str__


def plan(job: Job | str | os.PathLike[str], *, force: bool = False) -> Plan:
    """What `run` would compute and why, its rough cost, and which seizures each horizon can use."""
    job = job if isinstance(job, Job) else load_job(job)
    blueprint = Blueprint(job)
    derived = Derived(blueprint, blueprint.wanted)
    corpus = blueprint.corpus
    kept = Kept(blueprint.folder)
    why = changes.reasons(files.read_json(blueprint.folder.work / changes.FACTS_FILE), changes.facts_of(blueprint))
    hours = blueprint.recordings.duration_s.sum() / HOUR_S
    values, rows = hours * HOUR_S * corpus.rate_hz * len(corpus.channels), []

    def add(stage: str, name: str, units: int, stale: int, cpu_s: float, size: float) -> None:
        # A reason that names another feature or experiment is not this one's.
        others = (set(job.features) | {experiment.name for experiment in job.experiments}) - {name}
        own = [text for text in why[stage] if not any(text.startswith((f"{o} is ", f"{o} has ")) for o in others)]
        reason = (
            "up to date"
            if not stale
            else "forced"
            if force
            else "; ".join(own) or "left unfinished, or from another version"
        )
        rows.append((stage, name, units, stale, cpu_s / HOUR_S, size / 1e9, reason))

    units = len(blueprint.wanted)
    stale = units if force else len(blueprint.store.missing(blueprint.wanted))
    add(
        "convert",
        "corpus",
        units,
        stale,
        values * stale / units * estimates.CONVERT_S_PER_VALUE,
        values * stale / units * estimates.CORPUS_BYTES_PER_VALUE,
    )
    if fits := [fit for own in derived.ica.values() for fit in own.values()]:
        stale = sum(force or not kept.has(fit.key) for fit in fits)
        add("features", "(ICA)", len(fits), stale, stale * estimates.ICA_S, 0)
    for name, wanted in derived.maps.items():
        stale = len(wanted.keys if force else wanted.store.missing(wanted.keys))
        share = stale / max(len(wanted.keys), 1)
        cpu_s, size = estimates.feature_cost(job.features[name], wanted.store.layout, values * share, hours * share)
        add(
            "features",
            name,
            len(wanted.keys),
            stale,
            cpu_s + values * share * estimates.READ_S_PER_VALUE / len(derived.maps),
            size,
        )
    for name in sorted(set(blueprint.folder.feature_names()) - set(derived.maps)):
        rows.append(("features", name, 0, 0, 0.0, 0.0, "no longer in the job: its store will be removed"))
    costs = estimates.SearchCosts(len(corpus.channels), corpus.rate_hz)
    searches = derived.design({}, {}).searches
    for experiment in job.experiments:
        own = [search for search in searches if search.heading.experiment == experiment.name]
        due = [search for search in own if force or not kept.has_search(search)]
        each = [costs.of(search) if force or not kept.has(search.fit_key) else (0.1, 0) for search in due]
        add(
            "experiments",
            experiment.name,
            len(own),
            len(due),
            sum(cpu_s for cpu_s, _ in each),
            sum(size for _, size in each),
        )
    work = pd.DataFrame(rows, columns=["stage", "name", "units", "to_compute", "cpu_hours", "disk_gb", "why"])
    return Plan(
        work,
        ledger(job.experiments, blueprint.recordings, blueprint.seizures),
        notes_table(corpus.notes),
        corpus.patients,
    )
