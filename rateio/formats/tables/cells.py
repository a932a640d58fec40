"""Any file that holds tables, as grids: delimited text, Parquet or a workbook."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.base.sections import composed
from rateio.formats.cell_grid import EXACT, Grid, cell_table, require_few_cells, without_blanks
from rateio.formats.files import decode, is_workbook

_DELIMITERS = ";\t,|"
_SAMPLE_LINES, _SAMPLE_SIZE = 200, 1_000_000
_QUOTED = re.compile(r'(?<![^;\t,|=\n ])"[^"]*(?:""[^"]*)*"')


def read_grids(name: str, data: bytes, encoding: str | None = None) -> dict[str, Grid]:
    """Each sheet with content by its title, or any other file's one grid under ""."""
    if is_workbook(name, data):
        from rateio.formats.workbooks.sheets import read_sheets

        return read_sheets(name, data)
    if data.startswith(b"PAR1") and (b"\0" in data[:4096] or data.endswith(b"PAR1")):
        return {"": _parquet_grid(name, data)}
    if re.match(rb"(?i)[\xef\xbb\xbf\s]*<(\?xml|!doctype|html|table)", data):
        raise InputError(
            _(
                "{file} is a web page or XML, not a table. Open it, and save it as .xlsx or CSV.",
                file=name,
            )
        )
    if len(data) > _SAMPLE_SIZE:  # counted as bytes, since the text may not fit in memory
        mark = _find_delimiter(data[:_SAMPLE_SIZE].decode("latin-1").replace("\r", "\n"))
        lines = max(data.count(b"\n"), data.count(b"\r"))
        require_few_cells(name, lines + (data.count(mark.encode()) if mark else 0))
    return {"": _text_grid(name, composed(decode(name, data, encoding)))}


def _text_grid(name: str, text: str) -> Grid:
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    delimiter = declared[1] if declared else _find_delimiter(text)
    if '" ' in text:
        text = re.sub(r'" +(?=[;,\t|\n])', '"', text)
    if len(text) > _SAMPLE_SIZE and (grid := _regular_grid(name, text, delimiter)):
        return grid
    rows = _rows(name, text, delimiter)
    lengths = pd.Series([len(row) for row in rows.values()], list(rows), dtype="int64")
    return Grid(name, cell_table(name, rows), delimiter, lengths)


def _rows(name: str, text: str, delimiter: str) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    try:
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter or "\x1f", skipinitialspace=True, strict=True
        )
    except (ValueError, TypeError):
        raise InputError(
            _("{file}, row 1: '{mark}' cannot separate columns.", file=name, mark=delimiter)
        ) from None
    try:
        for row in reader:
            if "".join(row).strip():
                rows[reader.line_num] = row
    except csv.Error as error:
        raise InputError(
            _(
                "{file}, row {row}: {cause}. Check the quotes there, and that the file is not cut short.",
                file=name,
                row=max(rows, default=0) + 1,
                cause=error,
            )
        ) from None
    return rows


def _regular_grid(name: str, text: str, delimiter: str) -> Grid | None:
    """Arrow reads a long file in a tenth of the time and memory, if below its head each line is
    one whole row. None leaves any other file, and its faults, to the csv module."""
    from pyarrow import csv as arrow_csv

    *head, rest = text.rstrip("\n").split("\n", _SAMPLE_LINES)
    top, mark = "\n".join(head), delimiter or "\x1f"
    if top.count('"') % 2 or rest.count('"') % 2 or ' "' in rest or not mark.isascii():
        return None
    if not (rows := _rows(name, top, delimiter)):
        return None
    width = len(rows[max(rows)])
    places = [str(place) for place in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(rest.encode()),
            arrow_csv.ReadOptions(column_names=places, use_threads=False),
            arrow_csv.ParseOptions(delimiter=mark, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != rest.count("\n") + 1:
        return None
    numbers = np.arange(len(table)) + len(head) + 1
    body = pd.DataFrame({k: pd.array(c, dtype="str") for k, c in enumerate(table.columns)}, numbers)
    cells = (
        pd.concat([cell_table(name, rows), body])
        .sort_index(axis="columns")
        .astype("str")
        .fillna("")
    )
    lengths = np.append([len(row) for row in rows.values()], np.full(len(body), width))
    return Grid(name, without_blanks(cells), delimiter, pd.Series(lengths, cells.index))


def _find_delimiter(text: str) -> str:
    """The mark that splits most lines into as many cells as some line of words, the header."""
    lines = _QUOTED.sub("q", text[:_SAMPLE_SIZE]).split("\n")[:_SAMPLE_LINES]
    lines = [line for line in lines if line.strip(" " + _DELIMITERS)]
    headers = [line for line in lines if re.search(r"[^\W\d_]", re.sub(r"R\$|\d[eE]", "", line))]

    def agreeing(mark: str) -> int:
        counts = Counter(line.count(mark) for line in lines)
        return max((counts[line.count(mark)] for line in headers if mark in line), default=0)

    best = max(_DELIMITERS, key=agreeing)
    # Under a title with a comma, one column of decimal commas must not become two.
    # Words below the numbers are a note, and tell nothing.
    numbers = [k for k, line in enumerate(lines) if line not in headers]
    above = [line for line in lines[: max(numbers, default=0)] if line in headers] or headers
    plain_header = bool(headers) and best not in above[-1] and len(headers) < len(lines) / 2
    return best if agreeing(best) and not plain_header else ""


def _parquet_grid(name: str, data: bytes) -> Grid:
    """The names are row 1, as in a text file."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        require_few_cells(name, file.metadata.num_rows * file.metadata.num_columns)
        table = file.read(use_threads=False)
        columns = [
            pd.concat(
                [pd.Series([composed(title)], dtype="str"), _as_text(column)], ignore_index=True
            )
            for title, column in zip(table.column_names, table.columns, strict=True)
            if not (title.startswith("__index_level_") and pa.types.is_integer(column.type))
        ]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            _(
                "{file} is not a whole Parquet table ({cause}). Get it again.",
                file=name,
                cause=error,
            )
        ) from None
    cells = pd.DataFrame(dict(enumerate(columns)))
    return Grid(name, without_blanks(cells.set_axis(cells.index + 1)), ",")


def _as_text(column: pa.ChunkedArray) -> "pd.Series[str]":
    texts = pd.Series(pd.array(column.cast(pa.string()), dtype="str")).fillna("")
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        texts = texts.mask(texts == "nan", "")
        return texts.mask(texts.str.contains(".", regex=False), EXACT + texts)
    return texts if texts.str.isascii().all() else texts.str.normalize("NFC")
