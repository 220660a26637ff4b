"""A job's model: one of the registry's or the user's own, with its grid."""

from __future__ import annotations

import functools
import importlib.util
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from seizdask.errors import SeizdaskError, missing_extra, suggestion
from seizdask.models import archive
from seizdask.models.registry import IN_PIPELINE, MODELS, ModelKind, imputed
from seizdask.plugins import Plugin, described

MOST_CANDIDATES = 10_000
MOST_HISTORY = 1000


@dataclass(frozen=True)
class Trained:
    """A saved model's file, and what applying it takes besides its estimator."""

    path: Path
    digest: str
    people: tuple[str, ...]  # every name of those whom it was fitted on
    calibration: tuple[float, float]


@dataclass(frozen=True)
class Model:
    source: str | Plugin
    grid: tuple[tuple[str, list[Any]], ...]  # in the job's order, whose first values are the fallback
    trained: Trained | None = None  # it is applied, and never fitted

    @property
    def name(self) -> str:
        return self.trained.path.name if self.trained else str(self.source)

    @property
    def kind(self) -> ModelKind:
        if isinstance(self.source, str):
            return MODELS[self.source]
        build = functools.partial(_from_plugin, self.source)
        about = f"The classifier {self.source}"
        return ModelKind(name=str(self.source), version=1, description=about, build=build, prefix=IN_PIPELINE)

    @property
    def key_parts(self) -> list[object]:
        if self.trained:
            return ["saved", self.trained.digest]
        return [getattr(self.source, "key_parts", self.source), self.kind.version, self.grid]

    @property
    def layout(self) -> str:
        return self.kind.layout

    @functools.cached_property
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
        return self.kind.prefix + key

    def build(self, seed: int, settings: Mapping[str, Any] | None = None) -> Any:
        estimator = self.kind.build(seed)
        return estimator.set_params(**{self.name_of(key): value for key, value in (settings or {}).items()})

    def load_estimator(self) -> Any:
        assert self.trained
        path = self.trained.path
        _, packed, digest = archive.unpack(path)
        if digest != self.trained.digest:
            raise SeizdaskError(f"{path} has changed since the job was loaded. Run again.")
        if isinstance(self.source, Plugin):
            self.source.load()
        return archive.load_estimator(path, packed, self.source.packages() if isinstance(self.source, Plugin) else ())

    def check_installed(self) -> None:
        if (extra := self.kind.extra) and not importlib.util.find_spec(extra):
            raise missing_extra(str(self.source), extra)

    @functools.cached_property
    def setting_names(self) -> list[str]:
        prefix = self.name_of("")
        return [name.removeprefix(prefix) for name in self.build(0).get_params() if name.startswith(prefix)]

    def check_grid(self) -> None:
        """Raises SeizdaskError, beginning with the key at fault."""
        known = self.setting_names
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
                built = self.build(0, {key: value})
                (built["model"] if self.kind.prefix else built).fit(np.empty((0, 1)), np.empty(0))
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
    return imputed(classifier.set_params(**dict.fromkeys(unseeded, seed)))


def class_probabilities(estimator: Any, X: Any) -> np.ndarray:
    """(example, class), from whatever the classifier offers."""
    from scipy.special import softmax

    if hasattr(estimator, "predict_proba"):
        return estimator.predict_proba(X)
    if hasattr(estimator, "decision_function"):
        margins = estimator.decision_function(X)
        return softmax(margins if margins.ndim == 2 else np.column_stack([np.zeros_like(margins), margins]), axis=1)
    return (estimator.predict(X)[:, None] == estimator.classes_).astype(float)
