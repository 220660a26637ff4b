"""Choose rows of the result tables, and name the choice."""

from typing import Any

import pandas as pd

from seizdask.errors import SeizdaskError, suggestion


def rows_where(table: pd.DataFrame, **chosen: Any) -> pd.DataFrame:
    """The rows with these values. A value that no row has is an error that lists the ones there are."""
    for column, value in chosen.items():
        if column not in table:
            raise SeizdaskError(f"{column!r} is not a column. {suggestion(column, table.columns)}")
        matching = table[table[column].isna() if pd.isna(value) else table[column] == value]
        if matching.empty:
            raise SeizdaskError(
                f"No result has {column}={value!r}. {suggestion(str(value), map(str, table[column].unique()))}"
            )
        table = matching
    return table


def headline(scores: pd.DataFrame) -> dict[str, Any]:
    """The rows to show first. They are fixed by the job's order, never by which scored best."""
    scored = scores[scores.status == "ok"]
    rows = scored if len(scored) else scores
    rows = rows[rows.experiment == rows.experiment.iloc[0]]
    honest = rows[~rows.leaky]
    rows = honest if len(honest) else rows
    selected = rows[rows.input == "selected"]
    return (selected if len(selected) else rows).iloc[0][["experiment", "input", "protocol", "sph_min"]].to_dict()


def described(row: dict[str, Any], detection: bool = False) -> str:
    if row["input"] == "selected":
        return "the input and horizon chosen on training data"
    return row["input"] if detection else f"{row['input']} at SPH {row['sph_min']:g} min"


def same_horizon(table: pd.DataFrame, sph_min: float) -> pd.Series:
    return table.sph_min.isna() if pd.isna(sph_min) else table.sph_min == sph_min
