"""Grid search through dask-ml, keeping the best candidate's out-of-fold predictions."""

from __future__ import annotations

import functools
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from dask_ml.model_selection import GridSearchCV
from sklearn import config_context
from sklearn.model_selection import BaseCrossValidator, ParameterGrid
from sklearn.pipeline import Pipeline

from seizdask.models.model import Model, class_probabilities

Split = tuple[np.ndarray, np.ndarray]  # training rows, test rows
Part = tuple[pd.DataFrame, Any]  # a table, and plain data about it
Resumed = Callable[[str, Callable[[], Part]], Part]  # gives the part of this name, computing it only if it must
_LONG_SPLIT_S = 5.0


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
    """dask-ml's scorer. It keeps every candidate's predictions, so that nothing is fitted twice."""

    model: Model
    candidates: list[dict[str, Any]]
    nested: dict[str, Any]  # the keys that one fit serves, with the values at which it is made
    probabilities: np.ndarray  # (example, candidate, class)
    loss_curves: list[tuple[int, int, list[float]]] = field(default_factory=list)  # with candidate and first test row

    @functools.cached_property
    def _served(self) -> dict[str, list[int]]:
        served: dict[str, list[int]] = {}
        for position, candidate in enumerate(self.candidates):
            served.setdefault(repr(list((candidate | self.nested).values())), []).append(position)
        return served

    def __call__(self, estimator: Any, X: Any, y: pd.Series) -> float:
        names = map(self.model.name_of, self.candidates[0])
        served = self._served[repr([functools.reduce(_part, name.split("__"), estimator) for name in names])]
        if self.nested:
            found = estimator.votes(X, [{key: self.candidates[i][key] for key in self.nested} for i in served])
        else:
            found = class_probabilities(estimator, X)[None]
        rows, final = y.index.to_numpy(), estimator.steps[-1][1] if isinstance(estimator, Pipeline) else estimator
        self.probabilities[rows[:, None], served] = found.swapaxes(0, 1)
        if curve := getattr(final, "loss_curve_", None):
            self.loss_curves.append((served[0], int(rows[0]), list(map(float, curve))))
        return float(_balanced_accuracies(found.swapaxes(0, 1), y.to_numpy()).max())

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex


def _part(estimator: Any, name: str) -> Any:
    if isinstance(estimator, Pipeline) and name in estimator.named_steps:
        return estimator[name]
    return getattr(estimator, name) if hasattr(estimator, name) else estimator.get_params()[name]


def _balanced_accuracies(probabilities: np.ndarray, classes: np.ndarray) -> np.ndarray:
    right = probabilities.argmax(2) == classes[:, None]
    return np.mean([right[classes == k].mean(0) for k in np.unique(classes)], axis=0)


def search(
    model: Model, X: Any, y: np.ndarray, splits: Sequence[Split], seed: int, resumed: Resumed | None = None
) -> Found:
    """By mean balanced accuracy. Every split's training rows must hold every class, and no row is tested twice."""
    grid = dict(model.grid)
    candidates, nested = [{key: own[key] for key in grid} for own in ParameterGrid(grid)], model.kind.nested_keys(grid)
    fitted = {model.name_of(key): [nested[key]] if key in nested else values for key, values in grid.items()}
    probabilities = np.full((len(y), len(candidates), int(y.max()) + 1), np.nan, np.float32)
    curves, took_s = [], []

    def tested(some: Sequence[Split]) -> Part:
        recorder, began = _Recorder(model, candidates, nested, probabilities), time.monotonic()
        # This is one task among many, and a scheduler inside it would wait on itself.
        options = {"scheduler": "synchronous", "iid": False, "refit": False, "return_train_score": False}
        searcher = GridSearchCV(model.build(seed), fitted, scoring=recorder, cv=_Given(some), cache_cv=False, **options)
        with config_context(skip_parameter_validation=True):  # the job's were checked when it was loaded
            searcher.fit(X, pd.Series(y))
        took_s.append(time.monotonic() - began)
        rows = np.concatenate([test for _, test in some])
        return pd.DataFrame({"probability": probabilities[rows].ravel()}), recorder.loss_curves

    done = 0
    while done < len(splits):
        # Splits go one at a time until one has shown that they are quick.
        some = splits[done : done + 1] if resumed and min(took_s, default=np.inf) > _LONG_SPLIT_S else splits[done:]
        work = functools.partial(tested, some)
        table, own = resumed(f"split{done}-{len(some)}", work) if resumed else work()
        rows = np.concatenate([test for _, test in some])
        probabilities[rows], done = (
            table.probability.to_numpy().reshape(len(rows), len(candidates), -1),
            done + len(some),
        )
        curves += own
    scores = np.mean([_balanced_accuracies(probabilities[test], y[test]) for _, test in splits], axis=0)
    best = int(scores.argmax())
    own_curves = {row: curve for candidate, row, curve in curves if candidate == best}
    return Found(
        candidates[best], probabilities[:, best], list(zip(candidates, scores.tolist(), strict=True)), own_curves
    )
