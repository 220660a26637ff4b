"""From one of a job's `experiments` to an Experiment."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

from seizdask.errors import SeizdaskError, listing, suggestion
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.evaluation.settings import Experiment, Input, QualityRule, Training
from seizdask.features.base import Feature
from seizdask.features.builtin import FEATURES
from seizdask.job.document import Document, Key
from seizdask.job.inputs import MOST_INPUTS, expand
from seizdask.job.spec import ExperimentSpec
from seizdask.models.model import MOST_CANDIDATES, Model
from seizdask.models.registry import MODELS
from seizdask.plugins import find_plugin
from seizdask.scoring.alarms import AlarmRule
from seizdask.scoring.labels import CLASSES


class ExperimentResolver:
    """Fills the defaults into `keys` as it goes, so that they can be stored as the resolved job."""

    def __init__(
        self, keys: ExperimentSpec, at: Key, document: Document, folder: Path, feature_named: Callable[[str], Feature]
    ) -> None:
        self.keys = keys
        self.at = at
        self.document = document
        self.folder = folder
        self.feature_named = feature_named

    def _error(self, key: str, text: object) -> SeizdaskError:
        return self.document.error((*self.at, *key.split(".")), str(text))

    def resolve(self, seed: int, declared: Iterable[str], default_inputs: list[str]) -> Experiment:
        keys, model = self.keys, self._model()
        assert keys.name
        own_input = model.kind.default_input
        keys.inputs = keys.inputs or ([own_input] if own_input else default_inputs)
        inputs = self._inputs(model, list(declared))
        quality = (
            None if keys.max_bad_channels is None else QualityRule(self.feature_named("quality"), keys.max_bad_channels)
        )
        training = Training(model, seed, keys.folds, keys.embargo, keys.train_seizures, keys.max_windows, quality)
        self._check_selection(inputs)
        return Experiment(
            keys.name, inputs, keys.horizons(), tuple(keys.protocols), training, self._alarms(), keys.select,
            tuple(keys.controls), keys.save_models, keys.export_events, self._published(),
        )  # fmt: skip

    def _model(self) -> Model:
        keys = self.keys
        name = keys.model if ":" in keys.model else keys.model.lower()
        if ":" not in name and name not in MODELS:
            raise self._error(
                "model", f"{name!r} is not known. {suggestion(name, MODELS)} Your own is `module:object`."
            )
        if keys.grid is None:
            keys.grid = dict(MODELS[name].default_grid) if name in MODELS else {}
        try:
            grid = tuple(
                (key, list({repr(value): value for value in values}.values())) for key, values in keys.grid.items()
            )
            model = Model(name if name in MODELS else find_plugin(name, self.folder), grid)
            model.check_installed()
            if name not in MODELS:
                model.build(0)
        except SeizdaskError as error:
            raise self._error("model", error) from None
        if model.n_candidates > MOST_CANDIDATES:
            raise self._error(
                "grid", f"it has {model.n_candidates:,} candidates, and the limit is {MOST_CANDIDATES:,}. Thin it."
            )
        try:
            if name not in MODELS or keys.grid != MODELS[name].default_grid:  # checking costs an import of scikit-learn
                model.check_grid()
        except SeizdaskError as error:
            key, _, text = str(error).partition(": ")
            raise self._error(f"grid.{key}", text) from None
        if len(CLASSES[keys.task]) > model.kind.most_classes:
            raise self._error("task", f"{name} tells only two classes apart. Use prediction or detection.")
        return model

    def _inputs(self, model: Model, declared: list[str]) -> tuple[Input, ...]:
        inputs: dict[str, Input] = {}
        for position, text in enumerate(self.keys.inputs or ()):
            try:
                inputs |= {wanted.name: wanted for wanted in expand(text, self.feature_named, declared)}
            except SeizdaskError as error:
                raise self.document.error((*self.at, "inputs", position), str(error)) from None
            if len(inputs) > MOST_INPUTS:
                raise self._error("inputs", f"they come to more than the limit of {MOST_INPUTS:,}. Use fewer `*`.")
        for wanted in inputs.values():
            features = [term.feature for term in wanted.terms]
            if not model.kind.streams and not all(feature.stored for feature in features):
                able = listing(f"`{kind.name}`" for kind in MODELS.values() if kind.streams)
                raise self._error(
                    "inputs", f"{wanted.name} is too large to hold, and only {able} streams it. Use `spectrum`."
                )
            if (only := model.kind.only_feature) and [feature.kind for feature in features] != [only]:
                counts = FEATURES[only].description
                raise self._error("inputs", f"{model.source} takes {counts}, not {wanted.name}. Use `{only}`.")
        return tuple(inputs.values())

    def _check_selection(self, inputs: tuple[Input, ...]) -> None:
        if self.keys.select and all(PROTOCOLS[name].leaky for name in self.keys.protocols):
            raise self._error("select", "choosing inside the training folds needs a leak-free protocol. Add `seizure`.")
        if self.keys.select and len({(wanted.window_s, wanted.step_s) for wanted in inputs}) > 1:
            raise self._error("select", "the inputs to choose among must have the same window and step.")

    def _alarms(self) -> AlarmRule:
        if self.keys.alarms.threshold == "auto" and self.keys.task == "detection":
            raise self._error("alarms.threshold", "`auto` is for prediction. For detection, set `cutoff`, or k-of-n.")
        return self.keys.alarm_rule()

    def _published(self) -> dict[tuple[str, float | None], dict[str, float]]:
        return {
            (entry.input, None if entry.sph is None else entry.sph / 60): entry.model_dump(
                exclude={"input", "sph"}, exclude_none=True
            )
            for entry in self.keys.published
        }
