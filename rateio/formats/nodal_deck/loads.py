"""Who draws from the grid: boundary groups (.RDF), agents (.ted) and free consumers (.cli)."""

import re

import pandas as pd

from rateio.base.errors import InputError, Problems
from rateio.base.language import N_, _
from rateio.formats.fixed_columns import read_fields
from rateio.formats.nodal_deck import layouts
from rateio.formats.nodal_deck.records import (
    END,
    Tables,
    at_line,
    faults_of,
    records,
    require_last_whole,
    uncommented,
)

_REVENUE = re.compile(r"\s*\d+\s+(-?(?:\d+\.?\d*|\.\d+))\s*", re.ASCII)
_RECORD_OF_GROUP = re.compile(r"nome(?:\s+GF)?(?:\s+\d+\s+\d\b)?\s*(.*)", re.IGNORECASE)
_END_OF_AGENTS = re.compile(r"9999+\s*$")


def read_boundary(name: str, text: str) -> Tables:
    """A group is a `nome` line, its revenues, 99999, its users and 99999."""
    problems, part = Problems(), ""
    names: dict[int, str] = {}
    thousands: dict[int, float] = {}
    # A user belongs to many groups, with the same line in each, which is read once.
    first_lines: dict[str, int] = {}
    members: list[tuple[int, int]] = []
    for number, line in uncommented(text):
        if line[0] in "nN" and (opening := _RECORD_OF_GROUP.match(line)):
            if part:
                fault = _("the group above is still open. Add 99999 before this line.")
                problems.add(at_line(name, number, fault))
            group, part = number, "revenues"
            names[group], thousands[group] = opening[1].strip(), 0.0
        elif line.strip() == END:
            part = "users" if part == "revenues" else ""
        elif part == "users":
            members.append((group, first_lines.setdefault(line.rstrip(), number)))
        elif not part:
            fault = _("this is outside any group. Look above it for a missing 'nome' line.")
            problems.add(at_line(name, number, fault))
            group, part = number, "revenues" if _REVENUE.fullmatch(line) else "users"
            thousands[group] = 0.0
        elif revenue := _REVENUE.fullmatch(line):
            thousands[group] += float(revenue[1])
        else:
            fault = _(
                "'{text}' is not a transmitter's code and its revenue, with a decimal point.",
                text=line.strip(),
            )
            problems.add(at_line(name, number, fault))
    if part:
        fault = _("the file ends inside this group. It is cut short: get it again.")
        problems.add(at_line(name, group, fault))
    if not members:
        problems.add(_("{name} has no group with users. Get it again, or remove it.", name=name))
    problems.raise_any()

    lines = [(number, line) for line, number in first_lines.items()]
    written = read_fields(name, lines, layouts.BOUNDARY_USER)
    distinct = written.drop_duplicates()
    again = distinct.duplicated(["bus", "code"])
    fault = N_("agent {code} has other percentages of bus {bus} above. Make them agree.")
    problems.add(*faults_of(name, distinct[again], fault))
    problems.raise_any()
    first = written.index.to_series().groupby([written["bus"], written["code"]]).transform("first")
    pairs = pd.DataFrame(members, columns=["group", "user"])
    return {
        "groups": pd.DataFrame({"group": names, "revenue": pd.Series(thousands) * 1000}),
        "users": distinct,
        # The official program counts a user once, however often a group lists it.
        "members": pairs.assign(user=pairs["user"].map(first)).drop_duplicates(),
    }


def read_agents(name: str, text: str) -> Tables:
    """The transmitters come first, and are not needed."""
    lines = uncommented(text)
    ends = [k for k, (_number, line) in enumerate(lines) if _END_OF_AGENTS.match(line)]
    if len(ends) < 2:
        raise InputError(
            _(
                "{name} needs two lists, each ended by 99999: the transmitters, then the agents "
                "that consume. It may be cut short.",
                name=name,
            )
        )
    agents = read_fields(name, lines[ends[0] + 1 : ends[1]], layouts.AGENT)
    again, problems = agents["number"].duplicated(), Problems()
    problems.add(*faults_of(name, agents[again], N_("agent {number} appears twice. Keep one.")))
    problems.raise_any()
    return {"agents": agents}


def read_consumers(name: str, text: str) -> Tables:
    lines = records(text)
    require_last_whole(name, text, lines, ends=[layouts.CONSUMER[3].last])
    return {"consumers": read_fields(name, lines, layouts.CONSUMER)}
