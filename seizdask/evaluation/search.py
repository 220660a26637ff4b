"""One task of an experiment: it reads its own feature values, and keeps its own result."""

from __future__ import annotations

import functools
import io
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from seizdask.evaluation.examples import load_examples
from seizdask.evaluation.settings import LEAKY, Case, Input, Training
from seizdask.keys import seed_for
from seizdask.scoring import folds
from seizdask.scoring.alarms import AlarmRule
from seizdask.scoring.labels import LabelRules, Labels
from seizdask.store import files
from seizdask.store.folder import StudyFolder

if TYPE_CHECKING:
    from seizdask.evaluation.fitting import Candidate
    from seizdask.scoring.verdict import Verdict

Row = dict[str, Any]


@dataclass(frozen=True)
class Heading:
    """The columns that say which rows of the results a search gives."""

    experiment: str
    input: str
    protocol: str
    sph_min: float
    control: str = ""

    def __str__(self) -> str:
        return " ".join(
            filter(None, [self.experiment, self.input, self.protocol, f"SPH {self.sph_min:g}", self.control])
        )


def shared_seizures(case: Case, horizons: tuple[LabelRules, ...]) -> tuple[Labels, np.ndarray]:
    """The labels at the longest horizon, and the seizures that every horizon uses."""
    each = [Labels(case.history, rules) for rules in horizons]
    return max(each, key=lambda labels: labels.rules.sph_s), np.logical_and.reduce([labels.used for labels in each])


@dataclass(frozen=True)
class Search:
    heading: Heading
    inputs: tuple[Input, ...]  # more than one input or horizon are chosen among, fold by fold
    horizons: tuple[LabelRules, ...]
    cases: Mapping[str, Case]
    tested: tuple[str, ...]  # none, for a final model
    patient_fold: int | None
    training: Training
    alarms: AlarmRule
    tries: int
    fit_key: str
    key: str

    def candidates(self, folder: StudyFolder) -> list[Candidate]:
        from seizdask.evaluation.fitting import Candidate

        # One patient's values are held between folds, even if they are too large for the shared cache.
        @functools.lru_cache(maxsize=1)
        def examples(position: int, patient: str) -> Any:
            return load_examples(folder, self.cases[patient], self.inputs[position], self.training.quality)

        histories = {patient: case.history for patient, case in self.cases.items()}
        return [
            Candidate(wanted, rules, histories, functools.partial(examples, position))
            for position, wanted in enumerate(self.inputs)
            for rules in self.horizons
        ]

    def folds(self) -> dict[int, folds.Fold]:
        training, protocol = self.training, self.heading.protocol
        if protocol == "patient":
            assert self.patient_fold is not None
            person = {patient: case.person for patient, case in self.cases.items()}
            return {self.patient_fold: folds.patient_folds(person, training.folds, training.seed)[self.patient_fold]}
        ((patient, case),) = self.cases.items()
        memory_s = (training.model.history - 1) * self.inputs[0].step_s
        embargo = folds.Embargo(max(training.embargo_s, memory_s), self.inputs[0].window_s)
        labels, used = shared_seizures(case, self.horizons)
        if protocol == "chronological":
            return dict(enumerate(folds.chronological_folds(patient, labels, used, embargo, training.train_seizures)))
        every = folds.seizure_folds(patient, labels, used, embargo)
        return dict(enumerate(every[:-1] if self.tested else every[-1:]))

    def run(self, folder: StudyFolder) -> None:
        from seizdask.inference.saving import save_final_model

        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            result = self._scored(*self._predicted(folder)) if self.tested else save_final_model(self, folder)
        result["warnings"] = list(dict.fromkeys(str(warning.message).partition("\n")[0] for warning in raised))
        files.write_json(folder.kept / f"{self.key}.json", result)

    def _predicted(self, folder: StudyFolder) -> tuple[pd.DataFrame | None, list[Row]]:
        """Kept under a key of their own, so that another alarm rule costs no fit."""
        from seizdask.evaluation import cross_validation
        from seizdask.evaluation.fitting import CannotFit

        table = folder.kept / f"{self.fit_key}.parquet"
        index = folder.kept / f"{self.fit_key}.json"
        if (kept := files.read_json(index)) and (table.exists() or not kept["n_windows"]):
            return pd.read_parquet(io.BytesIO(table.read_bytes())) if kept["n_windows"] else None, kept["folds"]
        candidates = self.candidates(folder)
        if self.heading.protocol != LEAKY:
            tables, records = cross_validation.held_out(candidates, self.folds(), self.training, self.alarms)
        else:
            try:
                tables, records = cross_validation.shuffled(candidates[0], self.tested[0], self.training)
            except CannotFit as reason:
                tables = []
                records = [{"patient": self.tested[0], "fold": 0, "status": str(reason)}]
        predictions = pd.concat(tables).sort_values(["patient", "time"], ignore_index=True) if tables else None
        if predictions is not None:
            heading = {name: value for name, value in vars(self.heading).items() if name != "control"}
            named = pd.concat([pd.DataFrame(heading, predictions.index), predictions], axis=1)
            files.write_bytes(table, files.parquet_bytes(named))
        files.write_json(index, {"n_windows": 0 if predictions is None else len(predictions), "folds": records})
        return predictions, records

    def _scored(self, predictions: pd.DataFrame | None, records: list[Row]) -> Row:
        result: Row = {name: [] for name in ("scores", "alarms", "outcomes", "curves", "folds", "importance")}
        for patient in self.tested:
            own = [dict(record) for record in records if record["patient"] == patient]
            importance = [values for record in own if (values := record.pop("importance", None)) is not None]
            verdict = self._verdict(
                patient, None if predictions is None else predictions[predictions.patient == patient], own
            )
            if self.alarms.threshold:
                own = [
                    record | {"threshold": self.alarms.threshold} if "threshold" in record else record for record in own
                ]
            tables = {
                "scores": [verdict.scores],
                "alarms": verdict.alarms,
                "outcomes": verdict.outcomes,
                "curves": verdict.curve,
                "folds": own,
            }
            if importance and len(self.inputs) == 1:
                tables["importance"] = [{"values": np.mean(importance, axis=0)}]
            for name, rows in tables.items():
                result[name] += [{"patient": patient, **row} for row in rows]
        return result | {"has_predictions": predictions is not None}

    def _verdict(self, patient: str, predictions: pd.DataFrame | None, records: list[Row]) -> Verdict:
        from seizdask.evaluation.scores import score_timeline, score_windows
        from seizdask.scoring.verdict import Verdict

        labels, used = shared_seizures(self.cases[patient], self.horizons)
        if predictions is None or predictions.empty:
            reasons = Counter(record["status"] for record in records if record["status"] != "ok")
            status = reasons.most_common(1)[0][0] if reasons else "no window with signal to test on"
            return Verdict({"status": status, "n_seizures": int(used.sum())})
        if self.heading.protocol == LEAKY:
            return score_windows(predictions, labels, used)
        fitted = [record for record in records if record["status"] == "ok"]
        seed = seed_for(self.training.seed, patient)
        return score_timeline(predictions, fitted, labels, used, self.alarms, self.tries, seed)
