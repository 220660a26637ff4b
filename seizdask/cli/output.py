"""A command's stdout holds its results and nothing else, so that a program can read them."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any, TextIO

_results: list[TextIO] = []


def show(result: object, end: str = "\n") -> None:
    print(result, end=end, file=_results[-1] if _results else None, flush=True)


def with_stdout_for_results(command: Callable[..., None]) -> Callable[..., None]:
    """What libraries, plug-ins and workers print goes to stderr."""

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        with _set_apart() as stream, contextlib.redirect_stdout(sys.stderr):
            _results.append(stream)
            try:
                command(**arguments)
            finally:
                _results.pop()

    return wrapped


@contextlib.contextmanager
def _set_apart() -> Iterator[TextIO]:
    """Compiled code and child processes write to the descriptor, whatever `sys.stdout` is."""
    encoding = sys.stdout.encoding
    if sys.stdout is not sys.__stdout__:
        yield sys.stdout
        return
    with os.fdopen(os.dup(1), "w", encoding=encoding, errors="backslashreplace") as stream:
        os.dup2(2, 1)
        yield stream
