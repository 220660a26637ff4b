"""Names, dimensions and units of everything that a study stores."""

from dataclasses import dataclass
from importlib.metadata import version

VERSION = version("seizdask")
FORMAT_VERSION = 2

TABLE_FORMAT = "table"
FORMAT_NAMES = ("chbmit", "siena", "bids", "tusz", "freiburg", "edf", TABLE_FORMAT)

BANDS_HZ = {"delta": (0.5, 4.0), "theta": (4.0, 8.0), "alpha": (8.0, 13.0), "beta": (13.0, 30.0), "gamma": (30.0, 80.0)}


@dataclass(frozen=True)
class Variable:
    """An array with the dimensions (patient, channel, *own_dims, time), or the same without channel."""

    name: str
    units: str
    long_name: str
    own_dims: tuple[str, ...] = ()
    per_channel: bool = True

    @property
    def dims(self) -> tuple[str, ...]:
        return ("patient", *["channel"] * self.per_channel, *self.own_dims, "time")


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
TABULATED = Variable("value", "1", "a table's value", ("column",), per_channel=False)
