"""Names, dimensions and units of everything that a study stores."""

from dataclasses import dataclass
from importlib.metadata import version

VERSION = version("seizdask")
FORMAT_VERSION = 1

FORMAT_NAMES = ("chbmit", "siena", "bids", "tusz", "freiburg", "edf")
PROTOCOLS = ("shuffled", "seizure", "chronological", "patient")

BANDS_HZ = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 80.0)}


@dataclass(frozen=True)
class Variable:
    """An array with the dimensions (patient, channel, *own_dims, time)."""

    name: str
    units: str
    long_name: str
    own_dims: tuple[str, ...] = ()

    @property
    def dims(self) -> tuple[str, ...]:
        return ("patient", "channel", *self.own_dims, "time")


EEG = Variable("eeg", "uV", "EEG")
MI = Variable("mi", "1", "modulation index", ("phase_band", "amplitude_band"))
PEAK_FREQUENCY = Variable("peak_frequency", "Hz", "frequency of the band's peak", ("band",))
MEDIAN_FREQUENCY = Variable("median_frequency", "Hz", "frequency that halves the band's power", ("band",))
POWER = Variable("power", "uV^2", "band power", ("band",))
PSD = Variable("psd", "uV^2/Hz", "power spectral density", ("frequency",))
SPIKE_COUNT = Variable("spike_count", "1", "spikes in the window")
ENERGY = Variable("energy", "uV^2", "energy of a wavelet packet leaf", ("node",))
FLAT = Variable("flat", "1", "1 where the channel is flat")
CLIPPED = Variable("clipped", "1", "1 where the channel sits at the end of its range")
IMPLAUSIBLE = Variable("implausible", "1", "1 where the amplitude is too large for EEG")

SCORE_KEY = ["experiment", "input", "protocol", "sph_min", "patient"]
WINDOW_SCORES = [
    "accuracy", "balanced_accuracy", "precision", "sensitivity", "specificity", "npv", "fpr", "f1", "auc",
]  # fmt: skip
ALARM_SCORES = [
    "seizure_sensitivity", "false_alarms_per_h", "time_in_warning", "median_lead_min", "p_chance",
    "p_adjusted", "p_surrogate", "p_nearby", "n_predicted", "n_false_alarms", "n_late_alarms", "hours_scored",
    "hours_at_risk", "false_alarms_per_h_all_time", "false_alarms_per_h_with_refractory", "brier",
    "brier_skill",
]  # fmt: skip
EVENT_SCORES = ["event_sensitivity", "event_precision", "event_f1", "false_detections_per_day"]
SCORE_COLUMNS = [
    *SCORE_KEY, "leaky", "status", "n_seizures", "n_windows", *WINDOW_SCORES, *ALARM_SCORES, *EVENT_SCORES,
]  # fmt: skip
