"""What all figures share. Colours are Okabe and Ito's, and never the only difference between two things."""

from __future__ import annotations

import io
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seizdask.errors import SeizdaskError
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.scoring.across_patients import scored
from seizdask.study.conditions import described, headline
from seizdask.study.core import Study
from seizdask.study.rows import rows_where
from seizdask.timeline import HOUR_S

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
STATE_STYLE: dict[str, dict[str, Any]] = {
    "interictal": {"color": BLUE, "linestyle": "-"},
    "preictal": {"color": ORANGE, "linestyle": "--"},
    "ictal": {"color": "black", "linestyle": ":"},
}
PROTOCOL_STYLE: dict[str, dict[str, Any]] = {
    name: {"color": colour, "marker": marker}
    for name, colour, marker in zip(PROTOCOLS, cycle([RED, BLUE, GREEN, PURPLE, ORANGE]), cycle("Xos^vD"))
}
SCORE_NAMES = {"auc": "AUC", "f1": "F1", "npv": "NPV", "fpr": "FPR"}


class NothingToPlot(SeizdaskError):
    pass


class _ShownFigure(Figure):
    """Shows itself in a notebook without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def literal(text: object) -> str:
    """A name as text: Matplotlib would read what lies between two dollar signs as a formula."""
    return str(text).replace("$", r"\$")


def new_figure(study: Study, title: str, size: tuple[float, float] = (8, 4), **grid: Any) -> tuple[Figure, Any]:
    figure = _ShownFigure(figsize=size, layout="constrained")
    figure.suptitle(literal(title) + " (simulated data)" * study.simulated, fontsize=11)
    axes = figure.subplots(**grid)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def legend_below(figure: Figure, axes: Axes, columns: int = 5) -> None:
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )


def name_ticks(axis: Any, names: Any, most: int = 40) -> None:
    every = -(-len(names) // most)
    axis.set_ticks(
        range(0, len(names), every),
        [literal(name) for name in list(names)[::every]],
        fontsize=9 if len(names) < 26 else 7,
    )


def score_name(score: str) -> str:
    return SCORE_NAMES.get(score, score.replace("_", " "))


def choose(study: Study, chosen: dict[str, Any], **fixed: Any) -> dict[str, Any]:
    """A whole condition from the part of one that was given."""
    rows = rows_where(study.scores, **fixed, **chosen)
    if scored(rows).empty:
        raise NothingToPlot(
            f"There is no score to plot: {rows.status.iloc[0] if len(rows) else 'the job has no experiment'}."
        )
    return headline(rows)


def caption(study: Study, row: dict[str, Any]) -> str:
    return f"{described(row, study.scores)}, {PROTOCOLS[row['protocol']].label}"


def label_with_auc(summary: pd.Series) -> str:
    """A protocol's name, with the AUC of a row and what its controls reach."""
    controls = f", controls {summary.control_auc:.2f}" if pd.notna(summary.control_auc) else ""
    return f"{PROTOCOLS[summary.protocol].label}: AUC {summary.auc:.2f}{controls}"


def without(row: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in row.items() if name not in names}


def mark_seizures(axes: Axes, onsets_s: np.ndarray) -> None:
    hours = np.asarray(onsets_s) / HOUR_S
    axes.vlines(hours, 0, 1, transform=axes.get_xaxis_transform(), color="black", linewidth=0.9, label="seizure")


def thinned(
    times_s: np.ndarray, values: np.ndarray, how: str = "mean", points: int = 1200
) -> tuple[np.ndarray, np.ndarray]:
    """Hours and values in so many bins, with NaN in gaps, so that a line is light and does not bridge them."""
    width_s = max(np.ptp(times_s) / points, 1.5 * np.median(np.diff(times_s)) if len(times_s) > 1 else 1)
    binned = pd.Series(values).groupby((times_s // width_s).astype(int)).agg(how)
    binned = binned.reindex(range(binned.index[0], binned.index[-1] + 1))
    return (binned.index.to_numpy() + 0.5) * width_s / HOUR_S, binned.to_numpy(float)
