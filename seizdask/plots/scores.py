"""Scores over patients, inputs and horizons."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seizdask.errors import SeizdaskError, suggestion
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.plots.style import (
    BLUE,
    GREY,
    PROTOCOL_STYLE,
    NothingToPlot,
    caption,
    choose,
    name_ticks,
    new_figure,
    score_name,
    without,
)
from seizdask.schema import BANDS_HZ
from seizdask.scoring.across_patients import GROUP, scored
from seizdask.study.conditions import described, matching
from seizdask.study.core import Study
from seizdask.study.rows import rows_where

_MOST_BARS = 24
_NO_CONTROL = "0.5; no control was run"


def _scored(study: Study, score: str, **chosen: Any) -> pd.DataFrame:
    rows = rows_where(study.scores, **chosen)
    if score not in rows.select_dtypes("number"):
        raise SeizdaskError(f"score: {score!r} is not known. {suggestion(score, rows.select_dtypes('number'))}")
    return scored(rows)


def _plain_row(study: Study, chosen: dict[str, Any]) -> dict[str, Any]:
    """As `choose`, passing over `selected`, which has no one input or horizon."""
    row = choose(study, chosen)
    if row["input"] == "selected":
        first = rows_where(study.scores, experiment=row["experiment"], protocol=row["protocol"]).iloc[0]
        row = first[GROUP].to_dict()
    return row


def leakage(study: Study, score: str = "auc", **chosen: Any) -> Figure:
    """Each patient's score under the leaky protocol and under the leak-free ones."""
    row = _plain_row(study, chosen)
    rows = _scored(study, score, **without(row, "protocol"))
    order = {patient: i for i, patient in enumerate(dict.fromkeys(rows_where(study.scores, **row).patient))}
    title = f"{'Leaky against leak-free' if rows.leaky.any() else 'By patient'}: {described(row, study.scores)}"
    figure, axes = new_figure(study, title, (8, 1.7 + 0.32 * min(len(order), 40)))
    axes.hlines(np.arange(1, len(order)) - 0.5, 0, 1, "#e2e2e2", transform=axes.get_yaxis_transform())
    for i, (protocol, part) in enumerate(rows.groupby("protocol", sort=False)):
        heights = part.patient.map(order) + (i - (rows.protocol.nunique() - 1) / 2) * 0.22
        if score == "auc":
            axes.plot(part.control_auc, heights, "|", color=PROTOCOL_STYLE[str(protocol)]["color"], markeredgewidth=1.6)
        axes.plot(
            part[score],
            heights,
            linestyle="",
            alpha=0.85,
            label=PROTOCOLS[str(protocol)].label,
            **PROTOCOL_STYLE[str(protocol)],
        )
    if score == "auc" and rows.control_auc.notna().any():
        axes.plot([], [], "|", color=GREY, markeredgewidth=1.6, label="controls reach")
    elif score == "auc":
        axes.axvline(0.5, color=GREY, linestyle=":", label=_NO_CONTROL)
    name_ticks(axes.yaxis, order)
    axes.set(
        xlabel=score_name(score), xlim=(-0.02, None if rows[score].max() > 1 else 1.02), ylim=(len(order) - 0.5, -0.5)
    )
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def band_matrix(study: Study, score: str = "auc", **chosen: Any) -> Figure:
    """Jiang's matrix: mean scores of `pac` pairs, with those of `spectral` bands on the diagonal."""
    row = _plain_row(study, chosen)
    rows = _scored(study, score, **without(row, "input", "protocol") | chosen)
    pairs = rows.input.str.extract(r"^(?:pac/(\w+)-(\w+)|spectral/(\w+))$")
    rows = rows.assign(phase=pairs[0].fillna(pairs[2]), amplitude=pairs[1].fillna(pairs[2]))[
        (pairs[0] != pairs[1]) | pairs[2].notna()
    ].dropna(subset="phase")
    if rows.input.nunique() < 2:
        raise NothingToPlot(
            "The matrix needs inputs such as pac/* and spectral/*, and the experiment has fewer than two."
        )
    present = list(dict.fromkeys([*rows.phase, *rows.amplitude]))
    bands = [band for band in dict.fromkeys([*BANDS_HZ, *present]) if band in present]
    protocols = list(rows.protocol.unique())
    title = f"Mean {score_name(score)} by band at SPH {row['sph_min']:g} min; the diagonal is `spectral`"
    figure, panels = new_figure(
        study, title, (max(7, 1.6 + 2.9 * len(protocols)), 3.9), ncols=len(protocols), sharey=True, squeeze=False
    )
    for axes, protocol in zip(panels[0], protocols, strict=True):
        means = (
            rows[rows.protocol == protocol]
            .pivot_table(score, "amplitude", "phase")
            .reindex(index=bands, columns=bands)
            .to_numpy(float)
        )
        image = axes.imshow(
            means, vmin=min(0.5, rows.groupby(["protocol", "input"])[score].mean().min()), vmax=1, cmap="cividis"
        )
        for y, x in np.argwhere(~np.isnan(means)):
            axes.text(
                x,
                y,
                f"{means[y, x]:.2f}",
                ha="center",
                va="center",
                fontsize=9,
                color="white" if image.norm(means[y, x]) < 0.55 else "black",
            )
        name_ticks(axes.xaxis, bands)
        name_ticks(axes.yaxis, bands)
        reached = matching(study.table("summary"), row | {"protocol": protocol}, "input").control_auc.max()
        controls = f"\ncontrols reach {reached:.2f}" if score == "auc" and pd.notna(reached) else ""
        axes.set(title=PROTOCOLS[protocol].label + controls, xlabel="phase band")
    panels[0, 0].set_ylabel("amplitude band")
    figure.colorbar(image, ax=panels, label=score_name(score), shrink=0.8)
    return figure


