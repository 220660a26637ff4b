import numpy as np
import pandas as pd
import pytest

from seizdask.scoring.across_patients import compare_horizons, interval, paired_p


def test_mcnemar_and_cochran():
    assert paired_p(np.array([[1, 0]] * 6 + [[1, 1]] * 9, bool)) == pytest.approx(2 / 2**6)
    # Column totals 6, 3 and 0, and row totals 2, 2, 2, 1, 1, 1, give Q = 9 on two degrees of freedom.
    assert paired_p(np.array([[1, 1, 0]] * 3 + [[1, 0, 0]] * 3, bool)) == pytest.approx(np.exp(-9 / 2))


def test_horizons_are_compared_on_the_seizures_that_they_share():
    key = {"experiment": "e", "input": "x", "protocol": "seizure"}
    scores = pd.DataFrame(
        key | {"status": "ok", "sph_min": [5] * 3 + [10] * 3, "patient": [*"abc"] * 2, "accuracy": range(6)}
    )
    outcomes = pd.DataFrame(
        key | {"patient": "a", "sph_min": [5, 5, 10], "onset_s": [1, 2, 1], "predicted": [True, True, False]}
    )
    (row,) = compare_horizons(scores, outcomes).itertuples()
    assert (row.n_shared_seizures, row.kruskal_wallis_h) == (1, pytest.approx(12 / 42 * (36 + 225) / 3 - 21))


def test_the_interval_resamples_people():
    values = np.random.default_rng(0).normal(size=200)
    low, high = interval(values, np.arange(200))
    assert high - low == pytest.approx(2 * 1.96 * values.std() / 200**0.5, rel=0.1)
    assert interval(np.repeat(values, 2), np.repeat(np.arange(200), 2)) == pytest.approx((low, high))
