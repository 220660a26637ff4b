"""The models that a job can name, and how each wants its examples."""

from __future__ import annotations

import importlib.util
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizdask.errors import SeizdaskError, missing_extra, suggestion
from seizdask.plugins import Plugin, described

Grid = dict[str, list[Any]]
MOST_CANDIDATES = 10_000
MOST_HISTORY = 1000


@dataclass(frozen=True)
class Kind:
    build: Callable[[int], Any]
    input: str | None  # its default, where it has one of its own
    grid: Mapping[str, list[Any]]
    layout: str = "flat"  # (example, value); "map" is (example, channel, value); "sequence" adds past windows


def _forest(seed: int) -> Any:
    from seizdask.models.forest import forest

    return forest(seed)


def _logistic(seed: int) -> Any:
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler

    return _imputed(LogisticRegression(max_iter=1000, random_state=seed), ("scale", StandardScaler()))


def _spike_rate(seed: int) -> Any:
    from seizdask.models.spike_rate import SpikeRate

    return SpikeRate()


def _cnn(seed: int) -> Any:
    from seizdask.models.networks import Cnn

    return Cnn(random_state=seed)


def _gcn_gru(seed: int) -> Any:
    from seizdask.models.networks import GcnGru

    return GcnGru(random_state=seed)


def _imputed(classifier: Any, *between: tuple[str, Any]) -> Any:
    from sklearn.pipeline import Pipeline

    from seizdask.models.forest import imputer

    return Pipeline([("impute", imputer()), *between, ("model", classifier)])


JIANG_GRID: Grid = {"n_estimators": [50, 100, 200], "max_depth": [5, 10, None], "min_samples_split": [2, 5, 10]}
KINDS = {
    "forest": Kind(_forest, None, JIANG_GRID),
    "logistic": Kind(_logistic, "relative-power", {"C": [0.01, 0.1, 1.0]}),
    "spike-rate": Kind(_spike_rate, "spikes", {}, "sequence"),
    "cnn": Kind(_cnn, "epochs/fft", {}, "map"),
    "gcn-gru": Kind(_gcn_gru, "wpd", {}, "sequence"),
}


@dataclass(frozen=True)
class Model:
    source: str | Plugin
    grid: tuple[tuple[str, list[Any]], ...]  # in the job's order, whose first values are the fallback
    version: int = 1

    @property
    def layout(self) -> str:
        return KINDS[self.source].layout if isinstance(self.source, str) else "flat"

    @property
    def is_network(self) -> bool:
        return self.source in ("cnn", "gcn-gru")

    @property
    def history(self) -> int:
        """The windows in an example, its own included."""
        return max(dict(self.grid).get("history") or [self.build(0).history]) if self.layout == "sequence" else 1

    @property
    def n_candidates(self) -> int:
        return int(np.prod([len(values) for _, values in self.grid], dtype=object))

    @property
    def first_candidate(self) -> dict[str, Any]:
        return {key: values[0] for key, values in self.grid}

    def name_of(self, key: str) -> str:
        """A grid key as the built estimator knows it."""
        return f"model__{key}" if self.layout == "flat" else key

    def build(self, seed: int, settings: Mapping[str, Any] | None = None) -> Any:
        estimator = KINDS[self.source].build(seed) if isinstance(self.source, str) else _from_plugin(self.source, seed)
        return estimator.set_params(**{self.name_of(key): value for key, value in (settings or {}).items()})

    def check_installed(self) -> None:
        if self.is_network and not importlib.util.find_spec("torch"):
            raise missing_extra(str(self.source), "torch")

    def check_grid(self) -> None:
        """Raises SeizdaskError, beginning with the key at fault."""
        prefix = self.name_of("")
        known = [name.removeprefix(prefix) for name in self.build(0).get_params() if name.startswith(prefix)]
        for key, values in self.grid:
            if key not in known:
                raise SeizdaskError(f"{key}: {self.source} has no such setting. {suggestion(key, known)}")
            for value in values:
                if problem := self._problem_with(key, value):
                    raise SeizdaskError(f"{key}: {value!r} is refused. {problem}")

    def _problem_with(self, key: str, value: Any) -> str:
        if self.layout != "flat":
            if key in {"learning_rate", "l2"}:
                return "" if type(value) in (int, float) and 0 <= value < np.inf else "Give a number, 0 or more."
            least = int(key != "random_state")
            most = MOST_HISTORY if key == "history" else 100_000
            return (
                ""
                if type(value) is int and least <= value <= most
                else f"Give a whole number from {least} to {most:,}."
            )
        # scikit-learn checks settings before data, so with no data a fit stops right after that check.
        try:
            with warnings.catch_warnings(action="ignore"):
                self.build(0, {key: value})["model"].fit(np.empty((0, 1)), np.empty(0))
        except Exception as error:
            return str(error) if type(error).__name__ == "InvalidParameterError" else ""
        return ""


def _from_plugin(plugin: Plugin, seed: int) -> Any:
    """A classifier, its class, or a function that returns one."""
    from sklearn.base import clone

    found = plugin.load()
    try:
        classifier = clone(found() if isinstance(found, type) or not hasattr(found, "fit") else found)
    except Exception as error:
        raise SeizdaskError(f"{plugin} does not give a scikit-learn classifier: {described(error)}") from None
    if not any(hasattr(classifier, method) for method in ("predict_proba", "decision_function", "predict")):
        raise SeizdaskError(f"{plugin} is not a classifier: it needs `fit`, and `predict_proba` or `predict`.")
    unseeded = [
        name for name, value in classifier.get_params().items() if name.endswith("random_state") and value is None
    ]
    return _imputed(classifier.set_params(**dict.fromkeys(unseeded, seed)))


def class_probabilities(estimator: Any, X: Any) -> np.ndarray:
    """(example, class), from whatever the classifier offers."""
    from scipy.special import softmax

    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(X)
    if hasattr(estimator, "decision_function"):
        margins = estimator.decision_function(X)
        return softmax(margins if margins.ndim == 2 else np.column_stack([np.zeros_like(margins), margins]), axis=1)
    return (estimator.predict(X)[:, None] == estimator.classes_).astype(float)
