"""Everything that a job asks for, each part under the key that it must have. Nothing here writes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from seizdask.corpora.scan import scan
from seizdask.corpora.tables import recordings_table, seizures_table
from seizdask.evaluation.experiments import Design
from seizdask.evaluation.settings import Case
from seizdask.features.base import Cleaning
from seizdask.features.cleaning import IcaFit
from seizdask.features.compute import Request
from seizdask.features.conversion import conversions, corpus_layout
from seizdask.features.signal import StoredSignal
from seizdask.features.sources import Patient
from seizdask.features.stored import feature_layout, request_key, requests_for
from seizdask.job.feature_settings import check_feature
from seizdask.job.load import Job
from seizdask.keys import key_of
from seizdask.scoring.labels import histories
from seizdask.store.arrays import ArrayStore, Unit
from seizdask.store.folder import StudyFolder
from seizdask.timeline import Spans


class Blueprint:
    """Reads the source's headers, and refuses a job that does not fit them."""

    def __init__(self, job: Job) -> None:
        self.job, self.folder = job, StudyFolder(job.output)
        self.folder.check_usable()
        self.corpus = scan(job.source, job.corpus)
        for name, feature in job.features.items():
            check_feature(name, feature, len(self.corpus.channels), self.corpus.rate_hz, job.document)
        self.recordings = recordings_table(self.corpus)
        self.seizures = seizures_table(self.corpus)
        self.histories = histories(self.recordings, self.seizures)
        self.store = ArrayStore(self.folder.corpus, self.folder.marks(self.folder.corpus), corpus_layout(self.corpus))
        self.conversions = conversions(self.corpus, self.store.layout)
        self.wanted = {unit: conversion.key for unit, conversion in self.conversions.items()}


@dataclass(frozen=True)
class WantedMap:
    store: ArrayStore
    requests: dict[Unit, Request]
    keys: dict[Unit, str]


class Derived:
    """What follows from the converted signal. `shards` has the key that each shard has, or will have."""

    def __init__(self, blueprint: Blueprint, shards: Mapping[Unit, str]) -> None:
        self._blueprint, self._job, corpus = blueprint, blueprint.job, blueprint.corpus
        by_row: dict[int, dict[int, str]] = defaultdict(dict)
        for unit, key in shards.items():
            by_row[unit.row][unit.shard] = key
        size, known = blueprint.store.layout.times_per_unit, blueprint.histories
        self.signals = {
            patient: StoredSignal(
                blueprint.folder.corpus,
                row,
                corpus.channels,
                corpus.rate_hz,
                size,
                known[patient].recorded,
                by_row[row],
            )
            for row, patient in enumerate(corpus.patients)
            if patient in known
        }

    @cached_property
    def ica(self) -> dict[str, dict[Cleaning, IcaFit]]:
        cleanings = dict.fromkeys(feature.cleaning for feature in self._job.features.values() if feature.cleaning.ica)
        fits = {}
        for patient, signal in self.signals.items():
            history = self._blueprint.histories[patient]
            seizures = Spans.of(history.onsets, history.offsets)
            fits[patient] = {c: IcaFit.plan(patient, signal, seizures, c, self._job.seed) for c in cleanings}
        return fits

    def _ica_key(self, patient: str, cleaning: Cleaning) -> str | None:
        return self.ica[patient][cleaning].key if cleaning.ica else None

    @cached_property
    def maps(self) -> dict[str, WantedMap]:
        folder, maps = self._blueprint.folder, {}
        for name, feature in self._job.features.items():
            if feature.stored:
                layout = feature_layout(feature, self._blueprint.store.layout)
                own_key = key_of(feature)
                wanted = maps[name] = WantedMap(
                    ArrayStore(folder.feature(name), folder.marks(folder.feature(name)), layout), {}, {}
                )
                for patient, signal in self.signals.items():
                    for shard, request in requests_for(feature, layout, signal).items():
                        unit = Unit(signal.row, shard)
                        wanted.requests[unit] = request
                        wanted.keys[unit] = request_key(
                            own_key, request, signal, self._ica_key(patient, feature.cleaning)
                        )
        return maps

    @cached_property
    def patients(self) -> dict[str, Patient]:
        own_keys = {name: key_of(feature) for name, feature in self._job.features.items()}
        patients = {}
        for patient, signal in self.signals.items():
            shards = key_of(sorted(signal.shard_keys.items()))
            keys = {
                name: key_of(own_keys[name], shards, self._ica_key(patient, f.cleaning))
                for name, f in self._job.features.items()
            }
            patients[patient] = Patient(
                patient, signal.for_task(), {c: fit.key for c, fit in self.ica[patient].items()}, keys
            )
        return patients

    def design(self, broken: Mapping[str, str], lacking: Mapping[str, Mapping[str, str]]) -> Design:
        """`broken` are the patients whose signal could not all be stored, and why. `lacking` has those of a feature."""
        corpus = self._blueprint.corpus
        clocks = self._blueprint.recordings.groupby("patient")
        without = {patient: "no readable recording" for patient in corpus.patients if patient not in self.signals}
        cases = {
            name: Case(
                patient,
                corpus.person[name],
                self._blueprint.histories[name],
                clocks.get_group(name)[["start_s", "time_of_day_s"]].to_numpy(),
            )
            for name, patient in self.patients.items()
        }
        laid_out = Design()
        for experiment in self._job.experiments:
            failed = {p: why for name in experiment.features for p, why in lacking.get(name, {}).items()} | dict(broken)
            laid_out.add(experiment, {p: case for p, case in cases.items() if p not in failed}, without | failed)
        return laid_out
