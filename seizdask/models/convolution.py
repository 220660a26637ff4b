"""Zhou's CNN on a CPU: its convolution, ReLU and pooling in one pass, and its gradients written out.

PyTorch's kernels are made for many planes. With one, its time goes to moving maps through memory, and to autograd.
Here a vector holds the same value of sixteen examples, so no value ever changes its place in a vector.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, softmax

from seizdask.dsp.compiling import kernel, subroutine
from seizdask.dsp.simd import WIDTH, aligned_zeros, load, masked, positive_bits, repeat, store

KERNEL = 5
_POOLED = 4  # values in a mean
_kernel = kernel(_nrt=False)
_part = subroutine(_nrt=False, forceinline=True)
Vectors = tuple[Any, ...]


class Parameters(NamedTuple):
    kernels: np.ndarray  # (map, 1, 5, 5)
    offsets: np.ndarray
    dense: np.ndarray  # (class, pooled value)
    biases: np.ndarray


class CpuPasses:
    """It reads the module's `weights`, and writes its `gradients`, in place."""

    def __init__(self, shape: Sequence[int], weights: Parameters, gradients: Parameters) -> None:
        self._weights, self._gradients, n_maps = weights, gradients, len(weights.offsets)
        self._planes = aligned_zeros(*shape, WIDTH)
        self._pooled = aligned_zeros(n_maps, *((size - KERNEL + 1) // 2 for size in shape), WIDTH)
        self._flat = self._pooled.reshape(-1, WIDTH)
        self._active = np.zeros((*self._pooled.shape[:3], _POOLED), np.uint16)  # where ReLU let a value pass
        self._sums = aligned_zeros(n_maps, KERNEL * KERNEL + 1, WIDTH)

    def _outputs(self, x: np.ndarray) -> np.ndarray:
        """(class, example) for up to sixteen. The columns after theirs hold nothing of use."""
        own = self._weights
        _side_by_side(np.ascontiguousarray(x).reshape(*x.shape[:2], -1), self._planes)
        _forward(self._planes, own.kernels, own.offsets, self._pooled, self._active)
        return own.dense @ self._flat / _POOLED + own.biases[:, None]

    def probabilities(self, batch: np.ndarray) -> np.ndarray:
        outputs = np.hstack([self._outputs(batch[i : i + WIDTH]) for i in range(0, len(batch), WIDTH)])
        return softmax(log_expit(outputs[:, : len(batch)].T), axis=1)

    def backpropagate(self, batch: np.ndarray, classes: np.ndarray) -> float:
        """The sigmoids' mean squared error."""
        found, n_classes, loss = self._gradients, len(self._weights.biases), 0.0
        targets, n_errors = np.arange(n_classes)[:, None] == classes, n_classes * len(batch)
        for array in (self._sums, found.dense, found.biases):
            array.fill(0)
        for first in range(0, len(batch), WIDTH):
            own = slice(first, first + WIDTH)
            sigmoids, errors = expit(self._outputs(batch[own])), np.zeros((n_classes, WIDTH), np.float32)
            size = len(classes[own])
            errors[:, :size] = sigmoids[:, :size] - targets[:, own]
            loss += float(np.vdot(errors, errors))
            slopes = errors * sigmoids * (1 - sigmoids) * (2 / n_errors)
            found.biases[:] += slopes.sum(1)
            slopes /= _POOLED
            found.dense[:] += slopes @ self._flat.T
            np.matmul(self._weights.dense.T, slopes, out=self._flat)
            _backward(self._planes, self._pooled, self._active, self._sums)
        totals = self._sums.sum(2)
        found.kernels[:], found.offsets[:] = totals[:, :-1].reshape(found.kernels.shape), totals[:, -1]
        return loss / n_errors


@_kernel
def _side_by_side(x: np.ndarray, planes: np.ndarray) -> None:
    for row in range(x.shape[1]):
        for example in range(len(x)):
            for column in range(x.shape[2]):
                planes[row, column, example] = x[example, row, column]


@_part
def _line(planes: np.ndarray, at: int) -> Vectors:
    a, b, c = load(planes, at), load(planes, at + WIDTH), load(planes, at + 2 * WIDTH)
    return a, b, c, load(planes, at + 3 * WIDTH), load(planes, at + 4 * WIDTH), load(planes, at + 5 * WIDTH)


@_part
def _add_products(left: Any, right: Any, line: Vectors, weight: np.ndarray, at: int) -> Vectors:
    """One row of the kernel, at two neighbouring places."""
    for j in range(KERNEL):
        own = repeat(weight, at + j)
        left, right = left + own * line[j], right + own * line[j + 1]
    return left, right


@_kernel
def _forward(planes: np.ndarray, weight: np.ndarray, bias: np.ndarray, pooled: np.ndarray, active: np.ndarray) -> None:
    """`pooled` gets sums, not means."""
    stride, (n_maps, rows, columns, _) = planes.shape[1] * WIDTH, pooled.shape
    for row in range(rows):
        for column in range(columns):
            at = 2 * row * stride + 2 * column * WIDTH
            for m in range(n_maps):
                a = b = c = d = repeat(bias, m)
                upper = _line(planes, at)
                for i in range(KERNEL):
                    lower = _line(planes, at + (i + 1) * stride)
                    a, b = _add_products(a, b, upper, weight, (m * KERNEL + i) * KERNEL)
                    c, d = _add_products(c, d, lower, weight, (m * KERNEL + i) * KERNEL)
                    upper = lower
                p, q, r, s = positive_bits(a), positive_bits(b), positive_bits(c), positive_bits(d)
                bits = active[m, row, column]
                bits[0], bits[1], bits[2], bits[3] = p, q, r, s
                total = (masked(a, p) + masked(b, q)) + (masked(c, r) + masked(d, s))
                store(pooled, ((m * rows + row) * columns + column) * WIDTH, total)


@_part
def _add_gradients(sums: Vectors, left: Any, right: Any, line: Vectors) -> Vectors:
    return (
        sums[0] + left * line[0] + right * line[1],
        sums[1] + left * line[1] + right * line[2],
        sums[2] + left * line[2] + right * line[3],
        sums[3] + left * line[3] + right * line[4],
        sums[4] + left * line[4] + right * line[5],
    )


@_kernel
def _backward(planes: np.ndarray, gradient: np.ndarray, active: np.ndarray, sums: np.ndarray) -> None:
    """From the `gradient` of the pooled sums, add each example's for the 25 weights and the bias to `sums`."""
    stride, (n_maps, rows, columns, _) = planes.shape[1] * WIDTH, gradient.shape
    for m in range(n_maps):
        zero = bias = masked(load(planes, 0), np.uint16(0))
        s0 = s1 = s2 = s3 = s4 = zero, zero, zero, zero, zero
        for row in range(rows):
            for column in range(columns):
                given, bits = load(gradient, ((m * rows + row) * columns + column) * WIDTH), active[m, row, column]
                for half in range(2):
                    left, right = masked(given, bits[2 * half]), masked(given, bits[2 * half + 1])
                    at, bias = (2 * row + half) * stride + 2 * column * WIDTH, bias + (left + right)
                    s0 = _add_gradients(s0, left, right, _line(planes, at))
                    s1 = _add_gradients(s1, left, right, _line(planes, at + stride))
                    s2 = _add_gradients(s2, left, right, _line(planes, at + 2 * stride))
                    s3 = _add_gradients(s3, left, right, _line(planes, at + 3 * stride))
                    s4 = _add_gradients(s4, left, right, _line(planes, at + 4 * stride))
        for i, total in enumerate((*s0, *s1, *s2, *s3, *s4, bias)):
            at = (m * sums.shape[1] + i) * WIDTH
            store(sums, at, load(sums, at) + total)
