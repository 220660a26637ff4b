"""Summaries and tests over patients. People are resampled, never windows."""

import numpy as np
import pandas as pd
from scipy import stats

from seizdask.schema import EVENT_SCORES, WINDOW_SCORES
from seizdask.scoring.chance import SIGNIFICANCE

GROUP = ["experiment", "input", "protocol", "sph_min"]
_AVERAGED = [
    *WINDOW_SCORES, "seizure_sensitivity", "false_alarms_per_h", "time_in_warning", "brier_skill", *EVENT_SCORES,
]  # fmt: skip
_WITH_INTERVAL = ["accuracy", "auc", "seizure_sensitivity", "false_alarms_per_h", "event_f1"]
_RESAMPLES = 2000
SUMMARY_COLUMNS = [
    *GROUP, "leaky", "n_patients", "n_scored", "n_beat_chance", "n_seizures", *_AVERAGED,
    *(f"{name}_{end}" for name in _WITH_INTERVAL for end in ("low", "high")),
]  # fmt: skip
HORIZON_COLUMNS = [
    "experiment", "input", "protocol", "n_horizons", "n_patients", "kruskal_wallis_h", "kruskal_wallis_p",
    "n_shared_seizures", "paired_p",
]  # fmt: skip


def summarise(scores: pd.DataFrame, person: dict[str, str]) -> pd.DataFrame:
    """Means over the scored patients, with 95% bootstrap intervals."""
    rows = []
    for key, group in scores.groupby(GROUP, sort=False, dropna=False):
        ok = group[group.status == "ok"]
        row = dict(zip(GROUP, key, strict=True)) | ok[_AVERAGED].astype(float).mean().to_dict()
        row |= {"leaky": row["protocol"] == "shuffled", "n_patients": len(group), "n_scored": len(ok)}
        row["n_seizures"] = int(ok.n_seizures.sum())
        row["n_beat_chance"] = (ok.p_adjusted < SIGNIFICANCE).sum() if ok.p_adjusted.notna().any() else np.nan
        people = pd.factorize(ok.patient.map(person))[0]
        for name in _WITH_INTERVAL:
            row[f"{name}_low"], row[f"{name}_high"] = interval(ok[name].to_numpy(float), people)
        rows.append(row)
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def interval(values: np.ndarray, people: np.ndarray) -> tuple[float, float]:
    """Percentile interval of the mean. A person's patients are drawn together."""
    known = ~np.isnan(values)
    people = np.unique(people[known], return_inverse=True)[1]
    sums, counts = np.bincount(people, values[known]), np.bincount(people)
    if len(counts) < 2:
        return np.nan, np.nan
    drawn = np.random.default_rng(0).integers(len(counts), size=(_RESAMPLES, len(counts)))
    low, high = np.percentile(sums[drawn].sum(1) / counts[drawn].sum(1), [2.5, 97.5])
    return float(low), float(high)


def compare_horizons(scores: pd.DataFrame, outcomes: pd.DataFrame) -> pd.DataFrame:
    """Kruskal–Wallis on patients' accuracies, and a paired test on the seizures that all horizons tested."""
    keys, rows = GROUP[:3], []
    by_key = dict(iter(outcomes.groupby(keys)))
    for key, group in scores[scores.status == "ok"].groupby(keys, sort=False):
        samples = [part.accuracy.to_numpy(float) for _, part in group.groupby("sph_min")]
        if len(samples) < 2:
            continue
        h, p = stats.kruskal(*samples) if group.accuracy.nunique() > 1 else (0.0, 1.0)
        shared, paired = None, np.nan
        if key in by_key:
            table = by_key[key].pivot_table("predicted", ["patient", "onset_s"], "sph_min", "max").dropna()
            shared, paired = len(table), paired_p(table.to_numpy(bool))
        rows.append([*key, len(samples), group.patient.nunique(), h, p, shared, paired])
    return pd.DataFrame(rows, columns=HORIZON_COLUMNS).astype({"n_shared_seizures": "Int64"})


def paired_p(predicted: np.ndarray) -> float:
    """For (seizure, horizon) hits: McNemar's exact test for two horizons, Cochran's Q for more."""
    if not len(predicted):
        return np.nan
    k, by_seizure, by_horizon = predicted.shape[1], predicted.sum(1), predicted.sum(0)
    discordant = (by_seizure > 0) & (by_seizure < k)
    if not discordant.any():
        return 1.0
    if k == 2:
        return float(stats.binomtest(int(predicted[discordant, 0].sum()), int(discordant.sum())).pvalue)
    q = k * (k - 1) * np.square(by_horizon - by_horizon.mean()).sum() / (by_seizure * (k - by_seizure)).sum()
    return float(stats.chi2.sf(q, k - 1))
