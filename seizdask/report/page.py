"""Gather a study's conclusions, figures and tables into the page."""

from __future__ import annotations

import base64
import io
import json
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from seizdask import plots
from seizdask.corpora.tables import patients_table
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.plots.style import NothingToPlot
from seizdask.report.methods import methods
from seizdask.report.summary import NOT_A_DEVICE, SIMULATED, conclusions, gone_text, published_figures, side_by_side
from seizdask.study.core import Study
from seizdask.study.overview import facts

MOST_PATIENT_SECTIONS = 60
MOST_ROWS = 2000
_TITLES = {
    "sph_min": "SPH (min)",
    "auc": "AUC",
    "n_scored": "patients scored",
    "n_beat_chance": "beat chance",
    "seizure_sensitivity": "seizures announced",
    "false_alarms_per_h": "false alarms/h",
    "file_onset_s": "onset in file (s)",
    "p_adjusted": "adjusted p",
    "event_f1": "event F1",
    "kruskal_wallis_p": "Kruskal–Wallis p",
    "n_shared_seizures": "shared seizures",
}
_LABELS = {name: protocol.label for name, protocol in PROTOCOLS.items()}
_AS_GIVEN = {"sph_min", "file_onset_s", "n_beat_chance", "n_shared_seizures"}


@dataclass(frozen=True)
class Table:
    titles: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    left_out: int


def _table(frame: pd.DataFrame, most: int = MOST_ROWS) -> Table | None:
    frame = frame.dropna(axis=1, how="all")
    if frame.empty:
        return None

    def cells(name: str) -> list[str]:
        form = (
            "{:,.10g}" if name in _AS_GIVEN else "{:.3f}" if name.startswith("p_") or name.endswith("_p") else "{:,.2f}"
        )
        return ["–" if pd.isna(v) else form.format(v) if isinstance(v, float) else str(v) for v in frame[name][:most]]

    titles = [_TITLES.get(name, name.replace("_", " ")) for name in frame]
    return Table(
        titles,
        [frame[name].dtype.kind in "fiu" for name in frame],
        list(map(list, zip(*map(cells, frame), strict=True))),
        max(0, len(frame) - most),
    )


def _picture(draw: Callable[..., Figure], *arguments: Any, **chosen: Any) -> dict[str, Any] | None:
    """As SVG inside an image, where names stay text and nothing can run."""
    # The browser draws the text, so a glyph that Matplotlib's font lacks does not matter.
    with (
        warnings.catch_warnings(action="ignore"),
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "seizdask"}),
    ):
        try:
            figure = draw(*arguments, **chosen)
        except NothingToPlot:
            return None
        figure.savefig(
            buffer := io.BytesIO(), format="svg", dpi=130, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )
    width, height = (round(inches * 96) for inches in figure.get_size_inches())
    title = figure.get_suptitle().replace("\n", ": ").replace(r"\$", "$")
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "title": title, "width": width, "height": height}


def _experiment(study: Study, name: str, scores: pd.DataFrame) -> dict[str, Any]:
    summary, controls, horizons = (
        t[t.experiment == name] for t in map(study.table, ("summary", "controls", "horizons"))
    )
    draws: list[Any] = [plots.leakage, plots.band_matrix, *[plots.scores_by_horizon] * (scores.sph_min.nunique() > 1)]
    draws += [plots.roc, plots.warning_curve, plots.reliability, plots.importance, plots.training_curve]
    intervals = [
        f"{a:.2f}–{b:.2f}" if pd.notna(a) else None for a, b in zip(summary.auc_low, summary.auc_high, strict=True)
    ]
    shown = summary.assign(protocol=summary.protocol.map(_LABELS), **{"95% interval": intervals})
    columns = [
        "input",
        "sph_min",
        "protocol",
        "n_scored",
        "auc",
        "95% interval",
        "balanced_accuracy",
        "seizure_sensitivity",
    ]
    columns += [
        "false_alarms_per_h",
        "time_in_warning",
        "n_beat_chance",
        "event_sensitivity",
        "false_detections_per_day",
        "event_f1",
    ]
    compared = horizons.assign(protocol=horizons.protocol.map(_LABELS))
    return {
        "name": name,
        "conclusions": list(conclusions(scores, controls)),
        "pictures": [picture for draw in draws if (picture := _picture(draw, study, experiment=name))],
        "published": _table(published_figures(summary)),
        "summary": _table(shown[columns]),
        "horizons": _table(compared[["input", "protocol", "kruskal_wallis_p", "n_shared_seizures", "paired_p"]]),
    }


