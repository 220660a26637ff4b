"""Open a study. Nothing is read until it is asked for."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import yaml

from seizdask.errors import SeizdaskError, suggestion
from seizdask.store import files, results
from seizdask.store.arrays import storage_options, stored_attrs, zarr_location
from seizdask.store.folder import StudyFolder
from seizdask.store.paths import locate, storage_errors
from seizdask.study.rows import rows_where

if TYPE_CHECKING:
    import xarray as xr

    from seizdask.scoring.labels import History

_DESCRIPTIONS = ("recordings", "seizures", "notes", "quality", "cleaning")
_VALUES_PER_CHUNK = 1 << 22


def open_study(path: str | os.PathLike[str]) -> Study:
    """Open the study in a folder or at an s3:// URL, lazily."""
    folder = StudyFolder(locate(str(path)))
    with storage_errors():
        if not folder.is_study():
            inside = (
                " Did you mean the folder `study` in it?" if (folder.root / "study" / "study.json").exists() else ""
            )
            raise SeizdaskError(f"{folder.root} is not a study. Give the `output` of a job that has been run.{inside}")
        return Study(folder, results.current_files(folder))


def _open_store(path: Path) -> xr.Dataset:
    import xarray as xr

    if not (attrs := stored_attrs(path)):
        raise SeizdaskError(f"{path} has not been written yet. Run the job.")
    if not attrs.get("complete"):
        text = f"{path} is unfinished: what is not yet computed reads as NaN. Run the job again to finish it."
        warnings.warn(text, stacklevel=4)
    return xr.open_zarr(zarr_location(path), chunks=None, zarr_format=3, storage_options=storage_options(path))


class FeatureMaps(Mapping[str, "xr.Dataset"]):
    def __init__(self, folder: StudyFolder) -> None:
        self._folder = folder

    def __getitem__(self, name: str) -> xr.Dataset:
        if name not in list(self):
            raise _NoSuchFeature(f"The study has no feature {name!r}. {suggestion(name, self)}")
        maps = _open_store(self._folder.feature(name))
        largest = max(maps.data_vars.values(), key=lambda variable: variable.size).encoding["chunks"]
        per_chunk = largest[-1] * max(1, _VALUES_PER_CHUNK // math.prod(largest))
        return maps.chunk({"patient": 1, "time": int(per_chunk)})

    def __iter__(self) -> Iterator[str]:
        return iter(self._folder.feature_names())

    def __len__(self) -> int:
        return len(self._folder.feature_names())

    def __repr__(self) -> str:
        return f"<feature maps: {', '.join(self)}>"


class _NoSuchFeature(SeizdaskError, KeyError):
    __str__ = Exception.__str__


class Study:
    """A converted corpus, its feature maps and its last complete results. docs/python.md describes it."""

    def __init__(self, folder: StudyFolder, result_files: Mapping[str, Path]) -> None:
        self._folder, self._files = folder, result_files
        self._tables: dict[str, pd.DataFrame] = {}
        self.path = folder.root
        self.features = FeatureMaps(folder)

    @cached_property
    def eeg(self) -> xr.DataArray:
        """(patient, channel, time) in µV, lazy, with time in seconds and NaN where nothing was recorded."""
        from seizdask.study.time_index import time_coordinate

        store = _open_store(self._folder.corpus)
        eeg, rate_hz = store["eeg"], store.attrs["rate_hz"]
        eeg = eeg.chunk({"patient": 1, "channel": -1, "time": eeg.encoding["shards"][-1]}).drop_encoding()
        return eeg.assign_coords(time_coordinate(eeg.sizes["time"], rate_hz)).assign_attrs(rate_hz=rate_hz)

    def _description(self, name: str) -> pd.DataFrame:
        if not self._folder.table(name).exists():
            raise SeizdaskError(f"{self.path} has no table of {name} yet. Run the job.")
        return pd.read_parquet(io.BytesIO(self._folder.table(name).read_bytes()))

    @cached_property
    def recordings(self) -> pd.DataFrame:
        return self._description("recordings")

    @cached_property
    def seizures(self) -> pd.DataFrame:
        return self._description("seizures")

    @property
    def scores(self) -> pd.DataFrame:
        return self.table("scores")

    def table(self, name: str) -> pd.DataFrame:
        """Any table by name: those of `results/`, `ledger` for its seizures.csv, `notes` and `cleaning`."""
        if name not in self._tables:
            if name in _DESCRIPTIONS:
                self._tables[name] = self._description(name)
            else:
                self._tables[name] = results.read_csv(self._result(f"{'seizures' if name == 'ledger' else name}.csv"))
        return self._tables[name].copy()

    def _result(self, name: str) -> Path:
        if not self._files:
            raise SeizdaskError(f"{self.path} has no results yet. Run the job to its end.")
        if f"results/{name}" not in self._files:
            tables = [Path(file).stem for file in self._files if file.startswith("results/") and file.endswith(".csv")]
            raise SeizdaskError(
                f"The study has no table {Path(name).stem!r}. "
                f"{suggestion(Path(name).stem, [*tables, 'ledger', *_DESCRIPTIONS])}"
            )
        return self._files[f"results/{name}"]

    @property
    def predictions(self) -> pd.DataFrame:
        """Every out-of-fold prediction. For a large study, ask `predictions_for` for some."""
        return self.predictions_for()

    def predictions_for(self, **chosen: Any) -> pd.DataFrame:
        """The out-of-fold predictions of one `experiment`, `input`, `protocol`, `sph_min` or `patient`, or any mix."""
        index = rows_where(self.table("prediction_files"), **chosen)
        parts = [
            pd.read_parquet(io.BytesIO(self._result(f"predictions.parquet/{f}").read_bytes()))
            for f in index.file.unique()
        ]
        if "patient" in chosen:
            parts = [part[part.patient == chosen["patient"]] for part in parts]
        return pd.concat(parts, ignore_index=True) if parts else index.drop(columns="file")

    @cached_property
    def job(self) -> dict[str, Any]:
        """The job that gave the results, with every default filled in."""
        return yaml.safe_load(self._result("job.yaml").read_bytes())

    @property
    def failures(self) -> pd.DataFrame:
        """What failed in the latest run."""
        record = files.read_json(self.path / "runs" / "latest.json") or {}
        return pd.DataFrame(record.get("failures", []), columns=["stage", "unit", "error"])

    @cached_property
    def simulated(self) -> bool:
        return bool(stored_attrs(self._folder.corpus).get("simulated"))

    @cached_property
    def _histories(self) -> dict[str, History]:
        from seizdask.scoring.labels import histories

        return histories(self.recordings, self.seizures)

    def _history(self, patient: str) -> History:
        if patient not in self._histories:
            raise SeizdaskError(f"The study has no patient {patient!r}. {suggestion(str(patient), self._histories)}")
        return self._histories[patient]

    def labelled(self, feature: str | xr.Dataset, sph: str = "5min", **labels: str) -> xr.Dataset:
        """A feature map with the coordinate `state(patient, time)`. `labels` are keys of a job's `labels`."""
        from seizdask.study.views import labelled

        return labelled(self, feature, sph, labels)

    def around_onsets(self, feature: str | xr.Dataset, before: str = "1h", after: str = "10min") -> xr.Dataset:
        """A feature map's windows along (seizure, …, lag), where `lag` is the seconds from the onset."""
        from seizdask.study.views import around_onsets

        return around_onsets(self, feature, before, after)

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
