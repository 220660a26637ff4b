"""Count epileptiform spikes by their height, prominence and width."""

import numba
import numpy as np

_PROMINENCE_REACH_S = 0.2


def reach_s(baseline_s: float) -> float:
    """How far from a peak the signal can matter to it."""
    return max(2 * _PROMINENCE_REACH_S, baseline_s / 2)


def spike_samples(
    x: np.ndarray, rate_hz: int, height_uv: float, width_s: tuple[float, float], baseline_s: float = 0.0
) -> np.ndarray:
    """The positions of the upward spikes in one continuous stretch, as `scipy.signal.find_peaks` has them.

    A spike is a local maximum of at least `height_uv` in both height and prominence (sought within 200 ms
    either side), whose width at half prominence lies in `width_s`. With `baseline_s`, height counts from
    the mean of that much signal around the peak.
    """
    reach = round(_PROMINENCE_REACH_S * rate_hz)
    half_baseline = round(baseline_s * rate_hz / 2)
    return _find(x, height_uv, width_s[0] * rate_hz, width_s[1] * rate_hz, reach, half_baseline)


@numba.njit(cache=True, nogil=True)
def _find(x: np.ndarray, height: float, narrowest: float, widest: float, reach: int, half_baseline: int) -> np.ndarray:
    found = []
    floor = -np.inf if half_baseline else height
    for rise in range(1, len(x) - 1):
        top = x[rise]
        if top < floor or x[rise - 1] >= top or x[rise + 1] > top:
            continue
        fall = rise + 1
        while fall < len(x) - 1 and x[fall] == top:
            fall += 1
        if x[fall] >= top:
            continue
        peak = (rise + fall - 1) // 2  # the middle of a plateau
        left, left_base = _base(x, peak, max(0, peak - reach), -1)
        if np.float64(top) - left < height:
            continue
        right, right_base = _base(x, peak, min(len(x) - 1, peak + reach), 1)
        prominence = np.float64(top) - max(left, right)
        if prominence < height:
            continue
        level = top - prominence / 2
        width = _crossing(x, peak, right_base, 1, level) - _crossing(x, peak, left_base, -1, level)
        if not narrowest <= width <= widest:
            continue
        if half_baseline:
            around = x[max(0, peak - half_baseline) : peak + half_baseline + 1].astype(np.float64)
            if top - around.mean() < height:
                continue
        found.append(peak)
    return np.array(found, np.int64)


@numba.njit(cache=True, nogil=True)
def _base(x: np.ndarray, peak: int, limit: int, direction: int) -> tuple[float, int]:
    """The lowest value on one side before the signal tops the peak, and its position."""
    lowest, at = x[peak], peak
    for i in range(peak, limit + direction, direction):
        if x[i] > x[peak]:
            break
        if x[i] < lowest:
            lowest, at = x[i], i
    return np.float64(lowest), at


@numba.njit(cache=True, nogil=True)
def _crossing(x: np.ndarray, peak: int, base: int, direction: int, level: float) -> float:
    i = peak
    while i != base and x[i] > level:
        i += direction
    if x[i] < level:
        return i - direction * (level - x[i]) / (np.float64(x[i - direction]) - x[i])
    return float(i)
