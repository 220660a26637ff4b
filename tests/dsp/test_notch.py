import mne
import numpy as np
import pytest

from seizdask.dsp.notch import remove_mains
from tests.support.reference import brown_noise


@pytest.mark.parametrize("mains", [50, 60])
def test_agrees_with_mne(mains):
    x = brown_noise((2, 500 * 256))
    expected = mne.filter.notch_filter(x.astype(float), 256, [mains, 2 * mains], verbose="error")
    remove_mains(x, 12345, 256, mains)
    np.testing.assert_allclose(x[:, 1024:-1024], expected[:, 1024:-1024], atol=2e-3)


def test_hum_goes_and_a_rhythm_stays():
    t = np.arange(60 * 256) / 256
    rhythm = 30 * np.sin(2 * np.pi * 45 * t)
    x = np.float32([rhythm + 80 * np.sin(2 * np.pi * 60 * t) + 20 * np.sin(2 * np.pi * 120 * t)])
    remove_mains(x, 0, 256, 60)
    np.testing.assert_allclose(x[0, 1024:-1024], rhythm[1024:-1024], atol=1)
