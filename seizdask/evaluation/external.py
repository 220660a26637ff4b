"""Score another tool's `patient,time,probability` table by the rules that score our own models."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seizdask.columns import RANKS, SCORES
from seizdask.errors import SeizdaskError, suggestion
from seizdask.evaluation.search import Condition
from seizdask.keys import seed_for
from seizdask.scoring.alarms import AlarmRule, Forecast
from seizdask.scoring.labels import History, LabelRules, Labels
from seizdask.scoring.metrics import brier_scores, window_scores
from seizdask.scoring.verdict import Verdict, judge
from seizdask.text import Numbers, folded, read_table
from seizdask.timeline import Spans

_MOST_BYTES = 1 << 30
_TITLES = {
    "patient": {"patient", "patient id", "subject"},
    "time": {"time", "time s", "time sec", "time seconds"},
    "probability": {"probability", "prob", "proba"},
}
_SLACK_S = 0.05


@dataclass(frozen=True)
class ScoringRules:
    """The part of an experiment that does not concern its model."""

    name: str
    alarms: Mapping[LabelRules, AlarmRule]  # at each horizon
    seed: int


def _meaning(title: str) -> str | None:
    words = " ".join(re.findall(r"[a-z]+", title.lower()))
    return next((meaning for meaning, titles in _TITLES.items() if words in titles), None)


def read_forecasts(path: Path, histories: Mapping[str, History], window_s: float) -> dict[str, np.ndarray]:
    """By patient, (row, 2) of time and probability, in time order."""
    table = read_table(
        path,
        lambda cells: set(_TITLES) <= set(map(_meaning, cells)),
        "the columns patient, time and probability",
        _MOST_BYTES,
    )
    meanings = list(map(_meaning, table.header))
    if twice := [name for name in _TITLES if meanings.count(name) > 1]:
        raise SeizdaskError(f"{path}: two columns give the {twice[0]}. Rename one of them.")
    positions, width = [meanings.index(name) for name in _TITLES], len(meanings)
    rows: list[tuple[Any, ...]] = []
    for number, cells in table.rows:
        if table.delimiter and any(cells[width:]):
            raise SeizdaskError(
                f"{path}, row {number}: it has more cells than the header. Put decimal commas in quotes."
            )
        rows.append((number, *(cells[i] if i < len(cells) else "" for i in positions)))
    if not rows:
        raise SeizdaskError(f"{path} has no rows below its header.")
    numbers = Numbers((cell for row in rows for cell in row[2:]), table.delimiter)
    names = {folded(name): name for name in histories} | {name: name for name in histories}
    found = defaultdict(list)
    for number, patient, time, probability in rows:
        if not (name := names.get(patient) or names.get(folded(patient))):
            raise SeizdaskError(
                f"{path}, row {number}: the study has no patient {patient!r}. {suggestion(patient, histories)}"
            )
        try:
            share = numbers.read(probability.removesuffix("%").strip()) / (100 if probability.endswith("%") else 1)
            found[name].append((number, numbers.read(time), share))
        except ValueError as error:
            raise SeizdaskError(
                f"{path}, row {number}: {error}. Give seconds on the patient's timeline, and a probability."
            ) from None
    return {name: _checked(path, name, np.array(found[name]), histories[name], window_s) for name in found}


def _checked(path: Path, patient: str, rows: np.ndarray, history: History, window_s: float) -> np.ndarray:
    rows = rows[np.argsort(rows[:, 1], kind="stable")]
    _, times, shares = rows.T
    recorded = history.recorded.widened(_SLACK_S).contain(times, times + window_s)
    for wrong, text in [
        (~((shares >= 0) & (shares <= 1)), "the probability {2:g} is not between 0 and 1. Scale it to that range."),
        (
            ~recorded,
            "nothing was recorded at {1:.10g} s. Give seconds on the patient's timeline, as in `study.recordings`.",
        ),
        (np.r_[False, np.diff(times) == 0], "the time {1:.10g} s comes twice. Keep one row for each patient and time."),
    ]:
        if wrong.any():
            first = rows[wrong][rows[wrong, 0].argmin()]
            raise SeizdaskError(f"{path}, row {first[0]:.0f} ({patient}): {text.format(*first)}")
    return rows[:, 1:]


def score_table(
    path: Path, histories: Mapping[str, History], rules: ScoringRules, window_s: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row of scores.csv for each patient of the study and each horizon, and the seizures' rows of ranks.csv."""
    if any(rule.threshold is None for rule in rules.alarms.values()):
        raise SeizdaskError(
            "alarms.threshold is `auto`, which needs training data. Give one: --set alarms.threshold=0.5"
        )
    forecasts, rows, ranks = read_forecasts(path, histories, window_s), [], []
    for horizon, rule in rules.alarms.items():
        condition = Condition(rules.name, path.name, "external", horizon.sph_s / 60, "", horizon.preictal_min)
        for patient, history in histories.items():
            labels, seed = Labels(history, horizon), seed_for(rules.seed, patient)
            verdict = _score(forecasts.get(patient), labels, rule, window_s, len(rules.alarms), seed)
            rows.append(condition.columns() | {"patient": patient} | verdict.scores)
            ranks += [condition.columns() | {"patient": patient} | row for row in verdict.ranks]
    return SCORES.frame(rows), RANKS.frame(ranks)


def _score(
    given: np.ndarray | None, labels: Labels, rule: AlarmRule, window_s: float, tries: int, seed: int
) -> Verdict:
    if given is None or len(given) < 2:
        return Verdict({"status": "fewer than two rows in the table"})
    times, probability = given.T
    step_s = float(np.round(np.median(np.diff(times)), 6))
    # Without a window, a row speaks for the step that ends at its time.
    starts, window_s = (times, window_s) if window_s else (times - step_s, step_s)
    forecast = Forecast(starts, window_s, step_s, probability, np.full(len(times), labels.rules.sph_s), labels, rule)
    covered = Spans.of(forecast.ends - max(window_s, step_s), forecast.ends)
    onsets = labels.history.onsets
    if labels.rules.task == "detection":
        counted = labels.used & covered.touch(onsets, labels.history.offsets)
    else:
        counted = labels.used & covered.touch(onsets - labels.rules.run_up_s, onsets - labels.rules.sph_s)
    classes = labels.classes(starts, window_s)
    known = (classes == 0) | (classes == 1)
    verdict = judge(forecast, rule.threshold or 0.5, counted, covered, tries, seed)
    row = verdict.scores
    if known.any():
        classes, shares = classes[known], probability[known]
        row |= window_scores(classes, (shares > rule.cutoff).astype(int), np.column_stack([1 - shares, shares]))
        row |= brier_scores(classes == 1, shares)
    status = "ok" if counted.any() else "no usable seizure in the time that the table covers"
    row |= {"status": status, "n_seizures": int(counted.sum()), "n_windows": int(known.sum())}
    return verdict
