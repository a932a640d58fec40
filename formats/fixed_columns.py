"""Records in fixed columns, as CEPEL's programs write them. Fields may touch; blank is default."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from rateio.base.errors import InputError
from rateio.base.journal import warn

Line = tuple[int, str]
"""A line's number in its file, and its text."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d+", re.ASCII)
_REMEDY = "Check that the row is aligned with its ruler."


@dataclass(frozen=True)
class Field:
    """Columns count from 1 and include both ends. With no default the field is required."""

    name: str
    first: int
    last: int
    kind: Literal["number", "integer", "text", "code", "gap"] = "number"
    default: float | str | None = None
    decimals: int = 0
    """Implied where no decimal point is written."""
    choices: str = ""
    """The letters that a code may be."""
    within: tuple[float, float] = (-math.inf, math.inf)
    """A value outside this range can only come from a displaced row."""

    @property
    def place(self) -> str:
        if self.first == self.last:
            return f"column {self.first}"
        return f"columns {self.first}-{self.last}"


def gaps(*columns: int | tuple[int, int]) -> tuple[Field, ...]:
    """Columns that must be blank. Anything there shows that the row is displaced."""
    spans = [(span, span) if isinstance(span, int) else span for span in columns]
    return tuple(Field("between fields", first, last, "gap") for first, last in spans)


def read_fields(origin: str, lines: Sequence[Line], fields: Sequence[Field]) -> pd.DataFrame:
    """One row a line, indexed by its number, with blanks at their defaults; or every fault."""
    return with_defaults(origin, read_written(origin, lines, fields), fields)


def read_written(origin: str, lines: Sequence[Line], fields: Sequence[Field]) -> pd.DataFrame:
    """As `read_fields`, but a blank is NaN, for records that change only what they state."""
    faults = {
        number: f"column {text.index(chr(9)) + 1}: a tab hides the columns. Replace it with spaces."
        for number, text in lines
        if "\t" in text.rstrip()
    }
    width = max(field.last for field in fields)
    padded = [text.ljust(width) for _, text in lines]
    columns = {}
    for field in sorted(fields, key=lambda field: field.first):
        cells = [text[field.first - 1 : field.last] for text in padded]
        values, wrong = _distinct_values(cells, field)
        if wrong:
            for (number, _), cell in zip(lines, cells, strict=True):
                if cell in wrong:  # the first fault of a displaced row explains the others
                    faults.setdefault(number, f"{field.place} ({field.name}): {wrong[cell]}")
        elif field.kind != "gap":
            dtype = object if field.kind in ("text", "code") else float
            columns[field.name] = np.array([values[cell] for cell in cells], dtype=dtype)
    if faults:
        raise InputError(*(f"{origin}, line {n}, {fault}" for n, fault in sorted(faults.items())))
    return pd.DataFrame(columns, index=[number for number, _ in lines])


def with_defaults(origin: str, written: pd.DataFrame, fields: Sequence[Field]) -> pd.DataFrame:
    """The written cells with their types, and the blanks filled in."""
    cells = dict(zip(written.columns, written.to_numpy(dtype=object, copy=True).T, strict=True))
    faults = []
    for field in (field for field in fields if field.kind != "gap"):
        values = cells[field.name]
        blank = pd.isna(values)
        if field.default is None:
            faults += [
                f"{origin}, line {number}, {field.place} ({field.name}): it is blank. Give a value."
                for number in written.index.to_numpy()[blank]
            ]
        values[blank] = field.default
        if field.kind in ("number", "integer"):
            whole = field.kind == "integer" and not pd.isna(values).any()
            cells[field.name] = values.astype("int64" if whole else "float64")
    if faults:
        raise InputError(*faults)
    return pd.DataFrame(cells, index=written.index)


def warn_of_implied_points(origin: str, lines: Sequence[Line], fields: Sequence[Field]) -> None:
    """For fields where people write the point, so that its absence may be a slip."""
    for field in fields:
        for number, text in lines:
            cell = text[field.first - 1 : field.last]
            if "." not in cell and cell.strip(" +-0"):
                warn(
                    f"{origin}, line {number}, {field.place} ({field.name}): '{cell.strip()}' has "
                    f"no decimal point, so it is {_value(cell, field):g}. The format implies "
                    f"{field.decimals} decimals here, on any other such line too."
                )
                break


def _distinct_values(cells: list[str], field: Field) -> tuple[dict[str, Any], dict[str, str]]:
    """Each distinct cell is parsed once: most of a large file is repeats."""
    values, wrong = {}, {}
    for cell in set(cells):
        try:
            values[cell] = _value(cell, field)
        except ValueError as error:
            wrong[cell] = f"'{cell}' {error}. {_REMEDY}"
    return values, wrong


def _value(cell: str, field: Field) -> float | str:
    text = cell.strip()
    if not text:
        return math.nan
    if field.kind == "gap":
        raise ValueError("stands where the layout has a blank")
    if field.kind == "text":
        return text
    if field.kind == "code":
        if text.upper() not in field.choices:
            raise ValueError(f"is not one of {', '.join(field.choices)}")
        return text.upper()
    if not (_INTEGER if field.kind == "integer" else _NUMBER).fullmatch(text):
        raise ValueError(f"is not a {'whole ' * (field.kind == 'integer')}number")
    value = float(text)
    if field.decimals and value and "." not in text:
        if cell.endswith(" "):
            raise ValueError("has no decimal point and stops short, so its size is in doubt")
        value /= 10**field.decimals
    low, high = field.within
    if not low <= value <= high:
        raise ValueError(f"reads as {value:g}, outside {low:g} to {high:g}")
    return value
