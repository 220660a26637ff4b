"""What a network needs of its device while it runs. PyTorch's own settings are put back after."""

import contextlib
from collections.abc import Iterator
from typing import Any

from seizdask.errors import SeizdaskError


@contextlib.contextmanager
def seeded(device: Any, seed: int) -> Iterator[None]:
    """Seed the CPU's generator and this device's. `torch.manual_seed` would seed every GPU's."""
    import torch

    gpus = [device.index] if device.type == "cuda" else []
    with torch.random.fork_rng(gpus):
        torch.default_generator.manual_seed(seed)
        if device.type != "cpu":
            torch.get_device_module(device).manual_seed(seed)
        yield


@contextlib.contextmanager
def repeatable(device: Any) -> Iterator[None]:
    """Make cuDNN choose deterministic algorithms, on a device that uses it.

    `cudnn.flags` would do that, but raises once a plug-in has set `cudnn.conv.fp32_precision`.
    """
    if device.type != "cuda":
        yield
        return
    from torch.backends import cudnn

    before = cudnn.deterministic, cudnn.benchmark
    cudnn.deterministic = True
    cudnn.benchmark = False
    try:
        yield
    finally:
        cudnn.deterministic, cudnn.benchmark = before


@contextlib.contextmanager
def advice_on_memory() -> Iterator[None]:
    """Replace PyTorch's error for a full GPU, whose advice is on its allocator, with the job's."""
    import torch

    try:
        yield
    except torch.OutOfMemoryError as error:
        raise SeizdaskError(
            "the GPU ran out of memory. Lower `batch_size`, or `cluster.workers` since workers "
            "share it, or set `cluster.device: cpu`."
        ) from error
