"""Hand tasks to Dask as graphs, a patient at a time, and hand back what becomes of each."""

from __future__ import annotations

import contextlib
import functools
import itertools
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from seizdask.cluster.preflight import Preflight, UnfitWorker
from seizdask.cluster.workers import LOOK_EVERY_S, Workers, cannot_load, scheduler_gone
from seizdask.errors import PartsFailed, RunStopped
from seizdask.pipeline.tasks import Task, Work
from seizdask.plugins import described
from seizdask.store.paths import is_disk_full
from seizdask.store.workspace import Workspace

if TYPE_CHECKING:
    from distributed import Future

_MOST_IN_A_GRAPH = 200
_LEAST_IN_FLIGHT = 400
_IN_FLIGHT_PER_THREAD = 32
_DIED = "its worker died each time it was tried, most likely for lack of memory. Raise cluster.memory."


class Failure(NamedTuple):
    error: str  # of the whole task
    parts: dict[str, str]  # or else of each file or feature that failed


class _TaskFailed(Exception):
    """Dask hands this on to every task that needs the failed one. So it says whose failure it is."""

    def __init__(self, key: object, failure: Failure) -> None:
        super().__init__(key, failure)
        self.key, self.failure = key, failure

    def __str__(self) -> str:
        return (self.failure.error or str(self.failure.parts))[:1000]


def _stops_the_run(error: BaseException) -> bool:
    return isinstance(error, UnfitWorker | RunStopped) or is_disk_full(error)


def _attempt(key: object, work: Work, preflight: Preflight, workspace: Workspace, *needs: None) -> None:
    """Runs on a worker."""
    try:
        preflight.check()
        # When a worker is lost, Dask runs again the finished tasks whose results it held. Ours are in the study.
        if workspace.force or not work.is_done(workspace.folder):
            work.run(workspace)
    except PartsFailed as error:
        raise _TaskFailed(key, Failure("", error.errors)) from error
    except Exception as error:
        if _stops_the_run(error):
            raise
        raise _TaskFailed(key, Failure(described(error), {})) from error


class Graphs:
    """Runs tasks that are listed after their needs. The earlier in the list, the higher a task's priority."""

    def __init__(self, workers: Workers, workspace: Workspace, on_submit: Callable[[Task], None]) -> None:
        self._workers, self._workspace, self._on_submit = workers, workspace, on_submit
        self._token = uuid.uuid4().hex[:8]  # a client that ran this job before must not recognise its keys
        self._futures: dict[Task, Future] = {}
        self._finished = queue.SimpleQueue[Task]()
        self._spoilt: set[Task] = set()  # those that failed, and those that need them
        self._positions = itertools.count()
        self.most_in_flight = 0

    def run(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Failure | None]]:
        """Outcomes in the order in which they come. A task whose need failed has none."""
        graphs = _graphs(tasks)
        try:
            while True:
                limit = max(_LEAST_IN_FLIGHT, _IN_FLIGHT_PER_THREAD * self._workers.threads)
                while len(self._futures) < limit and (graph := next(graphs, None)):
                    self._submit(graph)
                if not self._futures:
                    return
                self._workers.watch()
                with contextlib.suppress(queue.Empty):
                    yield from self._outcome(self._finished.get(timeout=LOOK_EVERY_S))
        finally:
            if self._futures:
                with contextlib.suppress(Exception):  # the scheduler may be what failed
                    self._workers.client.cancel(list(self._futures.values()))

    def _submit(self, tasks: list[Task]) -> None:
        from dask import task_spec
        from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

        keys, nodes, priorities = {}, {}, {}
        for task in tasks:
            if self._spoilt and not self._spoilt.isdisjoint(task.needs):
                self._spoilt.add(task)
                continue
            assert task.work
            position = next(self._positions)
            key = keys[task] = (f"{task.stage}-{self._token}", task.patient or "all patients", task.detail, position)
            waiting = (
                keys.get(need) or self._futures[need].key
                for need in task.needs
                if need in keys or need in self._futures
            )
            attempt = functools.partial(_attempt, key, task.work(), self._workers.preflight, self._workspace)
            # As a data producer, a task waits on the scheduler until a worker is free. Otherwise all that are ready
            # would go to the workers at once, and a worker's death would count against each of them.
            nodes[key] = task_spec.Task(key, attempt, *map(task_spec.TaskRef, waiting), _data_producer=True)
            priorities[key] = -position
        if not nodes:
            return
        name = f"seizdask-{uuid.uuid4().hex}"
        layer = MaterializedLayer(nodes, annotations={"priority": priorities.get})
        futures: Any = self._workers.client.get(HighLevelGraph({name: layer}, {name: set()}), list(nodes), sync=False)
        for task, future in zip(keys, futures, strict=True):
            self._futures[task] = future
            self._on_submit(task)
            future.add_done_callback(functools.partial(self._arrive, task))
        self.most_in_flight = max(self.most_in_flight, len(self._futures))

    def _arrive(self, task: Task, future: Future) -> None:
        self._finished.put(task)

    def _outcome(self, task: Task) -> Iterator[tuple[Task, Failure | None]]:
        from distributed import KilledWorker

        future = self._futures.pop(task)
        if future.status == "cancelled":
            raise scheduler_gone()
        error = future.exception() if future.status == "error" else None
        future.release()
        if error is None:
            yield task, None
            return
        self._spoilt.add(task)
        if isinstance(error, KilledWorker):
            error = _TaskFailed(error.task, Failure(_DIED, {}))
        if not isinstance(error, _TaskFailed):
            raise error if _stops_the_run(error) else cannot_load(error)
        if error.key == future.key:
            yield task, error.failure


def _graphs(tasks: Sequence[Task]) -> Iterator[list[Task]]:
    """A patient's tasks, in pieces that the scheduler takes in without a pause."""
    graph: list[Task] = []
    for task in tasks:
        if graph and (len(graph) == _MOST_IN_A_GRAPH or task.patient not in ("", graph[0].patient)):
            yield graph
            graph = []
        graph.append(task)
    yield graph
