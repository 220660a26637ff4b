"""Feature maps, by state."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from seizdask.errors import SeizdaskError, suggestion
from seizdask.models.spike_rate import SpikeRate
from seizdask.plots.style import (
    BLUE,
    RED,
    STATE_STYLE,
    NothingToPlot,
    legend_below,
    mark_seizures,
    name_ticks,
    new_figure,
    thinned,
    time_unit,
)
from seizdask.study.core import Study
from seizdask.timeline import HOUR_S

_MOST_WINDOWS = 2000  # of a state; more would not change a median


def _labelled(study: Study, feature: str, patient: str, sph: str, labels: dict[str, str]) -> xr.Dataset:
    study._history(patient)
    return study.labelled(study.features[feature].sel(patient=patient), sph, **labels)


def _by_state(values: xr.DataArray, states: tuple[str, ...]) -> dict[str, xr.DataArray]:
    """The median over time in each state that has windows."""
    medians = {}
    for state in states:
        windows = np.flatnonzero(values.state == state)
        if len(windows):
            medians[state] = (
                values.isel(time=windows[:: -(-len(windows) // _MOST_WINDOWS)])
                .compute()
                .dropna("channel", how="all")
                .median("time")
            )
    if not medians:
        raise NothingToPlot("The patient has no interictal, preictal or ictal window. Shorten `interictal_gap`.")
    return medians


def mi_by_channel(study: Study, patient: str, pair: str = "beta-gamma", sph: str = "5min", **labels: str) -> Figure:
    """Jiang's comparison: MI by channel and time in the longest preictal stretch, and in as much interictal time."""
    mi = _labelled(study, "pac", patient, sph, labels).mi
    (phase, _, amplitude) = pair.partition("-")
    if unknown := {phase, amplitude} - set(mi.phase_band.to_numpy()):
        raise SeizdaskError(
            f"pair: there is no band {min(unknown)!r}. {suggestion(min(unknown), mi.phase_band.to_numpy())}"
        )
    mi, runs = mi.sel(phase_band=phase, amplitude_band=amplitude), {}
    for state in ("interictal", "preictal"):
        windows = np.flatnonzero(mi.state == state)
        if not len(windows):
            raise NothingToPlot(
                f"{patient} has no {state} window at SPH {sph}. See the ledger in `study.table('ledger')`."
            )
        runs[state] = max(np.split(windows, np.flatnonzero(np.diff(windows) > 4) + 1), key=len)
    length = min(run[-1] + 1 - run[0] for run in runs.values())
    shown = {state: mi.isel(time=slice(run[-1] + 1 - length, run[-1] + 1)).compute() for state, run in runs.items()}
    top = float(np.nanpercentile(list(shown.values()), 99))
    figure, panels = new_figure(
        study, f"{pair} coupling in {patient}", (9, 2 + 0.14 * min(mi.channel.size, 40)), ncols=2, sharey=True
    )
    for axes, (state, values) in zip(panels, shown.items(), strict=True):
        minutes = (values.time - values.time[0]).to_numpy() / 60
        mesh = axes.pcolormesh(
            minutes, np.arange(values.channel.size), values, vmin=0, vmax=top, cmap="viridis", rasterized=True
        )
        axes.set(title=f"{state}, from {float(values.time[0]) / HOUR_S:.1f} h", xlabel="minutes")
    name_ticks(panels[0].yaxis, mi.channel.to_numpy())
    panels[0].invert_yaxis()
    figure.colorbar(mesh, ax=panels, label="modulation index")
    return figure


