"""Numbers, flags and dates from text, as people write them. Doubt is an error, never a guess."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.formats.tables.cells import EXACT, Grid

_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:\{0}[0-9]{{3}})+(?:\{1}[0-9]*)?"
_PLAIN = r"[+-]?(?:[0-9]+\{0}?[0-9]*|\{0}[0-9]+)(?:[eE][+-]?[0-9]+)?"
_MARKS = {"point": ".", "comma": ","}
_INFINITE = r"(?i)[+-]?inf(?:inity|inito)?"
_TRUE = ("1", "true", "yes", "y", "on", "sim", "s", "verdadeiro", "ligado", "l")
_FALSE = ("0", "false", "no", "n", "off", "não", "nao", "falso", "desligado", "d")
_CLOCK = (
    r"(?:[ T,]+(\d{1,2})(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?|h(\d\d)?)"  # 18:30:00 or 18h30
    r"\s*([AaPp][Mm])?\s*(Z|[+-]\d\d:?\d\d)?)?"
)
DATE = r"^(\d{4}|\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{1,2})" + _CLOCK + "$"


@dataclass(frozen=True)
class Dialect:
    """What the study's `[files]` section settles for files that cannot settle it themselves."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None


def parse_numbers(grid: Grid, texts: pd.DataFrame, dialect: Dialect) -> pd.DataFrame:
    """NaN wherever the text is not a number. All columns go in one pass, and share a decimal mark."""
    if texts.empty:
        return texts.astype(float)
    rows, columns = texts.shape
    cells = _bare_numbers(pd.concat([texts[name] for name in texts.columns], ignore_index=True))

    def place(cell: int) -> str:
        return f"row {texts.index[cell % rows]}, column {texts.columns[cell // rows]}"

    mark = _MARKS[dialect.decimal] if dialect.decimal else _decimal_mark(grid, cells, place)
    return pd.DataFrame(
        _as_numbers(cells, mark).reshape(columns, rows).T, texts.index, texts.columns
    )


def _bare_numbers(texts: "pd.Series[str]") -> "pd.Series[str]":
    """Without currency signs and the spaces that group thousands."""
    if not texts.str.contains(r"[^0-9.,eE+\-]").any():
        return texts
    texts = texts.str.replace(r"^([+-]?)\s*(?:R\$|US\$|\$|€)\s*", r"\1", regex=True)
    texts = texts.str.replace("[\u00a0\u202f]", " ", regex=True).str.replace("−", "-")
    spaced = texts.str.fullmatch(r"[+-]?\d{1,3}(?: \d{3})+(?:[.,]\d*)?")
    return texts.mask(spaced, texts.str.replace(" ", ""))


def _decimal_mark(grid: Grid, cells: "pd.Series[str]", place: Callable[[int], str]) -> str:
    """The file's decimal mark, from every cell that can be read only one way."""
    marked = cells[cells.str.contains("[.,]")]
    point, comma = (marked.str.fullmatch(_number_pattern(mark)) for mark in ".,")
    proof: dict[str, str] = {}
    doubt: dict[str, str] = {}
    for found, mark, chosen in (
        (proof, ".", point & ~comma),
        (proof, ",", comma & ~point),
        (doubt, ".", point & comma & marked.str.contains(".", regex=False)),
        (doubt, ",", point & comma & marked.str.contains(",", regex=False)),
    ):
        if chosen.any():
            first = int(chosen.argmax())
            found[mark] = f"'{marked.iloc[first]}' ({place(marked.index[first])})"
    if len(proof) == 2:
        raise InputError(
            f"{grid.origin} mixes decimal marks: {proof['.']} and {proof[',']}. Use one throughout."
        )
    if proof:
        return next(iter(proof))
    if not doubt or (set(doubt) == {"."} and grid.delimiter == ","):
        return "."
    if set(doubt) == {","} and grid.delimiter == ";":
        warn(f"{grid.origin}: took the comma in {doubt[',']} as decimal; files.decimal settles it.")
        return ","
    raise InputError(
        f"{grid.origin}: {next(iter(doubt.values()))} could hold decimals or thousands, and nothing "
        'else in the file tells which. Set files.decimal to "point" or "comma".'
    )


def _as_numbers(texts: "pd.Series[str]", mark: str) -> Floats:
    exact = texts.str.startswith(EXACT)
    valid = exact | texts.str.fullmatch(_number_pattern(mark))
    plain = texts.str.replace("," if mark == "." else ".", "").str.replace(",", ".")
    if exact.any():
        plain = plain.mask(exact, texts.str.lstrip(EXACT))
    numbers = (
        plain.where(valid, "nan")
        .astype("float64[pyarrow]")
        .to_numpy(float, na_value=np.nan, copy=True)
    )
    infinite = texts.str.fullmatch(_INFINITE).to_numpy()
    numbers[infinite] = np.where(texts[infinite].str.startswith("-"), -np.inf, np.inf)
    return np.asarray(numbers, dtype=np.float64)


def parse_flags(texts: "pd.Series[str]") -> "pd.Series[float]":
    """1, 0, or NaN where the text is neither."""
    words = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0)
    return texts.str.lower().str.replace(r"[.,]0+$", "", regex=True).map(words).astype(float)


def parse_timestamps(
    texts: "pd.Series[str]", origin: str, dialect: Dialect
) -> "pd.Series[pd.Timestamp]":
    """Clock time as written, NaT where the text is no date. Hours 1 to 24 name an hour's end."""
    parts = texts.str.extract(DATE)
    first, second, third, hour, minute, seconds, h_minute = (
        parts[k].astype(float) for k in range(7)
    )
    if parts[8].isin(["Z", "+00:00", "+0000"]).any():
        warn(f"{origin}: the times in column {texts.name} are in UTC, and are taken as written.")
    iso = parts[0].str.len() == 4
    day_first = _day_comes_first(texts, first[~iso], second[~iso], origin, dialect)
    day, month = (first, second) if day_first else (second, first)
    year = third.mask(third < 100, third + 2000)
    fields = {
        "year": year.mask(iso, first),
        "month": month.mask(iso, second),
        "day": day.mask(iso, third),
    }
    dates = pd.to_datetime(
        pd.DataFrame(fields).where(lambda f: f <= 2200).fillna(0), errors="coerce"
    )
    half_day = parts[7].str.lower()
    hour = hour.mask(half_day.notna(), hour % 12 + 12 * (half_day == "pm")).fillna(0)
    minute = minute.fillna(h_minute).fillna(0)
    clock_s = (3600 * hour + 60 * minute + seconds.fillna(0)).where((hour <= 24) & (minute < 60))
    if (clock_s == 86400).any() and (clock_s > 0).all():
        clock_s -= clock_s.min()
    stamps: pd.Series[pd.Timestamp] = dates + pd.to_timedelta(clock_s, unit="s")
    return stamps


def _day_comes_first(
    texts: "pd.Series[str]",
    first: "pd.Series[float]",
    second: "pd.Series[float]",
    origin: str,
    dialect: Dialect,
) -> bool:
    if dialect.date_order:
        return dialect.date_order == "dmy"
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    doubtful = first.notna() & (first != second)
    if doubtful.any():
        row = doubtful.idxmax()
        raise InputError(
            f"{origin}, row {row}, column {texts.name}: '{texts[doubtful].iloc[0]}' could be day/month or "
            'month/day, and no other date tells which. Set files.date_order to "dmy" or "mdy".'
        )
    return True


def _number_pattern(mark: str) -> str:
    other = "," if mark == "." else "."
    return f"(?:{_PLAIN.format(mark)}|{_GROUPED.format(other, mark)})"
