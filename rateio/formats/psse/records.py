"""A .raw file's lines, as a table for each kind of record."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import isfinite, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from rateio.base.errors import InputError
from rateio.base.faults import LINE, row_faults
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.cell_grid import require_few_cells
from rateio.formats.fixed_columns import at_line
from rateio.formats.psse.layouts import HEADER, VERSIONS, layouts, sections

_FIELD = re.compile(r"""((?:'.{0,80}?'|".{0,80}?")(?=[\s,/]|$)|/.*|[^\s,/]+)\s*,?|,""")
_VERSION_IN_COMMENT = re.compile(r"(?i)/.*?(?:PSS\S{0,5}E|rawd)[- ]*(\d\d)")
_VERSION_BY_BUS_FIELDS = {9: 32, 11: 30, 13: 33}
_POINTS_A_LINE = 6
_SOLVER_SETTINGS = re.compile(r"[A-Za-z]+")


class Line(NamedTuple):
    number: int
    fields: list[str]


Record = list[Line]


@dataclass(frozen=True, eq=False)
class Raw:
    name: str
    version: int
    header: pd.Series
    records: dict[str, list[Record]]

    @property
    def base_mva(self) -> float:
        return float(self.header["SBASE"])

    def table(self, section: str, kind: str = "", line: int = 0) -> pd.DataFrame:
        """That line of each record that has it, indexed by the number of the record's first line."""
        records = [record for record in self.records.get(section, ()) if len(record) > line]
        own, newest = (
            layouts(version)[kind or section] for version in (self.version, VERSIONS[-1])
        )
        table = _table(self.name, own, [record[line] for record in records])
        absent = {
            name: default for _at, name, _kind, default in _fields(newest) if name not in table
        }
        table = table.assign(**{name: float(default or 0) for name, default in absent.items()})
        return table.set_axis(pd.Index([record[0].number for record in records], dtype="int64"))

    def refuse(self, rows: pd.DataFrame, wrong: "pd.Series[bool]", message: str) -> None:
        """`message` is marked with `N_`, and may quote the row's `{columns}`."""
        if faults := row_faults(self.name, rows, wrong, message, LINE, 5):
            raise InputError(*faults)


