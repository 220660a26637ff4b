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
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.plots.style import NothingToPlot
from seizdask.report.layouts import (
    CONTROLS_IN_BRACKETS,
    aucs_side_by_side,
    naming,
    outcomes_by_group,
    published_figures,
)
from seizdask.report.methods import methods
from seizdask.report.plain_text import p_text, reason_in_short
from seizdask.report.summary import NOT_A_DEVICE, SIMULATED, ExperimentResults, gone_text, nothing_scored
from seizdask.scoring.chance import SIGNIFICANCE
from seizdask.study.conditions import headline, matching
from seizdask.study.core import Study
from seizdask.study.overview import facts

MOST_PATIENT_SECTIONS = 60
MOST_ROWS = 2000
MOST_SEIZURES = 400
_TITLES = {
    "sph_min": "SPH (min)",
    "preictal_min": "preictal (min)",
    "auc": "AUC",
    "control_auc": "controls reach",
    "n_scored": "patients scored",
    "n_people": "people",
    "n_seizures": "seizures",
    "n_predicted": "announced",
    "n_false_alarms": "false alarms",
    "hours_scored": "in hours",
    "pooled_false_alarms_per_h": "false alarms/h",
    "pooled_time_in_warning": "time in warning",
    "n_beat_chance": "patients who beat chance",
    "file_onset_s": "onset in file (s)",
    "p_adjusted": "adjusted p",
    "p_perfect": "p of a perfect model",
    "p_cohort": "p",
    "p_cohort_adjusted": "adjusted p",
    "difference": "difference in rank",
    "auc_difference": "difference in AUC",
    "p_auc": "its p",
    "event_f1": "event F1",
    "kruskal_wallis_p": "Kruskal–Wallis p",
    "friedman_p": "Friedman p",
}
_LABELS = {name: protocol.label for name, protocol in PROTOCOLS.items()}
_AS_GIVEN = {"sph_min", "preictal_min", "file_onset_s", "n_beat_chance", "n_predicted", "n_false_alarms"}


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
        is_p = name == "p" or name.startswith("p_") or name.endswith("_p")
        form = p_text if is_p else "{:,.10g}".format if name in _AS_GIVEN else "{:,.2f}".format
        return ["–" if pd.isna(v) else form(v) if isinstance(v, float) else str(v) for v in frame[name][:most]]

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


