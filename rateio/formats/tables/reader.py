"""The one table reader. Every CSV file, workbook and Parquet file goes through it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.faults import row_faults
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.cell_grid import EXACT, Grid, matching
from rateio.formats.files import read_file
from rateio.formats.headers.conversions import tell_of_column, where_stated
from rateio.formats.headers.heading import Heading
from rateio.formats.headers.layout import Layout, find_layout
from rateio.formats.headers.matching import Others, is_weighty, read_headings
from rateio.formats.headers.names import names_of
from rateio.formats.headers.names import plain_name as plain_name
from rateio.formats.headers.titles import with_unit_column_as_title
from rateio.formats.headers.units import (
    PER_UNIT,
    POWERS,
    Unit,
    converted,
    split_label,
    unit_of_column,
)
from rateio.formats.tables import values
from rateio.formats.tables.cells import read_grids
from rateio.formats.tables.clocks import in_utc, local_times, offsets_in_labels
from rateio.formats.tables.faults import cell_faults
from rateio.formats.tables.timestamps import parse_timestamps
from rateio.formats.tables.totals import without_totals
from rateio.formats.tables.values import Dialect

_NOT_OF_KIND = {
    "number": N_("'{value}' is not a number."),
    "integer": N_("'{value}' is not a whole number."),
    "flag": N_("'{value}' is not yes or no."),
    "timestamp": N_("'{value}' is not a date such as 2024-01-31 18:00."),
}
_EMPTY = {
    "number": N_("the cell is empty; it needs a number."),
    "integer": N_("the cell is empty; it needs a whole number."),
    "flag": N_("the cell is empty; it needs yes or no."),
    "timestamp": N_("the cell is empty; it needs a date such as 2024-01-31 18:00."),
    "text": N_("the cell is empty; it needs text."),
}
_CLOCKS, _NAMES = ("hour", "day"), ("key", "generator", "branch")
LARGEST_LIKELY_FRACTION = 1.5


@dataclass(frozen=True, eq=False)
class Table:
    """A parsed table, with what its cells were before."""

    values: pd.DataFrame
    texts: pd.DataFrame
    """Under each header as written."""
    units: dict[str, Unit]
    """The stated units of the other columns, whose values are left in them."""
    offsets: dict[str, "pd.Series[float]"] = field(default_factory=dict)
    """For each column of times that states its clock, the hours ahead of UTC. Its times are left as
    written."""


def read_table(
    path: Path,
    columns: Sequence[Column],
    dialect: Dialect | None = None,
    *,
    sheet: str | None = None,
    others: Others = "warn",
) -> pd.DataFrame:
    """The columns that the file has, typed, with blanks at their default; see `parse_table`."""
    return parse_table(open_grid(path, dialect, sheet), columns, dialect, others=others)


def open_grid(path: Path, dialect: Dialect | None = None, sheet: str | None = None) -> Grid:
    """A file's cells, or a sheet's. A workbook with several sheets needs one named."""
    name, data = read_file(path)
    grids = read_grids(name, data, (dialect or Dialect()).encoding)
    by_title = {plain_name(title): grid for title, grid in grids.items()}
    if sheet is not None and plain_name(sheet) in by_title:
        return by_title[plain_name(sheet)]
    grids = {title: grid for title, grid in grids.items() if not grid.hidden}
    if not grids:
        raise InputError(_("{origin} is empty.", origin=name))
    if sheet is not None and "" not in grids:
        raise InputError(
            _(
                "{file} has no sheet '{sheet}'. {hint}",
                file=name,
                sheet=sheet,
                hint=suggest(sheet, grids),
            )
        )
    if len(grids) > 1:
        raise InputError(
            _(
                "{file} has several sheets ({names}). Keep one, or name it with `sheet`.",
                file=name,
                names=name_some(grids),
            )
        )
    return next(iter(grids.values()))


def parse_table(
    grid: Grid,
    columns: Sequence[Column],
    dialect: Dialect | None = None,
    *,
    others: Others = "warn",
) -> pd.DataFrame:
    """Find the header, match it to `columns` and convert the cells, or list every fault.

    The index is the row number in the file, and values are in the unit that ends each column's
    name. Optional columns that the file lacks are left out. Other columns are dropped, or with
    `others="numbers"` kept under their own header, with NaN for any cell that is not a number.
    Times are on the local clock.
    """
    table = parse_whole(grid, columns, dialect, others=others)
    for name in (c.name for c in columns if c.kind == "timestamp" and c.name in table.offsets):
        stated, own_hours = table.offsets[name], (dialect or Dialect()).utc_offset_hours
        utc = in_utc(table.values[name], stated)
        table.values[name] = local_times(grid.origin, utc, np.asarray(stated), own_hours)
    return table.values


def parse_whole(
    grid: Grid, columns: Sequence[Column], dialect: Dialect | None = None, *, others: Others
) -> Table:
    dialect, names = dialect or Dialect(), names_of(tuple(columns))
    layout = find_layout(grid, names)
    _require_whole_rows(grid, layout)
    if others != "ignore":
        layout = with_unit_column_as_title(grid.origin, layout, names)
    by_place = read_headings(grid.origin, layout, names, others)
    headings = {h.text: h for h in by_place.values() if h.column or others == "numbers"}
    texts = _unmerged(grid, layout.body, by_place)
    kinds = {text: h.column.kind if h.column else "number" for text, h in headings.items()}
    numeric = [text for text, kind in kinds.items() if kind in ("number", "integer")]
    numbers = values.parse_numbers(grid, texts[numeric], dialect)
    if others != "ignore":
        known = {text: h.column for text, h in headings.items() if h.column}
        clocks = [
            t for t, c in known.items() if c.kind in ("integer", "timestamp") or c.name in _CLOCKS
        ]
        keys = [
            t
            for t, c in known.items()
            if t in clocks or c.name in _NAMES or (c.default is None and c.kind == "text")
        ]
        rows = without_totals(grid, texts, numbers, keys, clocks)
        if len(rows) < len(texts):
            texts, numbers = texts.loc[rows], numbers.loc[rows]

    problems, table, units = Problems(), {}, dict[str, Unit]()
    offsets = offsets_in_labels(layout, by_place, texts.index)
    for text, heading in headings.items():
        cells, column = texts[text], heading.column
        parsed: pd.Series[Any]
        if kinds[text] == "number":
            parsed = _in_unit(grid.origin, heading, cells, numbers[text])
        elif kinds[text] == "integer":
            parsed = numbers[text].mask(matching(cells, r".*[%)]"))  # (3) is a footnote, not bus -3
        elif kinds[text] == "flag":
            parsed = values.parse_flags(cells)
        elif kinds[text] == "timestamp":
            parsed, stated = parse_timestamps(cells, grid.origin, dialect)
            offsets |= {column.name: stated} if column and stated is not None else {}
        else:
            parsed = cells.str.lstrip(EXACT).str.replace(r"^'([=+\-@'])", r"\1", regex=True)
        if column is None:
            table[text] = parsed
            units |= {text: heading.unit} if heading.unit else {}
            continue
        with problems.catching():
            # Rateio's own results may hold any text, and are read back as they were written.
            is_verbatim = others == "ignore" and text == column.name
            if not is_verbatim if column.kind == "text" else parsed.hasnans:
                _refuse_errors(grid, column, cells)
            table[column.name] = _checked(grid.origin, column, cells, parsed)
    problems.raise_any()
    for place, heading in by_place.items():
        if heading.text in units:
            units[heading.text] = replace(
                units[heading.text], reason=where_stated(grid, place, heading)
            )
        elif heading.unit and heading.factor != 1 and not heading.unit.is_inferred:
            tell_of_column(grid, place, heading)  # a title has told of its own
    return Table(pd.DataFrame(table, index=texts.index), texts, units, offsets)


def weighty_labels(grid: Grid) -> list[str]:
    """The texts near a grid's top that are in a unit of power or of money."""
    cells = grid.cells.head(10).to_numpy().ravel().tolist()
    return [text for text in dict.fromkeys(cells) if any(map(is_weighty, split_label(text)[1]))]


