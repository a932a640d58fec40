"""Writing tables so that spreadsheets open them safely, and reading those back."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow.csv

from rateio.base.columns import Kind

Locale = Literal["en", "pt-BR"]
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
    for name in table.select_dtypes(["datetime", "datetimetz"]):
        table[name] = table[name].astype("str")  # or pandas would choose a form for each chunk
    table.columns = pd.Index([re.sub(_FORMULA_START, r"'\1", str(name)) for name in table])
    separator, point = _MARKS[locale]
    # Python quotes only the characters of its own line ending, and a bare return would end a row.
    texts = (column for _name, column in table.items() if column.dtype == "str")
    ending = "\r\n" if any(column.str.contains("\r").any() for column in texts) else "\n"
    with path.open("w", encoding="utf-8" if locale == "en" else "utf-8-sig", newline="") as file:
        table.to_csv(file, index=False, sep=separator, decimal=point, lineterminator=ending)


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
