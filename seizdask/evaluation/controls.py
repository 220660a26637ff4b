"""The controls: what can be had without any preictal change. A method has to beat these, not an AUC of 0.5."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from seizdask.evaluation.settings import Case
from seizdask.models.model import Model
from seizdask.timeline import DAY_S, HOUR_S

_NEVER_H = 1e6  # before the first seizure. Trees need only its order


@dataclass(frozen=True)
class Control:
    name: str
    description: str  # the subject of a sentence
    # A model that sees no signal, and its (window, value) for windows that start at these times. A window with NaN is
    # left out. Without them, the control is the experiment itself on invented onsets.
    model: Model | None = None
    values: Callable[[Case, np.ndarray], np.ndarray] | None = None


def _time_of_day(case: Case, starts: np.ndarray) -> np.ndarray:
    began, time_of_day = case.clock[np.maximum(np.searchsorted(case.clock[:, 0], starts + 0.1) - 1, 0)].T
    angles = np.outer(starts - began + time_of_day, [1, 2]) * (2 * np.pi / DAY_S)
    return np.hstack([np.sin(angles), np.cos(angles)])


def _elapsed_h(case: Case, starts: np.ndarray) -> np.ndarray:
    return starts[:, None] / HOUR_S


def _since_seizure_h(case: Case, starts: np.ndarray) -> np.ndarray:
    """Only a seizure that has ended counts, or this would give an ictal window away."""
    offsets = np.sort(case.history.offsets)
    since_s = starts - np.r_[-np.inf, offsets][np.searchsorted(offsets, starts, "right")]
    return np.minimum(since_s / HOUR_S, _NEVER_H)[:, None]


_LINE, _FOREST = Model("logistic", (("C", [1.0]),)), Model("forest", (("n_estimators", [25]),))
CONTROLS = {
    control.name: control
    for control in (
        Control("time-of-day", "a model that sees only the time of day", _LINE, _time_of_day),
        Control("elapsed-time", "a forest that sees only the time since the first sample", _FOREST, _elapsed_h),
        Control("since-seizure", "a forest that sees only the time since the last seizure", _FOREST, _since_seizure_h),
        Control("invented-onsets", "the same experiment on invented onsets"),
    )
}
