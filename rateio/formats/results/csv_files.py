"""Writing tables so that spreadsheets open them safely, and reading those back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.csv

from rateio.base.columns import Kind

Locale = Literal["en", "pt-BR"]
_MANY_ROWS = 100_000  # beyond this, Arrow's speed is worth its quoting of all text
_MANY_CELLS = 2_000
_MARKS = {"en": (",", "."), "pt-BR": (";", ",")}
_FORMULA_START = r"^([=+\-@'])"
_TYPES = {
    "number": "float64",
    "integer": "int64",
    "flag": "bool",
    "text": "string",
    "timestamp": "string",
}


def write_csv(table: pd.DataFrame, path: Path, locale: Locale = "en") -> None:
    """Text that a spreadsheet would run gets an apostrophe, which the table reader takes off."""
    table = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].astype("str").str.replace(_FORMULA_START, r"'\1", regex=True)
    table.columns = pd.Index([re.sub(_FORMULA_START, r"'\1", str(name)) for name in table])
    if locale == "en" and len(table) > _MANY_ROWS:
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table, preserve_index=False), path)
        return
    separator, point = _MARKS[locale]
    # Python quotes only the characters of its own line ending, and a bare return would end a row.
    texts = (column for _name, column in table.items() if column.dtype == "str")
    returns = any(column.str.contains("\r", regex=False).any() for column in texts)
    ending = "\r\n" if returns else "\n"
    rows = _unquoted_rows(table, separator, point)
    with path.open("w", encoding="utf-8" if locale == "en" else "utf-8-sig", newline="") as file:
        rest = table if rows is None else table.head(0)
        rest.to_csv(file, index=False, sep=separator, decimal=point, lineterminator=ending)
        file.write(rows or "")


def _unquoted_rows(table: pd.DataFrame, separator: str, point: str) -> str | None:
    """What pandas would write, several times faster. None if Arrow cannot, as when quotes are due."""
    if table.shape[1] < 2 or table.size < _MANY_CELLS:
        return None
    columns = [_spelt(column, point) for _name, column in table.items()]
    if any(column is None for column in columns):
        return None
    rows = pyarrow.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=separator, quoting_style="none"
    )
    try:
        pyarrow.csv.write_csv(pyarrow.table(columns, names=list(table)), rows, options)
    except pyarrow.ArrowInvalid:
        return None
    return str(rows.getvalue(), "utf-8")


def _spelt(column: "pd.Series[Any]", point: str) -> Any:
    if column.dtype.kind in "iu" or column.dtype == "str":
        return pyarrow.array(column)
    if column.dtype != "float64":
        return pyarrow.array(column.astype("str")) if column.dtype.kind in "bM" else None
    values = column.to_numpy()
    texts = pyarrow.array(values, from_pandas=True).cast(pyarrow.string())
    whole = values == np.trunc(values)
    texts = pc.if_else(whole, pc.binary_join_element_wise(texts, ".0", ""), texts)
    unlike = (abs(values) >= 1e9) | ((abs(values) < 1e-4) & ~whole)  # in their use of exponents
    texts = pc.replace_with_mask(
        texts, unlike, pyarrow.array(map(repr, values[unlike].tolist()), pyarrow.string())
    )
    return texts if point == "." else pc.replace_substring(texts, ".", point)


def read_own_csv(data: bytes, kinds: Mapping[str, Kind], locale: Locale) -> pd.DataFrame:
    """The reverse of `write_csv`, with nothing to guess. Any other layout is a ValueError."""
    if not kinds:
        return pd.DataFrame()
    separator, point = _MARKS[locale]
    headers = [re.sub(_FORMULA_START, r"'\1", name) for name in kinds]
    types = {header: _TYPES[kind] for header, kind in zip(headers, kinds.values(), strict=True)}
    read = pyarrow.csv.read_csv(
        pyarrow.BufferReader(data),
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=len(kinds) > 1
        ),
        pyarrow.csv.ConvertOptions(column_types=types, decimal_point=point),
    )
    if read.column_names != headers:
        raise ValueError(read.column_names)
    table: pd.DataFrame = read.rename_columns(list(kinds)).to_pandas(use_threads=False)
    for name, kind in kinds.items():
        if kind == "text":
            table[name] = table[name].str.replace(f"^'{_FORMULA_START[1:]}", r"\1", regex=True)
        elif kind == "timestamp":
            table[name] = pd.to_datetime(table[name], format="ISO8601")
    return table
