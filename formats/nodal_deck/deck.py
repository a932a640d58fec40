"""A deck of ANEEL's Programa Nodal: the .DC network, .GER plants, .tra costs and .nbd places."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.formats.anarede.sections import split_sections
from rateio.formats.files import decode, read_file
from rateio.formats.fixed_columns import Field, Line, read_fields, warn_of_implied_points
from rateio.formats.nodal_deck import layouts

_PACKED = re.compile(r"\.(gz|zip)$", re.IGNORECASE)
_PLACE = re.compile(r"\s*(\d{1,5}) .*\s(-?\d\d?[.,]\d+)\s+(-?1?\d\d?[.,]\d+)\s*", re.ASCII)
_SHARE_ROUNDING_PERCENT = 0.1
_IN_BRAZIL = "-35 <= latitude <= 6 and -75 <= longitude <= -34"


@dataclass(frozen=True, eq=False)
class Deck:
    """Each table's index is its file's line number."""

    buses: pd.DataFrame
    """bus, name, type, submarket, peak_mw, off_peak_mw"""
    circuits: pd.DataFrame
    """branch, from_bus, to_bus, r_pu, x_pu, shift_deg, in_service"""
    assets: pd.DataFrame
    """branch, rating_mva, cost (in thousands), and `fault`, which describes a mistyped row"""
    plants: pd.DataFrame
    """A row for each bus of a plant: plant, ceg, pays, bus, mw"""
    places: pd.DataFrame
    """bus, latitude, longitude"""
    origins: dict[str, str]
    """The name of the file with each extension, in lower case."""


def companions(deck: Path) -> list[Path]:
    """All the files that reading this deck opens, itself first."""
    return list(_files(deck).values())


def branch_name(first_bus: int, second_bus: int, circuit: int) -> str:
    """The same whichever way a file lists the ends."""
    return f"{min(first_bus, second_bus)}-{max(first_bus, second_bus)}-{circuit}"


def read_deck(path: Path, encoding: str | None = None) -> Deck:
    files, problems = _files(path), Problems()
    readers: dict[str, Callable[[str, str], dict[str, pd.DataFrame]]] = {
        "dc": _network,
        "ger": _plants,
        "tra": _assets,
        "nbd": _places,
    }
    tables, origins = _places("", ""), {}
    for kind, file in files.items():
        with problems.catching():
            origins[kind], data = read_file(file)
            tables |= readers[kind](origins[kind], decode(origins[kind], data, encoding))
    for kind, content in (("GER", "plants"), ("tra", "costs")):
        if kind.lower() not in files and path.exists():
            problems.add(
                f"{_stem(path)}.{kind}, with the {content}, is missing. Put it beside {path}."
            )
    problems.raise_any()
    deck = Deck(**tables, origins=origins)
    _require_consistent(deck)
    return deck


def _files(deck: Path) -> dict[str, Path]:
    files = {"dc": deck}
    try:
        siblings = sorted(deck.parent.iterdir())
    except OSError:
        return files
    for kind in ("ger", "tra", "nbd"):
        wanted = f"{_stem(deck)}.{kind}".lower()
        found = [path for path in siblings if _PACKED.sub("", path.name).lower() == wanted]
        if len(found) > 1:
            raise InputError(
                f"The deck has both {name_some(path.name for path in found)}. Keep one."
            )
        if found:
            files[kind] = found[0]
    return files


def _stem(deck: Path) -> str:
    return Path(_PACKED.sub("", deck.name)).stem


def _network(name: str, text: str) -> dict[str, pd.DataFrame]:
    records: dict[str, list[Line]] = {"DBAR": [], "DLIN": [], "DARE": []}
    for section in split_sections(name, text):
        if section.code not in records:
            warn(f"{name}, line {section.opens_at}: section {section.code} is not used.")
        records.get(section.code, []).extend(section.records)
    if not (records["DBAR"] and records["DLIN"]):
        raise InputError(
            f"{name} needs buses (DBAR) and circuits (DLIN). Name the deck's .DC file."
        )
    problems = Problems()
    with problems.catching():
        buses = read_fields(name, records["DBAR"], layouts.BUS)
    with problems.catching():
        # The official program ignores blanks after a number, as Fortran does.
        lines = [(n, _refitted(text, layouts.IMPEDANCE, str.strip)) for n, text in records["DLIN"]]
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


def _assets(name: str, text: str) -> dict[str, pd.DataFrame]:
    typed = _whole_records(name, text, ends=[layouts.COST_FIELDS[-1].last])
    used = [(n, _refitted(line, layouts.COST_FIELDS, _without_blanks)) for n, line in typed]
    assets = read_fields(name, used, layouts.ASSET)
    table = assets[["rating_mva"]].assign(
        branch=_branch_names(assets),
        cost=assets[list(layouts.COSTS)].sum(axis="columns"),
        fault=[_cost_fault(line) for _, line in typed],
    )
    return {"assets": table}


def _cost_fault(line: str) -> str:
    """What was typed, where the official program's fixed columns would make something else of it."""
    cells = [line[field.first - 1 : field.last].strip() for field in layouts.COST_FIELDS]
    typed = line[layouts.COST_FIELDS[0].first - 1 :]
    spills = typed[layouts.COST_FIELDS[-1].last - layouts.COST_FIELDS[0].first + 1 :].strip()
    return " ".join(typed.split()) if spills or any(" " in cell for cell in cells) else ""


