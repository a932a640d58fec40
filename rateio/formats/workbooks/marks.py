"""What a sheet says beyond its values.

Calamine reads the values. It gives an error cell, or a formula that was never calculated, as a
blank, and 5% as 0.05 whatever the header says, and drops a format's unit.
Each format's scan finds those cells.
"""

import re
from dataclasses import dataclass, field

from rateio.base import limits
from rateio.base.language import _

Cell = tuple[int, int]
"""Row and column, from 0."""

_AGGREGATE = re.compile(
    r"\b(SUM|AVERAGE|MAX|MIN|MEDIAN|STDEV[PS]?|COUNTA?)\(([A-Z]+)(\d+):\2(\d+)\)"
)
_SCALED_UNIT = re.compile(r"(?i)(?<![/a-z])[kg](?:wh?|var|va)\s*$")
_SHOWN_IN_THOUSANDS = re.compile(r"[0#],(?![0#])")


@dataclass
class Marks:
    unread: dict[Cell, str] = field(default_factory=dict)
    """Errors and uncalculated formulas, as the sheet shows them."""
    percent: set[Cell] = field(default_factory=set)
    units: dict[Cell, str] = field(default_factory=dict)
    """Those that a number's format shows after it, such as kW."""
    aggregates: dict[int, str] = field(default_factory=dict)
    """The rows whose formula is of other cells of its column, each with the function's name."""
    merged: list[tuple[Cell, Cell]] = field(default_factory=list)
    last: Cell = (0, 0)
    """The greatest row and the greatest column that hold anything."""

    def note_formula(self, cell: Cell, formula: str) -> None:
        found = _AGGREGATE.search(re.sub(r"[$\[\].]", "", formula))
        if found and column_number(found[2]) == cell[1]:
            self.note_aggregate(cell[0], found[1], int(found[3]) - 1, int(found[4]) - 1)
        elif "SUBTOTAL(" in formula:
            self.aggregates[cell[0]] = "SUM"

    def note_aggregate(self, row: int, function: str, first: int, last: int) -> None:
        """A total may also head its column."""
        if last < row or (first > row and function == "SUM"):
            self.aggregates[row] = function

    def note_suffix(self, cell: Cell, suffix: str) -> None:
        if suffix == "%":
            self.percent.add(cell)
        elif suffix:
            self.units[cell] = suffix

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


def suffix_of(number_format: str) -> str:
    """What a format shows that changes its number's meaning: %, a unit such as kW, or "".

    A quoted or escaped % is only a label: it does not multiply by 100.
    """
    if "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format):
        return "%"
    positive = number_format.partition(";")[0]
    if _SHOWN_IN_THOUSANDS.search(positive):  # the unit is then not the stored number's
        return ""
    return unit_ending(re.sub(r'["\\]|[_*].', "", positive))


def unit_ending(shown: str) -> str:
    found = _SCALED_UNIT.search(shown)
    return found[0].strip() if found else ""


def sheet_origin(name: str, title: str) -> str:
    return _("{file}, sheet {sheet}", file=name, sheet=title)
