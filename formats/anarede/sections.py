"""The sections of an ANAREDE file: a four-letter code, its records, and 99999."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from rateio.base.errors import InputError, Problems
from rateio.base.journal import warn
from rateio.formats.fixed_columns import Line

_CODE = re.compile(r"[A-Z]{4}(?=\s|$)|FIM(?=\s|$)")
_END = re.compile(r"99999|9{2,4}\s*$")  # the older layout closes with as many 9s as its first field
_RECORD_SECTIONS = re.compile(r"(DBAR|DLIN|DGER|DGBT|DGLT|DARE|DSHL|DBSH|DCSC|DCER|FIM)(\s|$)")
_ARGUMENT_LINES = {"TITU": 1, "ULOG": 2}
_HARMLESS_COMMANDS = ("TITU", "ULOG", "EXLF", "EXIC", "EXCT", "RELA", "CASO", "CART")


@dataclass
class FileSection:
    code: str
    opens_at: int
    records: list[Line] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    """Rulers among them tell one layout from another."""
    terminator: str = ""


def split_sections(name: str, text: str) -> list[FileSection]:
    """The data sections in file order. Commands between them are never run."""
    sections: list[FileSection] = []
    problems = Problems()
    lines = enumerate(text.split("\n"), start=1)
    for number, line in lines:
        if not line.strip() or line.startswith("("):
            continue
        match = _CODE.match(line.upper())
        code = match[0] if match else ""
        if code == "FIM":
            if any(rest.strip() and not rest.startswith("(") for _, rest in lines):
                warn(f"{name}: what follows FIM on line {number} was not read.")
            problems.raise_any()
            return sections
        if code.startswith("D"):
            sections.append(FileSection(code, number))
            try:
                _fill(name, sections[-1], lines)
            except InputError as error:
                problems.add(*error.problems)
                problems.raise_any()
        elif code in _HARMLESS_COMMANDS:
            for _ in range(_ARGUMENT_LINES.get(code, 0)):
                next(lines, None)
        elif code:
            warn(f"{name}, line {number}: the command {code} is not carried out.")
        elif not _END.match(line):
            problems.add(
                f"{name}, line {number}: '{line.strip()[:30]}' is outside any section. Look above "
                "it for a misspelt code or a stray 99999, or start a comment with '('."
            )
    problems.add(f"{name} does not end with FIM, so it may be cut short. If it is whole, add FIM.")
    problems.raise_any()
    return sections


def _fill(name: str, section: FileSection, lines: Iterator[Line]) -> None:
    opened = f"{section.code}, opened on line {section.opens_at}"
    for number, line in lines:
        if _END.match(line):
            section.terminator = line.split()[0]
            return
        if line.startswith("("):
            section.comments.append(line)
        elif section.code != "DCMT" and _RECORD_SECTIONS.match(line.upper()):  # DCMT is free text
            raise InputError(f"{name}, line {number}: {opened}, is still open. Add 99999 above.")
        elif line.strip():
            section.records.append((number, line))
    raise InputError(f"{name} ends inside {opened}. It is cut short: get it again.")
