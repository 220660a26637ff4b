"""Which processor the networks of this process run on. A run sets it from `cluster.device`."""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from seizdask.errors import SeizdaskError

DEVICES = ("auto", "cpu", "cuda", "mps")

_setting = "auto"
_held_locks: list[filelock.BaseFileLock] = []


def use_device(setting: str) -> None:
    """Choose one of `DEVICES` for this process."""
    global _setting
    _setting = setting


@contextlib.contextmanager
def using_device(setting: str) -> Iterator[None]:
    """Choose one of `DEVICES` for the length of a block."""
    before = _setting
    use_device(setting)
    try:
        yield
    finally:
        use_device(before)


def device_type(setting: str) -> str:
    """Return `cpu`, `cuda` or `mps` for a setting, or raise an error if this machine lacks it.

    `auto` never means `mps`, which has no float64.
    """
    import torch

    if setting == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    lacks_cuda = setting == "cuda" and not torch.cuda.is_available()
    lacks_mps = setting == "mps" and not torch.backends.mps.is_available()
    if lacks_cuda or lacks_mps:
        raise SeizdaskError(
            f"PyTorch {torch.__version__} finds no {setting} device. Give the workers one, with a "
            "build of PyTorch that can use it, or set cluster.device to `cpu`."
        )
    return setting


def torch_device() -> Any:
    """Return the `torch.device` to run a network on. A CUDA device is also made the current one."""
    import torch

    name = device_type(_setting)
    if name != "cuda":
        return torch.device(name)
    device = torch.device("cuda", _own_gpu())
    torch.cuda.set_device(device)
    return device


def claim_gpu(gpu_ids: Sequence[str], folder: Path) -> int:
    """Take a GPU for as long as this process lives, and return its position among `gpu_ids`.

    The workers of one machine agree through lock files in `folder`. Each takes a GPU that no other
    has, and once there is none they share them evenly. A dead worker's lock clears by itself.
    """
    for turn in itertools.count():
        for position, gpu_id in enumerate(gpu_ids):
            path = folder / f"seizdask-gpu-{gpu_id}-{turn}.lock"
            lock = filelock.FileLock(path, thread_local=False)
            # Another user's file is taken to be in use.
            if path.exists() and not os.access(path, os.W_OK):
                continue
            with contextlib.suppress(filelock.Timeout):
                lock.acquire(timeout=0)
                _held_locks.append(lock)
                return position
    raise AssertionError("the turns never end")


@functools.cache
def _own_gpu() -> int:
    import torch

    n_gpus = torch.cuda.device_count()
    if n_gpus <= 1:
        return 0
    # A GPU's number depends on which ones a process may see. Its UUID does not.
    gpu_ids = [str(torch.cuda.get_device_properties(number).uuid) for number in range(n_gpus)]
    return claim_gpu(gpu_ids, Path(tempfile.gettempdir()))
