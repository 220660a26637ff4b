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
from seizdask.scoring.labels import History
from seizdask.study.conditions import described, headline
from seizdask.study.core import Study
from seizdask.study.rows import rows_where
from seizdask.timeline import DAY_S, HOUR_S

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
MANY_SEIZURES = 50
_LONG_S = 30 * DAY_S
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
    figure = _ShownFigure(figsize=size, layout=None if "gridspec_kw" in grid else "constrained")
    figure.suptitle(literal(title) + " (simulated data)" * study.simulated, fontsize=11)
    axes = figure.subplots(**grid)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def timeline_figure(study: Study, title: str, heights: list[float]) -> tuple[Figure, Any]:
    """Panels over one time axis. Its margins are fixed: a report has one for each patient, and fitting them is slow."""
    height = sum(heights) + 1.3
    margins = {"left": 0.1, "right": 0.985, "top": 1 - 0.42 / height, "bottom": 0.88 / height, "hspace": 0.14}
    grid = {"nrows": len(heights), "sharex": True, "height_ratios": heights, "gridspec_kw": margins}
    return new_figure(study, title, (9.5, height), **grid)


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


def time_unit(history: History) -> tuple[float, str]:
    """The seconds in the unit of a patient's time axis, and its label."""
    unit_s, name = (DAY_S, "days") if history.recorded.ends[-1] > _LONG_S else (HOUR_S, "hours")
    return unit_s, f"{name} on the patient's timeline"


def mark_seizures(axes: Axes, history: History) -> None:
    """Lines through the figure, or a row of ticks where those would hide it."""
    top, width = (1, 0.9) if len(history.onsets) <= MANY_SEIZURES else (0.06, 0.5)
    places, across = history.onsets / time_unit(history)[0], axes.get_xaxis_transform()
    axes.vlines(places, 0, top, transform=across, color="black", linewidth=width, label="seizure")


def thinned(
    times_s: np.ndarray, values: np.ndarray, unit_s: float, how: str = "mean", points: int = 1200
) -> tuple[np.ndarray, np.ndarray]:
    """Times and values in so many bins, with NaN in gaps, so that a line is light and does not bridge them."""
    width_s = max(np.ptp(times_s) / points, 1.5 * np.median(np.diff(times_s)) if len(times_s) > 1 else 1)
    binned = pd.Series(values).groupby((times_s // width_s).astype(int)).agg(how)
    binned = binned.reindex(range(binned.index[0], binned.index[-1] + 1))
    return (binned.index.to_numpy() + 0.5) * width_s / unit_s, binned.to_numpy(float)
