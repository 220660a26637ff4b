"""A study at a glance, for its repr and its report."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from seizdask.corpora.tables import patients_table
from seizdask.errors import counted
from seizdask.store import files
from seizdask.store.arrays import stored_attrs
from seizdask.timeline import HOUR_S

if TYPE_CHECKING:
    from seizdask.study.core import Study


def facts(study: Study) -> dict[str, str]:
    if not study._folder.table("seizures").exists():
        return {"state": "nothing has been converted yet"}
    recordings, attrs = study.recordings, stored_attrs(study._folder.corpus)
    shape = (files.read_json(study._folder.corpus / "eeg" / "zarr.json") or {}).get("shape", [0, 0])
    sizes = [counted(recordings.patient.nunique(), "patient"), counted(recordings.file.nunique(), "file")]
    sizes += [f"{recordings.duration_s.sum() / HOUR_S:,.1f} h", counted(len(study.seizures), "seizure")]
    unfinished = [name for name in study.features if not stored_attrs(study._folder.feature(name)).get("complete")]
    state = "" if attrs.get("complete") else " (unfinished)"
    return {
        "corpus": f"{'SIMULATED, ' * study.simulated}{', '.join(sizes)}",
        "eeg": f"{counted(shape[1], 'channel')} at {attrs.get('rate_hz')} Hz{state}",
        "features": ", ".join(name + " (unfinished)" * (name in unfinished) for name in study.features) or "none yet",
        "experiments": ", ".join(entry["name"] for entry in study.job["experiments"]) or "none"
        if study._files
        else "no results yet",
    }


def as_html(study: Study) -> str:
    rows = "".join(
        f"<tr><th style='text-align:left'>{name}</th><td style='text-align:left'>{escape(text)}</td></tr>"
        for name, text in facts(study).items()
    )
    parts = [f"<b>seizdask study</b> <code>{escape(str(study.path))}</code><table>{rows}</table>"]
    details = (
        {"Patients": patients_table(study.recordings, study.seizures).round(1)}
        if study._folder.table("seizures").exists()
        else {}
    )
    if study._files:
        summary = study.table("summary").set_index(["experiment", "input", "sph_min", "protocol"])
        shown = ["n_scored", "auc", "seizure_sensitivity", "false_alarms_per_h", "n_beat_chance"]
        details["Mean scores"] = (
            summary[shown].rename(index={"shuffled": "shuffled (leaky)"}, level="protocol").round(2)
        )
    parts += [
        f"<details><summary>{title}</summary>{table.to_html(max_rows=60, na_rep='')}</details>"
        for title, table in details.items()
    ]
    return f"<div>{''.join(parts)}</div>"
