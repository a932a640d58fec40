"""DCTG: the case's own list of outages. No fault in it stops a power flow."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from rateio.formats.anarede.sections import FileSection

_OPENS_A_CIRCUIT = re.compile(r"CIR[CD]\s+(\d+)\s+(\d+)(?:\s+(\d\d?))?", re.ASCII)
_DELETIONS = ("E", "1")


def contingencies(sections: Sequence[FileSection], branches: pd.DataFrame) -> pd.DataFrame:
    """A row for each event, by line. An outage is named by its number and its title."""
    standing: dict[str, list[tuple[int, str, str]]] = {}
    for section in (section for section in sections if section.code == "DCTG"):
        for head, events in _outages(section):
            number = head[:4].strip()
            name = " ".join([number, *head[10:57].split()])
            name = standing[number][0][1] if standing.get(number) else name  # a change adds events
            if head[5:6].upper() in _DELETIONS:
                standing.pop(number, None)
            else:
                standing.setdefault(number, []).extend((at, name, text) for at, text in events)
    if not (rows := [row for events in standing.values() for row in events]):
        return pd.DataFrame()
    known = set(branches["branch"])
    found = [(name, *_event(text, known)) for _line, name, text in rows]
    return pd.DataFrame(found, [row[0] for row in rows], ["outage", "branch", "unmodelled"])


def _outages(section: FileSection) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    """DCTG is a head, its events and FCAS, over and over. A deletion may have no FCAS."""
    head, events = "", list[tuple[int, str]]()
    for line, text in section.records:
        if text[:4].strip().isdecimal():
            if head:
                yield head, events
            head, events = text, []
        elif not text.upper().startswith("FCAS"):
            head = head or f"{line:>4}"
            events.append((line, text))
    if head:
        yield head, events


def _event(text: str, known: set[str]) -> tuple[str, str]:
    """The branch that it opens, or else its own words."""
    words = " ".join(text.split())
    if not (found := _OPENS_A_CIRCUIT.fullmatch(words.upper())) or text[19:].strip():
        return "", words
    first, second = int(found[1]), int(found[2])
    numbers = [int(found[3])] if found[3] and int(found[3]) else range(1, 100)
    names = (
        f"{prefix}{ends}-{number}"
        for number in numbers
        for prefix in ("", "CSC ")
        for ends in (f"{first}-{second}", f"{second}-{first}")
    )
    return next((name for name in names if name in known), f"{first}-{second}-{numbers[0]}"), ""
