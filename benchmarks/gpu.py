"""Networks on an NVIDIA GPU, against one core of the same machine.

    python -m benchmarks.gpu

The examples are noise in the shapes that CHB-MIT gives. The times are by the wall clock.
"""

import time

import numpy as np
import torch
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from benchmarks.measure import show
from seizdask.models.device import using_device
from seizdask.models.networks import Cnn, GcnGru

N_EXAMPLES = 2000
NETWORKS = {
    "cnn on epochs/fft": (Cnn(epochs=3, random_state=0), (22, 129)),
    "cnn on epochs/raw": (Cnn(epochs=3, random_state=0), (22, 256)),
    "gcn-gru": (GcnGru(epochs=3, random_state=0), (12, 22, 16)),
}


def timed_fit(network, X, y, device):
    with using_device(device), threadpool_limits(1):
        clone(network).fit(X[:100], y[:100])  # the first fit loads or compiles the kernels
        began = time.perf_counter()
        fitted = clone(network).fit(X, y)
        return time.perf_counter() - began, fitted


def main() -> None:
    show("GPU", torch.cuda.get_device_name())
    torch.set_num_threads(1)
    for name, (network, shape) in NETWORKS.items():
        y = np.arange(N_EXAMPLES) % 2
        X = np.random.default_rng(0).lognormal(size=(N_EXAMPLES, *shape)).astype(np.float32)
        X[y == 1, ..., :4] *= 1.2
        on_cpu_s, by_cpu = timed_fit(network, X, y, "cpu")
        on_gpu_s, by_gpu = timed_fit(network, X, y, "cuda")
        show(name, f"{on_cpu_s:.2f} s on a core, {on_gpu_s:.2f} s on the GPU")
        probabilities = by_gpu.predict_proba(X)
        for what, fitted in [("the same weights", by_gpu), ("a fit of its own", by_cpu)]:
            with using_device("cpu"):
                difference = np.abs(fitted.predict_proba(X) - probabilities).max()
            show(f"  the CPU's probabilities with {what} differ by at most", float(difference))


if __name__ == "__main__":
    main()
