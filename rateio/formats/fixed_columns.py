"""Records in fixed columns, as CEPEL's programs write them. Fields may touch; blank is default."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined, plural

Line = tuple[int, str]
"""A line's number in its file, and its text."""
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d+", re.ASCII)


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
    usual: tuple[float, float] = (-math.inf, math.inf)
    """A value outside this range gets a warning, or is refused if its row looks displaced."""

    @property
    def place(self) -> str:
        if self.first == self.last:
            return _("column {first}", first=self.first)
        return _("columns {first}-{last}", first=self.first, last=self.last)


def at_line(origin: str, line: object, message: str) -> str:
    """A message about one line of a file, or about several that `name_some` lists."""
    return _("{file}, line {line}: {message}", file=origin, line=line, message=message)


def gaps(*columns: int | tuple[int, int]) -> tuple[Field, ...]:
    """Columns that must be blank. Anything there shows that the row is displaced."""
    spans = [(span, span) if isinstance(span, int) else span for span in columns]
    return tuple(Field(N_("between fields"), first, last, "gap") for first, last in spans)


def read_fields(origin: str, lines: Sequence[Line], fields: Sequence[Field]) -> pd.DataFrame:
    """One row a line, indexed by its number, with blanks at their defaults; or every fault."""
    return with_defaults(origin, read_written(origin, lines, fields), fields)


def read_written(origin: str, lines: Sequence[Line], fields: Sequence[Field]) -> pd.DataFrame:
    """As `read_fields`, but a blank is NaN, for records that change only what they state."""
    faults: dict[int, str] = {
        number: _(
            "{file}, line {line}, column {column}: a tab hides the columns. Replace it with spaces.",
            file=origin,
            line=number,
            column=text.index("\t") + 1,
        )
        for number, text in lines
        if "\t" in text.rstrip()
    }
    width = max(field.last for field in fields)
    padded, numbers = [text.ljust(width) for _number, text in lines], [n for n, _text in lines]
    columns, notices = {}, []
    for field in sorted(fields, key=lambda field: field.first):
        cells = [text[field.first - 1 : field.last] for text in padded]
        values, wrong = _distinct_values(cells, field)
        odd = _outside(values, field.usual) if field.kind == "number" else {}
        if wrong or odd:
            aligned = []
            for number, cell, text in zip(numbers, cells, padded, strict=True):
                if cell in odd and _is_aligned(text, fields):
                    aligned.append((number, values[cell]))
                elif reason := wrong.get(cell) or odd.get(cell):
                    # The first fault of a displaced row explains the others.
                    remedy = _("Check that the row is aligned with its ruler.")
                    faults.setdefault(
                        number, _in_field(origin, number, field, joined([reason, remedy]))
                    )
            notices += [_odd_values(origin, field, aligned)] if aligned else []
        if not wrong and field.kind != "gap":
            dtype = object if field.kind in ("text", "code") else float
            columns[field.name] = np.array([values[cell] for cell in cells], dtype=dtype)
    if faults:
        raise InputError(*(faults[number] for number in sorted(faults)))
    for notice in notices:
        warn(notice)
    return pd.DataFrame(columns, index=numbers)


def with_defaults(origin: str, written: pd.DataFrame, fields: Sequence[Field]) -> pd.DataFrame:
    """The written cells with their types, and the blanks filled in."""
    cells = dict(zip(written.columns, written.to_numpy(dtype=object, copy=True).T, strict=True))
    faults = []
    for field in (field for field in fields if field.kind != "gap"):
        values = cells[field.name]
        blank = pd.isna(values)
        if field.default is None:
            faults += [
                _in_field(origin, number, field, _("it is blank. Give a value."))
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
                notice = _(
                    "'{cell}' has no decimal point, so it is {value:g}. The format implies "
                    "{decimals} decimals here, on any other such line too.",
                    cell=cell.strip(),
                    value=_value(cell, field),
                    decimals=field.decimals,
                )
                warn(_in_field(origin, number, field, notice))
                break


def _in_field(origin: str, line: object, field: Field, message: str) -> str:
    return _(
        "{file}, line {line}, {place} ({field}): {message}",
        file=origin,
        line=line,
        place=field.place,
        field=field.name,
        message=message,
    )


def _odd_values(origin: str, field: Field, found: list[tuple[int, float]]) -> str:
    notice = plural(
        "{value:g} is outside the usual {low:g} to {high:g}. It is read as written.",
        "{count:,} values, such as {value:g}, are outside the usual {low:g} to {high:g}. They are "
        "read as written.",
        len(found),
        value=found[0][1],
        low=field.usual[0],
        high=field.usual[1],
    )
    return _in_field(origin, name_some((line for line, _number in found), 3), field, notice)


def _is_aligned(text: str, fields: Sequence[Field]) -> bool:
    """A number with no point ends at its field's last column, unless the row has moved."""
    cells = (text[f.first - 1 : f.last] for f in fields if f.kind in ("number", "integer"))
    return not any(cell.strip() and "." not in cell and cell.endswith(" ") for cell in cells)


def _outside(values: dict[str, Any], bounds: tuple[float, float]) -> dict[str, str]:
    low, high = bounds
    return {
        cell: _(
            "'{cell}' reads as {value:g}, outside {low:g} to {high:g}.",
            cell=cell,
            value=value,
            low=low,
            high=high,
        )
        for cell, value in values.items()
        if value < low or value > high
    }


def _distinct_values(cells: list[str], field: Field) -> tuple[dict[str, Any], dict[str, str]]:
    """Each distinct cell is parsed once: most of a large file is repeats."""
    values, wrong = {}, dict[str, str]()
    for cell in set(cells):
        try:
            values[cell] = _value(cell, field)
        except ValueError as error:
            wrong[cell] = _(error.args[0], cell=cell)
    if field.kind in ("number", "integer"):
        wrong |= _outside(values, field.within)
    return values, wrong


def _value(cell: str, field: Field) -> float | str:
    text = cell.strip()
    if not text:
        return math.nan
    if field.kind == "gap":
        raise ValueError(N_("'{cell}' stands where the layout has a blank."))
    if field.kind == "text":
        return text
    if field.kind == "code":
        if text.upper() not in field.choices:
            choices = ", ".join(field.choices)
            raise ValueError(_("'{cell}' is not one of {choices}.", cell=cell, choices=choices))
        return text.upper()
    if field.kind == "integer" and not _INTEGER.fullmatch(text):
        raise ValueError(N_("'{cell}' is not a whole number."))
    if not _NUMBER.fullmatch(text):
        raise ValueError(N_("'{cell}' is not a number."))
    value = float(text)
    if field.decimals and value and "." not in text:
        if cell.endswith(" "):
            raise ValueError(
                N_("'{cell}' has no decimal point and stops short, so its size is in doubt.")
            )
        value /= 10**field.decimals
    return value
