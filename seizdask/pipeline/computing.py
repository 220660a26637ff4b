"""Execute a schedule, and plan around whatever fails."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from seizdask.cluster.workers import Workers
from seizdask.corpora.model import Note
from seizdask.errors import RunStopped, listing
from seizdask.pipeline.descriptions import save_descriptions
from seizdask.pipeline.graphs import Failure, Graphs
from seizdask.pipeline.record import RunRecord
from seizdask.pipeline.schedule import Attempt, Schedule
from seizdask.pipeline.tasks import STAGES, Task
from seizdask.progress import progress
from seizdask.store.cache import ResultCache
from seizdask.store.workspace import Workspace

_LEAST_CPU_S = 0.05


@dataclass
class Computation:
    workspace: Workspace
    workers: Workers
    record: RunRecord
    attempt: Attempt
    unreadable: list[Note] = field(default_factory=list)

    def run(self, schedule: Schedule) -> tuple[Schedule, dict[str, pd.DataFrame]]:
        """Gives the schedule that was carried out to its end, and the tables that describe its corpus.

        After a failure the job is planned again without what failed: a shard without its unreadable file, or
        the folds over people without the patient who has no values.
        """
        parts = list(dict.fromkeys(STAGES.values()))
        stages = [
            stage for stage, part in STAGES.items() if parts.index(part) <= parts.index(self.attempt.until or parts[-1])
        ]
        units = Counter(task.stage for task in schedule.tasks)
        self.record.stages |= {s: {"units": units[s], "computed": 0, "failed": 0, "seconds": 0.0} for s in stages}
        if self.attempt.force and "searches" in stages:
            schedule.cache.discard_scores({search.fit_key for search in schedule.wanted.searches.todo})
        while True:
            self.workspace.lease.check()
            state, tables = schedule.settle(
                schedule.survey.layouts if "features" in stages else schedule.survey.converted
            )
            schedule.claim.write(self.workspace.folder)
            due = [task for task in schedule.tasks if task.work and task.stage in stages]
            if not due or self._execute(due, schedule):
                self.workspace.lease.check()
                schedule.arrangement.declare_complete()
                if due or self.unreadable:
                    unreadable = sorted(set(self.unreadable), key=str)
                    tables = save_descriptions(schedule.wanted, ResultCache(self.workspace.folder), unreadable)
                return schedule, tables
            schedule = Schedule(schedule.survey, state, self.attempt)

    def _execute(self, due: list[Task], schedule: Schedule) -> bool:
        """Whether every task succeeded."""
        graphs = Graphs(self.workers, self.workspace, lambda task: self.record.begin(task.stage))
        self.workers.client  # noqa: B018 - it says where the dashboard is, before the progress bar appears
        n_done = n_failed = 0
        with progress("Tasks", len(due), work=sum(task.cpu_s + _LEAST_CPU_S for task in due)) as advance:
            for task, failure in graphs.run(due):
                self.record.count(task.stage, bool(failure))
                advance(task.cpu_s + _LEAST_CPU_S)
                n_done, n_failed = n_done + (not failure), n_failed + bool(failure)
                if failure and failure.parts and task.stage == "convert":
                    self._skip_files(task, failure.parts)
                else:
                    self._note_outputs(task, failure or Failure("", {}), schedule)
        if not n_done + n_failed:
            raise RunStopped("cluster: no task could be finished. Look at the workers' logs, and run again.")
        return n_done == len(due)

    def _skip_files(self, task: Task, errors: dict[str, str]) -> None:
        self.attempt.setbacks.unreadable.setdefault((task.patient, int(task.detail)), set()).update(errors)
        for file, error in errors.items():
            self.record.fail(task.stage, file, error)
            self.unreadable.append(Note(file, error, failure=True))

    def _note_outputs(self, task: Task, failure: Failure, schedule: Schedule) -> None:
        for output in filter(lambda output: output.why, task.outputs):
            if not (error := failure.error or failure.parts.get(output.name)):
                self.attempt.computed.add(output.key)
            elif task.stage == "searches":
                self.attempt.setbacks.failed[output.key] = error
                self.record.fail(task.stage, ", ".join(filter(None, [str(task.detail), task.patient])), error)
            else:
                what = _doing(task, output.name, schedule)
                self.attempt.setbacks.failed[output.key] = f"{what}: {error}"
                self.record.fail(task.stage, ", ".join(filter(None, [task.patient, what])), error)


def _doing(task: Task, name: str, schedule: Schedule) -> str:
    if name in schedule.survey.tables and task.stage == "convert":
        return f"reading the table {name}"
    if task.stage == "convert":
        recordings = schedule.wanted.shards[task.patient][int(task.detail)].recordings
        return f"converting {listing([recording.file for recording in recordings], 3)}"
    return {"ica": "fitting its ICA", "quality": "summing up its quality"}.get(task.stage, f"feature {name}")
