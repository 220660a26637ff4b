"""Feature maps of a whole study: their stores, and one task for each shard of signal."""

from __future__ import annotations

import dataclasses
import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seizdask.errors import SeizdaskError
from seizdask.features.base import Cleaning, Feature
from seizdask.features.cleaning import load_artefacts
from seizdask.features.compute import Request, compute
from seizdask.features.signal import StoredSignal
from seizdask.keys import key_of
from seizdask.store.arrays import Layout, UnitWriter
from seizdask.store.folder import StudyFolder


def feature_layout(feature: Feature, corpus: Layout) -> Layout:
    rate_hz = corpus.attrs["rate_hz"]
    length, step = feature.in_samples(rate_hz)
    settings = {name: value for name, value in vars(feature).items() if name not in {"window_s", "step_s"}}
    return Layout(
        variables=feature.variables,
        coords={**corpus.coords, **feature.coords(rate_hz)},
        n_times=max(1, (corpus.n_times - length) // step + 1),
        times_per_unit=max(1, corpus.times_per_unit // step),
        step_s=feature.step_s,
        coord_units={"frequency": "Hz"},
        attrs={
            **corpus.attrs,
            "window_s": feature.window_s,
            "step_s": feature.step_s,
            "feature": type(feature).__name__.lower(),
            "settings": {name: _plain(value) for name, value in settings.items()},
        },
    )


def _plain(value: object) -> object:
    if isinstance(value, Cleaning):
        return dataclasses.asdict(value)
    return str(value) if dataclasses.is_dataclass(value) else value


def requests_for(feature: Feature, layout: Layout, signal: StoredSignal) -> dict[int, Request]:
    """By shard, for the shards in which a wholly recorded window starts."""
    length, step = feature.in_samples(signal.rate_hz)
    size, shards = layout.times_per_unit, set[int]()
    for first, last in zip(*signal.recorded.in_samples(signal.rate_hz).window_ranges(length, step), strict=True):
        shards.update(range(first // size, last // size + 1))
    return {shard: Request(feature, shard * size, size) for shard in sorted(shards)}


def request_key(feature_key: str, request: Request, signal: StoredSignal, cleaning_key: str | None) -> str:
    return key_of(feature_key, request.first, request.count, signal.key(*request.needs(signal.rate_hz)), cleaning_key)


@dataclass(frozen=True)
class Extraction:
    """Every stale feature of one shard, from one read of its signal."""

    folder: StudyFolder
    signal: StoredSignal
    cleanings: Mapping[Cleaning, str]
    outputs: tuple[tuple[Request, UnitWriter, str], ...]

    def run(self) -> list[tuple[str, str]]:
        """The features that could not be written, and why. Warnings come with an empty name."""
        artefacts = {cleaning: load_artefacts(self.folder, key) for cleaning, key in self.cleanings.items()}
        run = functools.partial(compute, read=self.signal.read, rate_hz=self.signal.rate_hz, artefacts=artefacts)
        problems = []
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            try:
                results: list[dict[str, np.ndarray] | None] = [*run([request for request, _, _ in self.outputs])]
            except SeizdaskError:  # a user's function: the other features are still wanted
                results = []
                for request, writer, _ in self.outputs:
                    try:
                        results += run([request])
                    except SeizdaskError as error:
                        results.append(None)
                        problems.append((writer.path.stem, str(error)))
        for (request, writer, key), values in zip(self.outputs, results, strict=True):
            if values is not None:
                writer.write(values, request.first, key)
        return problems + [("", text) for text in dict.fromkeys(str(warning.message) for warning in raised)]
