"""Faults in the rows of a table that has been read, each named by file, row and column."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.errors import Problems

_ROWS_A_FAULT = 5


class RowChecks:
    """Adds to `problems`. The table's index holds the row numbers, as the table reader gives it."""

    def __init__(self, origin: str, table: pd.DataFrame, problems: Problems) -> None:
        self._origin, self._table, self._problems = origin, table, problems
        if table.empty:
            problems.add(f"{origin} has a header but no rows.")

    def refuse(self, wrong: ArrayLike, column: str, cause: str) -> None:
        cells = self._table[column][np.asarray(wrong, dtype=bool)]
        for row, value in cells.head(_ROWS_A_FAULT).items():
            self._problems.add(f"{self._origin}, row {row}, column {column}: '{value}' {cause}.")
        if len(cells) > _ROWS_A_FAULT:
            more = len(cells) - _ROWS_A_FAULT
            self._problems.add(f"{self._origin}, column {column}: {more:,} more cells like those.")

    def unique(self, *columns: str) -> None:
        within = f" for its {' and '.join(columns[:-1])}" if columns[:-1] else ""
        repeated = self._table.duplicated(list(columns))
        self.refuse(repeated, columns[-1], f"appears twice{within}. Keep one row")

    def not_negative(self, columns: Iterable[str]) -> None:
        """Passes over columns that the table lacks, and cells that are not given."""
        for column in filter(self._table.__contains__, columns):
            values = self._table[column]
            self.refuse((values < 0) | np.isinf(values), column, "must be finite and not negative")

    def between(self, column: str, least: float, most: float) -> None:
        if column in self._table:
            values = self._table[column]
            cause = f"must be between {least:g} and {most:g}. Check its unit"
            self.refuse((values < least) | (values > most), column, cause)

    def finite(self, column: str) -> None:
        self.refuse(np.isinf(self._table[column]), column, "must be finite")
