"""The one table reader. Every CSV file and workbook that Rateio reads goes through it."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.formats.files import read_file
from rateio.formats.tables import values
from rateio.formats.tables.cells import EXACT, Grid, read_grids
from rateio.formats.tables.values import Dialect

Others = Literal["warn", "ignore", "numbers"]
_HEADER_SEARCH_ROWS = 50
_FAULTS_A_COLUMN = 5
_TOTAL_LABELS = {"total", "total_geral", "grand_total", "soma", "sum"}
_UNIT = re.compile(r"_(per_\w+|mw_per_h|[mk]w|[mk]wh|mvar|[mk]va|pu|deg|kv|km|m|h|c)$")
_UNIT_SPELLINGS = {"per_mwh": ("r_mwh", "mwh"), "per_year": ("r_ano", "ano"), "deg": ("graus",),
                   "mw_per_h": ("mw_h",)}  # fmt: skip
_EXPECTED = {"number": "a number", "integer": "a whole number", "flag": "yes or no",
             "timestamp": "a date such as 2024-01-31 18:00", "text": "text"}  # fmt: skip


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
    """A text file's cells, or a sheet's. A workbook with several sheets needs one named."""
    name, data = read_file(path)
    grids = read_grids(name, data, (dialect or Dialect()).encoding)
    by_title = {plain_name(title): grid for title, grid in grids.items()}
    if sheet is not None and plain_name(sheet) in by_title:
        return by_title[plain_name(sheet)]
    grids = {title: grid for title, grid in grids.items() if not grid.hidden}
    if not grids:
        raise InputError(f"{name} is empty.")
    if sheet is not None and "" not in grids:
        raise InputError(f"{name} has no sheet '{sheet}'. {suggest(sheet, grids)}")
    if len(grids) > 1:
        raise InputError(
            f"{name} has several sheets ({name_some(grids)}). Keep one, or name it with `sheet`."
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

    The index is the row number in the file. Optional columns that the file lacks are left out.
    Other columns are dropped, or with `others="numbers"` kept under their own header, with NaN
    for any cell that is not a number.
    """
    dialect = dialect or Dialect()
    texts = _body(grid, _header_position(grid, columns))
    matched = _match_headers(grid.origin, list(texts.columns), columns, others)
    kept = [header for header in texts.columns if header in matched or others == "numbers"]
    numeric = [h for h in kept if h not in matched or matched[h].kind in ("number", "integer")]
    numbers = values.parse_numbers(grid, texts[numeric], dialect)

    problems, table = Problems(), {}
    for header in kept:
        parsed: pd.Series[Any]
        column = matched.get(header)
        if header in numeric:
            parsed = numbers[header]
        elif matched[header].kind == "flag":
            parsed = values.parse_flags(texts[header])
        elif matched[header].kind == "timestamp":
            parsed = values.parse_timestamps(texts[header], grid.origin, dialect)
        else:
            parsed = texts[header].str.lstrip(EXACT).str.replace(r"^'([=+\-@'])", r"\1", regex=True)
        if column is None:
            table[header] = parsed
            continue
        with problems.catching():
            table[column.name] = _checked(grid.origin, column, texts[header], parsed)
    problems.raise_any()
    typed = pd.DataFrame(table, index=texts.index)
    if others != "ignore" and _ends_in_a_total(texts, typed):
        raise InputError(
            f"{grid.origin}, row {texts.index[-1]}: this adds up the rows above. Remove it."
        )
    return typed


def headers(grid: Grid, columns: Sequence[Column] = ()) -> list[str]:
    """The plain names in the header row, to tell one layout from another."""
    return [plain_name(cell) for cell in grid.rows[_header_position(grid, columns)]]


def plain_name(text: str) -> str:
    """'Geração (MW)' becomes 'geracao_mw'."""
    letters = unicodedata.normalize("NFKD", text.replace("%", " percent"))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", letters.lower()).strip("_")


def _spellings(columns: Sequence[Column]) -> dict[str, Column]:
    """Each header that is understood, without separators. Earlier claims to a spelling win."""
    known = {_squeezed(column.name): column for column in columns}
    for column in columns:
        unit = _UNIT.search(column.name)
        stems = column.aliases.split()
        units = [""]
        if unit:
            stems.append(column.name[: unit.start()])
            units += [unit[1], *_UNIT_SPELLINGS.get(unit[1], ())]
        for stem in stems:
            for ending in units:
                known.setdefault(_squeezed(stem + ending), column)
    return known


def _squeezed(header: str) -> str:
    return plain_name(header).replace("_", "")


def _header_position(grid: Grid, columns: Sequence[Column]) -> int:
    """The row with the most known names; with none, the last full row of words above the data."""
    if not grid.rows:
        raise InputError(f"{grid.origin} is empty.")
    top = grid.rows[:_HEADER_SEARCH_ROWS]
    known = _spellings(columns)
    filled = [sum(bool(cell.strip()) for cell in row) for row in top]
    usual = float(np.median(filled))
    hits = [sum(_squeezed(cell) in known for cell in row) for row in top]
    candidates = [k for k in range(len(top)) if hits[k] and 2 * filled[k] > usual]
    if candidates:
        return max(candidates, key=hits.__getitem__)
    is_data = [any(re.fullmatch(r"[\x01R$\s+-]*\d[\d\s.,:/TeE+-]*", c) for c in row) for row in top]
    is_data = [data and 2 * count > usual for data, count in zip(is_data, filled, strict=True)]
    first_data = is_data.index(True) if any(is_data) else 1
    if first_data == 0:
        raise InputError(
            f"{grid.origin}, row {grid.numbers[0]}: add a header that names the columns."
        )
    return first_data - 1


