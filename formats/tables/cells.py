"""A CSV file or a sheet as a grid of text, before any column is understood."""

import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from rateio.base import limits
from rateio.base.errors import InputError, RateioError
from rateio.formats.files import decode, is_workbook

EXACT = "\x01"
"""Starts a number that a workbook stored as a number, whose decimal mark is beyond doubt."""
_DELIMITERS = ";\t,|"
_SAMPLE_LINES = 200


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, each with its number in the file."""

    origin: str
    rows: list[list[str]]
    numbers: list[int]
    delimiter: str | None
    """None for a sheet, and "" for a text file of one column."""
    hidden: bool = False


def read_grids(name: str, data: bytes, encoding: str | None = None) -> dict[str, Grid]:
    """Each sheet with content by its title, or a text file's one grid under ""."""
    if is_workbook(name, data):
        return _sheets(name, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls or a locked workbook. Save it as .xlsx or CSV.")
    return {"": _text_grid(name, decode(name, data, encoding))}


def _text_grid(name: str, text: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    cells = text.count(delimiter or "\n")
    limits.require_within(cells, limits.MAX_TABLE_CELLS, f"{name}: the cell count", "Split it.")
    rows, numbers = [], []
    lines = io.StringIO(re.sub(r'" +(?=[;,\t|\n])', '"', text) if '" ' in text else text)
    try:
        reader = csv.reader(
            lines, delimiter=delimiter or "\x1f", skipinitialspace=True, strict=True
        )
    except (ValueError, TypeError):
        raise InputError(f"{name}, row 1: '{delimiter}' cannot separate columns.") from None
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append(row)
                numbers.append(reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{name}, row {numbers[-1] + 1 if numbers else 1}: {error}. "
            "Check the quotes there, and that the file is not cut short."
        ) from None
    return Grid(name, rows, numbers, delimiter)


def _find_delimiter(text: str) -> str:
    """The mark that splits most lines into as many cells as some line of words, the header."""
    lines = text[:1_000_000].split("\n")[:_SAMPLE_LINES]
    lines = [re.sub(r'"[^"]*"', "q", line) for line in lines if line.strip(" " + _DELIMITERS)]
    headers = [line for line in lines if re.search(r"[^\W\d_]", re.sub(r"R\$|\d[eE]", "", line))]

    def agreeing(mark: str) -> int:
        counts = Counter(line.count(mark) for line in lines)
        return max((counts[line.count(mark)] for line in headers if mark in line), default=0)

    best = max(_DELIMITERS, key=agreeing)
    # Under a title with a comma, one column of decimal commas must not become two.
    plain_header = bool(headers) and best not in headers[-1] and len(headers) < len(lines) / 2
    return best if agreeing(best) and not plain_header else ""


def _sheets(name: str, data: bytes) -> dict[str, Grid]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            grids = {
                sheet.title: _sheet_grid(
                    f"{name}, sheet {sheet.title}", sheet, formulas[sheet.title]
                )
                for sheet in values.worksheets
            }
    except RateioError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML parser raises
        raise InputError(f"{name} is not a whole workbook ({error}). Save it again.") from None
    return {title: grid for title, grid in grids.items() if grid.rows}


def _sheet_grid(origin: str, values: Any, formulas: Any) -> Grid:
    values.reset_dimensions()  # some programs write a wrong size, which would hide rows
    formulas.reset_dimensions()
    rows, numbers, cells = [], [], 0
    pairs = zip(values.iter_rows(), formulas.iter_rows(values_only=True), strict=True)
    for number, (computed, typed) in enumerate(pairs, start=1):
        cells += len(typed)
        limits.require_within(
            cells, limits.MAX_TABLE_CELLS, f"{origin}: the cell count", "Split it."
        )
        row = [_cell_text(cell, formula) for cell, formula in zip(computed, typed, strict=True)]
        if "".join(row).strip():
            rows.append(row)
            numbers.append(number)
    width = max(map(len, rows), default=0)
    return Grid(
        origin,
        [row + [""] * (width - len(row)) for row in rows],
        numbers,
        None,
        values.sheet_state != "visible",
    )


def _cell_text(cell: Any, formula: object) -> str:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for a blank, and so for a default.
        return "" if formula is None or cell.data_type == "str" else str(formula)
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else EXACT + repr(value)
    return str(value)
