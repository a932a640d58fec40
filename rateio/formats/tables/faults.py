"""The usual checks on the columns of a table that has been read."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.errors import Problems
from rateio.base.faults import CELL, row_faults
from rateio.base.language import N_, _

_ROWS_A_FAULT = 5


def cell_faults(
    origin: str, cells: pd.Series, wrong: ArrayLike, message: str, /, **fields: object
) -> list[str]:
    """`message` is marked with `N_`, and may quote `fields` and the cell's `{value}`."""
    values = cells.to_frame("value")
    return row_faults(
        origin, values, wrong, message, CELL, _ROWS_A_FAULT, column=cells.name, **fields
    )


def no_rows(origin: str) -> str:
    return _("{origin} has a header but no rows.", origin=origin)


class RowChecks:
    """Adds to `problems`. The table's index holds the row numbers, as the table reader gives it."""

    def __init__(self, origin: str, table: pd.DataFrame, problems: Problems) -> None:
        self._origin, self._table, self._problems = origin, table, problems
        if table.empty:
            problems.add(no_rows(origin))

    def refuse(self, wrong: ArrayLike, column: str, message: str, /, **fields: object) -> None:
        """See `cell_faults`."""
        cells = self._table[column]
        self._problems.add(*cell_faults(self._origin, cells, wrong, message, **fields))

    def unique(self, *columns: str) -> None:
        message = (
            N_("'{value}' appears twice for its {others}. Keep one row.")
            if columns[:-1]
            else N_("'{value}' appears twice. Keep one row.")
        )
        repeated = self._table.duplicated(list(columns))
        self.refuse(repeated, columns[-1], message, others=", ".join(columns[:-1]))

    def not_negative(self, columns: Iterable[str]) -> None:
        """Passes over columns that the table lacks, and cells that are not given."""
        for column in filter(self._table.__contains__, columns):
            wrong = (self._table[column] < 0) | np.isinf(self._table[column])
            self.refuse(wrong, column, N_("'{value}' must be finite and not negative."))

    def between(self, column: str, least: float, most: float) -> None:
        if column in self._table:
            wrong = (self._table[column] < least) | (self._table[column] > most)
            message = N_("'{value}' must be between {least:g} and {most:g}. Check its unit.")
            self.refuse(wrong, column, message, least=least, most=most)

    def finite(self, column: str) -> None:
        self.refuse(np.isinf(self._table[column]), column, N_("'{value}' must be finite."))