def _plants(name: str, text: str) -> dict[str, pd.DataFrame]:
    lines = _whole_records(
        name, text, ends=[field.last for site in layouts.SITES for field in site]
    )
    plants = read_fields(name, lines, layouts.PLANT)
    buses = plants[[bus.name for bus, _ in layouts.SITES]].to_numpy(dtype=float)
    shares = plants[[share.name for _, share in layouts.SITES]].to_numpy(dtype=float, copy=True)
    given = ~np.isnan(buses)
    shares[(given.sum(axis=1) == 1) & np.isnan(shares[:, 0]), 0] = 100
    total = np.where(given, shares, 0).sum(axis=1)
    problems = Problems()
    for number in plants.index[~(abs(total - 100) <= _SHARE_ROUNDING_PERCENT)]:
        problems.add(f"{name}, line {number}: its buses' shares must add up to 100. Correct them.")
    problems.raise_any()
    pays = (plants["dispatch_only"] == "") & (plants["tusdg"] == "")
    sites = plants[["plant", "ceg", "mw"]].assign(pays=pays).iloc[np.nonzero(given)[0]]
    part = (shares / total[:, None])[given]
    return {"plants": sites.assign(bus=buses[given].astype(np.int64), mw=sites["mw"] * part)}


def _places(name: str, text: str) -> dict[str, pd.DataFrame]:
    """Only the map needs these, so a row that cannot be read does not stop the tariffs."""
    lines = dict(_records(text))
    found = {n: match for n, line in lines.items() if (match := _PLACE.fullmatch(line))}
    cells = [[cell.replace(",", ".") for cell in match.groups()] for match in found.values()]
    places = pd.DataFrame(cells, list(found), ["bus", "latitude", "longitude"], float)
    places = places.query(_IN_BRAZIL)
    if unread := sorted(lines.keys() - set(places.index)):
        warn(
            f"{name}, line {name_some(unread)}: left off the map, having no coordinates in Brazil."
        )
    return {"places": places.astype({"bus": "int64"}).drop_duplicates("bus")}


def _require_consistent(deck: Deck) -> None:
    network, assets, problems = deck.origins["dc"], deck.assets, Problems()
    checks = [
        ("dc", deck.buses[deck.buses["bus"].duplicated()], "bus {bus} appears twice. Keep one"),
        ("ger", deck.plants[~deck.plants["bus"].isin(deck.buses["bus"])],
         "bus {bus} is not in {network}. Add it, or correct this row"),
        ("tra", assets[~assets["branch"].isin(deck.circuits["branch"])],
         "circuit {branch} is not in {network}. Add it, or correct this row"),
        ("tra", assets[(assets["cost"] > 0) & (assets["rating_mva"] == 0)],
         "circuit {branch} has a cost but no capacity. Give one"),
    ]  # fmt: skip
    for kind, table in (("dc", deck.circuits), ("tra", assets)):
        twice = table[table["branch"].duplicated()]
        checks.append((kind, twice, "circuit {branch} appears twice. Renumber or remove one"))
    for end in ("from_bus", "to_bus"):
        loose = deck.circuits[~deck.circuits[end].isin(deck.buses["bus"])]
        checks.append(("dc", loose, f"bus {{{end}}} is not in DBAR. Add it, or correct this row"))
    for kind, rows, message in checks:
        for number, row in zip(rows.index, rows.to_dict("records"), strict=True):
            fault = message.format_map({"network": network, **row})
            problems.add(f"{deck.origins[kind]}, line {number}: {fault}.")
    problems.raise_any()


def _records(text: str) -> list[Line]:
    lines = enumerate(text.split("\n"), start=1)
    return [
        (number, line)
        for number, line in lines
        if line.strip() not in ("", "99999") and line[0] != "("
    ]


def _whole_records(name: str, text: str, ends: Sequence[int]) -> list[Line]:
    """For files with no end mark, where the only sign of a cut is a last line that stops short."""
    lines = _records(text)
    if not lines:
        raise InputError(f"{name} has no records. Get the file again.")
    number, last = lines[-1]
    if text.endswith(last) and len(last.rstrip()) not in ends:
        raise InputError(
            f"{name}, line {number} stops inside a record, so the file may be cut short. If it is "
            "whole, end the line."
        )
    return lines


def _branch_names(table: pd.DataFrame) -> list[str]:
    return list(map(branch_name, table["from_bus"], table["to_bus"], table["circuit"]))


def _refitted(line: str, fields: Sequence[Field], clean: Callable[[str], str]) -> str:
    """The line with these fields cleaned and set against their last column."""
    line = line.rstrip().ljust(fields[-1].last)
    for field in fields:
        cell = line[field.first - 1 : field.last]
        line = line[: field.first - 1] + clean(cell).rjust(len(cell)) + line[field.last :]
    return line


def _without_blanks(cell: str) -> str:
    return cell.replace(" ", "")