def _body(grid: Grid, at: int) -> pd.DataFrame:
    """The stripped text under each header."""
    header = [cell.strip().lstrip(EXACT) for cell in grid.rows[at]]
    rows, numbers = grid.rows[at + 1 :], grid.numbers[at + 1 :]
    named = [k for k, cell in enumerate(header) if cell]
    width = named[-1] + 1 if named else 0
    problems = Problems()
    for number, row in zip(numbers, rows, strict=True):
        if len(row) < width or "".join(row[width:]).strip():
            problems.add(
                f"{grid.origin}, row {number}: {len(row)} cells under a header of {width}. "
                "Check the separators, remove any note, and see that the file is not cut short."
            )
    names = [header[k] for k in named]
    if repeated := {name for name in names if names.count(name) > 1}:
        problems.add(
            f"{grid.origin}: column {name_some(sorted(repeated))} appears twice. Keep one."
        )
    problems.raise_any()
    cells = list(zip(*rows, strict=False)) if rows else [()] * width
    for k in range(width):
        if not header[k] and "".join(cells[k]).strip():
            warn(f"{grid.origin}: column {k + 1} has no header and was not read.")
    texts = {header[k]: pd.Series(cells[k], dtype="str").str.strip() for k in named}
    return pd.DataFrame(texts).set_axis(numbers)


def _match_headers(
    origin: str, found: list[str], columns: Sequence[Column], others: Others
) -> dict[str, Column]:
    known, exact = _spellings(columns), {column.name: column for column in columns}
    problems = Problems()
    matched: dict[str, Column] = {}
    for header in found:
        column = exact.get(header) or known.get(_squeezed(header))
        twin = next((other for other, taken in matched.items() if taken is column), None)
        if column and twin:
            problems.add(f"{origin}: '{twin}' and '{header}' both mean {column.name}. Keep one.")
        elif column:
            matched[header] = column
    absent = [column for column in columns if column not in matched.values()]
    for column in absent:
        if column.default is None:
            problems.add(
                f"{origin}: column {column.name} is missing. It has: {name_some(found, 20)}."
            )
    unknown = [header for header in found if header not in matched] if others == "warn" else []
    for header in unknown:
        # A slip in a header, or another unit, would leave the meant column at its default.
        unit = _UNIT.search(plain_name(header))
        alike = [column for column in columns if unit and column.name.endswith(unit[0])] or columns
        wanted = [spelling for spelling, c in known.items() if c in absent and c in alike]
        if near := difflib.get_close_matches(_squeezed(header), wanted, n=1, cutoff=0.8):
            problems.add(
                f"{origin}: column '{header}' is not known. If it is {known[near[0]].name}, "
                "name it so and mind the unit; otherwise remove it."
            )
    problems.raise_any()
    if unknown:
        warn(f"{origin}: column {name_some(unknown)} is not used.")
    return matched


def _ends_in_a_total(texts: pd.DataFrame, typed: pd.DataFrame) -> bool:
    if len(texts) < 2 or not {plain_name(cell) for cell in texts.iloc[-1]} & _TOTAL_LABELS:
        return False
    numbers = typed.select_dtypes("number").replace([np.inf, -np.inf], np.nan)
    last = numbers.iloc[-1]
    return bool((np.isclose(numbers.iloc[:-1].sum(), last, rtol=1e-3) & (last != 0)).any())


def _checked(
    origin: str, column: Column, texts: "pd.Series[str]", parsed: "pd.Series[Any]"
) -> "pd.Series[Any]":
    blank = texts == ""
    wrong = parsed.isna() & ~blank
    if column.kind == "integer":
        wrong |= ~blank & ~((parsed == parsed.round()) & (parsed.abs() < 2**53))
    if column.default is None:
        wrong |= blank
    if wrong.any():
        faults = [
            f"{origin}, row {row}, column {texts.name}: "
            + (f"'{text.lstrip(EXACT)[:40]}' is not" if text else "the cell is empty; it needs")
            + f" {_EXPECTED[column.kind]}."
            for row, text in texts[wrong].head(_FAULTS_A_COLUMN).items()
        ]
        if (more := int(wrong.sum()) - _FAULTS_A_COLUMN) > 0:
            faults.append(f"{origin}, column {texts.name}: {more} more cells like those.")
        raise InputError(*faults)
    if column.kind != "timestamp" and column.default is not None:
        parsed = parsed.mask(
            blank, column.default if column.kind == "text" else float(column.default)
        )
    if column.kind == "integer" and parsed.notna().all():
        return parsed.astype("int64")
    return parsed.astype("bool") if column.kind == "flag" else parsed
