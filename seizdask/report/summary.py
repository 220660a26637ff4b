"""What the scores say, in plain words. The terminal and the report both open with this."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd

from seizdask.errors import counted
from seizdask.evaluation.protocols import PROTOCOLS
from seizdask.scoring.chance import SIGNIFICANCE
from seizdask.study.rows import described, headline, same_horizon

SIMULATED = "The data is SIMULATED. No figure here comes from a patient."
NOT_A_DEVICE = "seizdask is research software, not a medical device. Do not use it to care for a patient."
_LEAK_FREE = {name: protocol.opening for name, protocol in PROTOCOLS.items() if not protocol.leaky}


def gone_text(gone: Sequence[str]) -> str:
    if not gone:
        return ""
    return (
        f"WARNING: gone from the source since an earlier run: {'; '.join(gone)}. The results leave that out. If the "
        "source is not wholly mounted, mend that and run again: no finished work is lost. If it is meant to be gone, "
        "`seizdask prune` ends this warning."
    )


def conclusions(scores: pd.DataFrame, controls: pd.DataFrame) -> Iterator[str]:
    """Sentences on one experiment's rows."""
    ok = scores[scores.status == "ok"]
    if ok.empty:
        yield f"No patient could be scored. The commonest reason: {scores.status.mode().iloc[0]}."
        return
    for protocol, opening in _LEAK_FREE.items():
        rows, asked = ok[ok.protocol == protocol], scores[scores.protocol == protocol]
        if len(rows):
            yield f"{opening} ({protocol}), {_verdict(rows)}"
        elif len(asked):
            yield f"{opening} ({protocol}), no patient could be scored: {asked.status.mode().iloc[0]}."
    yield from _inflation(ok)
    for control, rows in controls[(controls.status == "ok") & ~controls.leaky].groupby("control"):
        rows = rows[rows.protocol == rows.protocol.iloc[0]]
        what = (
            "a model that sees only the time of day"
            if control == "time-of-day"
            else "the same experiment on invented onsets"
        )
        beat = (
            f" and beats chance in {_n_beating(rows)} of {rows.patient.nunique()}"
            if rows.p_adjusted.notna().any()
            else ""
        )
        yield f"Control: {what} has a mean AUC of {rows.auc.mean():.2f} under {rows.protocol.iloc[0]}{beat}."


def _n_beating(rows: pd.DataFrame) -> int:
    return rows[rows.p_adjusted < SIGNIFICANCE].patient.nunique()


def _verdict(rows: pd.DataFrame) -> str:
    first = headline(rows)
    shown = rows[(rows.input == first["input"]) & same_horizon(rows, first["sph_min"])]
    if rows.p_adjusted.isna().all():
        return (
            f"{described(first, detection=True)} finds {shown.event_sensitivity.mean():.0%} of seizures with "
            f"{shown.false_detections_per_day.mean():,.1f} false detections a day, at a mean AUC of "
            f"{shown.auc.mean():.2f} (chance is 0.50) over {counted(len(shown), 'patient')}."
        )
    tried = rows[rows.input != "selected"]
    tries = len(tried[["input", "sph_min"]].drop_duplicates())
    on_any = f" with at least one of {tries} inputs and horizons, after correcting for all of them" if tries > 1 else ""
    return (
        f"{_n_beating(tried)} of {counted(tried.patient.nunique(), 'patient')} beat chance{on_any}. With "
        f"{described(first)}, alarms announce {shown.seizure_sensitivity.mean():.0%} of seizures at "
        f"{shown.false_alarms_per_h.mean():.2f} false alarms an hour, and {shown.time_in_warning.mean():.0%} of the "
        "time is spent in warning."
    )


def _inflation(ok: pd.DataFrame) -> Iterator[str]:
    honest = next((protocol for protocol in _LEAK_FREE if (ok.protocol == protocol).any()), None)
    leaky, key = ok[ok.leaky], ["input", "sph_min", "patient"]
    if leaky.empty:
        return
    pairs = leaky.merge(ok[ok.protocol == honest], on=key, suffixes=("_leaky", ""))
    if pairs.empty:
        yield (
            f"Shuffled windows give a mean AUC of {leaky.auc.mean():.2f}. That protocol is leaky: "
            "slow drift alone scores as high, so it is no evidence that the result carries over to another seizure."
        )
    else:
        yield (
            f"Shuffling windows, which is leaky, gives a mean AUC of {pairs.auc_leaky.mean():.2f} where {honest} gives "
            f"{pairs.auc.mean():.2f}, on the same patients and inputs: "
            f"a difference of {(pairs.auc_leaky - pairs.auc).mean():+.2f}."
        )


def side_by_side(rows: pd.DataFrame, by: list[str], values: str) -> pd.DataFrame:
    """A column for each protocol, in the order of the rows."""
    index = rows[by].drop_duplicates()
    for protocol, part in rows.groupby("protocol", sort=False):
        index = index.merge(
            part[[*by, values]].rename(columns={values: PROTOCOLS[str(protocol)].label}), on=by, how="left"
        )
    return index


def published_figures(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure of a paper, beside ours under each protocol."""
    parts = []
    for column in summary.filter(like="published_"):
        if len(rows := summary.dropna(subset=column)):
            score = column.removeprefix("published_")
            table = side_by_side(
                rows.assign(score=score, published=rows[column]), ["input", "sph_min", "score", "published"], score
            )
            parts.append(table)
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
