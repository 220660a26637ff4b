"""An absent or flat channel takes its training median."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin

_VALUES_AT_ONCE = 1 << 18


def column_blocks(X: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Copies of a few columns at a time, as (column, row), so that a wide sample is never held twice."""
    size = max(1, _VALUES_AT_ONCE // max(len(X), 1))
    for first in range(0, X.shape[1], size):
        yield slice(first, first + size), X[:, first : first + size].T.copy()


def medians(columns: np.ndarray) -> np.ndarray:
    """Of each row of (column, row), without its NaN. 0 if it has nothing else."""
    ordered, counts = np.sort(columns), (~np.isnan(columns)).sum(1, keepdims=True)
    middle = np.take_along_axis(ordered, np.hstack([np.maximum(counts - 1, 0) // 2, counts // 2]), axis=1)
    return np.nan_to_num(middle.mean(1, dtype=float), nan=0).astype(columns.dtype)


def filled(X: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(X), values, X) if np.isnan(X.min(initial=0)) else X


class MedianImputer(TransformerMixin, BaseEstimator):
    """scikit-learn's takes eight times the sample's memory."""

    def fit(self, X: Any, y: Any = None) -> Self:
        self.statistics_ = np.concatenate([medians(block) for _, block in column_blocks(np.asarray(X))])
        return self

    def transform(self, X: Any) -> np.ndarray:
        return filled(np.asarray(X), self.statistics_)
