"""A random forest, and two pipeline steps with which one forest serves a whole grid.

A forest grown at the loosest settings contains every candidate: fewer trees are a prefix of it, and a
smaller depth or a larger `min_samples_split` only stops a walk down a tree early.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin, clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler

NESTED = ("n_estimators", "max_depth", "min_samples_split")
_UNLIMITED = 2**31


def imputer() -> SimpleImputer:
    """An absent or flat channel takes its training median."""
    return SimpleImputer(strategy="median", keep_empty_features=True)


def forest(seed: int) -> Pipeline:
    steps = [
        ("impute", imputer()),
        ("scale", MinMaxScaler((-1, 1))),
        ("model", RandomForestClassifier(random_state=seed)),
    ]
    return Pipeline(steps)


def shared_growth(plain: Pipeline, grid: Mapping[str, Sequence[Any]]) -> tuple[Pipeline, dict[str, str]] | None:
    """A pipeline to search in place of `plain`, and its name for each key; None if the grid does not nest."""
    defaults = plain["model"].get_params()
    trees, depths, splits = (tuple(grid.get(key, [defaults[key]])) for key in NESTED)
    # These prune by rules of their own, or make a threshold that is not a count.
    if {"max_leaf_nodes", "ccp_alpha", "oob_score", "monotonic_cst"} & set(grid) or any(
        isinstance(s, float) for s in splits
    ):
        return None
    steps = [("grow", Growing(plain, trees, depths, splits)), ("prune", Pruning(trees[0], depths[0], splits[0]))]
    return Pipeline(steps), {key: f"prune__{key}" if key in NESTED else f"grow__plain__model__{key}" for key in grid}


@dataclass
class Votes:
    """Every candidate's class probabilities for some rows, worked out when the first is asked for."""

    grown: Growing
    rows: np.ndarray
    _walked: np.ndarray | None = None

    def of(self, n_estimators: int, max_depth: int | None, min_samples_split: int) -> np.ndarray:
        if self._walked is None:
            self._walked = self.grown.walk(self.rows)
        grown = self.grown
        candidate = grown.depths.index(max_depth) * len(grown.splits) + grown.splits.index(min_samples_split)
        return self._walked[sorted(set(grown.trees)).index(n_estimators), :, candidate]


class Growing(TransformerMixin, BaseEstimator):
    """dask-ml fits a step that candidates share once for each fold."""

    def __init__(
        self, plain: Pipeline, trees: tuple[int, ...], depths: tuple[int | None, ...], splits: tuple[int, ...]
    ) -> None:
        self.plain, self.trees, self.depths, self.splits = plain, trees, depths, splits

    def fit(self, X: np.ndarray, y: Any) -> Growing:
        deepest = None if None in self.depths else max(filter(None, self.depths))
        self.grown_ = clone(self.plain).set_params(
            model__n_estimators=max(self.trees), model__max_depth=deepest, model__min_samples_split=min(self.splits)
        )
        self.grown_.fit(X, np.asarray(y))
        self.votes_: Votes | None = None
        return self

    def transform(self, X: np.ndarray) -> Votes:
        # dask-ml hands every candidate the same array of test rows.
        if self.votes_ is None or self.votes_.rows is not X:
            self.votes_ = Votes(self, X)
        return self.votes_

    def walk(self, X: np.ndarray) -> np.ndarray:
        """(number of trees, row, depth × split, class) probabilities."""
        rows = np.ascontiguousarray(self.grown_[:-1].transform(X), np.float32)
        model = self.grown_[-1]
        depths = np.repeat([depth or _UNLIMITED for depth in self.depths], len(self.splits))
        splits = np.tile(self.splits, len(self.depths))
        total, means = np.zeros((len(rows), len(depths), len(model.classes_))), []
        for count, estimator in enumerate(model.estimators_, 1):
            tree = estimator.tree_
            nodes = tree.children_left, tree.children_right, tree.feature, tree.threshold, tree.n_node_samples
            _add_votes(rows, *nodes, tree.value[:, 0], depths, splits, total)
            if count in self.trees:
                means.append(total / count)
        return np.stack(means)


class Pruning(ClassifierMixin, BaseEstimator):
    def __init__(self, n_estimators: int, max_depth: int | None, min_samples_split: int) -> None:
        self.n_estimators = n_estimators
        self.max_depth = max_depth
        self.min_samples_split = min_samples_split

    def fit(self, X: Votes, y: Any) -> Pruning:
        self.classes_ = X.grown.grown_.classes_
        return self

    def predict_proba(self, X: Votes) -> np.ndarray:
        return X.of(self.n_estimators, self.max_depth, self.min_samples_split)


# One signature for any layout: a tree's node arrays are strided, except in a tree of one node.
@numba.njit(
    "void(f4[:,::1], i8[:], i8[:], i8[:], f8[:], i8[:], f8[:,:], i8[:], i8[:], f8[:,:,::1])", cache=True, nogil=True
)
def _add_votes(
    rows: np.ndarray, left: np.ndarray, right: np.ndarray, feature: np.ndarray, threshold: np.ndarray,
    samples: np.ndarray, value: np.ndarray, depths: np.ndarray, splits: np.ndarray, total: np.ndarray,
) -> None:  # fmt: skip
    path = np.zeros(len(left), np.int64)
    for i in range(len(rows)):
        node, deepest = 0, 0
        while left[node] >= 0:
            node = left[node] if rows[i, feature[node]] <= threshold[node] else right[node]
            deepest += 1
            path[deepest] = node
        for candidate in range(len(depths)):
            depth = min(deepest, depths[candidate])
            while depth and samples[path[depth - 1]] < splits[candidate]:
                depth -= 1
            for k in range(value.shape[1]):
                total[i, candidate, k] += value[path[depth], k]
