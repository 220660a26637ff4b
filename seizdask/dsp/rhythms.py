"""The band-passes that give each rhythm's phase and amplitude: fifth-order Butterworth, forward and backward."""

import math
from functools import lru_cache

import numpy as np

from seizdask.dsp.analytic import FilterBank
from seizdask.dsp.frames import Framing

Bands = tuple[tuple[float, float], ...]

_ORDER = 5
_SETTLED = 1e-5  # what is left of the filter's ringing at the end of a frame's padding


def _poles(band: tuple[float, float], rate_hz: int) -> np.ndarray:
    """Those of `scipy.signal.butter`. Every plan needs them, and importing that takes longer than the plan."""
    low, high = np.tan(np.pi * np.array(band) / rate_hz)
    lowpass = -np.exp(1j * np.pi * np.arange(1 - _ORDER, _ORDER, 2) / (2 * _ORDER)) * (high - low) / 2
    analogue = lowpass + np.array([[1], [-1]]) * np.sqrt(lowpass**2 - low * high)
    return ((1 + analogue) / (1 - analogue)).ravel()


@lru_cache(maxsize=16)
def framing(rate_hz: int, bands: Bands) -> Framing:
    """Frames padded for the band-pass that rings longest."""
    settle_samples = math.log(_SETTLED) / math.log(max(np.abs(_poles(band, rate_hz)).max() for band in bands))
    return Framing.for_filter(rate_hz, max(settle_samples / rate_hz, 4), power_of_two=True)


def _gain(band: tuple[float, float], frequencies: np.ndarray, rate_hz: int) -> np.ndarray:
    """|H(f)|², which is a Butterworth run forward and backward."""
    low, high = np.tan(np.pi * np.array(band) / rate_hz)
    warped = np.tan(np.pi * frequencies / rate_hz)
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / (1 + ((warped**2 - low * high) / (warped * (high - low))) ** (2 * _ORDER))


@lru_cache(maxsize=4)
def filter_bank(rate_hz: int, bands: Bands) -> FilterBank:
    frequencies = np.fft.rfftfreq(framing(rate_hz, bands).size, 1 / rate_hz)
    return FilterBank(np.array([_gain(band, frequencies, rate_hz) for band in bands]))
