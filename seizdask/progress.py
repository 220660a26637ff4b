"""Progress on stderr: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta

from seizdask.text import printable

log = logging.getLogger("seizdask")
_LINE_EVERY_S = 20.0


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


@contextlib.contextmanager
def messages_shown() -> Iterator[None]:
    """Send the package's messages to stderr, unless the program has set up logging itself."""
    handler, level = logging.StreamHandler(sys.stderr), log.level
    handler.setFormatter(_Printable())
    if not log.hasHandlers():
        log.addHandler(handler)
    if not log.isEnabledFor(logging.INFO):
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextlib.contextmanager
def progress(title: str, total: float, unit: str = "") -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each amount that is done."""
    started = time.monotonic()
    with (_bar if log.isEnabledFor(logging.INFO) and sys.stderr.isatty() else _lines)(title, total, unit) as advance:
        yield advance
    log.info(f"{title}: {total:,.0f}{unit} done in {_clock(time.monotonic() - started)}")


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextlib.contextmanager
def _bar(title: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
    from rich import progress as bars
    from rich.console import Console

    count = bars.TextColumn(f"{{task.completed:,.0f}}/{{task.total:,.0f}}{unit}")
    columns: list[str | bars.ProgressColumn] = [
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        count,
        bars.TimeRemainingColumn(),
        "left",
    ]
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, speed_estimate_period=600) as shown:
        task = shown.add_task(title, total=total)
        yield lambda amount: shown.advance(task, amount)


@contextlib.contextmanager
def _lines(title: str, total: float, unit: str) -> Iterator[Callable[[float], None]]:
    started = said = time.monotonic()
    done = 0.0

    def advance(amount: float) -> None:
        nonlocal said, done
        done += amount
        if (now := time.monotonic()) - said > _LINE_EVERY_S and 0 < done < total:
            log.info(
                f"{title}: {done:,.0f}/{total:,.0f}{unit}, about {_clock((now - started) * (total / done - 1))} left"
            )
            said = now

    yield advance
