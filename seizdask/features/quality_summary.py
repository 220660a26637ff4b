"""Signal quality, summed up for each patient and channel."""

from dataclasses import dataclass

import numpy as np

from seizdask.features.base import Feature
from seizdask.features.sources import StoredMaps
from seizdask.store import files
from seizdask.timeline import HOUR_S

QUALITY_COLUMNS = ["patient", "channel", "hours", "absent", "flat", "clipped", "implausible"]


@dataclass(frozen=True)
class QualitySummary:
    maps: StoredMaps
    feature: Feature
    key: str

    def run(self) -> None:
        patient = self.maps.patient
        windows = self.maps.recorded_windows(self.feature)
        columns = {"hours": np.full(len(patient.signal.channels), patient.signal.recorded.total_s / HOUR_S)}
        for variable in self.feature.variables:
            flags = self.maps.values("quality", self.feature, variable.name, (), windows)
            present = (~np.isnan(flags)).sum(0)[:, 0]
            with np.errstate(invalid="ignore"):
                columns["absent"] = 1 - present / np.float64(len(windows))
                columns[variable.name] = np.nansum(flags, 0, dtype=float)[:, 0] / present
        rows = [
            {"patient": patient.name, "channel": channel, **{name: column[i] for name, column in columns.items()}}
            for i, channel in enumerate(patient.signal.channels)
        ]
        files.write_json(self.maps.folder.kept / f"{self.key}.json", rows)
