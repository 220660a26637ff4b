"""Signs that a window of a channel holds no usable EEG."""

import numba
import numpy as np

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
    held = _samples_held(x, starts, length, low, high, spread >= _CLIPPING_SWING_UV)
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


@numba.njit(cache=True, nogil=True)
def _samples_held(
    x: np.ndarray, starts: np.ndarray, length: int, low: np.ndarray, high: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """How many samples repeat their predecessor at the window's minimum or maximum."""
    held = np.zeros(low.shape, np.int64)
    for channel in range(len(x)):
        for window, start in enumerate(starts):
            if wanted[channel, window]:
                earlier = x[channel, start : start + length - 1]
                later = x[channel, start + 1 : start + length]
                bottom, top, count = low[channel, window], high[channel, window], 0
                for i in range(len(later)):
                    count += (later[i] == earlier[i]) & ((later[i] == bottom) | (later[i] == top))
                held[channel, window] = count
    return held
