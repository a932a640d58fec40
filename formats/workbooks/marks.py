"""What a sheet says beyond its values.

Calamine reads the values. It gives an error cell, or a formula that was never calculated, as a
blank, and 5% as 0.05 whatever the header says. Each format's scan finds those cells.
"""

import re
from dataclasses import dataclass, field

from rateio.base import limits
from rateio.base.language import _

Cell = tuple[int, int]
"""Row and column, from 0."""

_AGGREGATE = re.compile(r"\b(SUM|AVERAGE|MAX|MIN)\(([A-Z]+)\d+:\2(\d+)\)")


@dataclass
class Marks:
    unread: dict[Cell, str] = field(default_factory=dict)
    """Errors and uncalculated formulas, as the sheet shows them."""
    percent: set[Cell] = field(default_factory=set)
    aggregates: dict[int, str] = field(default_factory=dict)
    """The rows whose formula is of the cells above it, each with the function's name."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    last: Cell = (0, 0)
    """The greatest row and the greatest column that hold anything."""

    def note_formula(self, cell: Cell, formula: str) -> None:
        found = _AGGREGATE.search(re.sub(r"[$\[\].]", "", formula))
        if found and column_number(found[2]) == cell[1] and int(found[3]) <= cell[0]:
            self.aggregates[cell[0]] = found[1]
        elif "SUBTOTAL(" in formula:
            self.aggregates[cell[0]] = "SUM"

    def reach(self, origin: str, cell: Cell) -> None:
        """Calamine holds every cell up to the furthest, so one stray cell could fill the memory."""
        if cell[0] > self.last[0] or cell[1] > self.last[1]:
            self.last = max(cell[0], self.last[0]), max(cell[1], self.last[1])
            rows, columns = self.last[0] + 1, self.last[1] + 1
            if rows * columns > limits.MAX_SHEET_CELLS:
                what = _(
                    "{origin}: the cell count up to row {row} and column {column}",
                    origin=origin,
                    row=rows,
                    column=columns,
                )
                remedy = _("Clear the cells that lie far from the table, or save it as CSV.")
                limits.require_within(rows * columns, limits.MAX_SHEET_CELLS, what, remedy)


def column_number(letters: str) -> int:
    """A is 0."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def shows_percent(number_format: str) -> bool:
    """A quoted or escaped % is only a label: it does not multiply by 100."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


def sheet_origin(name: str, title: str) -> str:
    return _("{file}, sheet {sheet}", file=name, sheet=title)
