"""Feature values for chosen windows of one patient: read from their store, or computed from the signal."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from seizdask.dsp.ica import Artefacts
from seizdask.features.base import Cleaning, Feature
from seizdask.features.cleaning import load_artefacts
from seizdask.features.compute import ReadSignal, Request, compute
from seizdask.features.signal import StoredSignal
from seizdask.store.arrays import open_array
from seizdask.store.folder import StudyFolder, feature_store
from seizdask.timeline import Spans

Selection = tuple[int, ...]  # positions along a variable's first own dimensions
_VALUES_PER_READ = 1 << 24


@dataclass(frozen=True, eq=False)
class Patient:
    name: str
    signal: StoredSignal
    cleanings: Mapping[Cleaning, str]  # the key of each ICA
    keys: Mapping[str, str]  # by feature: changes when any of its values may


def _examples(values: np.ndarray) -> np.ndarray:
    """(channel, ..., window) as (window, channel, value)."""
    return np.moveaxis(values.reshape(len(values), -1, values.shape[-1]), -1, 0)


def _groups(windows: np.ndarray, size: int) -> list[np.ndarray]:
    return np.split(windows, np.flatnonzero(np.diff(windows // size)) + 1)


@dataclass(frozen=True, eq=False)
class LiveMaps:
    read: ReadSignal
    recorded: Spans
    rate_hz: int
    n_channels: int
    artefacts: Mapping[Cleaning, Artefacts | None]

    def recorded_windows(self, feature: Feature) -> np.ndarray:
        """The wholly recorded windows, counted in steps."""
        length, step = feature.in_samples(self.rate_hz)
        return self.recorded.in_samples(self.rate_hz).window_starts(length, step).astype(np.int64) // step

    def values(
        self, name: str, feature: Feature, variable: str, selection: Selection, windows: np.ndarray
    ) -> np.ndarray:
        """(window, channel, value) for windows in rising order."""
        per_read = max(1, 2 * _VALUES_PER_READ // (self.n_channels * feature.in_samples(self.rate_hz)[1]))
        parts = []
        for group in _groups(windows, per_read):
            request = Request(feature, int(group[0]), int(group[-1] - group[0]) + 1)
            computed: Any = compute([request], self.read, self.rate_hz, self.artefacts)[0][variable]
            parts.append(_examples(computed[:, *selection])[group - group[0]])
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class StoredMaps:
    folder: StudyFolder
    patient: Patient

    def _live(self, cleaning: Cleaning) -> LiveMaps:
        signal = self.patient.signal
        artefacts = {cleaning: load_artefacts(self.folder, self.patient.cleanings[cleaning])} if cleaning.ica else {}
        return LiveMaps(signal.read, signal.recorded, signal.rate_hz, len(signal.channels), artefacts)

    def recorded_windows(self, feature: Feature) -> np.ndarray:
        return self._live(Cleaning()).recorded_windows(feature)

    def values(
        self, name: str, feature: Feature, variable: str, selection: Selection, windows: np.ndarray
    ) -> np.ndarray:
        if not feature.stored:
            return self._live(feature.cleaning).values(name, feature, variable, selection, windows)
        array = open_array(self.folder.root / feature_store(name) / variable)
        width = int(np.prod(array.shape[2 + len(selection) : -1]))
        out, done = np.empty((len(windows), array.shape[1], width), np.float32), 0
        per_read = array.chunks[-1] * min(24, max(1, _VALUES_PER_READ // int(np.prod(array.chunks))))
        for group in _groups(windows, per_read) if len(windows) else ():
            stored = array[self.patient.signal.row, :, *selection, ..., group[0] : group[-1] + 1]
            out[done : done + len(group)] = _examples(stored)[group - group[0]]
            done += len(group)
        return out
