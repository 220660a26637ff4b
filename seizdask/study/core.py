"""Open a study."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from seizdask.errors import SeizdaskError, suggestion
from seizdask.store.folder import StudyFolder, study_at
from seizdask.store.paths import storage_errors
from seizdask.store.results import Results
from seizdask.store.state import read_state
from seizdask.study.contents import StudyContents

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def open_study(path: str | os.PathLike[str], job: str | None = None) -> Study:
    """Open the study in a folder or at an s3:// URL, lazily.

    `job` is the `name` of one of its jobs, and the path of that job's folder does as well. A study that has only named
    jobs opens without one as the job that ran last, though if there are several its results need the name.
    """
    with storage_errors():
        folder = study_at(path, job)
        root, job = folder.root, folder.job
        state, results = read_state(folder), Results.current(folder)
        names = [name for name in state.claims if name]
        if job and job not in names and not results.paths:
            raise SeizdaskError(f"{root} has no job {job!r}. {suggestion(job, names) if names else 'Leave `job` out.'}")
        if not job and names and None not in state.claims and not results.paths:
            folder = StudyFolder(root, state.catalog.last_job if state.catalog.last_job in names else names[0])
            results = Results.current(folder) if len(names) == 1 else results
        return Study(folder, results, state)


class Study(StudyContents):
    """A converted corpus, its feature maps and one job's last complete results. docs/python.md describes it."""

    def labelled(self, feature: str | xr.Dataset, sph: str = "5min", **labels: str) -> xr.Dataset:
        """A feature map with the coordinate `state(patient, time)`. `labels` are keys of a job's `labels`."""
        from seizdask.study.views import labelled

        return labelled(self, feature, sph, labels)

    def around_onsets(self, feature: str | xr.Dataset, before: str = "1h", after: str = "10min") -> xr.Dataset:
        """A feature map's windows along (seizure, …, lag), where `lag` is the seconds from the onset."""
        from seizdask.study.views import around_onsets

        return around_onsets(self, feature, before, after)

    def compare(self, a: Mapping[str, Any], b: Mapping[str, Any]) -> pd.Series:
        """Is `a` better than `b`? The differences of their seizures' ranks and their AUCs, with intervals and p.

        Each side selects one condition, with the keys of `predictions_for`, and perhaps a `control` or another
        `job`. What `b` leaves open is as in `a`. The result has the numbers of a row of comparisons.csv.
        """
        from seizdask.study.comparing import compare

        return compare(self, a, b)

    def to_mne(self, patient: str, start_s: float, stop_s: float) -> Any:
        """A stretch as an `mne.io.Raw` in volts, with seizures and gaps as annotations."""
        from seizdask.study.views import to_mne

        return to_mne(self, patient, start_s, stop_s)

    def __repr__(self) -> str:
        from seizdask.study.overview import facts

        return "\n".join(
            [f"<seizdask.Study {self.path}>", *(f"  {name}: {text}" for name, text in facts(self).items())]
        )

    def _repr_html_(self) -> str:
        from seizdask.study.overview import as_html

        return as_html(self)
