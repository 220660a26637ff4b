"""From one of a job's `experiments` to an Experiment."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

from seizdask.errors import SeizdaskError, listing, suggestion
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.evaluation.settings import SELECTED, Experiment, Input, QualityRule, Training
from seizdask.features.base import Feature
from seizdask.features.builtin import FEATURES
from seizdask.job.document import Document, Key
from seizdask.job.inputs import MOST_INPUTS, expand
from seizdask.job.spec import ExperimentSpec
from seizdask.models.model import MOST_CANDIDATES, Model
from seizdask.models.registry import MODELS, Grid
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
        keys, models = self.keys, self._models()
        assert keys.name
        defaults = ([own] if (own := model.kind.default_input) else default_inputs for model in models)
        keys.inputs = keys.inputs or list(dict.fromkeys(text for texts in defaults for text in texts))
        inputs = self._inputs(models, list(declared))
        quality = (
            None if keys.max_bad_channels is None else QualityRule(self.feature_named("quality"), keys.max_bad_channels)
        )
        self._check_selection(inputs)
        return Experiment(
            name=keys.name,
            inputs=inputs,
            horizons=keys.horizons(),
            protocols=tuple(keys.protocols),
            training=Training(
                models[0], seed, keys.folds, keys.embargo, keys.train_seizures, keys.max_windows, quality
            ),
            models=models,
            alarms=self._alarms(),
            sop_is_preictal=keys.alarms.sop is None,
            select=keys.select,
            controls=tuple(keys.controls),
            save_models=keys.save_models,
            export_events=keys.export_events,
            published=self._published(inputs, list(declared)),
        )

    def _models(self) -> tuple[Model, ...]:
        keys = self.keys
        keys.model = list(dict.fromkeys(name if ":" in name else name.lower() for name in keys.model))
        plain = {name: self._plain_model(name) for name in keys.model}
        if len({str(model.source) for model in plain.values()}) < len(plain):
            raise self._error("model", "two of them have the same module and name. Rename one.")
        grids = self._grids(plain)
        keys.grid = grids if len(grids) > 1 else grids[keys.model[0]]
        return tuple(self._with_grid(model, grids[name]) for name, model in plain.items())

    def _plain_model(self, name: str) -> Model:
        if ":" not in name and name not in MODELS:
            text = f"{name!r} is not known. {suggestion(name, MODELS)} Your own is `module:object`."
            raise self._error("model", text)
        try:
            model = Model(name if name in MODELS else find_plugin(name, self.folder), ())
            model.check_installed()
            if name not in MODELS:
                model.build(0)
        except SeizdaskError as error:
            raise self._error("model", error) from None
        if len(CLASSES[self.keys.task]) > model.kind.most_classes:
            raise self._error("task", f"{name} tells only two classes apart. Use prediction or detection.")
        return model

    def _grids(self, models: dict[str, Model]) -> dict[str, Grid]:
        """A grid may be given under a model's name. Any other key goes to each model that has such a setting."""
        given, grids = self.keys.grid, dict[str, Grid]()
        for key, value in (given or {}).items():
            if isinstance(value, dict) and (name := key if key in models else key.lower()) in models:
                grids.setdefault(name, {}).update({own: self._values(f"{key}.{own}", v) for own, v in value.items()})
                continue
            takers = [name for name, model in models.items() if len(models) == 1 or key in model.setting_names]
            if not takers:
                known = [*models, *(name for model in models.values() for name in model.setting_names)]
                raise self._error(f"grid.{key}", f"none of the models has such a setting. {suggestion(key, known)}")
            for name in takers:
                grids.setdefault(name, {})[key] = self._values(key, value)
        return {name: grids.get(name, {} if given == {} else dict(m.kind.default_grid)) for name, m in models.items()}

    def _values(self, key: str, given: Any) -> list[Any]:
        if given == []:
            raise self._error(f"grid.{key}", "the list is empty. Give at least one value, or leave the key out.")
        return list({repr(value): value for value in (given if isinstance(given, list) else [given])}.values())

    def _with_grid(self, plain: Model, grid: Grid) -> Model:
        model = Model(plain.source, tuple(grid.items()))
        if model.n_candidates > MOST_CANDIDATES:
            raise self._error(
                "grid", f"it has {model.n_candidates:,} candidates, and the limit is {MOST_CANDIDATES:,}. Thin it."
            )
        try:
            if grid != model.kind.default_grid:  # checking costs an import of scikit-learn
                model.check_grid()
        except SeizdaskError as error:
            key, _, text = str(error).partition(": ")
            raise self._error(f"grid.{key}", text) from None
        return model

    def _inputs(self, models: tuple[Model, ...], declared: list[str]) -> tuple[Input, ...]:
        inputs: dict[str, Input] = {}
        for position, text in enumerate(self.keys.inputs or ()):
            try:
                inputs |= {wanted.name: wanted for wanted in expand(text, self.feature_named, declared)}
            except SeizdaskError as error:
                raise self.document.error((*self.at, "inputs", position), str(error)) from None
            if len(inputs) > MOST_INPUTS:
                raise self._error("inputs", f"they come to more than the limit of {MOST_INPUTS:,}. Use fewer `*`.")
        for wanted, model in product(inputs.values(), models):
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
        return self.keys.alarm_rule(self.keys.horizons()[0])

    def _published(
        self, inputs: tuple[Input, ...], declared: list[str]
    ) -> dict[tuple[str, float | None], dict[str, float]]:
        found, names = {}, {wanted.name.casefold(): wanted.name for wanted in inputs} | {SELECTED: SELECTED}
        for position, entry in enumerate(self.keys.published):
            figures = entry.model_dump(exclude={"input", "sph"}, exclude_none=True)
            text = "".join(entry.input.split()).replace("–", "-")
            # A job that --set has narrowed still has the paper's figures for the inputs that it no longer runs.
            if text.casefold() not in names and not self._is_an_input(text, declared):
                problem = f"{entry.input!r} is not an input. {suggestion(text, [each.name for each in inputs])}"
                raise self.document.error((*self.at, "published", position, "input"), problem)
            found[names.get(text.casefold(), text), None if entry.sph is None else entry.sph / 60] = figures
        return found

    def _is_an_input(self, text: str, declared: list[str]) -> bool:
        def standard(name: str) -> Feature:
            return FEATURES[name](window_s=1, step_s=1) if name in FEATURES else self.feature_named(name)

        def as_declared(name: str) -> Feature:
            return self.feature_named(name) if name in declared else standard(name)

        for feature_named in (as_declared, standard) if "*" not in text else ():
            with contextlib.suppress(SeizdaskError):
                return bool(expand(text, feature_named, declared))
        return False