def scores_by_horizon(study: Study, score: str = "auc", **chosen: Any) -> Figure:
    """Each patient's score at each SPH, and the mean."""
    row = _plain_row(study, chosen)
    rows = _scored(study, score, **without(row, "protocol", "sph_min") | chosen)
    horizons, protocols = sorted(rows.sph_min.unique()), list(rows.protocol.unique())
    summary = study.table("summary")
    figure, axes = new_figure(study, f"{row['input']} by horizon; faint marks are patients", (7, 3.8))
    for i, protocol in enumerate(protocols):
        part = rows[rows.protocol == protocol]
        x = part.sph_min.map(horizons.index) + (i - (len(protocols) - 1) / 2) * 0.1
        axes.plot(x, part[score], linestyle="", markersize=4, alpha=0.3, **PROTOCOL_STYLE[protocol])
        axes.plot(
            part[score].groupby(x).mean(), markersize=8, label=PROTOCOLS[protocol].label, **PROTOCOL_STYLE[protocol]
        )
        if score == "auc":
            reached = matching(summary, row | {"protocol": protocol}, "sph_min").set_index("sph_min").control_auc
            level = reached.reindex(horizons).to_numpy(float)
            places = np.arange(len(horizons))
            axes.hlines(level, places - 0.3, places + 0.3, PROTOCOL_STYLE[protocol]["color"], "--", linewidth=1)
    if score == "auc" and rows.control_auc.notna().any():
        axes.plot([], [], "--", color=GREY, linewidth=1, label="controls reach")
    elif score == "auc":
        axes.axhline(0.5, color=GREY, linestyle=":", label=_NO_CONTROL)
    name_ticks(axes.xaxis, [f"{minutes:g}" for minutes in horizons])
    axes.set(xlabel="SPH (min)", ylabel=score_name(score), xlim=(-0.5, len(horizons) - 0.5))
    figure.legend(loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    return figure


def warning_curve(study: Study, **chosen: Any) -> Figure:
    """Seizure sensitivity against time in warning, as the alarm threshold goes from 0.1 to 1."""
    row = choose(study, chosen)
    curves = study.table("curves").merge(pd.DataFrame([without(row, "protocol") | chosen]))
    if curves.empty:
        raise NothingToPlot("There are no alarms to plot: they need a prediction task and a leak-free protocol.")
    figure, axes = new_figure(
        study, f"Alarms at each threshold, mean of patients\n{described(row, study.scores)}", (5.4, 5.2)
    )
    for protocol, part in curves.groupby("protocol", sort=False):
        means = part.groupby("threshold")[["time_in_warning", "seizure_sensitivity"]].mean()
        axes.plot(
            means.time_in_warning,
            means.seizure_sensitivity,
            linestyle="",
            markersize=6,
            alpha=0.7,
            label=PROTOCOLS[str(protocol)].label,
            **PROTOCOL_STYLE[str(protocol)],
        )
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", label="chance, roughly")
    axes.set(xlabel="share of time in warning", ylabel="share of seizures announced", aspect="equal")
    axes.legend(frameon=False, loc="lower right")
    return figure


def importance(study: Study, patient: str | None = None, **chosen: Any) -> Figure:
    """The channels and values that a forest relies on: its decrease in impurity, averaged over folds."""
    row = _plain_row(study, chosen)
    rows = study.table("importance").merge(pd.DataFrame([row | ({"patient": patient} if patient else {})]))
    if rows.empty:
        raise NothingToPlot("There are no importances: they need a forest and a leak-free protocol.")
    means = {by: rows[rows[by] != ""].groupby(by).importance.mean().nlargest(_MOST_BARS) for by in ("channel", "value")}
    means = {by: shares for by, shares in means.items() if len(shares) > 1} or {"value": means["value"]}
    size = (8, 1.5 + 0.22 * max(map(len, means.values())))
    figure, panels = new_figure(
        study,
        f"What the forest relies on in {patient or 'all patients'}\n{caption(study, row)}",
        size,
        ncols=len(means),
        squeeze=False,
    )
    for axes, (by, shares) in zip(panels[0], means.items(), strict=True):
        axes.barh(range(len(shares)), shares, color=BLUE)
        name_ticks(axes.yaxis, shares.index)
        axes.set(xlabel=f"share of importance, by {by}", ylim=(len(shares) - 0.4, -0.6))
    return figure


def training_curve(study: Study, patient: str | None = None, **chosen: Any) -> Figure:
    """A network's training loss by epoch, for each fold."""
    row = choose(study, chosen)
    folds = rows_where(study.table("folds"), **row, **({"patient": patient} if patient else {}))
    if not (curves := [json.loads(text) for text in folds.loss_curve.dropna().unique()[:200]]):
        raise NothingToPlot("There is no training curve: only networks have one.")
    figure, axes = new_figure(study, f"Training loss of each fold: {caption(study, row)}", (7, 3.6))
    for curve in curves:
        axes.plot(np.arange(len(curve)) + 1, curve, ".-", color=BLUE, alpha=0.4, linewidth=0.8, markersize=3)
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set(xlabel="epoch", ylabel="loss on the training windows", ylim=(0, None))
    return figure
