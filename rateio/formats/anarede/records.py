"""The records that stand once a file's additions, changes and deletions are applied in order."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.faults import LINE, row_faults
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.anarede.layouts import CIRCUIT, FOUR_DIGIT_LAYOUTS, LAYOUTS, OptionalNumber
from rateio.formats.anarede.sections import FileSection
from rateio.formats.fixed_columns import (
    Field,
    Line,
    at_line,
    read_written,
    warn_of_implied_points,
    with_defaults,
)

Record = dict[Hashable, Any]
Key = tuple[Any, ...]
SWITCH_X_PERCENT = 0.001
"""The least reactance in ANAREDE, which stands for a closed switch."""
_USUAL_TAP_POSITIONS = 33
_OPERATIONS = {"0": "A", "1": "E", "2": "M"}
_FOUR_DIGIT_RULER = re.compile(r"\((No|De)\) O ")
_NOT_BY_AC_BUS = ("DGBT", "DGLT", "DELO", "DCBA", "DCLI", "DCNV", "DCCV")
_USUALLY_POINTED = ("r_percent", "x_percent", "charging_mvar", "tap", "phase_deg")
_ONE_WAY_FIELDS = {"tap", "phase_deg", "owner", "from_end", "to_end"}
_ONE_WAY_FIELDS |= {"from_mvar", "to_mvar", "from_state", "to_state"}


@dataclass(frozen=True)
class Case:
    """A table for each code of `LAYOUTS`, indexed by the line that added each record."""

    name: str
    base_mva: float
    tables: dict[str, pd.DataFrame]
    area_names: dict[int, str]
    tap_positions: int
    """Of a tap whose record leaves them blank."""

    def __getitem__(self, code: str) -> pd.DataFrame:
        return self.tables[code]

    @cached_property
    def circuits(self) -> pd.DataFrame:
        """DLIN and DCSC as one table, in DLIN's columns. `prefix` tells them apart."""
        capacitors = self["DCSC"].assign(
            x_percent=self["DCSC"]["x_percent"].mask(
                self["DCSC"]["bypass"] == "L", SWITCH_X_PERCENT
            ),
            **dict.fromkeys(("r_percent", "charging_mvar", "tap", "phase_deg"), 0.0),
            **dict.fromkeys(("from_end", "to_end"), "L"),
        )
        return pd.concat([self["DLIN"].assign(prefix=""), capacitors.assign(prefix="CSC ")])

    def faults(self, table: pd.DataFrame, wrong: ArrayLike, message: str) -> list[str]:
        """One for each wrong row. The message may quote the row's `{fields}`."""
        return row_faults(self.name, table, wrong, message, LINE)


def read_case(name: str, sections: Sequence[FileSection]) -> Case:
    problems, base_mva = Problems(), 100.0
    batches: list[tuple[str, list[Record]]] = []
    for section in sections:
        with problems.catching():
            if section.code == "DCTE":
                base_mva = _base_mva(name, section.records) or base_mva
            elif section.code == "DBSH" and section.records:
                batches += _shunt_batches(name, section)
            elif section.code in LAYOUTS and section.records:
                fields = _fields(name, section)
                batches.append((section.code, _records(name, section.records, fields)))
    # An unread section would make every record that builds on it look wrong too.
    problems.raise_any()

    ledger = _Ledger(name, problems)
    for code, records in batches:
        ledger.apply(code, records)
    tables = {}
    for code, layout in LAYOUTS.items():
        names = dict.fromkeys([*layout.key, *(f.name for f in layout.fields if f.kind != "gap")])
        records = list(ledger.standing[code].values())
        cells = np.array([[record.get(n) for n in names] for record in records], dtype=object)
        lines = np.array([record["line"] for record in records], dtype=np.int64)
        written = pd.DataFrame(cells.reshape(-1, len(names)), lines, list(names), dtype=object)
        with problems.catching():
            tables[code] = with_defaults(name, written, layout.fields)
            for field in (field for field in layout.fields if isinstance(field, OptionalNumber)):
                tables[code][field.name] = _optional_numbers(name, tables[code][field.name], field)
    problems.raise_any()
    return Case(name, base_mva, tables, _area_names(sections), _tap_positions(sections))


