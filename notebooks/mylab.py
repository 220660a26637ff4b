import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import seizdask


@seizdask.feature(version=1, units="uV")
def line_length(x: np.ndarray, rate_hz: int) -> np.ndarray:
    """From (channel, window, sample) to (channel, window)."""
    return np.abs(np.diff(x)).sum(-1)


def discriminant() -> LinearDiscriminantAnalysis:
    return LinearDiscriminantAnalysis(solver="lsqr")
