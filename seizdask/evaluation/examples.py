"""One patient's windows for one input, in the shape that a model wants."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from cachetools import LRUCache

from seizdask.evaluation.controls import CONTROLS
from seizdask.evaluation.settings import Case, Input, QualityRule, Term
from seizdask.features.base import Feature
from seizdask.features.sources import LiveMaps, StoredMaps
from seizdask.keys import key_of
from seizdask.models.model import Model
from seizdask.store.workspace import Workspace
from seizdask.timeline import Spans

Maps = LiveMaps | StoredMaps
_VALUES_PER_BATCH = 1 << 23
_SECONDS_PER_LIVE_BATCH = 1800
# Searches of one input at several horizons, and folds over patients, read the same values again.
_LOADED: LRUCache[str, Examples] = LRUCache(1 << 28, getsizeof=lambda examples: examples.nbytes)
_LOADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Examples:
    input: Input
    starts: np.ndarray  # of the usable windows, in seconds
    values: np.ndarray | None  # (window, channel, value), or None where they are computed as they are needed
    maps: Maps | None = None

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + (0 if self.values is None else self.values.nbytes)

    def batches(self, rows: np.ndarray, model: Model, within: Spans) -> Iterator[np.ndarray]:
        """The examples for rows in rising order. A sequence reaches back no further than its span of `within`."""
        history = model.history
        if self.values is None:
            edges = np.flatnonzero(np.diff(self.starts[rows] // _SECONDS_PER_LIVE_BATCH)) + 1
        else:
            size = max(1, _VALUES_PER_BATCH // (history * int(np.prod(self.values.shape[1:]))))
            edges = np.arange(size, len(rows), size)
        for part in np.split(rows, edges) if len(rows) else ():
            batch = self._sequences(part, history, within) if model.layout == "sequence" else self._at(part)
            yield batch.reshape(len(batch), -1) if model.layout == "flat" else batch

    def _at(self, rows: np.ndarray) -> np.ndarray:
        if self.values is not None:
            return self.values[rows]
        assert self.maps
        return _joined(self.maps, self.input, np.round(self.starts[rows] / self.input.step_s).astype(np.int64))

    def _sequences(self, rows: np.ndarray, history: int, within: Spans) -> np.ndarray:
        assert self.values is not None
        back = np.arange(history)[::-1]
        earlier = np.maximum(rows[:, None] - back, 0)
        expected = self.starts[rows, None] - back * self.input.step_s
        unbroken = np.abs(self.starts[earlier] - expected) < self.input.step_s / 2
        edge = within.starts[np.maximum(np.searchsorted(within.starts, self.starts[rows] + 1e-6, "right") - 1, 0)]
        sequences = self.values[earlier]
        sequences[~(unbroken & (expected >= edge[:, None] - 1e-6))] = np.nan
        return sequences


def _term(maps: Maps, term: Term, windows: np.ndarray) -> np.ndarray:
    if not term.relative:
        return maps.values(term.store, term.feature, term.variable, term.selection, windows)
    power = maps.values(term.store, term.feature, term.variable, (), windows)
    shares = np.log10(np.maximum(power / power.sum(2, keepdims=True), np.float32(1e-12)))
    return shares[:, :, list(term.selection)] if term.selection else shares


def _joined(maps: Maps, wanted: Input, windows: np.ndarray) -> np.ndarray:
    parts = [_term(maps, term, windows) for term in wanted.terms]
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)


def examples_from(maps: Maps, wanted: Input, quality: QualityRule | None) -> Examples:
    """Windows in which no channel has a value are left out, and so are those that `quality` refuses."""
    windows = maps.recorded_windows(wanted.terms[0].feature)
    if quality and len(windows):
        starts = windows * wanted.step_s
        windows = windows[~_bad_time(maps, quality).touch(starts, starts + wanted.window_s)]
    if not len(windows) or not all(term.feature.stored for term in wanted.terms):
        return Examples(wanted, windows * wanted.step_s, None, maps)
    values = _joined(maps, wanted, windows)
    usable = ~np.isnan(values).all((1, 2))
    return Examples(wanted, windows[usable] * wanted.step_s, values if usable.all() else values[usable])


def _bad_time(maps: Maps, rule: QualityRule) -> Spans:
    feature = rule.feature
    if not len(windows := maps.recorded_windows(feature)):
        return Spans.of()
    flags = np.maximum.reduce([maps.values("quality", feature, v.name, (), windows)[..., 0] for v in feature.variables])
    bad = windows[np.nansum(flags, 1) > rule.most_bad * (~np.isnan(flags)).sum(1)] * feature.step_s
    return Spans.of(bad, bad + feature.window_s)


def _without_signal(case: Case, maps: Maps, wanted: Input) -> Examples:
    starts = maps.recorded_windows(Feature(window_s=wanted.window_s, step_s=wanted.step_s)) * wanted.step_s
    of_timeline = CONTROLS[wanted.name].values
    assert of_timeline
    values = of_timeline(case, starts)
    known = ~np.isnan(values).any(1)
    return Examples(wanted, starts[known], values[known, None].astype(np.float32))


def values_key(case: Case, wanted: Input, quality: QualityRule | None) -> str:
    """Changes when any of the patient's examples may."""
    keys, recorded = case.patient.keys, case.patient.signal.recorded
    terms = [(keys[term.store], term.variable, term.selection, term.relative) for term in wanted.terms]
    clock = (case.clock, recorded.starts, recorded.ends, wanted.window_s, wanted.step_s)
    return key_of(terms or clock, quality and (keys["quality"], quality.most_bad))


def load_examples(workspace: Workspace, case: Case, wanted: Input, quality: QualityRule | None) -> Examples:
    maps = StoredMaps(workspace.folder, case.patient)
    if not wanted.terms:
        return _without_signal(case, maps, wanted)
    # Values are shared within one run only: a forced run may store others under the same keys.
    key = key_of(workspace.lease.token, case.patient.name, wanted.name, values_key(case, wanted, quality))
    with _LOADING:
        if key in _LOADED:
            return _LOADED[key]
    examples = examples_from(maps, wanted, quality)
    with _LOADING:
        if examples.nbytes <= _LOADED.maxsize:
            _LOADED[key] = examples
    return examples