def _require_whole_rows(grid: Grid, layout: Layout) -> None:
    body, width = layout.body, max(layout.labels, default=-1) + 1
    places = [int(place) for place in body.columns]
    beyond = np.zeros(len(body), dtype=bool)
    for place in (place for place in places if place >= width):
        beyond |= (body[place] != "").to_numpy()
    if grid.lengths is None:
        message = N_("a cell lies to the right of the header. Give it a header, or remove it.")
        faults = row_faults(grid.origin, body, beyond, message)
    else:
        lengths = grid.lengths.loc[body.index].to_frame("cells")
        message = N_(
            "{cells} cells under a header of {width}. Check the separators, remove any note, and "
            "see that the file is not cut short."
        )
        wrong = beyond | (lengths["cells"].to_numpy() < width)
        faults = row_faults(grid.origin, lengths, wrong, message, width=width)
    if faults:
        raise InputError(*faults)
    for place in sorted(set(places) - set(layout.labels)):
        if (body[place] != "").any():
            warn(
                _(
                    "{origin}: column {number} has no header and was not read.",
                    origin=grid.origin,
                    number=place + 1,
                )
            )


def _unmerged(grid: Grid, body: pd.DataFrame, headings: dict[int, Heading]) -> pd.DataFrame:
    """The text under each header. A cell that is merged down holds for each of its rows, unless
    it is an amount, which could be each row's or theirs together."""
    texts = body.reindex(columns=list(headings), fill_value="")
    for merge in grid.merged:
        places = [place for place in headings if merge.left <= place <= merge.right]
        if merge.top not in texts.index or merge.left not in headings:
            continue
        text, heading = str(texts.loc[merge.top, merge.left]), headings[merge.left]
        rows = texts.loc[merge.top : merge.bottom].index
        unit = unit_of_column(heading.column.name) if heading.column else None
        is_amount = unit and unit.dimension in (*POWERS, "MWh", "$/year", "$/h")
        across = len(places) > 1 and re.fullmatch(r"\x01?[-+\d.,%]+", text)
        if text and (across or (is_amount and len(rows) > 1)):
            raise InputError(
                _(
                    "{origin}, row {row}, column {column}: a number is merged over several cells, and "
                    "could be each one's or their sum. Give each its own.",
                    origin=grid.origin,
                    row=merge.top,
                    column=heading.text,
                )
            )
        texts.loc[rows, merge.left] = text
    return texts.set_axis([heading.text for heading in headings.values()], axis="columns")


