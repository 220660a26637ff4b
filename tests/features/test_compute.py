import functools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from seizdask.features import builtin
from seizdask.features.base import Cleaning
from seizdask.features.compute import Request, compute
from tests.support.reference import brown_noise

RATE = 256
X = 3 * brown_noise((4, 600 * RATE))
X[:, 300 * RATE : 304 * RATE], X[2], X[3] = np.nan, 5, np.nan
WINDOWS = {"window_s": 30.0, "step_s": 15.0}
FEATURES = [
    builtin.Pac(**WINDOWS), builtin.Pac(**WINDOWS, cleaning=Cleaning(60)), builtin.Spectral(**WINDOWS),
    builtin.Spectrum(**WINDOWS), builtin.Spikes(**WINDOWS, polarity="both"), builtin.Wpd(**WINDOWS),
    builtin.Epochs(**WINDOWS, fft=True),
]  # fmt: skip


def computed(features, first=0, count=40, x=X, reads=None):
    def read(start, stop):
        (reads if reads is not None else []).append((start, stop))
        return x[:, max(start, 0) : stop].copy(), max(start, 0)

    return compute([Request(feature, first, count) for feature in features], read, RATE, {})


@functools.cache
def together():
    return computed(FEATURES)


def test_one_read_serves_every_feature():
    computed(FEATURES, reads=(reads := []))
    assert len(reads) == 1


@settings(max_examples=15)
@given(st.integers(0, len(FEATURES) - 1), st.integers(0, 38), st.integers(1, 20))
def test_a_value_does_not_depend_on_the_chunk_or_on_what_else_is_computed(which, first, count):
    count = min(count, 40 - first)
    (alone,) = computed([FEATURES[which]], first, count, X[1:2])
    for name, values in alone.items():
        np.testing.assert_array_equal(values, together()[which][name][1:2, ..., first : first + count])


def test_flat_absent_and_unrecorded_windows_are_nan():
    for values in (values for result in together() for values in result.values()):
        assert np.isnan(values[2:]).all()
        missing = np.isnan(values[:2]).reshape(-1, 40)
        assert np.flatnonzero(missing.any(0)).tolist() == np.flatnonzero(missing.all(0)).tolist() == [19, 20, 39]


def test_an_epochs_fft_is_its_amplitude():
    x = np.float32([40 * np.sin(2 * np.pi * 10 * np.arange(2 * RATE) / RATE)])
    raw, fft = computed([builtin.Epochs(window_s=1, step_s=1, fft=fft) for fft in (False, True)], 1, 1, x)
    np.testing.assert_array_equal(raw["raw"][0, :, 0], x[0, RATE:])
    np.testing.assert_allclose(fft["fft"][0, :, 0], 40 * (np.arange(129) == 10), atol=1e-3)
