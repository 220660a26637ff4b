"""Plans, corpora and results as plain text."""

from __future__ import annotations

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from seizdask import findings
from seizdask.errors import counted, listing
from seizdask.text import printable

_WIDTH = 100
_MOST_ROWS = 30


def _cell(value: object) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:,.2f}" if isinstance(value, float) else str(value)


def table_text(table: pd.DataFrame, most_rows: int | None = None) -> str:
    if "sph_min" in table:
        table = table.assign(sph_min=table.sph_min.map("{:g}".format, na_action="ignore")).rename(
            columns={"sph_min": "SPH"}
        )
    columns = []
    for name in table:
        cells = [str(name), *map(_cell, table[name][:most_rows])]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if table[name].dtype.kind in "fiu" else cell.ljust(width) for cell in cells])
    lines = ["  " + "  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(lines + [f"  … and {len(table) - len(lines) + 1:,} more"] * (len(table) >= len(lines)))


def paragraph(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_long_words=False,
        break_on_hyphens=False,
    )


def remarks_on_many(notes: Iterable[tuple[str, str]]) -> list[str]:
    """From (subject, text) pairs. The same remark on many files is said once."""
    subjects = defaultdict(list)
    for subject, text in notes:
        subjects[text].append(subject)
    return [f"{listing(names)}: {text}" if any(names) else text for text, names in subjects.items()]


def notes_text(notes: pd.DataFrame) -> str:
    remarks = remarks_on_many(zip(notes.subject, notes.text, strict=True))
    return printable("\n".join(paragraph(remark, "  - ") for remark in remarks))


def plan_text(work: pd.DataFrame, seizures: pd.DataFrame, patients: list[str]) -> str:
    parts = [table_text(work.rename(columns={"to_compute": "to compute", "cpu_hours": "CPU h", "disk_gb": "GB"}))]
    estimate = f"Roughly {work.cpu_hours.sum():,.2f} CPU hours and {work.disk_gb.sum():,.2f} GB more disk."
    parts.append(estimate if work.to_compute.any() else "Nothing to compute.")
    for experiment, rows in seizures.groupby("experiment", sort=False):
        first = rows[rows.sph_min == rows.sph_min.iloc[0]]
        counts = {"seizures": first.groupby("patient").size(), "lead": first.groupby("patient").lead.sum()}
        counts |= {f"used at SPH {sph:g}": part.groupby("patient").used.sum() for sph, part in rows.groupby("sph_min")}
        table = pd.DataFrame(counts).reindex(list(dict.fromkeys([*patients, *first.patient])), fill_value=0)
        table = pd.concat([table, table.sum().to_frame("all").T]).rename_axis("patient").reset_index()
        parts.append(f"Seizures in {experiment}:\n{table_text(table)}")
        unused = (
            rows[~rows.used].groupby(["patient", "file", "file_onset_s", "reason"], sort=False, dropna=False).sph_min
        )
        lines = [
            f"  {file} at {onset_s:g} s, SPH {listing(f'{m:g}' for m in sph)}: {reason}"
            for (_, file, onset_s, reason), sph in unused
        ]
        parts += ["\n".join(["Not used:", *lines])] * bool(lines)
    return printable("\n\n".join(parts))


def results_text(scores: pd.DataFrame, summary: pd.DataFrame, controls: pd.DataFrame, remarks: Iterable[str]) -> str:
    parts: list[str] = []
    for experiment, rows in scores.groupby("experiment", sort=False):
        sentences = findings.findings(rows, controls[controls.experiment == experiment])
        parts.append("\n".join([f"Experiment {experiment}", *(paragraph(text, "  - ") for text in sentences)]))
        parts += _experiment_tables(rows, summary[summary.experiment == experiment])
    if said := [paragraph(text, "  - ") for text in remarks]:
        parts.append("\n".join(["Remarks of the job", *said]))
    return printable("\n\n".join(parts))


def _experiment_tables(rows: pd.DataFrame, summary: pd.DataFrame) -> Iterator[str]:
    if (rows.status == "ok").any():
        yield "  Mean AUC over patients (chance is 0.50)\n" + table_text(
            findings.side_by_side(summary, ["input", "sph_min"], "auc"), _MOST_ROWS
        )
        first = findings.headline(rows)
        shown = rows[(rows.input == first["input"]) & findings.same_horizon(rows, first["sph_min"])]
        table = findings.side_by_side(shown, ["patient"], "auc")
        if (alarms := shown[shown.protocol == first["protocol"]]).p_adjusted.notna().any():
            names = {"seizure_sensitivity": "sensitivity", "false_alarms_per_h": "false/h", "p_adjusted": "p adjusted"}
            alarms = alarms.assign(p_adjusted=alarms.p_adjusted.map("{:.3f}".format, na_action="ignore"))
            table = table.merge(alarms[["patient", *names]].rename(columns=names), on="patient", how="left")
        with_alarms = f", and alarms under {first['protocol']}" if "false/h" in table else ""
        yield (
            f"  AUC of {findings.described(first, rows.event_f1.notna().any())}{with_alarms}\n"
            f"{table_text(table, _MOST_ROWS)}"
        )
    if len(published := findings.published_figures(summary)):
        yield "  The paper's figures, from its own corpus, beside those of this run\n" + table_text(published)
    if unscored := int((rows.status != "ok").sum()):
        yield f"  {counted(unscored, 'row')} of {len(rows):,} without a score: `status` in results/scores.csv says why."
