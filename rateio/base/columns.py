"""A table's column as data: its type, default and other names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

Kind = Literal["number", "integer", "text", "flag", "timestamp"]
_DTYPES: dict[str, Any] = {
    kind: pd.api.types.pandas_dtype(name)
    for kind, name in (
        ("number", "float64"),
        ("integer", "int64"),
        ("text", "str"),
        ("flag", "bool"),
    )
}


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
    types = dict(zip(table.columns, table.dtypes, strict=True))
    wanted = {column.name: _DTYPES[column.kind] for column in columns}
    if list(types.items()) == list(wanted.items()):
        return table.copy()
    filled: dict[str, Any] = {}
    for column in columns:
        name, dtype = column.name, wanted[column.name]
        if name not in types and (column.default is not None or len(table) == 0):
            make: Any = pd.array if column.kind == "text" else np.array
            filled[name] = make([column.default] * len(table), dtype)
        else:
            filled[name] = (
                table[name] if types[name] == dtype else table[name].astype(dtype)
            ).values
    return pd.DataFrame(filled, index=table.index)