def _optional_numbers(name: str, texts: "pd.Series[str]", field: Field) -> "pd.Series[float]":
    numbers = pd.to_numeric(texts, errors="coerce").astype(float)
    if (junk := (texts != "") & ~np.isfinite(numbers)).any():
        notice = _(
            "'{cell}' in {place} ({field}) is not a number, and counts as blank.",
            cell=texts[junk].iloc[0],
            place=field.place,
            field=field.name,
        )
        warn(at_line(name, name_some(texts.index[junk], 3), notice))
    return numbers.mask(junk)


def _area_names(sections: Sequence[FileSection]) -> dict[int, str]:
    """A name moves no flow, so a record that cannot be read is passed over.

    The older layout is one column wider.
    """
    texts = (text for s in sections if s.code == "DARE" for _number, text in s.records)
    numbered = (text for text in texts if text[:4].strip().isdecimal())
    return {int(text[:4]): " ".join(text[18:55].split()) for text in numbered}


def _tap_positions(sections: Sequence[FileSection]) -> int:
    constants = " ".join(text for s in sections if s.code == "DCTE" for _line, text in s.records)
    stated = re.findall(r"\bTSTP\s*(\d{1,6})", constants.upper(), re.ASCII)
    return int(stated[-1]) if stated and int(stated[-1]) > 1 else _USUAL_TAP_POSITIONS


def _base_mva(name: str, lines: Sequence[Line]) -> float | None:
    """DCTE holds pairs of a name and a value, which people do not keep in their columns."""
    for number, text in lines:
        if found := re.search(r"\bBASE\s*([^A-Z\s]\S*)", text.upper()):
            if not re.fullmatch(r"\d{1,6}(\.\d*)?", found[1], re.ASCII) or not float(found[1]):
                fault = _("BASE is '{text}'. Give it in MVA.", text=found[1])
                raise InputError(at_line(name, number, fault))
            return float(found[1])
    return None


def _fields(name: str, section: FileSection) -> Sequence[Field]:
    rulers = any(_FOUR_DIGIT_RULER.match(comment) for comment in section.comments)
    if section.code in _NOT_BY_AC_BUS or not (rulers or section.terminator == "9999"):
        return LAYOUTS[section.code].fields
    if section.code not in FOUR_DIGIT_LAYOUTS:
        fault = _(
            "{code} is in the 4-digit layout, of which Rateio reads only DBAR and DLIN. Save the "
            "case again from a recent ANAREDE.",
            code=section.code,
        )
        raise InputError(at_line(name, section.opens_at, fault))
    return FOUR_DIGIT_LAYOUTS[section.code]


def _records(name: str, lines: Sequence[Line], fields: Sequence[Field]) -> list[Record]:
    """Each holds only what its line states."""
    table = read_written(name, lines, fields)
    doubtful = [field for field in fields if field.decimals and field.name in _USUALLY_POINTED]
    warn_of_implied_points(name, lines, doubtful)
    names = ["line", *table.columns]
    rows = zip(table.index, *(table[column].tolist() for column in table), strict=True)
    return [{n: v for n, v in zip(names, row, strict=True) if v == v} for row in rows]  # no NaN


