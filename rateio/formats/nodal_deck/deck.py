"""A deck of ANEEL's Programa Nodal: a .DC file, and the files of the same name beside it."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.files import decode, read_file
from rateio.formats.nodal_deck import grid, loads, parameters, plants
from rateio.formats.nodal_deck.checks import consistent, warn_of_other_cycles
from rateio.formats.nodal_deck.records import Tables

_PACKED = re.compile(r"\.(gz|zip)$", re.IGNORECASE)
_TITLE_OF_EPE = re.compile(r"^TITU.*\n.*\bEPE\b", re.MULTILINE)
_TABLES: dict[str, Callable[[str, str], Tables]] = {
    "dc": grid.read_network,
    "ger": plants.read_plants,
    "tra": grid.read_assets,
    "nbd": grid.read_places,
    "tcg": plants.read_controlled,
    "tua": plants.read_stabilised,
    "rdf": loads.read_boundary,
    "ted": loads.read_agents,
    "cli": loads.read_consumers,
}
_PARAMETERS = {"r61": parameters.read_r61, "reu": parameters.read_reu}
_REQUIRED = {
    "ger": N_("{stem}.GER, with the plants, is missing. Put it beside {deck}."),
    "tra": N_("{stem}.tra, with the costs, is missing. Put it beside {deck}."),
}


@dataclass(frozen=True, eq=False)
class Deck:
    """Each table's index is its file's line number. A table is None where its file is absent."""

    name: str
    origins: dict[str, str]
    """The name of the file with each extension, in lower case."""
    parameters: dict[str, tuple[float, str]]
    """Each figure of the .R61 and .REU, with the name of its file."""
    planning: bool
    """One of EPE's decks, whose faults are mended and whose tariffs are not validated."""
    buses: pd.DataFrame
    """bus, name, type, submarket, peak_mw, off_peak_mw, agent (its number in the .ted)"""
    circuits: pd.DataFrame
    """branch, from_bus, to_bus, r_pu, x_pu, shift_deg, in_service"""
    assets: pd.DataFrame
    """branch, rating_mva, cost (in thousands), and `fault`, for a mistyped row"""
    plants: pd.DataFrame
    """A row for each bus of a plant: plant, ceg, source, pays, quota, step, first_month, bus,
    share, mw. A blank step or month is 0."""
    places: pd.DataFrame
    """bus, latitude, longitude"""
    previous: pd.DataFrame | None = None
    """bus, tariff: last cycle's controlled tariffs"""
    stabilised: pd.DataFrame | None = None
    """plant, tariff, in_transition: at last cycle's prices"""
    groups: pd.DataFrame | None = None
    """group, revenue: the boundary assets"""
    users: pd.DataFrame | None = None
    """bus, code, peak_percent, off_peak_percent: who uses boundary assets"""
    members: pd.DataFrame | None = None
    """group, user: labels of those two tables"""
    agents: pd.DataFrame | None = None
    """number, agent, code (ANEEL's)"""
    consumers: pd.DataFrame | None = None
    """bus, consumer, peak_mw, off_peak_mw"""


def companions(deck: Path) -> list[Path]:
    """All the files that reading this deck opens, its .DC first."""
    return list(_files(deck).values())


def read_deck(path: Path, encoding: str | None = None) -> Deck:
    """`path` is the .DC, or a folder that holds one deck."""
    files, problems = _files(path), Problems()
    tables, origins = grid.read_places("", ""), {}
    figures: dict[str, tuple[float, str]] = {}
    heads = {}
    for kind, file in files.items():
        with problems.catching():
            name, data = read_file(file)
            origins[kind], text = name, decode(name, _without_final_nul(name, data), encoding)
            text = text.replace("\N{NO-BREAK SPACE}", " ")
            if kind in _PARAMETERS:
                figures |= {k: (value, name) for k, value in _PARAMETERS[kind](name, text).items()}
            else:
                tables |= _TABLES[kind](name, text)
            heads[kind] = text[:1000]
    _warn_of_strays(files)
    for kind, missing in _REQUIRED.items():
        if kind not in files and path.exists():
            problems.add(_(missing, stem=_stem(files["dc"]), deck=files["dc"]))
    problems.raise_any()

    warn_of_other_cycles(heads, origins)
    planning = bool(_TITLE_OF_EPE.search(heads["dc"]))
    if not tables["buses"]["off_peak_mw"].any():
        planning = True
        warn(
            _(
                "{name} has no off-peak demand, so peak demand pays all of the loads' half.",
                name=origins["dc"],
            )
        )
    if planning:
        warn(
            _(
                "{name} is read as one of EPE's planning decks. Such decks are not validated: "
                "tariffs have differed from the official program's by up to 1.9 R$/kW·month.",
                name=origins["dc"],
            )
        )
    tables = consistent(tables, origins, planning)
    return Deck(_stem(files["dc"]), origins, figures, planning, **tables)


def _files(deck: Path) -> dict[str, Path]:
    try:
        is_folder = deck.is_dir()
        siblings = sorted((deck if is_folder else deck.parent).iterdir())
    except OSError:
        return {"dc": deck}
    names = {path: _PACKED.sub("", path.name).lower() for path in siblings}
    if is_folder:
        deck = _only_deck(deck, [path for path in siblings if names[path].endswith(".dc")])
    files = {"dc": deck}
    for kind in [*_TABLES, *_PARAMETERS][1:]:
        wanted = f"{_stem(deck)}.{kind}".lower()
        found = [path for path in siblings if names[path] == wanted]
        if len(found) > 1:
            both = name_some(path.name for path in found)
            raise InputError(_("The deck has both {files}. Keep one.", files=both))
        if found:
            files[kind] = found[0]
    return files


def _warn_of_strays(files: dict[str, Path]) -> None:
    """Last cycle's .TCG may well come under last cycle's name. Another deck's files are no strays."""
    try:
        siblings = sorted(files["dc"].parent.iterdir())
    except OSError:
        return
    kinds = {path: Path(_PACKED.sub("", path.name)).suffix[1:].lower() for path in siblings}
    decks = {_stem(path).lower() for path in siblings if kinds[path] == "dc"}
    for path, kind in kinds.items():
        is_lacking = kind in (*_TABLES, *_PARAMETERS) and kind not in files
        if is_lacking and _stem(path).lower() not in decks and not path.name.startswith("."):
            warn(
                _(
                    "{file} is not read. If it belongs to this deck, name it {name}.",
                    file=path.name,
                    name=_stem(files["dc"]) + path.name.removeprefix(_stem(path)),
                )
            )


def _only_deck(folder: Path, found: list[Path]) -> Path:
    decks = [path for path in found if not path.name.startswith(".")]
    if not decks:
        raise InputError(
            _("{folder} holds no .DC file. Name the deck's own folder.", folder=folder)
        )
    if len(decks) > 1:
        raise InputError(
            _(
                "{folder} holds several decks: {decks}. Name one, or several in order to project.",
                folder=folder,
                decks=name_some(path.name for path in decks),
            )
        )
    return decks[0]


def _stem(deck: Path) -> str:
    return Path(_PACKED.sub("", deck.name)).stem


def _without_final_nul(name: str, data: bytes) -> bytes:
    """Where the only NULs come after the last record. UTF-16 has them throughout."""
    if data.find(b"\0") < len(data.rstrip(b"\0\x1a\r\n ")):
        return data
    warn(_("{name} ends with a NUL character, which is ignored.", name=name))
    return data.replace(b"\0", b"")