def comodulogram(study: Study, patient: str, sph: str = "5min", **labels: str) -> Figure:
    """Median MI of each pair in which the phase band is the lower, which is coupling in the usual sense."""
    medians = _by_state(_labelled(study, "pac", patient, sph, labels).mi, ("interictal", "preictal"))
    bands = next(iter(medians.values())).phase_band.to_numpy()
    coupled = np.tri(len(bands), k=-1 if len(bands) > 1 else 0, dtype=bool)
    shown = {
        state: np.where(coupled, m.mean("channel").transpose("amplitude_band", "phase_band"), np.nan)
        for state, m in medians.items()
    }
    figure, panels = new_figure(
        study, f"Comodulogram of {patient}", (9, 4), ncols=len(shown), sharey=True, squeeze=False
    )
    for axes, (state, values) in zip(panels[0], shown.items(), strict=True):
        image = axes.imshow(values, origin="lower", vmin=0, vmax=np.nanmax(list(shown.values())), cmap="viridis")
        name_ticks(axes.xaxis, bands)
        name_ticks(axes.yaxis, bands)
        axes.set(title=state, xlabel="phase band")
    panels[0, 0].set_ylabel("amplitude band")
    figure.colorbar(image, ax=panels, label="modulation index, mean of channels")
    return figure


def spectra(study: Study, patient: str, sph: str = "5min", **labels: str) -> Figure:
    """The median spectrum in each state, averaged over channels."""
    figure, axes = new_figure(study, f"Spectra of {patient}")
    for state, median in _by_state(_labelled(study, "spectrum", patient, sph, labels).psd, tuple(STATE_STYLE)).items():
        axes.semilogy(median.frequency[1:-1], median.mean("channel")[1:-1], label=state, **STATE_STYLE[state])
    axes.set(xlabel="frequency (Hz)", ylabel="density (µV²/Hz)")
    axes.legend(frameon=False)
    return figure


def wpd_energies(study: Study, patient: str, sph: str = "5min", **labels: str) -> Figure:
    """The median energy of each wavelet packet leaf in each state, averaged over channels."""
    maps = _labelled(study, "wpd", patient, sph, labels)
    figure, axes = new_figure(study, f"Wavelet packet energies of {patient}")
    for state, median in _by_state(maps.energy, tuple(STATE_STYLE)).items():
        axes.semilogy(median.node, median.mean("channel"), marker="o", markersize=4, label=state, **STATE_STYLE[state])
    axes.set(
        xlabel=f"leaf, lowest first ({maps.attrs['rate_hz'] / 32:g} Hz each)", ylabel="energy (µV²)", xticks=maps.node
    )
    axes.legend(frameon=False)
    return figure


def spike_rate(study: Study, patient: str) -> Figure:
    """The smoothed spike count of the busiest channel, with the thresholds that `spike-rate` learnt.

    Without such an experiment, the threshold is that of the first interictal hour.
    """
    maps, history = _labelled(study, "spikes", patient, "5min", {}), SpikeRate().history
    counts, (unit_s, time_label) = maps.spike_count.compute(), time_unit(study._history(patient))
    rate = (
        (counts.fillna(0).rolling(time=history, min_periods=1).sum() / history)
        .max("channel")
        .where(counts.notnull().any("channel"))
    )
    figure, axes = new_figure(study, f"Spike rate of {patient}", (9, 3.2))
    axes.plot(
        *thinned(counts.time.to_numpy()[rate.notnull()], rate.dropna("time").to_numpy(), unit_s, "max"),
        color=BLUE,
        linewidth=0.8,
        label=f"mean of {history} windows",
    )
    folds = (
        study.table("folds").query("patient == @patient and status == 'ok'").settings if study._results.paths else []
    )
    thresholds = {found for text in folds if (found := json.loads(text).get("spikes")) is not None}
    first_hour = counts.isel(time=np.flatnonzero(counts.state == "interictal")[: round(HOUR_S / maps.attrs["step_s"])])
    levels = sorted(thresholds or ([float(first_hour.max())] if first_hour.size else []))
    name = "thresholds of the folds" if thresholds else "largest count in the first interictal hour"
    axes.hlines(levels, 0, 1, transform=axes.get_yaxis_transform(), color=RED, linestyle="--", label=name)
    mark_seizures(axes, study._history(patient))
    axes.set(
        xlabel=time_label,
        ylabel=f"spikes in {maps.attrs['window_s']:g} s, busiest channel",
        ylim=(0, None),
    )
    legend_below(figure, axes)
    return figure
