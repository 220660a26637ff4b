"""A band's analytic signal from a frame's spectrum, by an inverse FFT that makes sixteen samples at a time.

With N = 16 M and w = exp(2πi / N), sample 16 m + l of the inverse transform of X is

    Σₖ exp(2πi k m / M) · wᵏˡ Σⱼ X[k + j M] exp(2πi j l / 16),   for k < M.

So the spectrum is folded onto M vectors, whose lanes are l, and one transform of length M gives the samples in order.
The folds j in which a band has no gain cost nothing, nor do the negative frequencies.
"""

import numpy as np

from seizdask.dsp.compiling import kernel
from seizdask.dsp.simd import WIDTH, aligned_zeros, load, repeat, store

_NO_GAIN = 1e-10  # a thousandth of float32's rounding
_FINE = 64
_SIDE_BY_SIDE = 16


def _unit(turns: np.ndarray) -> np.ndarray:
    """exp(2πi turns) as (..., real and imaginary, lane)."""
    out = aligned_zeros(*turns.shape[:-1], 2, turns.shape[-1])
    out[..., 0, :], out[..., 1, :] = np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
    return out


class FilterBank:
    """`gains` is (band, frequency), for the `rfft` of a frame whose size is a power of two, and 64 or more."""

    def __init__(self, gains: np.ndarray) -> None:
        self.size = 2 * (gains.shape[1] - 1)
        points, lanes = self.size // WIDTH, np.arange(WIDTH)
        self._gains = gains[:, :-1].astype(np.float32)
        passing = gains[:, :-1].reshape(len(gains), -1, points).max(2) > _NO_GAIN
        self._folds = [(int(row.argmax()), len(row) - int(row[::-1].argmax())) for row in passing]
        self._bit_reversed = np.arange(points).reshape([2] * (points.bit_length() - 1)).T.ravel()
        # Points that are far apart land side by side. Taken in plain order, they would all compete for one cache set.
        self._pairs = np.arange(0, points, 2).reshape(min(_SIDE_BY_SIDE, points // 2), -1).T.ravel()
        self._fold_turns = _unit(np.outer(np.arange(WIDTH // 2), lanes) / WIDTH)
        # wᵏˡ is the product of two of these. A table of them all would push the samples out of the cache.
        self._lane_turns = _unit(np.outer(np.r_[:_FINE, 0:points:_FINE], lanes) / self.size)
        self._twiddles = _unit(np.outer(np.arange(points // 4), [1, 2, 3]) / points)

    def analytic(self, spectrum: np.ndarray, band: int, out: np.ndarray) -> None:
        """Write Σ gain · spectrum · wᵏⁿ below the Nyquist frequency into `out`, (real and imaginary, size) float32."""
        if spectrum.shape != (self.size // 2 + 1,) or out.shape != (2, self.size):
            raise ValueError(f"The frames have {self.size} samples.")
        first, last = self._folds[band]
        passed = slice(first * self.size // WIDTH, last * self.size // WIDTH)
        values, gain = spectrum[passed].view(np.float32), self._gains[band, passed]
        _fold(values, gain, self._pairs, self._bit_reversed, self._fold_turns[first:last], self._lane_turns, *out)
        _transform(self._twiddles, *out)


@kernel()
def _fold(
    spectrum: np.ndarray,
    gain: np.ndarray,
    pairs: np.ndarray,
    order: np.ndarray,
    fold_turns: np.ndarray,
    lane_turns: np.ndarray,
    real: np.ndarray,
    imaginary: np.ndarray,
) -> None:
    zero = load(lane_turns, 0) - load(lane_turns, 0)
    for k in pairs:  # two at a time, which share the loads of the turns
        re0, im0, re1, im1, at = zero, zero, zero, zero, k
        for fold in range(len(fold_turns)):
            cos, sin = load(fold_turns, 2 * WIDTH * fold), load(fold_turns, 2 * WIDTH * fold + WIDTH)
            x, y = repeat(spectrum, 2 * at) * repeat(gain, at), repeat(spectrum, 2 * at + 1) * repeat(gain, at)
            re0, im0 = re0 + (x * cos - y * sin), im0 + (x * sin + y * cos)
            x, y = (
                repeat(spectrum, 2 * at + 2) * repeat(gain, at + 1),
                repeat(spectrum, 2 * at + 3) * repeat(gain, at + 1),
            )
            re1, im1 = re1 + (x * cos - y * sin), im1 + (x * sin + y * cos)
            at += len(order)
        for point, re, im in ((k, re0, im0), (k + 1, re1, im1)):
            fine, coarse = 2 * WIDTH * (point % _FINE), 2 * WIDTH * (_FINE + point // _FINE)
            x, y = load(lane_turns, fine), load(lane_turns, fine + WIDTH)
            cos, sin = load(lane_turns, coarse), load(lane_turns, coarse + WIDTH)
            cos, sin = x * cos - y * sin, x * sin + y * cos
            store(real, WIDTH * order[point], re * cos - im * sin)
            store(imaginary, WIDTH * order[point], re * sin + im * cos)


@kernel()
def _transform(twiddles: np.ndarray, real: np.ndarray, imaginary: np.ndarray) -> None:
    """The inverse FFT of vectors in bit-reversed order, in place. Each pass joins four transforms into one."""
    size, quarter = len(real), WIDTH
    if size // WIDTH % 3 == 2:  # an odd power of two
        for a in range(0, size, 2 * WIDTH):
            for part in (real, imaginary):
                even, odd = load(part, a), load(part, a + WIDTH)
                store(part, a, even + odd)
                store(part, a + WIDTH, even - odd)
        quarter *= 2
    while quarter < size:
        stride = 6 * (size // (4 * quarter))
        for first in range(0, size, 4 * quarter):
            w = 0
            for a in range(first, first + quarter, WIDTH):
                b, c, d = a + quarter, a + 2 * quarter, a + 3 * quarter
                re0, im0 = load(real, a), load(imaginary, a)
                x, y, cos, sin = load(real, c), load(imaginary, c), repeat(twiddles, w), repeat(twiddles, w + 3)
                re1, im1 = x * cos - y * sin, x * sin + y * cos
                x, y, cos, sin = load(real, b), load(imaginary, b), repeat(twiddles, w + 1), repeat(twiddles, w + 4)
                re2, im2 = x * cos - y * sin, x * sin + y * cos
                x, y, cos, sin = load(real, d), load(imaginary, d), repeat(twiddles, w + 2), repeat(twiddles, w + 5)
                re3, im3 = x * cos - y * sin, x * sin + y * cos
                re0, im0, re2, im2 = re0 + re2, im0 + im2, re0 - re2, im0 - im2
                re1, im1, re3, im3 = re1 + re3, im1 + im3, re1 - re3, im1 - im3
                store(real, a, re0 + re1)
                store(imaginary, a, im0 + im1)
                store(real, b, re2 - im3)
                store(imaginary, b, im2 + re3)
                store(real, c, re0 - re1)
                store(imaginary, c, im0 - im1)
                store(real, d, re2 + im3)
                store(imaginary, d, im2 - re3)
                w += stride
        quarter *= 4
