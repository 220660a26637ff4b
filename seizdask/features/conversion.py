"""Source files to `corpus.zarr`, one task for each shard."""

from __future__ import annotations

import warnings
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from seizdask.corpora.channels import montage_of
from seizdask.corpora.model import Corpus, Note, Recording
from seizdask.corpora.signal import read_into, sample_range
from seizdask.errors import UnreadableFile
from seizdask.keys import key_of
from seizdask.schema import EEG
from seizdask.store.arrays import Layout, Unit, UnitWriter

_VERSION = 1
_STEPS_PER_UV = 16
_MOST_VALUES_PER_SHARD = 1 << 26
_SHARD_AND_CHUNK_S = [(3600, 600), (1800, 300), (900, 150), (450, 75), (225, 45), (75, 15), (15, 3), (1, 1)]


def quantise(x: np.ndarray) -> None:
    """Round to 1/16 µV, in place. The zeroed low bits are what lets float32 compress below an EDF's size."""
    for channel in x:
        channel *= _STEPS_PER_UV
        np.rint(channel, out=channel)
        channel /= _STEPS_PER_UV


def corpus_layout(corpus: Corpus) -> Layout:
    """Shards are an hour long, or as much less as keeps one within 256 MiB."""
    rate_hz, per_second = corpus.rate_hz, corpus.rate_hz * len(corpus.channels)
    shard_s, chunk_s = next(pair for pair in _SHARD_AND_CHUNK_S if pair[0] * per_second <= _MOST_VALUES_PER_SHARD)
    return Layout(
        variables=(EEG,),
        coords={"patient": corpus.patients, "channel": list(corpus.channels)},
        n_times=max(sample_range(r, r.header.stretches[-1], rate_hz)[1] for r in corpus.recordings),
        times_per_unit=shard_s * rate_hz,
        times_per_chunk=chunk_s * rate_hz,
        attrs={"rate_hz": rate_hz, "corpus_format": corpus.format, "simulated": corpus.simulated},
    )


@dataclass(frozen=True)
class Conversion:
    """Everything that one shard is made from."""

    recordings: tuple[Recording, ...]
    channels: tuple[str, ...]
    rate_hz: int
    start: int  # the shard's first and last chunk with signal, in samples
    stop: int
    key: str

    def run(self, writer: UnitWriter) -> list[Note]:
        x = np.full((len(self.channels), self.stop - self.start), np.nan, np.float32)
        notes = []
        for recording in self.recordings:
            with warnings.catch_warnings(record=True) as raised:
                warnings.simplefilter("always")
                try:
                    read_into(x, self.start, recording, self.channels, self.rate_hz)
                except (UnreadableFile, OSError) as error:
                    reason = f"it cannot be read: {error.strerror or error}." if isinstance(error, OSError) else error
                    notes.append(Note(recording.file, str(reason), failure=True))
                    first, last = (round(t * self.rate_hz) - self.start for t in (recording.start_s, recording.end_s))
                    x[:, max(first, 0) : last] = np.nan
            notes += [Note(recording.file, f"while reading: {warning.message}") for warning in raised]
        quantise(x)
        # A shard that lacks a file is marked with a key that no plan asks for, so the next run tries again.
        failed = [note.subject for note in notes if note.failure]
        writer.write({EEG.name: x}, self.start, key_of(self.key, failed) if failed else self.key)
        return notes


def conversions(corpus: Corpus, layout: Layout) -> dict[Unit, Conversion]:
    size = layout.times_per_unit
    chunk = layout.times_per_chunk or 1
    rate_hz = corpus.rate_hz
    settings, planned = key_of(_VERSION, corpus.channels, rate_hz, size, chunk), {}
    for row, patient in enumerate(corpus.patients):
        shares: dict[int, list[tuple[Recording, str, int, int]]] = defaultdict(list)
        for recording in corpus.by_patient[patient]:
            key = _recording_key(recording, corpus.channels)
            stretches = defaultdict(list)
            for stretch in recording.header.stretches:
                first, last = sample_range(recording, stretch, rate_hz)
                for shard in range(first // size, -(-last // size)):
                    stretches[shard].append((first, last, stretch))
            for shard, own in stretches.items():
                header = replace(recording.header, stretches=tuple(stretch for _, _, stretch in own))
                whole = len(own) == len(recording.header.stretches)
                shares[shard].append(
                    (recording if whole else replace(recording, header=header), key, own[0][0], own[-1][1])
                )
        for shard, share in shares.items():
            start = max(shard * size, share[0][2] // chunk * chunk)
            stop = min((shard + 1) * size, -(-share[-1][3] // chunk) * chunk)
            key = key_of(settings, patient, shard, [key for _, key, _, _ in share])
            recordings = tuple(recording for recording, *_ in share)
            planned[Unit(row, shard)] = Conversion(recordings, corpus.channels, rate_hz, start, stop, key)
    return planned


def _recording_key(recording: Recording, channels: tuple[str, ...]) -> str:
    terms = montage_of(recording.header.signals).all_terms(channels)
    return key_of(recording.file, recording.start_s, recording.fingerprint, terms)
