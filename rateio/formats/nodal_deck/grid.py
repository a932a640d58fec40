"""The grid of a deck: the .DC's buses and circuits, the .tra's costs and the .nbd's places."""

import re
from collections.abc import Sequence

import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.anarede.sections import split_sections
from rateio.formats.fixed_columns import Field, Line, read_fields, warn_of_implied_points
from rateio.formats.nodal_deck import layouts
from rateio.formats.nodal_deck.records import Tables, at_line, records, whole_records

_PLACE = re.compile(r"\s*(\d{1,5}) .*\s(-?\d\d?[.,]\d+)\s+(-?1?\d\d?[.,]\d+)\s*", re.ASCII)
_LATITUDES, _LONGITUDES = (-35, 6), (-75, -34)


def branch_name(first_bus: int, second_bus: int, circuit: int) -> str:
    """The same whichever way a file lists the ends."""
    if first_bus > second_bus:
        first_bus, second_bus = second_bus, first_bus
    return f"{first_bus}-{second_bus}-{circuit}"


def read_network(name: str, text: str) -> Tables:
    found: dict[str, list[Line]] = {"DBAR": [], "DLIN": [], "DARE": []}
    for section in split_sections(name, text):
        if section.code not in found:
            unused = _("section {code} is not used.", code=section.code)
            warn(at_line(name, section.opens_at, unused))
        found.get(section.code, []).extend(section.records)
    if not (found["DBAR"] and found["DLIN"]):
        raise InputError(
            _("{name} needs buses (DBAR) and circuits (DLIN). Name the deck's .DC file.", name=name)
        )
    problems = Problems()
    with problems.catching():
        buses = read_fields(name, found["DBAR"], layouts.BUS)
    with problems.catching():
        # The official program ignores blanks after a number, as Fortran does.
        lines = _set_right(found["DLIN"], layouts.IMPEDANCE)
        circuits = read_fields(name, lines, layouts.CIRCUIT)
        warn_of_implied_points(name, lines, layouts.IMPEDANCE)
    problems.raise_any()
    return {
        "buses": buses.assign(submarket=buses["submarket"].map(layouts.SUBMARKETS)),
        "circuits": circuits[["from_bus", "to_bus"]].assign(
            branch=_branch_names(circuits),
            r_pu=circuits["r_percent"] / 100,
            x_pu=circuits["x_percent"] / 100,
            shift_deg=-circuits["phase_deg"],  # ANAREDE's angle advances the second end
            in_service=(circuits[["from_end", "to_end", "state"]] == "L").all(axis="columns"),
        ),
    }


def read_assets(name: str, text: str) -> Tables:
    typed = whole_records(name, text, ends=[layouts.COST_FIELDS[-1].last])
    used = _set_right(typed, layouts.COST_FIELDS, squeezed=True)
    assets = read_fields(name, used, layouts.ASSET)
    table = assets[["rating_mva"]].assign(
        branch=_branch_names(assets),
        cost=assets[list(layouts.COSTS)].sum(axis="columns"),
        fault=[_cost_fault(line) for _number, line in typed],
    )
    return {"assets": table}


def read_places(name: str, text: str) -> Tables:
    """Only the map needs these, so a row that cannot be read does not stop the tariffs."""
    lines = dict(records(text))
    found = {n: match for n, line in lines.items() if (match := _PLACE.fullmatch(line))}
    cells = [[cell.replace(",", ".") for cell in match.groups()] for match in found.values()]
    places = pd.DataFrame(cells, list(found), ["bus", "latitude", "longitude"], float)
    places = places[
        places["latitude"].between(*_LATITUDES) & places["longitude"].between(*_LONGITUDES)
    ]
    if unread := sorted(lines.keys() - set(places.index)):
        warn(at_line(name, name_some(unread), _("no coordinates in Brazil, so not on the map.")))
    return {"places": places.astype({"bus": "int64"}).drop_duplicates("bus")}


def _cost_fault(line: str) -> str:
    """What was typed, where the official program's fixed columns would make something else of it."""
    cells = [line[field.first - 1 : field.last].strip() for field in layouts.COST_FIELDS]
    typed = line[layouts.COST_FIELDS[0].first - 1 :]
    spills = line[layouts.COST_FIELDS[-1].last :].strip()
    return " ".join(typed.split()) if spills or any(" " in cell for cell in cells) else ""


def _branch_names(table: pd.DataFrame) -> list[str]:
    parts = (table[column].tolist() for column in ("from_bus", "to_bus", "circuit"))
    return list(map(branch_name, *parts))


def _set_right(lines: list[Line], fields: Sequence[Field], squeezed: bool = False) -> list[Line]:
    """With these fields against their last column, and if `squeezed` with no blanks inside."""
    texts = [text.rstrip().ljust(fields[-1].last) for _number, text in lines]
    for field in fields:
        start, end = field.first - 1, field.last
        for k, text in enumerate(texts):
            if squeezed or text[end - 1] == " ":
                cell = text[start:end].replace(" ", "") if squeezed else text[start:end].strip()
                texts[k] = text[:start] + cell.rjust(end - start) + text[end:]
    return [(line[0], text) for line, text in zip(lines, texts, strict=True)]
