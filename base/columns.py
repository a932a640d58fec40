"""A table's column as data: its type, default and other names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Kind = Literal["number", "integer", "text", "flag", "timestamp"]
_DTYPES = {"number": "float64", "integer": "int64", "text": "str", "flag": "bool"}


@dataclass(frozen=True)
class Column:
    """A column of a table. With no default it is required. A default of NaN means "not given"."""

    name: str
    kind: Kind = "number"
    default: float | str | bool | None = None
    meaning: str = ""
    aliases: str = ""
    """Other headers, separated by spaces. Each also matches with the name's unit after it."""


def complete(table: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """The table with exactly these columns and types, absent ones at their default."""
    filled = {}
    for column in columns:
        absent = column.name not in table and (column.default is not None or len(table) == 0)
        values = pd.Series(column.default, table.index) if absent else table[column.name]
        dtype = pd.api.types.pandas_dtype(_DTYPES[column.kind])
        filled[column.name] = values if values.dtype == dtype else values.astype(dtype)
    return pd.DataFrame(filled, index=table.index)