def _shunt_batches(name: str, section: FileSection) -> list[tuple[str, list[Record]]]:
    """DBSH is a head, its banks and FBAN, over and over. A bank takes its head's identity."""
    head_lines: list[Line] = []
    bank_lines: list[Line] = []
    head_of_bank, is_open = [], False
    for line in section.records:
        if line[1].upper().startswith("FBAN"):
            is_open = False
        elif is_open:
            bank_lines.append(line)
            head_of_bank.append(len(head_lines) - 1)
        else:
            head_lines.append(line)
            is_open = line[1][6:7].upper() not in ("E", "1")  # a deletion needs no FBAN
    problems = Problems()
    with problems.catching():
        heads = _records(name, head_lines, _fields(name, section))
    with problems.catching():
        banks = _records(name, bank_lines, LAYOUTS["FBAN"].fields)
    if is_open:
        problems.add(at_line(name, head_lines[-1][0], _("these banks are not closed. Add FBAN.")))
    problems.raise_any()
    for head in heads:
        head |= {"to_bus": 0, "circuit": 1, "end_bus": head.get("bus")} | head
        head["end_bus"] = head["end_bus"] or head.get("bus")
    for bank, position in zip(banks, head_of_bank, strict=True):
        head = heads[position]
        bank |= {field: head[field] for field in LAYOUTS["DBSH"].key if field in head}
        head.setdefault("initial_mvar", float("nan"))  # changed banks outdate an earlier total
    return [("DBSH", heads), ("FBAN", banks)]


class _Ledger:
    def __init__(self, name: str, problems: Problems) -> None:
        self.name, self.problems = name, problems
        self.standing: dict[str, dict[Key, Record]] = {code: {} for code in LAYOUTS}

    def apply(self, code: str, records: list[Record]) -> None:
        standing, deleted = self.standing[code], set()
        for record in records:
            operation = record.get("operation", "A")
            operation = str(_OPERATIONS.get(operation, operation))
            if LAYOUTS[code].key == CIRCUIT and not record.get("circuit"):
                record["circuit"] = self._implied_circuit(code, record, operation)
            key = _key(LAYOUTS[code].key, record)
            earlier = standing.get(key)
            if earlier is None and operation == "A":
                standing[key] = record
            elif earlier is None:
                self._fault(
                    record,
                    _("{code} has no such record to change or delete. Add it first.", code=code),
                )
            elif operation == "A":
                self._fault(
                    record,
                    _(
                        "this {code} record repeats line {line}. Remove one, number the "
                        "circuits or groups apart, or mark a change with M.",
                        code=code,
                        line=earlier["line"],
                    ),
                )
            elif operation == "E":
                deleted.add(key)
                del standing[key]
            elif record.get("bus") == earlier.get("bus"):
                earlier |= record | {"line": earlier["line"]}
            elif _ONE_WAY_FIELDS & set(record):
                self._fault(
                    record,
                    _("the ends are the reverse of line {line}. Swap them.", line=earlier["line"]),
                )
            else:
                earlier |= record | {name: earlier[name] for name in ("line", "bus", "to_bus")}
        if deleted:
            self._delete_dependants(code, deleted)

    def _implied_circuit(self, code: str, record: Record, operation: str) -> int:
        """With no number, a new circuit comes after its parallels; otherwise it is the first."""
        ends = _key(CIRCUIT, record)[:2]
        among = self.standing["DLIN" if code == "DSHL" else code]
        numbers = [number for number in range(1, 100) if (*ends, number) in among]
        if operation == "A" and code != "DSHL":
            return max(numbers, default=0) + 1
        return min(numbers, default=1)

    def _delete_dependants(self, code: str, deleted: set[Key]) -> None:
        """Equipment goes with its bus, line shunts with their circuit, banks with their head."""
        shunts = ("DSHL", "DBSH", "FBAN")
        dependants = {"DBAR": tuple(LAYOUTS), "DLIN": shunts, "DCSC": shunts, "DBSH": ("FBAN",)}
        for other in set(dependants.get(code, ())) - {code}:
            for key, record in list(self.standing[other].items()):
                parents = {_key(LAYOUTS[code].key, record)}
                if code == "DBAR":
                    parents.add((record.get("to_bus"),))
                if parents & deleted:
                    del self.standing[other][key]

    def _fault(self, record: Record, message: str) -> None:
        self.problems.add(at_line(self.name, record["line"], message))


def _key(names: tuple[str, ...], record: Record) -> Key:
    """A circuit is the same whichever end is written first."""
    key = [record.get(name, 0) for name in names]
    if names[:3] == CIRCUIT:
        key[:2] = sorted(key[:2])
    return tuple(key)
