"""Run a job from start to finish."""

from __future__ import annotations

import contextlib
import logging
import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from seizdask.cluster.preflight import Preflight, versions
from seizdask.cluster.workers import Workers, is_disk_full
from seizdask.errors import RunStopped, SeizdaskError, counted
from seizdask.job.load import Job, load_job
from seizdask.pipeline import changes
from seizdask.pipeline.blueprint import Blueprint
from seizdask.pipeline.kept import Kept
from seizdask.pipeline.publishing import publish
from seizdask.pipeline.record import RunRecord
from seizdask.pipeline.stages import Stages
from seizdask.progress import messages_shown
from seizdask.report.plain_text import remarks_on_many
from seizdask.store import files, results
from seizdask.store.lock import Lease, holding
from seizdask.store.paths import is_remote, storage_errors
from seizdask.study.core import Study, open_study
from seizdask.timeline import HOUR_S

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("seizdask")


def run(
    job: Job | str | os.PathLike[str],
    client: Client | None = None,
    *,
    until: Literal["convert", "features"] | None = None,
    force: bool = False,
    progress: bool = True,
) -> Study:
    """Compute what is missing or stale, on `client` or else on the job's cluster, and open the study.

    Units that fail do not raise: the rest is kept, and `study.failures` lists them. `force` computes
    everything again. `progress=False` keeps stderr quiet but for failures.
    """
    if until not in (None, "convert", "features"):
        raise SeizdaskError(f"until: {until!r} is not a stage. Choose `convert` or `features`.")
    job = job if isinstance(job, Job) else load_job(job)
    with messages_shown() if progress else contextlib.nullcontext(), storage_errors():
        if client is None:
            _check_cluster(job)
        blueprint = Blueprint(job)
        _announce(blueprint)
        try:
            blueprint.folder.create()
            with holding(blueprint.folder) as lease:
                _run_recorded(blueprint, lease, client, until, force)
        except OSError as error:
            if is_disk_full(error):
                raise RunStopped(
                    f"The disk is full ({error.strerror}). Make room for {job.output}, and run again to go on."
                ) from None
            raise
        return open_study(job.output)


def _check_cluster(job: Job) -> None:
    from seizdask.cluster import kubernetes, slurm

    if module := {"slurm": slurm, "kubernetes": kubernetes}.get(job.cluster.kind):
        module.check_available()


def _announce(blueprint: Blueprint) -> None:
    corpus = blueprint.corpus
    sizes = [counted(len(corpus.patients), "patient"), counted(len(corpus.recordings), "file")]
    sizes += [f"{blueprint.recordings.duration_s.sum() / HOUR_S:,.1f} h", counted(len(corpus.seizures), "seizure")]
    log.info(f"Corpus ({'simulated, ' * corpus.simulated}{corpus.format}): {', '.join(sizes)}")
    corrections = remarks_on_many((note.subject, note.text) for note in corpus.notes if not note.failure)
    for text in corrections[:5]:
        log.info(f"Note: {text}")
    if len(corrections) > 5:
        log.info(f"{counted(len(corrections) - 5, 'more note')}: see `seizdask inspect` or the report.")


def _run_recorded(blueprint: Blueprint, lease: Lease, client: Client | None, until: str | None, force: bool) -> None:
    job, folder = blueprint.job, blueprint.folder
    record = RunRecord(folder, "given" if client else job.cluster.kind)
    for note in blueprint.corpus.failures:
        record.fail("read", note.subject, note.text)
    record.write("running")
    uses_torch = any(experiment.training.model.is_network for experiment in job.experiments)
    preflight = Preflight(
        versions(*["torch"] * uses_torch), blueprint.corpus.recordings[0].header.path, lease, tuple(job.plugins)
    )
    logs = Path.cwd() / "seizdask-logs" if is_remote(folder.root) else folder.root / "runs" / "logs"
    try:
        with contextlib.ExitStack() as cleanup:
            _compute(
                Stages(blueprint, Workers(job.cluster, client, preflight, logs, cleanup), lease, record), until, force
            )
    except BaseException as error:
        with contextlib.suppress(OSError, SeizdaskError):  # a full disk takes no record either
            lease.check()
            record.write("stopped" if isinstance(error, Exception) else "interrupted", str(error))
        raise
    record.write("partial" if record.failures else "ok")


def _compute(stages: Stages, until: str | None, force: bool) -> None:
    blueprint, folder = stages.blueprint, stages.blueprint.folder
    results.finish_publishing(folder)
    files.remove_partial(folder.root, ("", "tables", "runs", "work"))
    if force:
        files.remove_all(folder.kept)
        files.remove_all(folder.work / "marks")
    derived = stages.convert()
    if until == "convert":
        return
    stages.clean(derived)
    stages.extract(derived)
    stages.assess_quality(derived)
    if until == "features":
        return
    laid_out, failed = stages.search(derived)
    publish(stages, laid_out, failed, force)
    Kept(folder).keep_only(stages.keys)
    files.write_json(folder.work / changes.FACTS_FILE, changes.facts_of(blueprint))
