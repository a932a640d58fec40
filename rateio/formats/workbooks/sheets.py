"""Each sheet of a workbook as a grid."""

import io
import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from rateio.base.errors import InputError, RateioError
from rateio.base.language import _
from rateio.base.sections import composed
from rateio.formats.cell_grid import EXACT, Grid, Merge, cell_table
from rateio.formats.files import open_zip
from rateio.formats.workbooks.marks import Marks, sheet_origin
from rateio.formats.workbooks.ods import ods_marks
from rateio.formats.workbooks.xls import xls_marks
from rateio.formats.workbooks.xlsx import xlsx_marks

_DAY_ZERO, _DAY_ZERO_OF_1904 = datetime(1899, 12, 31), datetime(1904, 1, 1)
_HALF_A_SECOND = timedelta(seconds=0.5)
_DURATION = re.compile(r"PT(\d+)H(\d\d)M00S")
"""Calamine leaves an .ods's 24:00 as it is stored."""


def read_sheets(name: str, data: bytes) -> dict[str, Grid]:
    """Each sheet with content, by its title."""
    try:
        grids = _grids(name, data)
    except (RateioError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError:
        raise InputError(
            _("{file} is locked. Save it again with no password.", file=name)
        ) from None
    except BaseException as error:  # a panic in calamine is no Exception
        raise InputError(
            _("{file} is not a whole workbook ({cause}). Save it again.", file=name, cause=error)
        ) from None
    return {title: grid for title, grid in grids.items() if len(grid.cells)}


def _grids(name: str, data: bytes) -> dict[str, Grid]:
    marks = None
    if data.startswith(b"PK"):  # scanned first, since the scan refuses what calamine could not hold
        with open_zip(name, data) as archive:
            marks = (ods_marks if "content.xml" in archive.namelist() else xlsx_marks)(
                name, archive
            )
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    marks = xls_marks(data, book.sheet_names) if marks is None else marks
    return {
        sheet.name: _grid(
            sheet_origin(name, sheet.name),
            book.get_sheet_by_name(sheet.name),
            marks.get(sheet.name, Marks()),
            hidden=sheet.visible != SheetVisibleEnum.Visible,
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }


def _grid(origin: str, sheet: CalamineSheet, marks: Marks, *, hidden: bool) -> Grid:
    rows: dict[int, list[str]] = {}
    if sheet.start:
        margin = [""] * sheet.start[1]
        for number, values in enumerate(sheet.iter_rows()):
            if values.count("") < len(values):
                rows[number] = margin + [
                    composed(v) if isinstance(v, str) and v[:2] != "PT" else _text(v)
                    for v in values
                ]
    for row, column in marks.percent:
        text = "".join(rows.get(row, ())[column : column + 1]).lstrip(EXACT)
        if text.lstrip("-").replace(".", "").replace("e-", "").isdecimal():
            rows[row][column] = f"{EXACT}{Decimal(text).scaleb(2):f}%"
    for (row, column), text in marks.unread.items():
        cells = rows.setdefault(row, [])
        cells += [""] * (column + 1 - len(cells))
        cells[column] = text
    merged = [
        Merge(first[0] + 1, last[0] + 1, first[1], last[1])
        for first, last in sheet.merged_cell_ranges or marks.merged
    ]
    return Grid(
        origin,
        cell_table(origin, {row + 1: rows[row] for row in sorted(rows)}),
        None,
        hidden=hidden,
        merged=merged,
        units={(row + 1, place): unit for (row, place), unit in marks.units.items()},
        aggregates={row + 1: function for row, function in marks.aggregates.items()},
    )


def _text(value: Any) -> str:
    if isinstance(value, str) and (duration := _DURATION.fullmatch(value)):
        return f"{duration[1]}:{duration[2]}"
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else EXACT + repr(value)
    if isinstance(value, time):
        value = datetime.combine(_DAY_ZERO, value)
    elif isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    if isinstance(value, datetime):
        if value.year > _DAY_ZERO_OF_1904.year:
            return (value + _HALF_A_SECOND).isoformat(" ", "seconds")
        # A sheet keeps 24:00 as day 1 of its date system, which starts in 1900 or in 1904.
        value -= _DAY_ZERO_OF_1904 if value >= _DAY_ZERO_OF_1904 else _DAY_ZERO
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return "{:02}:{:02}".format(*divmod(minutes, 60)) + (f":{seconds:02}" if seconds else "")
    return composed(str(value))
