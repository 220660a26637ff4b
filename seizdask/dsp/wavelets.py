"""The energy in the leaves of a four-level db4 wavelet packet tree."""

import numba
import numpy as np
import pywt

LEVELS = 4
N_LEAVES = 2**LEVELS
_TAPS = 8
SHORTEST_WINDOW = (_TAPS - 1) * N_LEAVES
_LANES = 32  # windows decomposed side by side, so that every step is a vector operation
_FILTERS = np.array(pywt.Wavelet("db4").filter_bank[:2], np.float32)
# Decimating a high band mirrors it, so the leaves rise in frequency in Gray-code order.
_BY_FREQUENCY = np.arange(N_LEAVES) ^ (np.arange(N_LEAVES) >> 1)


def leaf_energies(x: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Σ coefficient² of each leaf for the windows x[start : start + length], as (leaf, window), lowest first.

    Each window is extended symmetrically, as PyWavelets does by default.
    """
    return _energies(x, starts, length, _FILTERS)[_BY_FREQUENCY]


@numba.njit(cache=True, nogil=True, fastmath={"contract"})
def _split(parent: np.ndarray, n: int, filters: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    """Rows [8, 8 + n) of the flat (sample, lane) `parent` hold a node. Its children take the same place."""
    for i in range(_TAPS):
        for lane in range(_LANES):
            parent[(_TAPS - 1 - i) * _LANES + lane] = parent[(_TAPS + i) * _LANES + lane]
            parent[(_TAPS + n + i) * _LANES + lane] = parent[(_TAPS + n - 1 - i) * _LANES + lane]
    a0, a1, a2, a3, a4, a5, a6, a7 = filters[0]
    d0, d1, d2, d3, d4, d5, d6, d7 = filters[1]
    lanes = np.uint64(_LANES)
    for k in range((n + _TAPS - 1) // 2):
        at, to = np.uint64((2 * k + 2) * _LANES), np.uint64((_TAPS + k) * _LANES)
        for lane in range(lanes):
            j = at + lane
            x7 = parent[j]
            x6 = parent[j + lanes]
            x5 = parent[j + np.uint64(2 * _LANES)]
            x4 = parent[j + np.uint64(3 * _LANES)]
            j += np.uint64(4 * _LANES)
            x3 = parent[j]
            x2 = parent[j + lanes]
            x1 = parent[j + np.uint64(2 * _LANES)]
            x0 = parent[j + np.uint64(3 * _LANES)]
            low[to + lane] = a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3 + a4 * x4 + a5 * x5 + a6 * x6 + a7 * x7
            high[to + lane] = d0 * x0 + d1 * x1 + d2 * x2 + d3 * x3 + d4 * x4 + d5 * x5 + d6 * x6 + d7 * x7


@numba.njit(cache=True, nogil=True)
def _energies(x: np.ndarray, starts: np.ndarray, length: int, filters: np.ndarray) -> np.ndarray:
    out = np.empty((N_LEAVES, len(starts)), np.float32)
    sizes = [length]
    for _ in range(LEVELS):
        sizes.append((sizes[-1] + _TAPS - 1) // 2)
    tree = [np.zeros((2**level, (size + 2 * _TAPS) * _LANES), np.float32) for level, size in enumerate(sizes)]
    total = np.empty(_LANES)
    for first in range(0, len(starts), _LANES):
        count, root = min(_LANES, len(starts) - first), tree[0][0]
        for lane in range(count):
            window = x[starts[first + lane] : starts[first + lane] + length]
            for i in range(length):
                root[np.uint64((_TAPS + i) * _LANES + lane)] = window[i]
        for level in range(LEVELS):
            for node in range(2**level):
                _split(
                    tree[level][node], sizes[level], filters, tree[level + 1][2 * node], tree[level + 1][2 * node + 1]
                )
        for leaf in range(N_LEAVES):
            total[:] = 0
            for row in tree[LEVELS][leaf].reshape(-1, _LANES)[_TAPS : _TAPS + sizes[LEVELS]]:
                for lane in range(_LANES):
                    total[lane] += row[lane] * row[lane]
            out[leaf, first : first + count] = total[:count]
    return out
