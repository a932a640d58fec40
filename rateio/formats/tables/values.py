"""Numbers and flags from text, as people write them. Doubt is an error, never a guess."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from typing import Literal

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.cell_grid import EXACT, Grid
from rateio.formats.headers.names import plain_name

_GROUPED = r"[+-]?[1-9][0-9]{{0,2}}(?:\{0}[0-9]{{3}})+(?:\{1}[0-9]*)?"
_PLAIN = r"[+-]?(?:[0-9]+\{0}?[0-9]*|\{0}[0-9]+)(?:[eE][+-]?[0-9]+)?"
_IN_BRACKETS = r"^(?:R\$ *)?\((?:R\$ *)?(\d(?:[\d., ]*\d)?)\)$"  # how accountants write a negative
_MARKS = {"point": ".", "comma": ","}
_INFINITE = r"(?i)[+-]?inf(?:inity|inito)?"
_TRUE = "1 true yes y on sim s verdadeiro ligado ligada l ativo ativa em_servico em_operacao"
_FALSE = "0 false no n off nao falso desligado desligada d inativo inativa fora_de_servico"
DASH = "(?:R[$]|US[$]|[$€])?[ \xa0]*[-–—]"
"""How the accounting format shows 0."""
ERROR = (
    r"#(?:N/[AD]|(?:DIV/0|REF|VALUE|VALOR|NUM|NÚM|NULL|NULO|SPILL|DESPEJAR|CALC|ERROR)!"
    r"|(?:NAME|NOME)\?|##+)|Err(?:o)?:5\d\d"
)
"""What Excel and LibreOffice show in place of a value, in English and in Portuguese."""
UNCALCULATED = r"=(?:[-+(]*(?:\$?[A-Z]+\$?[\d(]|\d|[^=]+!|_xl).*)?"
"""A sheet's formula with no saved value, as its reader passes it on."""


@dataclass(frozen=True)
class Dialect:
    """What the study's `[files]` section settles for files that cannot settle it themselves."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    encoding: str | None = None
    utc_offset_hours: float | None = None


def parse_numbers(grid: Grid, texts: pd.DataFrame, dialect: Dialect) -> pd.DataFrame:
    """NaN wherever the text is not a number. All columns go in one pass, and share a decimal mark."""
    if texts.empty:
        return texts.astype(float)
    rows, columns = texts.shape
    if columns > 1 and _numbers_the_columns(texts.iloc[0].tolist()):
        texts = texts.copy()
        texts.iloc[0] = ""
    cells = _bare_numbers(pd.concat([texts[name] for name in texts.columns], ignore_index=True))

    def place(cell: int) -> str:
        return _(
            "row {row}, column {column}",
            row=texts.index[cell % rows],
            column=texts.columns[cell // rows],
        )

    mark = _MARKS[dialect.decimal] if dialect.decimal else _decimal_mark(grid, cells, place)
    return pd.DataFrame(
        _as_numbers(cells, mark).reshape(columns, rows).T, texts.index, texts.columns
    )


def _numbers_the_columns(row: list[str]) -> bool:
    """Reports put (1), (2), (3) under a header, to refer to its columns."""
    first = re.fullmatch(r"\(([1-9])\)", row[0])
    return bool(first and row == [f"({int(first[1]) + k})" for k in range(len(row))])


def _bare_numbers(texts: "pd.Series[str]") -> "pd.Series[str]":
    """Without currency and percent signs, and the spaces that group thousands."""
    if not texts.str.contains(r"[^0-9.,eE+\-]").any():
        return texts
    texts = texts.str.replace("[\u00a0\u202f]", " ", regex=True).str.replace("−", "-")
    texts = texts.str.replace(_IN_BRACKETS, r"-\1", regex=True)
    texts = texts.str.replace(r"(\d) *%$", r"\1", regex=True)
    texts = texts.str.replace(r"^([+-]?)\s*(?:R\$|US\$|\$|€)\s*", r"\1", regex=True)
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
            found[mark] = _(
                "'{value}' ({place})", value=marked.iloc[first], place=place(marked.index[first])
            )
    if len(proof) == 2:
        raise InputError(
            _(
                "{origin} mixes decimal marks: {point} and {comma}. Use one throughout.",
                origin=grid.origin,
                point=proof["."],
                comma=proof[","],
            )
        )
    if proof:
        return next(iter(proof))
    if not doubt or (set(doubt) == {"."} and grid.delimiter == ","):
        return "."
    if set(doubt) == {","} and grid.delimiter == ";":
        warn(
            _(
                "{origin}: took the comma in {cell} as decimal; files.decimal settles it.",
                origin=grid.origin,
                cell=doubt[","],
            )
        )
        return ","
    raise InputError(
        _(
            "{origin}: {cell} could hold decimals or thousands, and nothing else in the file tells which. "
            'Set files.decimal to "point" or "comma".',
            origin=grid.origin,
            cell=next(iter(doubt.values())),
        )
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
    words = dict.fromkeys(_TRUE.split(), 1.0) | dict.fromkeys(_FALSE.split(), 0.0)
    plain = {text: plain_name(re.sub(r"[.,]0+$", "", text)) for text in texts.unique()}
    return texts.map(
        {text: words.get(word, nan) for text, word in plain.items() if text[:1] != "-"}
    ).astype(float)


def _number_pattern(mark: str) -> str:
    other = "," if mark == "." else "."
    return f"(?:{_PLAIN.format(mark)}|{_GROUPED.format(other, mark)})"
