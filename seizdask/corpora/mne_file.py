"""Any other signal format that MNE reads: BrainVision, EEGLAB, FIF and so on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from seizdask.corpora.model import Samples, Signal, SignalFile, Stretch
from seizdask.errors import UnreadableFile, counted

_BRAIN = {"eeg", "ecog", "seeg", "dbs"}
_SIGNALS_PER_READ = 16


def _read_raw(path: Path) -> Any:
    import mne

    try:
        return mne.io.read_raw(path, verbose="error")
    except Exception as error:  # each of MNE's readers fails in its own way
        raise UnreadableFile(f"MNE cannot read it ({error}). Export it as EDF.") from None


@dataclass(frozen=True, kw_only=True)
class MneFile(SignalFile):
    companions: tuple[Path, ...]

    @property
    def paths(self) -> Sequence[Path]:
        return (self.path, *self.companions)

    @contextmanager
    def samples(self) -> Iterator[Samples]:
        raw = _read_raw(self.path)

        @lru_cache(maxsize=3)
        def group(first: int, start: int, stop: int) -> np.ndarray:
            picks = np.arange(first, min(first + _SIGNALS_PER_READ, len(self.signals)))
            try:
                return raw.get_data(picks, start, stop, verbose="error")
            except Exception as error:
                raise UnreadableFile(f"MNE cannot read its samples ({error}). Export it again.") from None

        def read(signal: int, start: int, stop: int) -> np.ndarray:
            within = signal % _SIGNALS_PER_READ
            return group(signal - within, start, stop)[within] * 1e6

        yield read

    def annotations(self) -> Iterator[tuple[float, float, str]]:
        raw = _read_raw(self.path)
        for mark in raw.annotations:
            yield mark["onset"] - raw.first_time, mark["duration"], mark["description"]


def open_with_mne(path: Path) -> MneFile:
    raw = _read_raw(path)
    rate_hz = Fraction(raw.info["sfreq"]).limit_denominator(1000)
    if not raw.n_times or rate_hz <= 0:
        raise UnreadableFile("it holds no samples. Download or export it again.")
    start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    joins = sum(
        mark["onset"] > raw.first_time and any(word in mark["description"] for word in ("boundary", "New Segment"))
        for mark in raw.annotations
    )
    return MneFile(
        path=path,
        signals=tuple(
            Signal(name, rate_hz, kind in _BRAIN)
            for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
        ),
        stretches=(Stretch(0.0, float(int(raw.n_times) / rate_hz)),),
        date=start,
        time_of_day=start.time() if start else None,
        remarks=(f"it is read as continuous across {counted(joins, 'mark')} of a cut or pause.",) if joins else (),
        companions=tuple(Path(name) for name in raw.filenames if name and Path(name) != path),
    )
