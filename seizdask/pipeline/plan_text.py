"""A plan as plain text."""

from collections.abc import Mapping

import pandas as pd

from seizdask.errors import listing
from seizdask.report.plain_text import size_text, table_text


def set_aside_text(sizes: Mapping[str, int], opening: str) -> str:
    """`sizes` are bytes by what they are, and under "" what was set aside before."""
    parts = [f"{what} ({size_text(size)})" for what, size in sizes.items() if what]
    sentences = [f"{opening} what this job no longer uses of {listing(parts)}."] * bool(parts)
    sentences += [f"Earlier runs set aside {size_text(sizes[''])}."] if "" in sizes else []
    advice = "It comes back without computing when a job needs it again. `seizdask prune` deletes it."
    return " ".join([*sentences, advice]) if sentences else ""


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
    return "\n\n".join(parts)
