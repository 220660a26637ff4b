"""Lay an experiment out as searches, and as rows that say why a patient gets none."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from seizdask.errors import counted
from seizdask.evaluation.examples import values_key
from seizdask.evaluation.search import Heading, Search, shared_seizures
from seizdask.evaluation.settings import INVENTED_ONSETS, LEAKY, SELECTED, TIME_OF_DAY, Case, Experiment, Input
from seizdask.keys import key_of
from seizdask.models.registry import Model
from seizdask.scoring.folds import patient_folds
from seizdask.scoring.labels import LabelRules, Labels, with_invented_onsets

_FIT_VERSION = 1
_SCORE_VERSION = 1
_CLOCK_MODEL = Model("logistic", (("C", [1.0]),))


@dataclass
class Design:
    searches: list[Search] = field(default_factory=list)
    unscored: list[dict[str, Any]] = field(default_factory=list)

    def add(self, experiment: Experiment, cases: Mapping[str, Case], without: Mapping[str, str]) -> None:
        """`without` are the patients who have no values to score, and why."""
        values: dict[tuple[str, str], str] = {}
        for arm in _arms(experiment, cases):
            for patient, case in arm.cohort.cases.items():
                for wanted in arm.inputs:
                    if (patient, wanted.name) not in values:
                        values[patient, wanted.name] = values_key(case, wanted, experiment.training.quality)
            _add(arm, values, without, self)


@dataclass(frozen=True)
class _Arm:
    """One input at one horizon, or a choice among several, for a set of patients."""

    experiment: Experiment
    name: str
    inputs: tuple[Input, ...]
    horizons: tuple[LabelRules, ...]
    cohort: _Cohort
    control: str = ""


@dataclass(frozen=True)
class _Cohort:
    cases: Mapping[str, Case]
    n_used: Mapping[str, int]
    keys: Mapping[str, str]

    @classmethod
    def at(cls, cases: Mapping[str, Case], horizons: tuple[LabelRules, ...]) -> _Cohort:
        n_used = {patient: int(shared_seizures(case, horizons)[1].sum()) for patient, case in cases.items()}
        return cls(
            cases, n_used, {patient: key_of(patient, case.person, case.history) for patient, case in cases.items()}
        )


def _arms(experiment: Experiment, cases: Mapping[str, Case]) -> Iterator[_Arm]:
    cohorts = {rules: _Cohort.at(cases, (rules,)) for rules in experiment.horizons}
    for wanted in experiment.inputs:
        yield from (_Arm(experiment, wanted.name, (wanted,), (rules,), cohorts[rules]) for rules in cohorts)
    if experiment.select:
        yield _Arm(experiment, SELECTED, experiment.inputs, experiment.horizons, _Cohort.at(cases, experiment.horizons))
    if TIME_OF_DAY in experiment.controls:
        clock = replace(experiment.inputs[0], name=TIME_OF_DAY, terms=())
        simple = replace(experiment, training=replace(experiment.training, model=_CLOCK_MODEL))
        yield from (_Arm(simple, TIME_OF_DAY, (clock,), (rules,), cohorts[rules], TIME_OF_DAY) for rules in cohorts)
    for rules in experiment.horizons if INVENTED_ONSETS in experiment.controls else ():
        invented = _Cohort.at(
            {p: _invented(case, rules, experiment.training.seed) for p, case in cases.items()}, (rules,)
        )
        yield from (_Arm(experiment, w.name, (w,), (rules,), invented, INVENTED_ONSETS) for w in experiment.inputs)


def _invented(case: Case, rules: LabelRules, seed: int) -> Case:
    rng = np.random.default_rng([seed, *case.patient.name.encode()])
    return replace(case, history=with_invented_onsets(Labels(case.history, rules), rng))


def _add(arm: _Arm, values: Mapping[tuple[str, str], str], without: Mapping[str, str], laid_out: Design) -> None:
    experiment, cohort, training = arm.experiment, arm.cohort, arm.experiment.training
    sph_min = arm.horizons[0].sph_s / 60 if len(arm.horizons) == 1 else np.nan
    tries = (
        1
        if arm.name == SELECTED
        else len(experiment.horizons) * (1 if arm.name == TIME_OF_DAY else len(experiment.inputs))
    )
    patient_keys = {p: key_of(key, [values[p, w.name] for w in arm.inputs]) for p, key in cohort.keys.items()}

    def add_search(heading: Heading, patients: Sequence[str], tested: Sequence[str], fold: int | None = None) -> None:
        fitted_rule = experiment.alarms if experiment.alarms.threshold is None or not tested else None
        fit_key = key_of(settings_key, heading, [patient_keys[p] for p in patients], tested, fold, fitted_rule)
        own = {patient: cohort.cases[patient] for patient in patients}
        key = key_of(_SCORE_VERSION, fit_key, experiment.alarms, tries)
        search = Search(
            heading,
            arm.inputs,
            arm.horizons,
            own,
            tuple(tested),
            fold,
            training,
            experiment.alarms,
            tries,
            fit_key,
            key,
        )
        laid_out.searches.append(search)

    settings_key = key_of(_FIT_VERSION, training, arm.horizons, [wanted.name for wanted in arm.inputs])
    usable = [patient for patient, count in cohort.n_used.items() if count]
    for protocol in experiment.protocols:
        if protocol == LEAKY and arm.name == SELECTED:
            continue
        heading = Heading(experiment.name, arm.name, protocol, sph_min, arm.control)
        n_people = len({cohort.cases[patient].person for patient in usable})
        reasons = {p: _obstacle(arm, p, protocol, n_people) for p in cohort.cases} | dict(without)
        for patient, reason in reasons.items():
            if reason:
                row = {"patient": patient, "status": reason, "n_seizures": cohort.n_used.get(patient, 0)}
                laid_out.unscored.append(vars(heading) | row)
            elif protocol != "patient":
                add_search(heading, [patient], [patient])
        if protocol == "patient" and n_people > 1:
            person = {patient: cohort.cases[patient].person for patient in usable}
            for number, fold in enumerate(patient_folds(person, training.folds, training.seed)):
                if fold.test or (experiment.save_models and not arm.control):
                    add_search(heading, usable, list(fold.test), number)
    if experiment.save_models and not arm.control and set(experiment.protocols) - {"patient"}:
        for patient in usable:
            add_search(Heading(experiment.name, arm.name, "seizure", sph_min), [patient], [])


def _obstacle(arm: _Arm, patient: str, protocol: str, n_people: int) -> str:
    n_used = arm.cohort.n_used[patient]
    n_listed = len(arm.cohort.cases[patient].history.onsets)
    needed = {"seizure": 2, "chronological": arm.experiment.training.train_seizures + 1}.get(protocol, 1)
    if not n_listed:
        return "no room for invented onsets" if arm.control == INVENTED_ONSETS else "no seizures"
    if n_used < needed:
        return f"{counted(n_used, 'usable seizure')} of {n_listed}; {protocol} needs {needed}"
    return "no other person has a usable seizure" if protocol == "patient" and n_people < 2 else ""
