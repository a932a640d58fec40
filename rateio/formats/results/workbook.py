"""Writing a workbook whose text is never a formula, and whose bytes depend only on its tables.

XlsxWriter makes the workbook. It takes some microseconds a cell, which is most of a command's time
for a long table, so Arrow spells out the rows of those, a column at a time.
"""

import io
import math
import re
import zipfile
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_SIGNATURE = b"Written by Rateio"  # the archive's comment, which any editor drops on saving
_MANY_CELLS = 2_000
_ROWS_AT_ONCE = 20_000
_MOST_CHARACTERS = 32_767
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    frame, long_tables = io.BytesIO(), {}
    options = {"in_memory": True, "remove_timezone": True}
    with Workbook(frame, options | {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True})
        for number, (title, table) in enumerate(sheets.items(), start=1):
            sheet = book.add_worksheet(_free_title(title, book.sheetnames))
            sheet.freeze_panes(1, 0)
            for k, (name, column) in enumerate(table.items()):
                sheet.write_string(0, k, _NOT_IN_XML.sub("", str(name)), bold)
                sheet.set_column(k, k, _width(str(name), column))
            if table.size >= _MANY_CELLS and all(map(_is_uniform, table.dtypes)):
                long_tables[f"xl/worksheets/sheet{number}.xml"] = table
                continue
            for k, (_name, column) in enumerate(table.items()):
                for row in np.flatnonzero(column.notna()).tolist():
                    _write_cell(sheet, row + 1, k, column.array[row])
    with (
        zipfile.ZipFile(frame) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target,
    ):
        target.comment = _SIGNATURE
        for name in source.namelist():
            with target.open(name, "w") as member:
                if name in long_tables:
                    _write_sheet(member, source.read(name), long_tables[name])
                else:
                    member.write(source.read(name))


def is_as_written(path: Path, *, signed: bool) -> bool:
    """Whether Rateio wrote this workbook, and nobody has saved it since."""
    try:
        with zipfile.ZipFile(path) as archive:
            if signed:
                return archive.comment == _SIGNATURE
            # Version 0.1 signed nothing. It wrote with openpyxl, and listed its own version.
            names = set(archive.namelist())
            texts = names & {"xl/sharedStrings.xml", "xl/worksheets/sheet1.xml"}
            return b"openpyxl" in archive.read("docProps/app.xml").lower() and any(
                b">versions.rateio<" in archive.read(name) for name in texts
            )
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _free_title(title: str, taken: Mapping[str, object]) -> str:
    """Excel allows 31 characters, not all marks, and no two titles that differ only in case."""
    title = free = re.sub(r"[\[\]:*?/\\']", "_", title)[:31]
    for number in range(2, len(taken) + 2):
        if free.lower() in map(str.lower, taken):
            free = f"{title[:27]} {number}"
    return free


def _width(header: str, column: "pd.Series[Any]") -> int:
    if column.dtype.kind in "fiubM":
        return max(len(header), 18 if column.dtype.kind == "M" else 10) + 2
    return min(60, max([len(header), *(len(str(cell)) for cell in column.iloc[:200])]) + 2)


def _write_cell(sheet: Any, row: int, column: int, value: object) -> None:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, datetime) or (isinstance(value, int | float) and math.isfinite(value)):
        sheet.write(row, column, value)
    elif text := _NOT_IN_XML.sub("", str(value)):
        sheet.write_string(row, column, text)


def _is_uniform(dtype: Any) -> bool:
    if isinstance(dtype, pd.CategoricalDtype):
        return isinstance(dtype.categories.dtype, pd.StringDtype)
    return isinstance(dtype, pd.StringDtype) or dtype.kind in "fiub"


def _write_sheet(member: Any, with_header: bytes, table: pd.DataFrame) -> None:
    from xlsxwriter.utility import xl_col_to_name

    letters = [xl_col_to_name(k) for k in range(table.shape[1])]
    extent = f'<dimension ref="A1:{letters[-1]}{len(table) + 1}"/>'.encode()
    before, end, after = re.sub(rb"<dimension [^>]*>", extent, with_header).partition(
        b"</sheetData>"
    )
    member.write(before)
    for start in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[start : start + _ROWS_AT_ONCE]
        numbers = pa.array(np.arange(len(part)) + start + 2).cast(pa.string())
        cells = [
            _glued(f'<c r="{letter}', numbers, _cell_ends(part.iloc[:, k])).fill_null("")
            for k, letter in enumerate(letters)
        ]
        rows = _glued('<row r="', numbers, '">', *cells, "</row>")
        member.write(
            pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer()
        )
    member.write(end + after)


def _cell_ends(column: "pd.Series[Any]") -> Any:
    """What follows each cell's address, or null for an empty cell."""
    if column.dtype.kind not in "fiub":
        codes, texts = pd.factorize(column)
        ends = pa.array([_text_end(text) for text in texts], pa.string())
        return ends.take(pa.array(codes, mask=codes < 0))
    values = pa.array(column, from_pandas=True)
    if column.dtype.kind == "b":
        return _glued('" t="b"><v>', values.cast(pa.int8()).cast(pa.string()), "</v></c>")
    texts = (values.cast(pa.float64()) if column.dtype.kind == "f" else values).cast(pa.string())
    ends = _glued('"><v>', texts, "</v></c>")
    if pc.any(infinite := pc.is_inf(values)).as_py():
        return pc.if_else(infinite, _glued('" t="inlineStr"><is><t>', texts, "</t></is></c>"), ends)
    return ends


def _text_end(text: str) -> str | None:
    text = _NOT_IN_XML.sub("", text)[:_MOST_CHARACTERS].translate(_ESCAPES)
    text = re.sub("(?=_x[0-9a-fA-F]{4}_)", "_x005F", text)  # or Excel would read it as a character
    space = ' xml:space="preserve"' if text != text.strip() else ""
    return f'" t="inlineStr"><is><t{space}>{text}</t></is></c>' if text else None


def _glued(*pieces: Any) -> Any:
    return pc.binary_join_element_wise(*pieces, "")
