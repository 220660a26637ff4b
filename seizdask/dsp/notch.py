"""MNE's mains notch, applied as a gain in the frequency domain."""

from functools import lru_cache

import numpy as np
import scipy

from seizdask.dsp.frames import Framing

_SETTLE_S = 4  # MNE's filter reaches 3.3 s either way
NYQUIST_MARGIN_HZ = 2


def framing(rate_hz: int) -> Framing:
    return Framing.for_filter(rate_hz, _SETTLE_S)


@lru_cache(maxsize=4)
def _gain(rate_hz: int, mains_hz: float) -> np.ndarray:
    from mne.filter import notch_filter

    size = framing(rate_hz).size
    impulse = np.zeros(size)
    impulse[size // 2] = 1
    harmonics = np.arange(mains_hz, rate_hz / 2 - NYQUIST_MARGIN_HZ, mains_hz)
    response = notch_filter(impulse, rate_hz, harmonics, verbose="error")
    return scipy.fft.rfft(np.roll(response, -(size // 2))).real.astype(np.float32)


def remove_mains(x: np.ndarray, origin: int, rate_hz: int, mains_hz: float) -> None:
    """Remove the mains frequency and its harmonics from (channel, sample) float32, in place."""
    framing(rate_hz).filter(x, origin, _gain(rate_hz, mains_hz))
