"""Out-of-fold predictions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.job.spec import ExperimentSpec
from seizdask.plots.recordings import draw_states
from seizdask.plots.style import (
    BLUE,
    GREEN,
    GREY,
    PROTOCOL_STYLE,
    RED,
    SKY,
    NothingToPlot,
    caption,
    choose,
    label_with_auc,
    mark_seizures,
    new_figure,
    thinned,
    without,
)
from seizdask.scoring.across_patients import scored
from seizdask.scoring.alarms import Forecast
from seizdask.scoring.labels import Labels
from seizdask.study.conditions import described, matching
from seizdask.study.core import Study
from seizdask.study.rows import rows_where
from seizdask.timeline import HOUR_S

_ALARM_STYLE = {
    "true alarm": (GREEN, "^"),
    "false alarm": (RED, "x"),
    "late alarm": (RED, "+"),
    "detection": (RED, "|"),
}
_MOST_PATIENTS = 50  # whose predictions are read for one figure


def risk(study: Study, patient: str, **chosen: Any) -> Figure:
    """The held-out risk of one patient, with the alarms, the seizures and the states."""
    row = choose(study, chosen, patient=patient)
    if PROTOCOLS[row["protocol"]].leaky:
        raise NothingToPlot("Shuffled windows are no timeline, and raise no alarms. Choose a leak-free protocol.")
    keys = ExperimentSpec.model_validate(next(e for e in study.job["experiments"] if e["name"] == row["experiment"]))
    # Under `selected`, a horizon or a period that is chosen fold by fold is NaN, and differs from none.
    fitting = [
        r
        for r in keys.horizons()
        if not abs(r.sph_s / 60 - row["sph_min"]) > 1e-9 and not abs(r.preictal_min - row["preictal_min"]) > 1e-9
    ]
    rules = max(fitting, key=lambda r: r.run_up_s)
    labels = Labels(study._history(patient), rules)
    predictions = study.predictions_for(**row, patient=patient)
    starts = predictions.time.to_numpy()
    probability = predictions.probability.to_numpy()
    folds = rows_where(study.table("folds"), **row, patient=patient).query("status == 'ok'")
    window_s, step_s = folds.window_s.iloc[0], folds.step_s.iloc[0]

    figure, (axes, lanes) = new_figure(
        study, f"{patient}: {caption(study, row)}", (9.5, 4.3), nrows=2, sharex=True, height_ratios=[3, 2]
    )
    if rules.task == "detection":
        axes.plot(
            *thinned(starts, probability, "max"), ".-", color=BLUE, linewidth=0.7, markersize=2, label="model's vote"
        )
    else:
        power = Forecast(
            starts, window_s, step_s, probability, np.full(len(starts), rules.sph_s), labels, keys.alarm_rule(rules)
        ).power
        axes.fill_between(
            *thinned(starts, predictions.risk.to_numpy()), color=SKY, alpha=0.6, linewidth=0, label="risk"
        )
        axes.plot(*thinned(starts + window_s, power, "max"), color=BLUE, linewidth=1, label="firing power")
        axes.step(
            *thinned(starts, predictions.fold.map(folds.set_index("fold").threshold).to_numpy()),
            color=GREY,
            linestyle="--",
            linewidth=0.9,
            label="threshold",
        )
    mark_seizures(axes, labels.history.onsets)
    raised = study.table("alarms").merge(pd.DataFrame([row | {"patient": patient}]))
    for kind, part in raised.groupby("kind"):
        colour, marker = _ALARM_STYLE[str(kind)]
        axes.plot(
            part.time / HOUR_S,
            np.full(len(part), 1.08),
            marker,
            color=colour,
            markersize=6,
            label=kind,
            rasterized=len(part) > 500,
        )
    draw_states(lanes, labels)
    axes.set(ylabel="share, 0 to 1", ylim=(0, 1.16), yticks=[0, 0.5, 1])
    lanes.set_xlabel("hours on the patient's timeline")
    handles = {
        name: handle for each in (axes, lanes) for handle, name in zip(*each.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(),
        handles,
        loc="outside lower center",
        ncols=9,
        frameon=False,
        fontsize=8.5,
        columnspacing=1,
        handletextpad=0.4,
    )
    return figure


def _labelled(study: Study, row: dict[str, Any], patient: str | None) -> list[pd.DataFrame]:
    """Each scored patient's windows that have a class."""
    names = [name for name in scored(rows_where(study.scores, **row)).patient if patient in (None, name)][
        :_MOST_PATIENTS
    ]
    return [study.predictions_for(**row, patient=name).query("label >= 0") for name in names]


def roc(study: Study, patient: str | None = None, **chosen: Any) -> Figure:
    """The ROC curve under each protocol: one patient's, or the mean of the patients' curves."""
    from sklearn.metrics import roc_curve

    row = choose(study, chosen, **({"patient": patient} if patient else {}))
    grid, aucs = (
        np.linspace(0, 1, 201),
        rows_where(study.scores, patient=patient) if patient else study.table("summary"),
    )
    figure, axes = new_figure(study, f"ROC of {patient or 'all patients'}\n{described(row, study.scores)}", (5.4, 5.8))
    for protocol in rows_where(study.scores, **without(row, "protocol") | chosen).protocol.unique():
        parts = _labelled(study, row | {"protocol": protocol}, patient)
        if curves := [np.interp(grid, *roc_curve(part.label == 1, part.probability)[:2]) for part in parts]:
            axes.plot(
                grid,
                np.mean(curves, 0),
                markevery=20,
                markersize=5,
                label=label_with_auc(matching(aucs, row | {"protocol": protocol}).iloc[0]),
                **PROTOCOL_STYLE[protocol],
            )
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":")
    axes.set(xlabel="false positive rate of windows", ylabel="sensitivity of windows", aspect="equal")
    figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    return figure


def reliability(study: Study, patient: str | None = None, **chosen: Any) -> Figure:
    """Whether a risk of p comes true p of the time. Marker area grows with the windows in a bin."""
    row = choose(study, chosen, **({"patient": patient} if patient else {}))
    if PROTOCOLS[row["protocol"]].leaky:
        raise NothingToPlot("A balanced, shuffled sample has no calibrated risk. Choose a leak-free protocol.")
    windows = pd.concat(_labelled(study, row, patient))
    bins = (
        windows.assign(came=windows.label == 1)
        .groupby(np.minimum(windows.risk // 0.1, 9))
        .agg(risk=("risk", "mean"), came=("came", "mean"), n=("came", "size"))
    )
    figure, axes = new_figure(study, f"Reliability for {patient or 'all patients'}\n{caption(study, row)}", (5.4, 5.2))
    axes.plot([0, 1], [0, 1], color=GREY, linestyle=":", label="perfect")
    axes.plot(bins.risk, bins.came, color=BLUE, label="held-out windows (area: how many)")
    axes.scatter(bins.risk, bins.came, 10 + 250 * bins.n / bins.n.max(), color=BLUE)
    axes.set(xlabel="forecast risk", ylabel="share that came true", aspect="equal")
    axes.legend(frameon=False, loc="upper left")
    return figure
