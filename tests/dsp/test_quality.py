import numpy as np

from seizdask.dsp.quality import quality_flags, swing
from tests.support.reference import brown_noise


def test_each_fault_raises_its_own_flag():
    good = brown_noise(1280)
    gap = np.where(np.arange(1280) == 9, np.nan, good)
    x = np.float32([good, np.full(1280, 7), np.clip(good * 20, -400, 400), good * 30, gap])
    flags = quality_flags(x, np.array([0]), 1280, 1500)[..., 0].T
    np.testing.assert_array_equal(flags, [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [np.nan] * 3])


def test_swing_agrees_with_numpy():
    x, starts = brown_noise((3, 2000)), np.array([0, 100, 150, 900, 1700])
    expected = np.stack([np.ptp(x[:, start : start + 300], axis=1) for start in starts], 1)
    np.testing.assert_array_equal(swing(x, starts, 300), expected)
