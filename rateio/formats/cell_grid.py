"""A file or a sheet as a grid of text, before any column is understood."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from rateio.base import limits
from rateio.base.arrays import Flags
from rateio.base.language import _

EXACT = "\x01"
"""Starts a number that the file stored as a number, whose decimal mark is beyond doubt."""
_SHORT_COLUMN = 1000


class Merge(NamedTuple):
    """A merged cell, by its rows' numbers and its columns' places. Both ends are included."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True, eq=False)
class Grid:
    origin: str
    cells: pd.DataFrame
    """Stripped text, by the row's number in the file and the column's place from 0. No row or
    column is empty."""
    delimiter: str | None
    """None for a sheet, and "" for a text file of one column."""
    lengths: "pd.Series[int] | None" = None
    """How many cells each row of a text file has."""
    hidden: bool = False
    merged: Sequence[Merge] = ()
    aggregates: Mapping[int, str] = field(default_factory=dict)
    """The rows with a formula of other rows, each with the function's name."""
    units: Mapping[tuple[int, int], str] = field(default_factory=dict)
    """By row and place, the units that cells' formats show after their numbers."""


def cell_table(origin: str, rows: Mapping[int, list[str]]) -> pd.DataFrame:
    """A grid's cells, from rows of any lengths."""
    width = max(map(len, rows.values()), default=0)
    require_few_cells(origin, width * len(rows))
    columns = enumerate(zip_longest(*rows.values(), fillvalue=""))
    stripped = ((place, list(map(str.strip, cells))) for place, cells in columns if any(cells))
    filled = {place: pd.array(cells, dtype="str") for place, cells in stripped if any(cells)}
    table = pd.DataFrame(filled, index=list(rows))
    kept = [k for k, row in enumerate(rows.values()) if "".join(row).strip()]
    return table if len(kept) == len(table) else table.iloc[kept]


def without_blanks(cells: pd.DataFrame) -> pd.DataFrame:
    stripped = pd.DataFrame({k: column.str.strip() for k, column in cells.items()}, cells.index)
    filled = (stripped != "").to_numpy(dtype=bool)
    if filled.all() and filled.size:
        return stripped
    return stripped.iloc[np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))]


def matching(cells: "pd.Series[str]", pattern: str) -> Flags:
    """The cells that match whole. Arrow compiles the pattern anew for each column, which a short
    one does not repay."""
    if len(cells) > _SHORT_COLUMN:
        return cells.str.fullmatch(pattern).to_numpy(dtype=bool)
    match = re.compile(pattern).fullmatch
    return np.array([match(text) is not None for text in cells.tolist()], dtype=bool)


def require_few_cells(origin: str, count: int) -> None:
    what = _("{origin}: the cell count", origin=origin)
    limits.require_within(count, limits.MAX_TABLE_CELLS, what, _("Split it."))
