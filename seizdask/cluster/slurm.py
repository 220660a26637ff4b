"""An adaptive SLURM cluster, through dask-jobqueue."""

from __future__ import annotations

import contextlib
import importlib.util
import math
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from seizdask.cluster.worker_setup import WORKER_ENVIRONMENT
from seizdask.errors import SeizdaskError, missing_extra
from seizdask.job.cluster_spec import ClusterSpec


def walltime_text(seconds: float) -> str:
    minutes = math.ceil(seconds / 60)
    return f"{minutes // 60}:{minutes % 60:02}:00"


def directive_value(text: object) -> str:
    """Text as one value of an #SBATCH line, where % would be a pattern."""
    escaped = str(text).replace("%", "%%").replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'


def lifetime_s(walltime_s: float) -> tuple[float, float]:
    """When a worker retires, and by how much either way that varies: always before SLURM would kill it."""
    margin_s = min(walltime_s / 4, 300)
    return walltime_s - 1.5 * margin_s, margin_s / 2


def check_available() -> None:
    if not importlib.util.find_spec("dask_jobqueue"):
        raise missing_extra("cluster.kind: slurm", "slurm")
    if not shutil.which("sbatch"):
        raise SeizdaskError(
            "cluster.kind is slurm, but `sbatch` is not on the PATH. Run on a node that can submit jobs."
        )


@contextlib.contextmanager
def slurm_cluster(spec: ClusterSpec, dashboard: str | None, logs: Path) -> Iterator[Any]:
    check_available()
    from dask_jobqueue import SLURMCluster

    logs.mkdir(parents=True, exist_ok=True)
    retire_s, stagger_s = lifetime_s(spec.walltime)
    # One node, or a test: keep the workers off the network too.
    loopback = ["--host", spec.host] if spec.host in {"127.0.0.1", "localhost"} else []
    where = {"host": spec.host} if spec.host else {}
    with SLURMCluster(
        job_name="seizdask-worker",
        cores=spec.cores,
        processes=spec.cores,
        memory=f"{spec.memory_bytes * spec.cores}B",
        walltime=walltime_text(spec.walltime),
        queue=spec.queue,
        account=spec.account,
        interface=spec.interface,
        python=shlex.quote(spec.python or sys.executable),
        death_timeout=60,
        job_extra_directives=[f'--output={directive_value(logs)[:-1]}/worker-%j.log"', *spec.directives],
        job_script_prologue=[*(f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()), *spec.prologue],
        worker_extra_args=[
            "--lifetime",
            f"{retire_s}s",
            "--lifetime-stagger",
            f"{stagger_s}s",
            "--no-dashboard",
            *loopback,
        ],
        scheduler_options={"dashboard_address": dashboard or "127.0.0.1:0", "dashboard": bool(dashboard), **where},
    ) as cluster:
        trial = subprocess.run(["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True)
        if trial.returncode:
            raise SeizdaskError(
                f"cluster: SLURM refuses the workers' job: {' '.join(trial.stderr.split())}. "
                "Check `queue`, `account`, `cores`, `memory`, `walltime` and `directives`."
            )
        # Scaling replaces workers that retire or are cancelled. A job's workers come and go together.
        cluster.adapt(
            minimum_jobs=1,
            maximum_jobs=math.ceil((spec.workers or 8) / spec.cores),
            interval="2s",
            wait_count=15,
            target_duration="500ms",  # only a few tasks for each worker are in flight, and they stand for many more
        )
        yield cluster
