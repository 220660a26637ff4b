"""A study's results as plain text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from seizdask.errors import counted
from seizdask.report.plain_text import paragraph, table_text
from seizdask.report.summary import conclusions, published_figures, side_by_side
from seizdask.study.rows import described, headline, same_horizon
from seizdask.text import printable

_MOST_ROWS = 30


def results_text(scores: pd.DataFrame, summary: pd.DataFrame, controls: pd.DataFrame, remarks: Iterable[str]) -> str:
    parts: list[str] = []
    for experiment, rows in scores.groupby("experiment", sort=False):
        sentences = conclusions(rows, controls[controls.experiment == experiment])
        parts.append("\n".join([f"Experiment {experiment}", *(paragraph(text, "  - ") for text in sentences)]))
        parts += _experiment_tables(rows, summary[summary.experiment == experiment])
    if said := [paragraph(text, "  - ") for text in remarks]:
        parts.append("\n".join(["Remarks of the job", *said]))
    return printable("\n\n".join(parts))


def _experiment_tables(rows: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    if (rows.status == "ok").any():
        yield "  Mean AUC over patients (chance is 0.50)\n" + table_text(
            side_by_side(summary, ["input", "sph_min"], "auc"), _MOST_ROWS
        )
        first = headline(rows)
        shown = rows[(rows.input == first["input"]) & same_horizon(rows, first["sph_min"])]
        table = side_by_side(shown, ["patient"], "auc")
        if (alarms := shown[shown.protocol == first["protocol"]]).p_adjusted.notna().any():
            names = {"seizure_sensitivity": "sensitivity", "false_alarms_per_h": "false/h", "p_adjusted": "p adjusted"}
            alarms = alarms.assign(p_adjusted=alarms.p_adjusted.map("{:.3f}".format, na_action="ignore"))
            table = table.merge(alarms[["patient", *names]].rename(columns=names), on="patient", how="left")
        with_alarms = f", and alarms under {first['protocol']}" if "false/h" in table else ""
        yield (
            f"  AUC of {described(first, rows.event_f1.notna().any())}{with_alarms}\n{table_text(table, _MOST_ROWS)}"
        )
    if len(published := published_figures(summary)):
        yield "  The paper's figures, from its own corpus, beside those of this run\n" + table_text(published)
    if unscored := int((rows.status != "ok").sum()):
        yield f"  {counted(unscored, 'row')} of {len(rows):,} without a score: `status` in results/scores.csv says why."
