"""Signs that a window of a channel holds no usable EEG."""

import numpy as np

from seizdask.dsp.compiling import kernel

FLAT_UV = 1.0
# Recorders clip at hundreds of µV or more. In a smaller swing, equal samples are only coarse quantisation.
_CLIPPING_SWING_UV = 200.0
_CLIPPED_SHARE = 0.01
_FEWEST_CLIPPED = 4


def swing(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Peak-to-peak amplitude as (channel, window), NaN where a window was not wholly recorded."""
    low, high = _extremes(x, starts, length)
    return high - low


def quality_flags(x: np.ndarray, starts: np.ndarray, length: int, implausible_uv: float) -> np.ndarray:
    """Flat, clipped and implausible as (3, channel, window): 0, 1, or NaN where not wholly recorded."""
    low, high = _extremes(x, starts, length)
    spread = high - low
    held = np.zeros(spread.shape, np.int64)
    for channel, samples in enumerate(x):
        wanted = np.flatnonzero(spread[channel] >= _CLIPPING_SWING_UV)
        counts = np.zeros(len(wanted), np.int64)
        _count_held(samples, starts[wanted], length, low[channel, wanted], high[channel, wanted], counts)
        held[channel, wanted] = counts
    clipped = held >= max(_FEWEST_CLIPPED, _CLIPPED_SHARE * length)
    flags = np.stack([spread < FLAT_UV, clipped, spread > implausible_uv]).astype(np.float32)
    flags[:, np.isnan(spread)] = np.nan
    return flags


def _extremes(x: np.ndarray, starts: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    # Overlapping windows share segments, so each sample is looked at once.
    edges = np.union1d(starts, starts + length)
    first = np.searchsorted(edges, starts)
    last = np.searchsorted(edges, starts + length)
    pairs = np.column_stack([first, last]).ravel()

    def reduced(extreme: np.ufunc) -> np.ndarray:
        segments = extreme.reduceat(x[:, : edges[-1]], edges[:-1], axis=1)
        return extreme.reduceat(np.pad(segments, [(0, 0), (0, 1)]), pairs, axis=1)[:, ::2]

    return reduced(np.minimum), reduced(np.maximum)


@kernel()
def _count_held(
    x: np.ndarray, starts: np.ndarray, length: int, low: np.ndarray, high: np.ndarray, held: np.ndarray
) -> None:
    """How many samples repeat their predecessor at the window's minimum or maximum."""
    for window in range(len(starts)):
        start, bottom, top, count = starts[window], low[window], high[window], 0
        for i in range(np.uint64(start), np.uint64(start + length - 1)):
            later = x[i + np.uint64(1)]
            count += (later == x[i]) & ((later == bottom) | (later == top))
        held[window] = count