def _patient(study: Study, name: str, scores: pd.DataFrame) -> dict[str, Any]:
    picture = _picture(plots.risk, study, name) if len(scores) else None
    if not picture and name in study._histories:
        picture = _picture(plots.timeline, study, name)
    key = ["experiment", "input", "sph_min"]
    honest = scores[~scores.leaky]
    table = side_by_side(scores, key, "auc")
    table = table.rename(columns={column: f"AUC, {column}" for column in table if column not in key})
    if len(honest):
        alarms = honest[honest.protocol == honest.protocol.iloc[0]][
            [*key, "seizure_sensitivity", "false_alarms_per_h", "p_adjusted"]
        ]
        table = table.merge(alarms, on=key, how="left")
    reasons = scores[scores.status != "ok"][["experiment", "protocol", "status"]].drop_duplicates()
    alarm_protocol = honest.protocol.iloc[0] if honest.p_adjusted.notna().any() else None
    return {
        "name": name,
        "picture": picture,
        "scores": _table(table, 200),
        "reasons": _table(reasons, 30),
        "alarm_protocol": alarm_protocol,
    }


def _ledger(ledger: pd.DataFrame) -> pd.DataFrame:
    """A row for each seizure, and one more wherever experiments or horizons differ on it."""
    rows = ledger.assign(
        outcome=ledger.reason.replace("", "used"),
        where=ledger.experiment + " at SPH " + ledger.sph_min.map("{:g}".format).astype(str),
    )
    everywhere = rows["where"].nunique()
    grouped = rows.groupby(["patient", "file", "file_onset_s", "outcome"], sort=False, dropna=False)["where"]
    table = (
        grouped.agg(lambda names: "all" if len(set(names)) == everywhere else ", ".join(names))
        .rename("experiments and horizons")
        .reset_index()
    )
    return table.iloc[
        table.groupby(["patient", "file", "file_onset_s"], sort=False, dropna=False).ngroup().argsort(kind="stable")
    ]


def _patients_overview(study: Study) -> pd.DataFrame:
    quality = study.table("quality").groupby("patient")[["absent", "flat", "clipped", "implausible"]].mean()
    return (
        patients_table(study.recordings, study.seizures)
        .join((100 * quality.astype(float)).add_suffix(" (%)"))
        .reset_index()
    )


def render(study: Study, gone: Sequence[str]) -> str:
    scores = study.scores
    notes = study.table("notes")
    about = facts(study)
    ledger = study.table("ledger")
    patients = list(dict.fromkeys([*study.recordings.patient, *scores.patient]))
    loader = jinja2.PackageLoader("seizdask.report", ".")
    template = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return template.get_template("page.html").render(
        name=": ".join(filter(None, [study.path.name, study.job.get("name")])),
        gone=gone_text(gone),
        about=about,
        simulated=SIMULATED if study.simulated else "",
        not_a_device=NOT_A_DEVICE,
        remarks=study.job["remarks"],
        experiments=[_experiment(study, str(name), rows) for name, rows in scores.groupby("experiment", sort=False)],
        overview=_table(_patients_overview(study)),
        patients=[_patient(study, name, scores[scores.patient == name]) for name in patients[:MOST_PATIENT_SECTIONS]],
        more_patients=max(0, len(patients) - MOST_PATIENT_SECTIONS),
        ledger=_table(_ledger(ledger)) if len(ledger) else None,
        failures=_table(notes[notes.failure].drop(columns="failure")),
        failed_rows=int(scores.status.str.startswith("failed").sum()),
        corrections=_table(notes[~notes.failure].drop(columns="failure")),
        removed=_table(study.table("cleaning").query("kind != 'kept'")),
        warnings=_table(study.table("warnings")),
        methods=list(methods(study.job, about["corpus"], about["eeg"])),
        versions=json.loads(study._read("versions.json")[0]),
    )
