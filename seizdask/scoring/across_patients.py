"""Summaries and tests over patients. People are resampled, never windows."""

import numpy as np
import pandas as pd
from scipy import stats

from seizdask import columns
from seizdask.scoring.chance import SIGNIFICANCE

GROUP = columns.names(columns.CONDITION)
_AVERAGED = columns.names(columns.AVERAGED)
_RESAMPLES = 2000


def summarise(scores: pd.DataFrame, person: dict[str, str]) -> pd.DataFrame:
    """Means over the scored patients, with 95% bootstrap intervals."""
    rows = []
    for key, group in scores.groupby(GROUP, sort=False, dropna=False):
        ok = group[group.status == "ok"]
        row = dict(zip(GROUP, key, strict=True)) | ok[_AVERAGED].astype(float).mean().to_dict()
        row |= {"leaky": group.leaky.iloc[0], "n_patients": len(group), "n_scored": len(ok)}
        row["n_seizures"] = int(ok.n_seizures.sum())
        row["n_beat_chance"] = (ok.p_adjusted < SIGNIFICANCE).sum() if ok.p_adjusted.notna().any() else np.nan
        people = pd.factorize(ok.patient.map(person))[0]
        for name in columns.WITH_INTERVAL:
            row[f"{name}_low"], row[f"{name}_high"] = interval(ok[name].to_numpy(float), people)
        rows.append(row)
    return columns.SUMMARY.frame(rows)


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
    return columns.HORIZONS.frame(rows)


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
