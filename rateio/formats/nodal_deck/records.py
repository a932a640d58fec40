"""What the files of a deck have in common: records, comments, and faults named by their line."""

from collections.abc import Sequence

import pandas as pd

from rateio.base.errors import InputError
from rateio.base.faults import LINE, row_faults
from rateio.base.language import _
from rateio.formats.fixed_columns import Line

END = "99999"
Tables = dict[str, pd.DataFrame]
"""Under the names that they have in a `Deck`."""


def uncommented(text: str) -> list[Line]:
    lines = enumerate(text.split("\n"), start=1)
    return [(number, line) for number, line in lines if line.strip() and line[0] != "("]


def records(text: str) -> list[Line]:
    return [(number, line) for number, line in uncommented(text) if line.strip() != END]


def whole_records(name: str, text: str, ends: Sequence[int]) -> list[Line]:
    """For files with no end mark, where the only sign of a cut is a last line that stops short."""
    lines = records(text)
    if not lines:
        raise InputError(_("{name} has no records. Get the file again.", name=name))
    require_last_whole(name, text, lines, ends)
    return lines


def require_last_whole(name: str, text: str, lines: Sequence[Line], ends: Sequence[int]) -> None:
    if lines and text.endswith(last := lines[-1][1]) and len(last.rstrip()) not in ends:
        raise InputError(
            _(
                "{name}, line {line} stops inside a record, so the file may be cut short. If it is "
                "whole, end the line.",
                name=name,
                line=lines[-1][0],
            )
        )


def at_line(name: str, line: object, fault: str) -> str:
    return _(LINE, origin=name, number=line, fault=fault)


def faults_of(name: str, rows: pd.DataFrame, fault: str, **fields: object) -> list[str]:
    """The fault at each of these rows, whose cells fill its fields."""
    return row_faults(name, rows, [True] * len(rows), fault, LINE, **fields)
