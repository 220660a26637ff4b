import numpy as np

from seizdask.evaluation.controls import CONTROLS
from seizdask.evaluation.settings import Case
from tests.support.cohort import HOUR, history

CASE = Case(None, "p", history(10, [2 * HOUR, 5 * HOUR], duration_s=HOUR / 2), np.array([[0, 6 * HOUR]]))
STARTS = np.array([0, 2.25, 3, 5.25, 6]) * HOUR


def test_what_each_control_sees():
    assert CONTROLS["elapsed-time"].values(CASE, STARTS)[:, 0].tolist() == [0, 2.25, 3, 5.25, 6]
    # A seizure that is under way has not ended, so it tells nothing.
    assert CONTROLS["since-seizure"].values(CASE, STARTS)[:, 0].tolist() == [1e6, 1e6, 0.5, 2.75, 0.5]
    np.testing.assert_allclose(
        CONTROLS["time-of-day"].values(CASE, STARTS)[[0, 4]], [[1, 0, 0, -1], [0, 0, -1, 1]], atol=1e-9
    )
