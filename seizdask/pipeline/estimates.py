"""Rough costs, for `plan`. The rates are those of the machine in docs/performance.md."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from seizdask.evaluation.search import Search, shared_seizures
from seizdask.evaluation.settings import LEAKY
from seizdask.evaluation.tables import value_names
from seizdask.features.base import Feature
from seizdask.scoring.folds import INNER_FOLDS
from seizdask.scoring.labels import CLASSES
from seizdask.store.arrays import Layout

CONVERT_S_PER_VALUE = 28e-9
READ_S_PER_VALUE = 16e-9
CORPUS_BYTES_PER_VALUE = 1.7
ICA_S = 5.0
_FEATURE_S_PER_VALUE = {"Pac": 44e-9, "Spectral": 7e-9, "Spectrum": 5e-9, "Spikes": 2e-9, "Wpd": 4e-9, "Quality": 1e-9}
_OTHER_FEATURE_S_PER_VALUE = 10e-9
_CLEANING_S_PER_VALUE = 4e-9
_PACKED_SHARE = {"Spikes": 0.1, "Quality": 0.01, "Spectral": 0.5}
_TREE_S = 1.5e-3
_TREE_S_PER_STEP = 5.6e-8  # for each example, level and feature tried
_LIVE_S_PER_VALUE = 30e-9
_SEARCH_S = 0.25
_TESTED_WINDOW_S = 1e-5
_TRAINING_S_PER_VALUE = 6.5e-8  # of a network, for each epoch
_TESTING_S_PER_VALUE = 2e-8
_PREDICTION_BYTES = 9
_MODEL_BYTES = 500  # for each training window


def feature_cost(feature: Feature, layout: Layout, values: float, hours: float) -> tuple[float, float]:
    """CPU seconds and bytes for `values` samples of all channels, which are `hours` of signal."""
    kind = type(feature).__name__
    rate = _FEATURE_S_PER_VALUE.get(kind, _OTHER_FEATURE_S_PER_VALUE)
    rate += _CLEANING_S_PER_VALUE * (bool(feature.cleaning.notch_hz) + feature.cleaning.ica)
    per_window = sum(math.prod(len(layout.coords[dim]) for dim in variable.dims[1:-1]) for variable in layout.variables)
    return rate * values, 4 * _PACKED_SHARE.get(kind, 0.85) * per_window * hours * 3600 / feature.step_s


class SearchCosts:
    def __init__(self, n_channels: int, rate_hz: int) -> None:
        self._n_channels, self._rate_hz = n_channels, rate_hz
        self._rarest_s: dict[Any, float] = {}

    def _sample_size(self, search: Search, patient: str) -> float:
        case, rules = search.cases[patient], search.horizons[0]
        if (key := (patient, rules, search.heading.control)) not in self._rarest_s:
            labels = shared_seizures(case, (rules,))[0]
            self._rarest_s[key] = min(
                (labels.spans[state] & case.history.recorded).total_s for state in CLASSES[rules.task]
            )
        return len(CLASSES[rules.task]) * min(
            self._rarest_s[key] / search.inputs[0].step_s, search.training.max_windows or np.inf
        )

    def of(self, search: Search) -> tuple[float, float]:
        """CPU seconds and bytes."""
        protocol, model, wanted = search.heading.protocol, search.training.model, search.inputs[0]
        trained_on = [p for p in search.cases if protocol != "patient" or p not in search.tested]
        n = sum(self._sample_size(search, patient) for patient in trained_on)
        width = self._n_channels * len(value_names(wanted, self._rate_hz)) or 4
        reading_s = 0.0  # an input that is not stored is computed from the signal for each fold
        if not all(term.feature.stored for term in wanted.terms):
            recorded_s = sum(case.history.recorded.total_s for case in search.cases.values())
            reading_s = recorded_s * self._rate_hz * self._n_channels * _LIVE_S_PER_VALUE
        if protocol == LEAKY:
            fits_s = search.training.folds * self._fit_s(search, n * 0.9, width, searching=True)
            return _SEARCH_S + reading_s + fits_s, n * _PREDICTION_BYTES
        folds = 1
        if protocol != "patient" and search.tested:
            folds = int(shared_seizures(search.cases[search.tested[0]], search.horizons)[1].sum())
            n *= 0.6 if protocol == "chronological" else 1 - 1 / folds
            folds -= protocol == "chronological"
        fold_s, choices = self._fit_s(search, n, width, searching=False), len(search.inputs) * len(search.horizons)
        if model.n_candidates * choices > 1:
            fold_s += INNER_FOLDS * choices * self._fit_s(search, n * 2 / 3, width, searching=True)
        n_tested = sum(search.cases[p].history.recorded.total_s for p in search.tested) / wanted.step_s
        window_s = _TESTED_WINDOW_S + model.is_network * width * model.history * _TESTING_S_PER_VALUE
        size = n_tested * _PREDICTION_BYTES if search.tested else n * _MODEL_BYTES
        return _SEARCH_S + folds * (reading_s + fold_s) + n_tested * window_s, size

    @staticmethod
    def _fit_s(search: Search, n: float, width: int, searching: bool) -> float:
        model = search.training.model
        grid, candidates = dict(model.grid), model.n_candidates if searching else 1
        if model.source == "forest":
            counts = grid.get("n_estimators", [100])
            forests = math.prod(
                len(v) for k, v in grid.items() if k not in {"n_estimators", "max_depth", "min_samples_split"}
            )
            trees = max(counts) * forests if searching else np.mean(counts) * 0.8
            return trees * (_TREE_S + _TREE_S_PER_STEP * n * math.log2(n + 2) * math.sqrt(width))
        if model.is_network:
            epochs = np.mean(grid.get("epochs") or [model.build(0).epochs])
            return candidates * epochs * n * width * model.history * _TRAINING_S_PER_VALUE
        return candidates * (0.01 + 3e-7 * n * width)
