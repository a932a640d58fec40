"""The sections of an ANAREDE file: a four-letter code, its records, and 99999."""

import re
from collections import deque
from dataclasses import dataclass, field

from rateio.base.errors import InputError, Problems
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.anarede.commands import CODE, is_text, skip_command
from rateio.formats.anarede.layouts import LAYOUTS
from rateio.formats.fixed_columns import Line, at_line

_END = re.compile(r"99999|9{2,4}\s*$")  # the older layout closes with as many 9s as its first field
_CODES_READ = "|".join(sorted({*LAYOUTS, "DARE", "DCTE", "DOPC"} - {"FBAN"}))
_NEXT_SECTION = re.compile(rf"({_CODES_READ}|FIM)(\s|$)")
_NEXT_AFTER_FREE_TEXT = re.compile(rf"({_CODES_READ})(\s+IMPR)?\s*$")  # prose may start with a code
_FREE_TEXT = ("DCMT", "DOSC")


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
    lines = deque(enumerate(text.rstrip("\x1a").split("\n"), start=1))  # DOS's end-of-file mark
    while lines:
        number, line = lines.popleft()
        if not is_text(line):
            continue
        match = CODE.match(line.upper())
        code = match[0] if match else ""
        if code == "FIM":
            if any(is_text(rest) for _number, rest in lines):
                warn(
                    _(
                        "{file}: what follows FIM on line {line} was not read.",
                        file=name,
                        line=number,
                    )
                )
            problems.raise_any()
            return sections
        if code.startswith("D"):
            sections.append(FileSection(code, number))
            try:
                _fill(name, sections[-1], lines)
            except InputError as error:
                problems.add(*error.problems)
                problems.raise_any()
        elif code:
            has_buses = any(section.code == "DBAR" for section in sections)
            if notice := skip_command(line, lines, has_buses):
                warn(at_line(name, number, notice))
        elif not _END.match(line):
            stray = _(
                "'{text}' is outside any section. Look above it for a misspelt code or a stray "
                "99999, or start a comment with '('.",
                text=line.strip()[:30],
            )
            problems.add(at_line(name, number, stray))
    problems.add(
        _(
            "{file} does not end with FIM, so it may be cut short. If it is whole, add FIM.",
            file=name,
        )
    )
    problems.raise_any()
    return sections


def _fill(name: str, section: FileSection, lines: deque[Line]) -> None:
    opened = {"code": section.code, "line": section.opens_at}
    next_section = _NEXT_AFTER_FREE_TEXT if section.code in _FREE_TEXT else _NEXT_SECTION
    while lines:
        number, line = lines.popleft()
        if _END.match(line):
            section.terminator = line.split()[0]
            return
        if line.startswith("("):
            section.comments.append(line)
        elif next_section.match(line.upper()):
            still_open = _(
                "{code}, opened on line {line}, is still open. Add 99999 above.", **opened
            )
            raise InputError(at_line(name, number, still_open))
        elif line.strip():
            section.records.append((number, line))
    raise InputError(
        _(
            "{file} ends inside {code}, opened on line {line}. It is cut short: get it again.",
            file=name,
            **opened,
        )
    )
