"""Choose rows of the result tables."""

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
