"""The protocols. Each class says all that the rest of the package must know of one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from seizdask.errors import counted
from seizdask.evaluation.settings import Case, Input, Training
from seizdask.models.model import Model
from seizdask.scoring import folds
from seizdask.scoring.folds import Fold
from seizdask.scoring.labels import LabelRules, Labels


@dataclass(frozen=True)
class Splitting:
    """What a protocol splits into folds: one patient, or under a pooled protocol all of them."""

    cases: Mapping[str, Case]
    horizons: tuple[LabelRules, ...]
    input: Input
    training: Training
    models: tuple[Model, ...]

    def timeline(self) -> tuple[str, Labels, np.ndarray, folds.Embargo]:
        """The one patient, their labels, the seizures that are used, and the embargo."""
        ((patient, case),) = self.cases.items()
        memory_s = (max(model.history for model in self.models) - 1) * self.input.step_s
        embargo = folds.Embargo(max(self.training.embargo_s, memory_s), self.input.window_s)
        return patient, *case.labels(self.horizons), embargo


class Protocol:
    name: str
    version = 1  # raise it when a change alters this protocol's folds
    label: str  # in tables and figures
    opening: str  # begins a sentence of the summary
    method: str  # completes "was tested …" in the report, with the experiment's keys
    leaky = False  # a leaky one splits a balanced sample of windows, so it has no timeline and no alarms
    pooled = False  # a pooled one fits on several patients, and each of its folds is a search of its own
    no_cohort_test = "it has not been measured there"  # why the cohort test is not given, or "" where it holds

    @property
    def for_final_model(self) -> Protocol:
        """The protocol whose inner folds choose the settings of the model that is saved."""
        return PROTOCOLS[BySeizure.name]

    def settings(self, training: Training) -> dict[str, object]:
        """The job's keys that decide its fits. No other makes them stale."""
        return {}

    def least_seizures(self, training: Training) -> int:
        return 1

    def obstacle(self, n_used: int, n_listed: int, n_people: int, training: Training) -> str:
        """Why a patient with so many seizures cannot be tested, or ""."""
        if n_used < (needed := self.least_seizures(training)):
            return f"{counted(n_used, 'usable seizure')} of {n_listed}; {self.name} needs {needed}"
        return "no other person has a usable seizure" if self.pooled and n_people < 2 else ""

    def split(self, what: Splitting) -> list[Fold]:
        raise NotImplementedError

    def final_fold(self, what: Splitting) -> Fold:
        """A fold that trains on everything and tests nothing."""
        raise NotImplementedError

    def workload(self, n_used: int) -> tuple[int, float]:
        """For the estimates of `plan`: the folds in one search, and the share of the sample that each trains on."""
        return 1, 1.0


class Shuffled(Protocol):
    name = "shuffled"
    label = "shuffled (leaky)"
    opening = "With shuffled windows"
    method = "in {folds} random folds of a balanced sample of windows (shuffled: leaky, and given only for comparison)"
    leaky = True
    no_cohort_test = "shuffled windows are leaky"

    def settings(self, training: Training) -> dict[str, object]:
        return {"folds": training.folds}


class BySeizure(Protocol):
    name = "seizure"
    label = "by seizure"
    opening = "On held-out seizures"
    method = "on one held-out seizure and its share of the remaining time at a time (seizure)"
    no_cohort_test = (
        "a model that has seen the hours on both sides of a seizure can pass it without any preictal change"
    )

    def settings(self, training: Training) -> dict[str, object]:
        return {"embargo": training.embargo_s}

    def least_seizures(self, training: Training) -> int:
        return 2

    def split(self, what: Splitting) -> list[Fold]:
        return folds.seizure_folds(*what.timeline())[:-1]

    def final_fold(self, what: Splitting) -> Fold:
        return folds.seizure_folds(*what.timeline())[-1]

    def workload(self, n_used: int) -> tuple[int, float]:
        return n_used, 1 - 1 / n_used


class Chronological(Protocol):
    name = "chronological"
    label = "chronological"
    opening = "Trained on the past alone"
    method = (
        "on the time after each seizure, having been trained on at least {train_seizures} seizures before it "
        "(chronological)"
    )
    no_cohort_test = ""

    def settings(self, training: Training) -> dict[str, object]:
        return {"embargo": training.embargo_s, "train_seizures": training.train_seizures}

    def least_seizures(self, training: Training) -> int:
        return training.train_seizures + 1

    def split(self, what: Splitting) -> list[Fold]:
        return folds.chronological_folds(*what.timeline(), what.training.train_seizures)

    def workload(self, n_used: int) -> tuple[int, float]:
        return n_used - 1, 0.6


class ByPatient(Protocol):
    """`folds` is not among its settings: a search's key has the people whom it tests."""

    name = "patient"
    label = "by patient"
    opening = "On people whom the model had not seen"
    method = "in up to {folds} folds over people (patient)"
    no_cohort_test = "each person is in the others' training data, so they are not independent"
    pooled = True

    @property
    def for_final_model(self) -> Protocol:
        return self

    def split(self, what: Splitting) -> list[Fold]:
        return self._folds(what)[:-1]

    def final_fold(self, what: Splitting) -> Fold:
        return self._folds(what)[-1]

    def _folds(self, what: Splitting) -> list[Fold]:
        person = {patient: case.person for patient, case in what.cases.items()}
        return folds.patient_folds(person, what.training.folds, what.training.seed)


PROTOCOLS: dict[str, Protocol] = {
    protocol.name: protocol for protocol in (Shuffled(), BySeizure(), Chronological(), ByPatient())
}


def is_leaky(protocols: pd.Series) -> pd.Series:
    return protocols.isin([name for name, protocol in PROTOCOLS.items() if protocol.leaky])