def read_raw(name: str, text: str) -> Raw:
    require_few_cells(name, text.count("\n") + max(text.count(","), text.count(" ") // 8))
    numbered = [(k, row) for k, row in enumerate(text.split("\n"), 1) if not row.startswith("@!")]
    (number, first), body = (numbered or [(1, "")])[0], numbered[3:]  # two lines of title between
    header = _table(name, HEADER, [Line(number, _split(first))]).iloc[0]
    if header["IC"] != 0:
        fault = _("IC is not 0, so this holds changes to another case. Save the whole case.")
        raise InputError(at_line(name, number, fault))
    lines = [Line(k, fields) for k, row in body if (fields := _split(row))]
    version = _version(name, int(header["REV"]), first, lines)
    if (
        version >= 34
        and lines
        and (_ends(lines[0]) or _SOLVER_SETTINGS.fullmatch(lines[0].fields[0]))
    ):
        lines = lines[next((k + 1 for k, line in enumerate(lines) if _ends(line)), len(lines)) :]
    return Raw(name, version, header, _by_section(name, version, lines))


def _split(row: str) -> list[str]:
    """Commas or spaces part the fields, and a slash starts a comment. An empty field is ""."""
    fields: list[str] = _FIELD.findall(row)
    return fields[:-1] if fields and fields[-1].startswith("/") else fields


def _version(name: str, stated: int, first: str, lines: Sequence[Line]) -> int:
    """Up to version 30, only a comment may give it."""
    commented = _VERSION_IN_COMMENT.search(first)
    version = stated or (int(commented[1]) if commented else 0)
    if not version and lines and len(lines[0].fields) in _VERSION_BY_BUS_FIELDS:
        version = _VERSION_BY_BUS_FIELDS[len(lines[0].fields)]
        warn(
            _(
                "{file} states no version. Its buses look like those of version {version}, and it is "
                "read so. To settle it, write the version as the third number of its first line.",
                file=name,
                version=version,
            )
        )
    if version not in VERSIONS:
        raise InputError(
            _(
                "{file} is not a PSS/E case of version {first} to {last}: its first line gives "
                "{version}. Save it as one of those.",
                file=name,
                first=VERSIONS[0],
                last=VERSIONS[-1],
                version=version or _("no version"),
            )
        )
    return version


def _ends(line: Line) -> bool:
    return line.fields[0] == "0"


def _by_section(name: str, version: int, lines: list[Line]) -> dict[str, list[Record]]:
    """A line that starts with 0 ends a section, and Q ends the file."""
    found: dict[str, list[Record]] = {}
    at = 0
    for section in sections(version):
        found[section] = []
        while at < len(lines) and not _ends(lines[at]):
            if lines[at].fields[0].upper() == "Q":
                return found
            size = _line_count(section, version, lines, at)
            found[section].append(lines[at : at + size])
            at += size
        may_end = "switched shunt" in found and section != "switched shunt"
        if at >= len(lines) + may_end:
            raise InputError(
                _("{file} ends before all of its sections do. Is it cut short?", file=name)
            )
        at = min(at + 1, len(lines))
    return found


def _line_count(section: str, version: int, lines: list[Line], at: int) -> int:
    fields = lines[at].fields
    match section:
        case "transformer":
            return 5 if fields[2:] and abs(number_in(fields[2])) > 0 else 4
        case "dc" | "vsc":
            return 3
        case "multi-terminal":  # its converters, DC buses and DC links
            return 1 + sum(int(count) for count in map(number_in, fields[1:4]) if count > 0)
        case "correction" if version >= 34:  # goes on until a point of three zeros
            size = 1
            while at + size < len(lines) and len(lines[at + size].fields) >= 3:
                last = lines[at + size - 1].fields
                if len(last) < 3 * _POINTS_A_LINE or not any(map(number_in, last[-3:])):
                    break
                size += 1
            return size
    return 1


def number_in(text: str) -> float:
    """NaN unless it is a finite number. Fortran may write its exponent with a D."""
    try:
        value = float(text)
    except ValueError:
        is_fortran = re.fullmatch(r"[-+]?[\d.]+[dD][-+]?\d+", text)
        return number_in(text.upper().replace("D", "E")) if is_fortran else nan
    return value if isfinite(value) else nan


def _fields(layout: str) -> Iterator[tuple[int, str, str, str | None]]:
    """The place, name, kind and default of each."""
    at = 0
    for word in layout.split():
        if word.isdecimal():
            at += int(word)
            continue
        name, has_default, default = word.partition("=")
        yield at, name.rstrip("#$"), name[-1], default if has_default else None
        at += 1


def _table(origin: str, layout: str, lines: Sequence[Line]) -> pd.DataFrame:
    columns: dict[str, object] = {}
    faults = []
    for at, name, kind, default in _fields(layout):
        texts = [(fields[at] if at < len(fields) else "") or default or "" for _k, fields in lines]
        if kind == "$":
            words = [text.strip("'\"").strip() or default or "" for text in texts]
            columns[name] = pd.array(words, dtype="str")
            continue
        values = np.fromiter(map(number_in, texts), float, len(texts))
        wrong = np.isnan(values) | ((kind == "#") & ((values % 1 != 0) | (abs(values) > 2**31)))
        columns[name] = np.where(wrong, 0, values).astype("int64" if kind == "#" else float)
        if wrong.any():
            rows = pd.DataFrame(
                {"value": [text[:30] for text in texts]}, [k for k, _fields in lines]
            )
            message = (
                N_(
                    "{field} needs a whole number, and has '{value}'. Check it, and the file's version."
                )
                if kind == "#"
                else N_(
                    "{field} needs a number, and has '{value}'. Check it, and the file's version."
                )
            )
            faults += row_faults(origin, rows, wrong, message, LINE, 3, field=name)
    if faults:
        raise InputError(*faults)
    return pd.DataFrame(columns)
