"""Feed tasks to a cluster, a bounded number at a time, and hand back what becomes of each."""

from __future__ import annotations

import contextlib
import errno
import functools
import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from seizdask.cluster.preflight import Preflight, UnfitWorker
from seizdask.errors import RunStopped, SeizdaskError, counted
from seizdask.job.cluster_spec import ClusterSpec
from seizdask.plugins import described

if TYPE_CHECKING:
    from distributed import Client, Future

Tag = TypeVar("Tag")
log = logging.getLogger("seizdask")
_TASKS_PER_THREAD = 4
_LOOK_EVERY_S = 2.0


@dataclass(frozen=True)
class Outcome:
    value: Any = None
    error: str = ""


def is_disk_full(error: BaseException | None) -> bool:
    return isinstance(error, OSError) and error.errno in {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


def _attempt(preflight: Preflight, task: Callable[[], Any]) -> Outcome | BaseException:
    """Runs on a worker. An exception is returned only if it must stop the whole run."""
    try:
        preflight.check()
        return Outcome(task())
    except Exception as error:
        if isinstance(error, UnfitWorker | RunStopped) or is_disk_full(error):
            return error
        return Outcome(error=str(error) if isinstance(error, SeizdaskError) else described(error))


class Workers:
    """The cluster is started when the first task comes, so a run with nothing to do starts none."""

    def __init__(
        self, spec: ClusterSpec, given: Client | None, preflight: Preflight, logs: Path, cleanup: contextlib.ExitStack
    ) -> None:
        self._spec = spec
        self._given = given
        self._preflight = preflight
        self._logs = logs
        self._cleanup = cleanup
        self._threads, self._looked_at, self._staffed_at = 0, 0.0, 0.0
        self.most_in_flight = 0

    @functools.cached_property
    def _client(self) -> Client:
        from seizdask.cluster.connect import connect

        client = self._given or self._cleanup.enter_context(connect(self._spec, self._logs))
        threads = sum(client.nthreads().values())
        size = counted(threads, "worker") if threads else "waiting for workers"
        dashboard = f", dashboard at {client.dashboard_link}" if self._spec.dashboard != "off" else ""
        log.info(f"Cluster: {size}{dashboard}")
        try:
            client.run(self._preflight.check)
        except UnfitWorker:
            raise
        except Exception as error:
            raise _unfit(error) from None
        return client

    def start(self) -> Client:
        return self._client

    def run(self, stage: str, tasks: Iterable[tuple[Tag, Callable[[], Any]]]) -> Iterator[tuple[Tag, Outcome]]:
        """Outcomes in the order in which they come."""
        waiting, finished = iter(tasks), queue.SimpleQueue[Any]()
        in_flight: dict[Future, Tag] = {}
        self._staffed_at = time.monotonic()
        try:
            while True:
                room = _TASKS_PER_THREAD * max(self._threads, self._spec.workers or 4) - len(in_flight)
                for tag, task in islice(waiting, max(room, 0)):
                    # As one opaque callable, so that Dask does not search the task's data for futures.
                    attempt = functools.partial(_attempt, self._preflight, task)
                    future = self._client.submit(_call, attempt, key=f"{stage}-{uuid.uuid4().hex}")
                    future.add_done_callback(finished.put)
                    in_flight[future] = tag
                if not in_flight:
                    return
                self.most_in_flight = max(self.most_in_flight, len(in_flight))
                self._look_at_workers()
                try:
                    future = finished.get(timeout=_LOOK_EVERY_S)
                    outcome = self._outcome(future)
                except queue.Empty:
                    continue
                except TimeoutError:  # its worker went before the result was fetched, so it is being run again
                    future.add_done_callback(finished.put)
                    continue
                yield in_flight.pop(future), outcome
                future.release()
        finally:
            if in_flight:
                with contextlib.suppress(Exception):  # the scheduler may be what failed
                    self._client.cancel(list(in_flight))

    def _look_at_workers(self) -> None:
        if (now := time.monotonic()) - self._looked_at < _LOOK_EVERY_S:
            return
        try:
            self._threads, self._looked_at = sum(self._client.nthreads().values()), now
        except (OSError, RuntimeError, AttributeError):  # a closed client has no scheduler
            raise _scheduler_gone() from None
        if self._threads or not self._staffed_at:
            self._staffed_at = now
        elif now - self._staffed_at > self._spec.wait_s:
            where = f" Look at `squeue`, and at the logs in {self._logs}." if self._spec.kind == "slurm" else ""
            raise RunStopped(
                f"cluster: no worker came for {self._spec.wait_s:g} s.{where} Start workers, or raise cluster.wait."
            )

    @staticmethod
    def _outcome(future: Future) -> Outcome:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        try:
            result = future.result(timeout=_LOOK_EVERY_S * 5)
        except KilledWorker:
            return Outcome(
                error="its worker died each time it was tried, most likely for lack of memory. Raise cluster.memory."
            )
        except TimeoutError:
            raise
        except (CancelledError, OSError):
            raise _scheduler_gone() from None
        except Exception as error:
            raise _unfit(error) from None
        if isinstance(result, BaseException):
            raise result
        return result


def _call(attempt: Callable[[], Any]) -> Any:
    return attempt()


def _unfit(error: Exception) -> UnfitWorker:
    return UnfitWorker(
        f"cluster: the scheduler or a worker cannot load the job's tasks ({type(error).__name__}: {error}). "
        "Install the same seizdask, with the same extras, on all of them."
    )


def _scheduler_gone() -> RunStopped:
    return RunStopped("cluster: the connection to the scheduler was lost. Run again to go on from here.")
