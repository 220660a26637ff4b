"""Preloaded by local workers."""

import signal
from typing import Any


def dask_setup(worker: Any) -> None:
    # Ctrl-C reaches every process of the terminal. The client stops the workers in order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
