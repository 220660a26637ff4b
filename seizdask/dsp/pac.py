"""Phase–amplitude coupling: Tort's modulation index for every pair of bands."""

import math
from functools import lru_cache

import numba
import numpy as np
import scipy

from seizdask.dsp.frames import Framing
from seizdask.dsp.simd import LANES, add_lanes

Bands = tuple[tuple[float, float], ...]

N_BINS = 18
_ORDER = 5
_SETTLED = 1e-5  # what is left of the filter's ringing at the end of a frame's padding
_TILE = 512  # samples whose amplitudes and bins stay in the first-level cache
_TAN_20, _TAN_40, _TAN_60, _TAN_80 = np.tan(np.radians([20, 40, 60, 80])).astype(np.float32)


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
    return Framing.for_filter(rate_hz, max(settle_samples / rate_hz, 4))


@lru_cache(maxsize=4)
def _gains(rate_hz: int, bands: Bands) -> np.ndarray:
    """|H(f)|², which is a Butterworth run forward and backward, as (band, frequency)."""
    frequencies = scipy.fft.rfftfreq(framing(rate_hz, bands).size, 1 / rate_hz)
    filters = [scipy.signal.butter(_ORDER, band, "bandpass", fs=rate_hz, output="sos") for band in bands]
    return np.array([abs(scipy.signal.freqz_sos(sos, frequencies, fs=rate_hz)[1]) ** 2 for sos in filters], np.float32)


def modulation_index(
    x: np.ndarray, origin: int, starts: np.ndarray, length: int, step: int, rate_hz: int, bands: Bands
) -> np.ndarray:
    """MI = 1 + Σ p ln p / ln 18, where p is the mean amplitude in 18 phase bins, normalised.

    `x` is (channel, sample) float32 with NaN in gaps, and x[:, 0] is sample `origin` of the timeline.
    Windows are x[:, start : start + length]. Returns (channel, phase band, amplitude band, window),
    NaN where a window was not wholly recorded. They lie on a grid of `step` samples, so a window's value is the
    same, bit for bit, whichever others are asked for.
    """
    layout, gains, n_bands = framing(rate_hz, bands), _gains(rate_hz, bands), len(bands)
    # Overlapping windows share segments, so each sample is binned once.
    grid = np.arange(starts[0] - length // step * step, starts[-1] + length, step)
    edges = np.unique(np.clip([grid, grid + length], starts[0], starts[-1] + length))
    first_segment = np.searchsorted(edges, starts)
    last_segment = np.searchsorted(edges, starts + length)
    width = LANES * (n_bands // LANES + 1)  # an amplitude for each band, and a count
    result = np.empty((len(x), n_bands, n_bands, len(starts)), np.float32)
    for channel, samples in enumerate(x):
        sums = np.zeros((len(edges) - 1, n_bands * N_BINS * width), np.float32)
        for frames, batch, _ in layout.batches(samples, origin, (edges[0], edges[-1]), shortest=length):
            analytic = np.empty((len(frames), n_bands, layout.size), np.complex64)
            _one_sided(scipy.fft.rfft(batch), gains, analytic)
            analytic = scipy.fft.ifft(analytic, norm="ortho", overwrite_x=True)
            for frame, each in zip(frames, analytic.view(np.float32), strict=True):
                _bin_amplitudes(each, frame.offset, frame.start, frame.stop, edges, sums, width)
        binned = _window_sums(sums, first_segment, last_segment).reshape(len(starts), n_bands, N_BINS, width)
        result[channel] = _index(binned[..., :n_bands], binned[..., n_bands], length).transpose(1, 2, 0)
    return result


def _index(amplitudes: np.ndarray, counts: np.ndarray, length: int) -> np.ndarray:
    """From (window, phase band, bin, amplitude band) sums to (window, phase band, amplitude band)."""
    means = amplitudes / np.maximum(counts, 1)[..., None]
    with np.errstate(invalid="ignore"):
        shares = means / means.sum(2, keepdims=True)
    index = 1 - scipy.special.entr(shares).sum(2) / math.log(N_BINS)
    index[counts[:, 0].sum(1) < length] = np.nan
    return index


@numba.njit(cache=True, nogil=True)
def _one_sided(spectra: np.ndarray, gains: np.ndarray, out: np.ndarray) -> None:
    """Each band's spectrum without negative frequencies: that of its analytic signal."""
    for frame in range(len(spectra)):
        spectrum = spectra[frame].view(np.float32)
        for band in range(len(gains)):
            row, gain = out[frame, band].view(np.float32), gains[band]
            for k in range(len(gain)):
                row[2 * k] = spectrum[2 * k] * gain[k]
                row[2 * k + 1] = spectrum[2 * k + 1] * gain[k]
            row[2 * len(gain) :] = 0


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _polar(pairs: np.ndarray, amplitude: np.ndarray, phase_bin: np.ndarray) -> None:
    """Amplitude and 20° phase bin of (real, imaginary) pairs. Comparing tangents spares the arctangent."""
    for i in range(len(pairs) // 2):
        real, imaginary = pairs[2 * i], pairs[2 * i + 1]
        amplitude[i] = np.sqrt(real * real + imaginary * imaginary)
        run, rise = abs(real), abs(imaginary)
        steep = (
            np.int32(rise > run * _TAN_20)
            + np.int32(rise > run * _TAN_40)
            + np.int32(rise > run * _TAN_60)
            + np.int32(rise > run * _TAN_80)
        )
        from_zero = 8 - steep if real < 0 else steep
        phase_bin[i] = 8 - from_zero if imaginary < 0 else 9 + from_zero


@numba.njit(cache=True, nogil=True)
def _bin_amplitudes(
    analytic: np.ndarray, offset: int, start: int, stop: int, edges: np.ndarray, sums: np.ndarray, width: int
) -> None:
    """Add samples [start, stop), which begin at `offset` in the frame, to their segments' sums."""
    n_bands = len(analytic)
    amplitude = np.empty(_TILE, np.float32)
    bins = np.empty((n_bands, _TILE), np.uint8)
    lanes = np.zeros(_TILE * width, np.float32)
    lanes[n_bands::width] = 1
    segment = np.searchsorted(edges, start, side="right") - 1
    while start < stop:
        count = min(_TILE, stop - start, edges[segment + 1] - start)
        for band in range(n_bands):
            _polar(analytic[band, 2 * offset : 2 * (offset + count)], amplitude, bins[band])
            for i in range(count):
                lanes[np.uint64(i * width + band)] = amplitude[i]
        total = sums[segment]
        for lane in range(0, width, LANES):
            for i in range(count):
                for band in range(n_bands):
                    add_lanes(total, (band * N_BINS + bins[band, i]) * width + lane, lanes, i * width + lane)
        start += count
        offset += count
        if start == edges[segment + 1]:
            segment += 1


@numba.njit(cache=True, nogil=True)
def _window_sums(sums: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    out = np.zeros((len(first), sums.shape[1]))
    for window in range(len(first)):
        for segment in range(first[window], last[window]):
            for k in range(sums.shape[1]):
                out[window, k] += sums[segment, k]
    return out
