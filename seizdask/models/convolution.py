"""A 5 × 5 convolution of one plane, ReLU and 2 × 2 mean pooling in one pass, and its gradient.

PyTorch's CPU kernels are made for many planes. With one, they spend most of their time moving the maps through memory.
"""

import numba
import numpy as np

KERNEL = 5
Five = tuple[float, float, float, float, float]
_kernel = numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc", "nsz"})


@numba.njit(inline="always")
def _five(weights: np.ndarray) -> Five:
    return weights[0], weights[1], weights[2], weights[3], weights[4]


@numba.njit(inline="always")
def _dot(w: Five, line: np.ndarray, k: int) -> float:
    return w[0] * line[k] + w[1] * line[k + 1] + w[2] * line[k + 2] + w[3] * line[k + 3] + w[4] * line[k + 4]


@_kernel
def forward(x: np.ndarray, weight: np.ndarray, bias: np.ndarray, pooled: np.ndarray, active: np.ndarray) -> None:
    """x is (example, row, column) and `weight` (map, 5, 5). `active` marks where ReLU let a value pass.

    A map is laid out flat as x is, so that one long loop makes it. The ends of its rows hold nothing of use.
    """
    stride, values = x.shape[2], np.zeros(active.shape[2], np.float32)
    for n in range(len(x)):
        plane = x[n].ravel()
        second, third, fourth, fifth = plane[stride:], plane[2 * stride :], plane[3 * stride :], plane[4 * stride :]
        for m in range(len(weight)):
            own, marks, offset = weight[m], active[n, m], bias[m]
            a, b, c, d, e = _five(own[0]), _five(own[1]), _five(own[2]), _five(own[3]), _five(own[4])
            for k in range(len(values) - KERNEL + 1):
                value = _dot(a, plane, k) + _dot(b, second, k) + _dot(c, third, k) + _dot(d, fourth, k)
                value += _dot(e, fifth, k) + offset
                values[k] = value if value > 0 else np.float32(0)
            for k in range(len(values)):
                marks[k] = values[k] > 0
            for row in range(pooled.shape[2]):
                out, upper, lower = pooled[n, m, row], values[2 * row * stride :], values[(2 * row + 1) * stride :]
                for k in range(len(out)):
                    out[k] = np.float32(0.25) * (upper[2 * k] + upper[2 * k + 1] + lower[2 * k] + lower[2 * k + 1])


@_kernel
def backward(x: np.ndarray, gradient: np.ndarray, active: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> None:
    """From the `gradient` of the pooled maps, add those of the weights and biases to `weight` and `bias`."""
    stride, spread = x.shape[2], np.zeros(active.shape[2], np.float32)
    for n in range(len(x)):
        plane = x[n].ravel()
        for m in range(len(weight)):
            for row in range(gradient.shape[2]):
                given, upper, lower = gradient[n, m, row], spread[2 * row * stride :], spread[(2 * row + 1) * stride :]
                for k in range(len(given)):
                    upper[2 * k] = upper[2 * k + 1] = given[k]
                for k in range(stride):
                    lower[k] = upper[k]
            marks, whole = active[n, m], np.float32(0)
            for k in range(len(spread)):
                spread[k] *= np.float32(0.25) * np.float32(marks[k])
                whole += spread[k]
            bias[m] += whole
            for i in range(KERNEL):
                line = plane[i * stride :]
                a = b = c = d = e = np.float32(0)
                for k in range(len(spread) - KERNEL + 1):
                    a, b, c = a + spread[k] * line[k], b + spread[k] * line[k + 1], c + spread[k] * line[k + 2]
                    d, e = d + spread[k] * line[k + 3], e + spread[k] * line[k + 4]
                for j, value in enumerate((a, b, c, d, e)):
                    weight[m, i, j] += value
