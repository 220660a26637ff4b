"""Figures of a study. Each function takes the study and returns a Matplotlib Figure.

Those that show results take `experiment`, `input`, `protocol` and `sph_min` as keywords. What is left out
is the job's first, under its first leak-free protocol: never the one that scored best.
"""

from seizdask.plots.features import comodulogram, mi_by_channel, spectra, spike_rate, wpd_energies
from seizdask.plots.predictions import reliability, risk, roc
from seizdask.plots.recordings import timeline, traces
from seizdask.plots.scores import band_matrix, importance, leakage, scores_by_horizon, training_curve, warning_curve

__all__ = [
    "band_matrix", "comodulogram", "importance", "leakage", "mi_by_channel", "reliability", "risk", "roc",
    "scores_by_horizon", "spectra", "spike_rate", "timeline", "traces", "training_curve", "warning_curve",
    "wpd_energies",
]  # fmt: skip
