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
    ORANGE,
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
    time_unit,
    timeline_figure,
    without,
)
from seizdask.scoring.across_patients import scored
from seizdask.scoring.alarms import Forecast
from seizdask.scoring.labels import History, Labels
from seizdask.study.conditions import described, matching
from seizdask.study.core import Study
from seizdask.study.rows import rows_where
from seizdask.timeline import DAY_S, Spans

_ALARM_STYLE = {
    "true alarm": (GREEN, "^"),
    "false alarm": (RED, "x"),
    "late alarm": (RED, "+"),
    "detection": (RED, "|"),
}
_MOST_BARS = 450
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

    raised = study.table("alarms").merge(pd.DataFrame([row | {"patient": patient}]))
    unit_s = time_unit(labels.history)[0]
    if unit_s == DAY_S and rules.task != "detection":
        return _risk_over_months(study, f"{patient}: {caption(study, row)}", labels.history, predictions, raised)
    figure, (axes, lanes) = timeline_figure(study, f"{patient}: {caption(study, row)}", [1.8, 1.2])
    if rules.task == "detection":
        axes.plot(
            *thinned(starts, probability, unit_s, "max"),
            ".-",
            color=BLUE,
            linewidth=0.7,
            markersize=2,
            label="model's vote",
        )
    else:
        power = Forecast(
            starts, window_s, step_s, probability, np.full(len(starts), rules.sph_s), labels, keys.alarm_rule(rules)
        ).power
        axes.fill_between(
            *thinned(starts, predictions.risk.to_numpy(), unit_s), color=SKY, alpha=0.6, linewidth=0, label="risk"
        )
        axes.plot(*thinned(starts + window_s, power, unit_s, "max"), color=BLUE, linewidth=1, label="firing power")
        axes.step(
            *thinned(starts, predictions.fold.map(folds.set_index("fold").threshold).to_numpy(), unit_s),
            color=GREY,
            linestyle="--",
            linewidth=0.9,
            label="threshold",
        )
    mark_seizures(axes, labels.history)
    for kind, part in raised.groupby("kind"):
        colour, marker = _ALARM_STYLE[str(kind)]
        axes.plot(
            part.time / unit_s,
            np.full(len(part), 1.08),
            marker,
            color=colour,
            markersize=6,
            label=kind,
            rasterized=len(part) > 500,
        )
    draw_states(lanes, labels)
    axes.set(ylabel="share, 0 to 1", ylim=(0, 1.16), yticks=[0, 0.5, 1])
    handles = {
        name: handle for each in (axes, lanes) for handle, name in zip(*each.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        handles.values(),
        handles,
        loc="lower center",
        ncols=9,
        frameon=False,
        fontsize=8.5,
        columnspacing=1,
        handletextpad=0.4,
    )
    return figure


def _risk_over_months(
    study: Study, title: str, history: History, predictions: pd.DataFrame, raised: pd.DataFrame
) -> Figure:
    """Single windows and alarms would merge, so the risk, the warnings and the seizures are summed up by the day."""
    n_days = int(np.ceil(history.recorded.ends[-1] / DAY_S))
    days = -(-n_days // _MOST_BARS)
    edges = np.arange(0, n_days + days, days)
    per = "day" if days == 1 else f"{days} days"
    figure, (axes, warned, seizures) = timeline_figure(study, title, [1.6, 0.85, 0.85])
    by_bar = predictions.risk.groupby((predictions.time // (days * DAY_S)).astype(int))
    mean, low, high = (
        100 * each.reindex(range(len(edges) - 1)) for each in (by_bar.mean(), by_bar.min(), by_bar.max())
    )
    axes.fill_between(edges[1:] - days / 2, low, high, color=SKY, alpha=0.45, linewidth=0, step="mid", label="range")
    axes.plot(edges[1:] - days / 2, mean, color=BLUE, linewidth=1.1, label=f"mean risk in each {per}")
    top = min(100.0, 1.3 * np.nanpercentile(high, 90), 1.05 * high.max())
    axes.set(ylabel="risk (%)", ylim=(0, max(top, 1e-3)))
    in_warning = np.diff(Spans.of(raised.time, raised.until).seconds_before(edges * DAY_S)) / (days * DAY_S)
    warned.fill_between(edges, np.r_[100 * in_warning, 0], step="post", color=ORANGE, linewidth=0)
    warned.set(ylabel="time in\nwarning (%)", ylim=(0, 100))
    hits = history.onsets[Spans.of(raised.time, raised.until).hold(history.onsets)]
    for onsets, colour, name in [(history.onsets, "black", "other seizures"), (hits, GREEN, "seizures in a warning")]:
        counts = np.r_[np.histogram(onsets / DAY_S, edges)[0], 0]
        seizures.fill_between(edges, counts, step="post", color=colour, linewidth=0, label=name)
    seizures.yaxis.get_major_locator().set_params(integer=True, nbins=3)
    seizures.set(ylabel=f"seizures\nper {per}", xlabel=time_unit(history)[1], xlim=(0, edges[-1]), ylim=(0, None))
    for each in (axes, warned, seizures):
        label = "not tested" if each is axes else None
        each.axvspan(0, predictions.time.min() / DAY_S, color="#ececec", linewidth=0, zorder=0, label=label)
    figure.legend(loc="lower center", ncols=5, frameon=False, fontsize=8.5)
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
    # Where seizures are rare, nearly every risk is under a tenth, and the axes end where the risks do.
    most = min(1.0, float(np.ceil(windows.risk.quantile(0.99) * 100) / 100)) if windows.risk.mean() < 0.05 else 1.0
    bins = (
        windows.assign(came=windows.label == 1)
        .groupby(np.minimum(windows.risk // (max(most, 0.01) / 10), 9))
        .agg(risk=("risk", "mean"), came=("came", "mean"), n=("came", "size"))
    )
    most = max(most, bins.risk.max(), bins.came.max())
    figure, axes = new_figure(study, f"Reliability for {patient or 'all patients'}\n{caption(study, row)}", (5.4, 5.2))
    axes.plot([0, most], [0, most], color=GREY, linestyle=":", label="perfect")
    axes.plot(bins.risk, bins.came, color=BLUE, label="held-out windows (area: how many)")
    axes.scatter(bins.risk, bins.came, 10 + 250 * bins.n / bins.n.max(), color=BLUE)
    axes.set(xlabel="forecast risk", ylabel="share that came true", aspect="equal")
    axes.legend(frameon=False, loc="upper left")
    return figure
