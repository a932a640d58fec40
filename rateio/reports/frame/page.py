"""What a command's report is made of.

The module named after a command offers `overview(result)`, which the console prints too, and
`sections(result)`. Only the second may load matplotlib.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from rateio.base.language import _, localised, translated, with_local_marks
from rateio.studies.job import module_of
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_SEARCHED_ROWS = 20_000


@dataclass(frozen=True)
class Table:
    """Shown as it is, so its headers are words with units. Long tables show their first rows."""

    caption: str
    rows: pd.DataFrame
    most_rows: int = 30
    decimals: int | Mapping[str, int] | None = None
    """For all columns, or by header. By default each column gets what its size calls for."""
    searchable: bool = False
    """For plants, buses and agents. Pass every row, in the order that matters most.

    The page opens on the first `most_rows`, and its reader can search and sort
    `MAX_SEARCHED_ROWS` of them.
    """

    def texts(self, most_rows: int | None = None) -> list[list[str]]:
        shown = self.rows.head(most_rows or self.most_rows)
        columns = [_column_texts(column, self._decimals(name)) for name, column in shown.items()]
        return [list(row) for row in zip(*columns, strict=True)]

    def _decimals(self, header: object) -> int | None:
        return (
            self.decimals.get(str(header)) if isinstance(self.decimals, Mapping) else self.decimals
        )

    def cut_at(self, shown: int) -> str:
        """Says how many rows there are, if only so many are shown."""
        if shown >= len(self.rows):
            return ""
        return _("The first {shown:,} of {count:,} rows.", shown=shown, count=len(self.rows))

    def is_numeric(self) -> list[bool]:
        return [dtype.kind in "fiu" for dtype in self.rows.dtypes]


@dataclass(frozen=True)
class Chart:
    name: str
    """Its key in `rateio.figures`."""
    caption: str
    draw: Callable[["Figure"], None]
    """Draws on an empty figure that has the house style and the page's width."""
    height_in: float = 3.4


@dataclass(frozen=True)
class Overview:
    heading: str
    sentences: Sequence[str]
    """The findings in plain words, the main one first."""
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[str | Table | Chart]
    minor: bool = False


def overview_of(result: Result) -> Overview:
    overview: Overview = _module(result).overview(result)
    return overview


def sections_of(result: Result) -> list[Section]:
    return list(_module(result).sections(result))


def charts_in(sections: Sequence[Section]) -> list[Chart]:
    return [block for section in sections for block in section.blocks if isinstance(block, Chart)]


def number(value: float | None, decimals: int = 2) -> str:
    """'12,345.68' or '12.345,68', with no sign on a value that rounds to zero."""
    if value is None or math.isnan(value):
        return "–"
    return localised(round(value, decimals) + 0.0, f",.{decimals}f")


def money(result: Result, value: float, decimals: int = 2) -> str:
    return f"{result.summary['currency']} {number(value, decimals)}"


def _module(result: Result) -> Any:
    return module_of(result.summary["command"], "rateio.reports")


def _column_texts(column: pd.Series, decimals: int | None) -> list[str]:
    if column.dtype.kind == "M" and (column.dropna().dt.normalize() == column.dropna()).all():
        column = column.dt.date
    if column.dtype.kind != "f":
        return [_cell_text(value) for value in column.tolist()]
    values = column.astype("float64")
    if decimals is None:
        largest = values[values.abs() < math.inf].abs().max()
        decimals = 0 if largest >= 1e5 else 2 if largest >= 10 else 3 if largest >= 0.1 else 4
        decimals = 2 if largest < 5e-5 else decimals  # nothing but zeros
    spec = f"z,.{decimals}f"
    digits = "".join(f"{value:{spec}}\n" for value in values.tolist())
    return with_local_marks(digits.replace("nan", "–")).splitlines()


def _cell_text(value: Any) -> str:
    if isinstance(value, str):
        return translated(value)
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    if isinstance(value, int):
        return str(value)  # perhaps a bus, which takes no thousands mark
    return "–" if pd.isna(value) is True else localised(value)
