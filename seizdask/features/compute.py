"""Compute any number of features from one read of the signal."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from seizdask.dsp import notch
from seizdask.dsp.ica import Artefacts
from seizdask.dsp.quality import FLAT_UV, swing
from seizdask.features.base import Cleaning, Feature, Windows

# Gives (channel, sample) float32 for a range of the timeline, or the part of it that exists, and its origin.
ReadSignal = Callable[[int, int], tuple[np.ndarray, int]]
Values = dict[str, np.ndarray]


@dataclass(frozen=True)
class Request:
    """Windows [first, first + count) of a feature, counted in steps from the timeline's start."""

    feature: Feature
    first: int
    count: int
    only: tuple[int, ...] | None = None  # positions among them, if the others are not wanted

    def needs(self, rate_hz: int) -> tuple[int, int]:
        length, step = self.feature.in_samples(rate_hz)
        start, stop = self.feature.needs(self.first * step, (self.first + self.count - 1) * step + length, rate_hz)
        return notch.framing(rate_hz).needs(start, stop) if self.feature.cleaning.notch_hz else (start, stop)


def needed(requests: Sequence[Request], rate_hz: int) -> tuple[int, int]:
    starts, stops = zip(*(request.needs(rate_hz) for request in requests), strict=True)
    return min(starts), max(stops)


def clean(x: np.ndarray, origin: int, rate_hz: int, cleaning: Cleaning, artefacts: Artefacts | None) -> None:
    """In place. A patient with too little signal to fit an ICA has no `artefacts`."""
    if cleaning.notch_hz:
        notch.remove_mains(x, origin, rate_hz, cleaning.notch_hz)
    if cleaning.ica and artefacts:
        artefacts.remove(x)


def compute(
    requests: Sequence[Request], read: ReadSignal, rate_hz: int, artefacts: Mapping[Cleaning, Artefacts | None]
) -> list[Values]:
    """For each request, its variables as (channel, ..., window): NaN where flat or not wholly recorded."""
    raw, origin = read(*needed(requests, rate_hz))
    grids = [(*request.feature.in_samples(rate_hz), request.first, request.count) for request in requests]
    swings = {grid: _swings(raw, origin, *grid) for grid in set(grids)}
    results = [_blank(request, len(raw), rate_hz) for request in requests]
    # The untouched signal goes first, so that the last cleaning can overwrite it.
    cleanings = sorted({request.feature.cleaning for request in requests}, key=lambda c: c != Cleaning())
    for cleaning in cleanings:
        x = raw if cleaning in (Cleaning(), cleanings[-1]) else raw.copy()
        clean(x, origin, rate_hz, cleaning, artefacts.get(cleaning))
        shared: dict[object, Windows] = {}
        for request, grid, result in zip(requests, grids, results, strict=True):
            recorded = np.flatnonzero(~np.isnan(swings[grid]).all(0))
            recorded = recorded if request.only is None else np.intersect1d(recorded, request.only)
            if request.feature.cleaning != cleaning or not len(recorded):
                continue
            length, step, first, _ = grid
            windows = shared.setdefault(
                (grid, request.only), Windows(x, origin, rate_hz, (first + recorded) * step - origin, length, step)
            )
            usable = swings[grid][:, recorded] >= (0 if request.feature.judges_flat_signal else FLAT_UV)
            for name, values in request.feature.compute(windows).items():
                mask = usable.reshape(len(raw), *[1] * (values.ndim - 2), -1)
                result[name][..., recorded] = np.where(mask, values, np.float32(np.nan))
    return results


def _swings(x: np.ndarray, origin: int, length: int, step: int, first: int, count: int) -> np.ndarray:
    starts = np.arange(first, first + count) * step - origin
    inside = (starts >= 0) & (starts + length <= x.shape[1])
    swings = np.full((len(x), count), np.nan, np.float32)
    if inside.any():
        swings[:, inside] = swing(x, starts[inside], length)
    return swings


def _blank(request: Request, n_channels: int, rate_hz: int) -> Values:
    sizes = {dim: len(labels) for dim, labels in request.feature.coords(rate_hz).items()}
    return {
        variable.name: np.full(
            (n_channels, *map(sizes.__getitem__, variable.own_dims), request.count), np.nan, np.float32
        )
        for variable in request.feature.variables
    }