def _in_unit(
    origin: str, heading: Heading, cells: "pd.Series[str]", numbers: "pd.Series[float]"
) -> "pd.Series[float]":
    """In the column's unit, or for another column in its header's. A cell's own % wins."""
    column, factor = heading.column, heading.factor
    parsed, percent = numbers if factor == 1 else converted(numbers, factor), matching(cells, ".*%")
    if not numbers.hasnans and not percent.any():
        return parsed
    unit = unit_of_column(column.name) if column else heading.unit
    if unit is None or unit.dimension == PER_UNIT:
        if percent.any() and (heading.unit is None or heading.unit.factor == 1):
            message = N_("'{value}' has no %, while other cells do. Write them all alike.")
            is_bare = ~percent & (numbers.abs() > LARGEST_LIKELY_FRACTION).to_numpy()
            if faults := cell_faults(origin, cells.str.lstrip(EXACT), is_bare, message):
                raise InputError(*faults)
        parsed = parsed.mask(
            percent, converted(numbers, 1 / (100 * (unit.factor if unit else Fraction(1))))
        )
    else:
        parsed = parsed.mask(percent)
    dashes = matching(cells, values.DASH)
    if not dashes.any() or (column is None and numbers.isna().all()):
        return parsed
    if column is None or column.default != 0:
        warn(
            _(
                "{origin}, column {column}: the dash in row {rows} is read as 0.",
                origin=origin,
                column=heading.text,
                rows=name_some(cells.index[dashes]),
            )
        )
    return parsed.mask(dashes, 0.0)


def _refuse_errors(grid: Grid, column: Column, cells: "pd.Series[str]") -> None:
    wrong = matching(cells, values.ERROR)
    message = N_("'{value}' is a spreadsheet's error. Correct the formula, or type the value.")
    faults = cell_faults(grid.origin, cells, wrong, message)
    if faults := faults + uncalculated(grid, cells):
        raise InputError(*faults)


def uncalculated(grid: Grid, cells: "pd.Series[str]") -> list[str]:
    """A fault for each formula that no spreadsheet has worked out."""
    if grid.delimiter is not None:
        return []
    message = N_(
        "'{value}' is a formula with no saved value. Open the workbook in a spreadsheet, have it "
        "calculate, and save it."
    )
    return cell_faults(grid.origin, cells, matching(cells, values.UNCALCULATED), message)


def _checked(
    origin: str, column: Column, texts: "pd.Series[str]", parsed: "pd.Series[Any]"
) -> "pd.Series[Any]":
    blank = texts == ""
    if column.kind in ("number", "text") and not (blank.any() or parsed.hasnans):
        return parsed
    wrong = parsed.isna() & ~blank
    if column.kind == "integer":
        wrong |= ~blank & ~((parsed == parsed.round()) & (parsed.abs() < 2**53))
    faults = []
    if wrong.any():
        shown = texts.str.lstrip(EXACT).str[:40]
        faults += cell_faults(origin, shown, wrong, _NOT_OF_KIND[column.kind])
    if column.default is None:
        faults += cell_faults(origin, texts, blank, _EMPTY[column.kind])
    if faults:
        raise InputError(*faults)
    if column.kind != "timestamp" and column.default is not None and blank.any():
        parsed = parsed.mask(
            blank, column.default if column.kind == "text" else float(column.default)
        )
    if column.kind == "integer" and parsed.notna().all():
        return parsed.astype("int64")
    if column.kind == "flag":
        return (
            parsed.astype("bool").mask(parsed.isna()) if parsed.hasnans else parsed.astype("bool")
        )
    return parsed
