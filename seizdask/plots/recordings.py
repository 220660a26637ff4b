"""The signal, and the timeline."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seizdask.errors import SeizdaskError
from seizdask.plots.style import (
    BLUE,
    GREEN,
    GREY,
    MANY_SEIZURES,
    ORANGE,
    PURPLE,
    RED,
    NothingToPlot,
    mark_seizures,
    name_ticks,
    new_figure,
    time_unit,
)
from seizdask.scoring.labels import Labels
from seizdask.study.core import Study
from seizdask.study.views import label_rules
from seizdask.timeline import Spans

_LONGEST_TRACE_S = 3600
_LANES = {"recorded": GREY, "interictal": BLUE, "preictal": ORANGE, "horizon": PURPLE, "postictal": GREEN}


def traces(study: Study, patient: str, start_s: float, stop_s: float, channels: Sequence[str] | None = None) -> Figure:
    """The EEG of a stretch, with any seizure shaded."""
    history = study._history(patient)
    if stop_s - start_s > _LONGEST_TRACE_S:
        raise SeizdaskError("Traces of more than an hour cannot be read. Shorten the stretch, or use `timeline`.")
    if not history.recorded.touch(start_s, stop_s) or stop_s <= start_s:
        raise NothingToPlot(f"{patient} has no signal from {start_s:g} to {stop_s:g} s. See `study.recordings`.")
    eeg = study.eeg.sel(patient=patient, time=slice(start_s, stop_s))
    eeg = (eeg.sel(channel=list(channels)) if channels else eeg).compute()
    x = (eeg - eeg.mean("time")).to_numpy()
    spacing = float(f"{2.5 * np.nanpercentile(np.abs(x), 99) if np.isfinite(x).any() else 0:.1g}") or 100
    figure, axes = new_figure(study, f"EEG of {patient}", (9, 1.5 + 0.32 * min(len(x), 40)))
    axes.plot(eeg.time.to_numpy(), (np.arange(len(x))[:, None] - x / spacing).T, color="black", linewidth=0.5)
    for i, (a, b) in enumerate((Spans.of(history.onsets, history.offsets) & Spans.of(start_s, stop_s)).pairs()):
        axes.axvspan(a, b, color=RED, alpha=0.15, linewidth=0, label=None if i else "seizure")
        axes.legend(loc="upper right")
    name_ticks(axes.yaxis, eeg.channel.to_numpy())
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")
    axes.set(xlabel="time (s)", ylabel=f"channels, {spacing:g} µV apart", xlim=(start_s, stop_s), ylim=(len(x), -1))
    return figure


def timeline(study: Study, patient: str, sph: str = "5min", **labels: str) -> Figure:
    """Recordings, gaps, seizures and states. `labels` are keys of a job's `labels`."""
    figure, axes = new_figure(study, f"Timeline of {patient} at SPH {sph}", (9, 2.6))
    draw_states(axes, Labels(study._history(patient), label_rules(sph, labels)))
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return figure


def draw_states(axes: Axes, labels: Labels) -> None:
    recorded, onsets = labels.history.recorded, labels.history.onsets
    unit_s, time_label = time_unit(labels.history)
    for lane, (state, colour) in enumerate(_LANES.items()):
        spans = recorded & labels.spans.get(state, recorded)
        bars: Any = [(a / unit_s, (b - a) / unit_s) for a, b in spans.pairs()]
        axes.broken_barh(bars, (lane - 0.35, 0.7), color=colour, linewidth=0.3, rasterized=len(bars) > 200)
    mark_seizures(axes, labels.history)
    for chosen, name, marker, face in [(labels.used, "used", "v", "black"), (~labels.used, "not used", "o", "white")]:
        axes.plot(
            onsets[chosen] / unit_s,
            np.full(chosen.sum(), -0.8),
            marker,
            color="black",
            markerfacecolor=face,
            markersize=5 if len(onsets) <= MANY_SEIZURES else 2,
            label=name,
        )
    name_ticks(axes.yaxis, _LANES)
    axes.set(ylim=(len(_LANES) - 0.4, -1.3), xlim=(0, recorded.ends[-1] / unit_s), xlabel=time_label)
