"""Grid search through dask-ml, keeping the best candidate's out-of-fold predictions."""

from __future__ import annotations

import functools
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from dask_ml.model_selection import GridSearchCV
from sklearn import config_context
from sklearn.model_selection import BaseCrossValidator
from sklearn.pipeline import Pipeline

from seizdask.models.forest import Pruning
from seizdask.models.model import Model, class_probabilities

Split = tuple[np.ndarray, np.ndarray]  # training rows, test rows


@dataclass
class Found:
    settings: dict[str, Any]
    probabilities: np.ndarray  # (example, class), NaN for rows in no test set
    mean_scores: list[tuple[dict[str, Any], float]]  # of every candidate
    loss_curves: dict[int, list[float]]  # by the first test row of a split, for models that have one


class _Given(BaseCrossValidator):
    """Not a KFold: dask-ml would tokenise one without its splits, and searches would share results."""

    def __init__(self, splits: Sequence[Split]) -> None:
        self.splits = splits

    def split(self, X: Any = None, y: Any = None, groups: Any = None) -> Iterator[Split]:
        return iter(self.splits)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return len(self.splits)

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


@dataclass(eq=False)
class _Recorder:
    """Scores by balanced accuracy, and keeps the predictions so that nothing is fitted twice."""

    names: Sequence[str]
    shape: tuple[int, int]
    probabilities: dict[str, np.ndarray] = field(default_factory=dict)
    loss_curves: dict[str, dict[int, list[float]]] = field(default_factory=dict)

    def __call__(self, estimator: Any, X: Any, y: pd.Series) -> float:
        candidate = repr([functools.reduce(_part, name.split("__"), estimator) for name in self.names])
        final = estimator.steps[-1][1] if isinstance(estimator, Pipeline) else estimator
        if isinstance(final, Pruning):  # a Pipeline's own checks would cost more than the answer
            probabilities = final.predict_proba(estimator.steps[0][1].transform(X))
        else:
            probabilities = class_probabilities(estimator, X)
        rows, classes = y.index.to_numpy(), y.to_numpy()
        if candidate not in self.probabilities:
            self.probabilities[candidate] = np.full(self.shape, np.nan, np.float32)
        self.probabilities[candidate][rows] = probabilities
        if curve := getattr(final, "loss_curve_", None):
            self.loss_curves.setdefault(candidate, {})[int(rows[0])] = list(map(float, curve))
        right = self.probabilities[candidate][rows].argmax(1) == classes
        return float(np.mean([right[classes == k].mean() for k in np.unique(classes)]))

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


def _part(estimator: Any, name: str) -> Any:
    if isinstance(estimator, Pipeline) and name in estimator.named_steps:
        return estimator[name]
    return getattr(estimator, name) if hasattr(estimator, name) else estimator.get_params()[name]


def search(model: Model, X: Any, y: np.ndarray, splits: Sequence[Split], seed: int) -> Found:
    """Every split's training rows must hold every class."""
    grid, estimator = dict(model.grid), model.build(seed)
    names = {key: model.name_of(key) for key in grid}
    estimator, names = model.kind.for_search(estimator, grid) or (estimator, names)
    recorder = _Recorder(list(names.values()), (len(y), int(y.max()) + 1))
    searcher = GridSearchCV(
        estimator, {names[key]: values for key, values in grid.items()}, scoring=recorder, cv=_Given(splits),
        iid=False, refit=False, return_train_score=False,
        scheduler="synchronous",  # this is one task among many; a scheduler inside it would wait on itself
    )  # fmt: skip
    with config_context(skip_parameter_validation=True):  # the job's were checked when it was loaded
        results = searcher.fit(X, pd.Series(y)).cv_results_
    scored = [
        ({key: params[name] for key, name in names.items()}, float(score))
        for params, score in zip(results["params"], results["mean_test_score"], strict=True)
    ]
    best = max(scored, key=lambda pair: pair[1])[0]
    candidate = repr(list(best.values()))
    return Found(best, recorder.probabilities[candidate], scored, recorder.loss_curves.get(candidate, {}))
