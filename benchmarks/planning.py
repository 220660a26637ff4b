"""The planner on 1,000 patients and 50,000 h of headers, and the scheduler on tasks that do nothing.

python -m benchmarks.planning
"""

import contextlib
import resource
import time
from pathlib import Path

from distributed import Client

import seizdask
from benchmarks.measure import cpu_s, scratch, show, write_job
from seizdask.cluster.preflight import Preflight
from seizdask.cluster.workers import Workers
from seizdask.corpora.formats.chbmit import CHANNELS
from seizdask.job.cluster_spec import ClusterSpec
from seizdask.store.folder import StudyFolder
from seizdask.store.lock import holding
from tests.support.corpora import starting
from tests.support.edf import write_hollow
from tests.support.processes import QUIET_CLUSTER

HOURS, TASKS = 50, 10_000


def planner(folder: Path, patients: int) -> None:
    rows = ["file,onset,offset"]
    for patient in range(patients):
        for hour in range(HOURS):
            write_hollow(folder / "corpus" / f"p{patient}" / f"{hour}.edf", CHANNELS, **starting(61 * hour))
        rows += [f"p{patient}/{hour}.edf,3000,3060" for hour in range(5, HOURS, 10)]
    (folder / "corpus" / "seizures.csv").write_text("\n".join(rows))
    job = seizdask.load_job(write_job(folder, corpus={"source": "corpus"}))
    seconds, planned = cpu_s(lambda: seizdask.plan(job))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    show(
        f"plan of {patients * HOURS:,} h", f"{seconds:.1f} CPU s, {peak_gb:.2f} GB, {planned.work.units.sum():,} units"
    )


def scheduler(folder: Path, n_workers: int) -> None:
    with (
        Client(processes=False, n_workers=n_workers, memory_limit=0, **QUIET_CLUSTER) as client,
        holding(StudyFolder(folder)) as lease,
        contextlib.ExitStack() as cleanup,
    ):
        workers = Workers(ClusterSpec(), client, Preflight({}, folder, lease, ()), folder, cleanup)
        began = time.monotonic()
        done = sum(not outcome.error for _, outcome in workers.run("nothing", ((i, int) for i in range(TASKS))))
        rate = done / (time.monotonic() - began)
        show(f"{n_workers} workers", f"{rate:.0f} tasks a second, at most {workers.most_in_flight} in flight")


if __name__ == "__main__":
    for count in (100, 1000):
        with scratch() as place:
            planner(place, count)
    for count in (8, 64):
        with scratch() as place:
            scheduler(place, count)