def _intervals(rows: pd.DataFrame, name: str, form: str = "{:.2f}") -> list[str | None]:
    ends = zip(rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
    return [f"{form.format(low)} to {form.format(high)}" if pd.notna(low) else None for low, high in ends]


def _experiment(study: Study, results: ExperimentResults) -> dict[str, Any]:
    scores, summary, cohort, comparisons = results.scores, results.summary, results.cohort, results.comparisons
    key, horizons = [*naming(scores), "protocol"], study.table("horizons")
    draws: list[Any] = [plots.leakage, plots.band_matrix, *[plots.scores_by_horizon] * (scores.sph_min.nunique() > 1)]
    draws += [plots.roc, plots.warning_curve, plots.reliability, plots.importance, plots.training_curve]
    means = [*key, "n_scored", "auc", "95% interval", "control_auc", "balanced_accuracy"]
    means += ["event_sensitivity", "false_detections_per_day", "event_f1"]
    counts = [*key, "n_seizures", "n_predicted", "n_false_alarms", "hours_scored", "pooled_false_alarms_per_h"]
    counts += ["pooled_time_in_warning", "n_beat_chance"]
    ranks = [*key, "n_people", "n_seizures", "mean_rank", "95% interval", "p_cohort", "p_cohort_adjusted"]
    paired = [*key, "against", "n_people", "difference", "95% interval", "p", "p_adjusted", "auc_difference", "p_auc"]
    across = [*(name for name in key if name != "sph_min"), "kruskal_wallis_p", "friedman_p"]

    def shown(rows: pd.DataFrame, names: list[str], interval: Any = None) -> Table | None:
        return _table(rows.assign(protocol=rows.protocol.map(_LABELS), **{"95% interval": interval})[names])

    return {
        "name": results.name,
        "answer": results.answer(),
        "conclusions": list(results.conclusions()),
        "pictures": [picture for draw in draws if (picture := _picture(draw, study, experiment=results.name))],
        "published": _table(published_figures(summary)),
        "cohort": shown(cohort, ranks, _intervals(cohort, "mean_rank")),
        "comparisons": shown(comparisons, paired, _intervals(comparisons, "difference", "{:+.2f}")),
        "summary": shown(summary, means, _intervals(summary, "auc")),
        "alarms": shown(summary.dropna(subset="hours_scored"), counts),
        "groups": _table(outcomes_by_group(matching(study.table("outcomes"), headline(scores)))),
        "horizons": shown(horizons[horizons.experiment == results.name], across),
    }


def _patient(study: Study, name: str, scores: pd.DataFrame) -> dict[str, Any]:
    picture = _picture(plots.risk, study, name) if len(scores) else None
    if not picture and name in study._histories:
        picture = _picture(plots.timeline, study, name)
    key = ["experiment", *naming(scores)]
    honest = scores[~scores.leaky]
    table = aucs_side_by_side(scores, key)
    table = table.rename(columns={column: f"AUC, {column}" for column in table if column not in key})
    if alarm_protocol := honest.protocol.iloc[0] if honest.p_adjusted.notna().any() else None:
        counts = ["n_seizures", "n_predicted", "n_false_alarms", "hours_scored", "p_adjusted", "p_perfect"]
        table = table.merge(honest[honest.protocol == alarm_protocol][[*key, *counts]], on=key, how="left")
    reasons = scores[scores.status != "ok"][["experiment", "protocol", "status"]].drop_duplicates()
    notes = [CONTROLS_IN_BRACKETS] * bool(scores.control_auc.notna().any())
    if alarm_protocol:
        notes.append(f"Alarms are those under {alarm_protocol}.")
        notes += ["Where even a perfect model's p is 0.05 or more, the patient has too few seizures to pass."] * bool(
            (table.p_perfect >= SIGNIFICANCE).any()
        )
    return {
        "name": name,
        "picture": picture,
        "scores": _table(table, 200),
        "reasons": _table(reasons, 30),
        "note": " ".join(notes),
    }


def _ledger(ledger: pd.DataFrame) -> pd.DataFrame:
    """A row for each seizure, and one more wherever experiments or horizons differ on it."""
    several = ledger.groupby("experiment").preictal_period_min.transform("nunique") > 1
    periods = ledger.preictal_period_min.map(" with {:g} min preictal".format).astype(str)
    rows = ledger.assign(
        outcome=(ledger.reason + ledger.remark).replace("", "used"),
        where=ledger.experiment
        + " at SPH "
        + ledger.sph_min.map("{:g}".format).astype(str)
        + periods.where(several, ""),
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


def _counted_ledger(ledger: pd.DataFrame) -> pd.DataFrame:
    """For thousands of seizures: how many of each patient's were used, and why the others were not."""
    outcomes = ledger.reason.replace("", "used").map(reason_in_short).rename("outcome")
    counts = ledger.groupby(["experiment", "sph_min", "preictal_period_min", "patient", outcomes], sort=False).size()
    table = (
        counts.unstack(fill_value=0, sort=False).reset_index().rename(columns={"preictal_period_min": "preictal_min"})
    )
    return table.loc[:, (table.nunique() > 1) | table.columns.isin(["patient", *outcomes.unique()])]


def _patients_overview(study: Study) -> pd.DataFrame:
    quality = study.table("quality").groupby("patient")[["absent", "flat", "clipped", "implausible"]].mean()
    patients = study.patients.drop(columns=["person", *["files"] * (not study._has_signal)])
    return patients.join((100 * quality.astype(float)).add_suffix(" (%)"), on="patient")


def render(study: Study, gone: Sequence[str]) -> str:
    scores, experiments = study.scores, ExperimentResults.all_of(study)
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
        experiments=[_experiment(study, results) for results in experiments],
        nothing=nothing_scored(experiments),
        overview=_table(_patients_overview(study)),
        patients=[_patient(study, name, scores[scores.patient == name]) for name in patients[:MOST_PATIENT_SECTIONS]],
        more_patients=max(0, len(patients) - MOST_PATIENT_SECTIONS),
        ledger=_table((_ledger if len(study.seizures) <= MOST_SEIZURES else _counted_ledger)(ledger))
        if len(ledger)
        else None,
        ledger_is_counted=len(study.seizures) > MOST_SEIZURES,
        has_quality=bool(len(study.table("quality"))),
        failures=_table(notes[notes.failure].drop(columns="failure")),
        failed_rows=int(scores.status.str.startswith("failed").sum()),
        corrections=_table(notes[~notes.failure].drop(columns="failure")),
        removed=_table(study.table("cleaning").query("kind != 'kept'")),
        warnings=_table(study.table("warnings")),
        methods=list(methods(study.job, about["corpus"], about["eeg"], study._has_signal)),
        versions=json.loads(study._read("versions.json")[0]),
    )
