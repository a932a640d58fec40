"""Writing a workbook whose text is never a formula, and whose bytes depend only on its tables."""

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

_SIGNATURE = b"Written by Rateio"  # the archive's comment, which any editor drops on saving
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from xlsxwriter import Workbook

    content = io.BytesIO()
    options = {"in_memory": True, "remove_timezone": True}
    with Workbook(content, options | {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})
        bold = book.add_format({"bold": True})
        for title, table in sheets.items():
            sheet = book.add_worksheet(_free_title(title, book.sheetnames))
            sheet.freeze_panes(1, 0)
            for k, (name, column) in enumerate(table.items()):
                sheet.write_string(0, k, _NOT_IN_XML.sub("", str(name)), bold)
                sheet.set_column(k, k, _width(str(name), column))
                rows = np.flatnonzero(column.notna()) + 1
                for row, value in zip(rows.tolist(), column.dropna().tolist(), strict=True):
                    _write_cell(sheet, row, k, value)
    with zipfile.ZipFile(content, "a") as archive:
        archive.comment = _SIGNATURE
    path.write_bytes(content.getvalue())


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
