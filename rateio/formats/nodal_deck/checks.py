"""Whether a deck's files agree with each other, and the mending of EPE's planning decks."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rateio.base.errors import Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined
from rateio.formats.nodal_deck.records import Tables, at_line, faults_of

_PERCENT_ROUNDING = 0.1
_NO_SUCH_BUS = N_("bus {bus} is not in {network}.")
_TWICE = N_("circuit {branch} appears twice.")
_ADD_IT = N_("Add it, or correct this row.")
_LEFT_OUT = N_("The row is left out.")
_CYCLE = re.compile(r"CICLO +(\d{4}) ?[-/] ?\d{4}", re.IGNORECASE)
_CYCLES_BEHIND = {"r61": 0, "reu": 0, "tcg": 1}
"""The .TCG is a result of the cycle before. The .TUA's title is retyped, and tells nothing."""


def warn_of_other_cycles(heads: Mapping[str, str], origins: Mapping[str, str]) -> None:
    """From the titles at the files' heads, since a copy under the deck's name may be any cycle's."""
    years = {kind: int(found[1]) for kind, head in heads.items() if (found := _CYCLE.search(head))}
    for kind, behind in _CYCLES_BEHIND.items():
        if {"dc", kind} <= set(years) and years[kind] != (wanted := years["dc"] - behind):
            warn(
                _(
                    "{name} is of cycle {found} by its title, but {deck} needs that of {wanted}. "
                    "It is used as it is.",
                    name=origins[kind],
                    found=f"{years[kind]}-{years[kind] + 1}",
                    deck=origins["dc"],
                    wanted=f"{wanted}-{wanted + 1}",
                )
            )


def consistent(tables: Tables, origins: Mapping[str, str], planning: bool) -> Tables:
    """Refuses a deck that contradicts itself. A `planning` deck loses those rows, with warnings."""
    tables, problems = dict(tables), Problems()

    def check(kind: str, name: str, wrong: "pd.Series[bool]", fault: str, remedy: str) -> None:
        if not wrong.any():
            return
        for found in faults_of(origins[kind], tables[name][wrong], fault, network=origins["dc"]):
            if planning:
                warn(joined([found, _(_LEFT_OUT)]))
            else:
                problems.add(joined([found, _(remedy)]))
        if planning:
            tables[name] = tables[name][~wrong.to_numpy()]

    again = tables["buses"]["bus"].duplicated()
    check("dc", "buses", again, N_("bus {bus} appears twice."), N_("Keep one."))
    buses = tables["buses"]
    negative = buses[(buses["peak_mw"] < 0) | (buses["off_peak_mw"] < 0)]
    for found in faults_of(origins["dc"], negative, N_("bus {bus} has a negative demand.")):
        if planning:
            warn(joined([found, _("It moves flows, and pays nothing.")]))
        else:
            problems.add(joined([found, _("Correct it.")]))
    check("ger", "plants", ~tables["plants"]["bus"].isin(buses["bus"]), _NO_SUCH_BUS, _ADD_IT)
    for end, fault in (
        ("from_bus", N_("bus {from_bus} is not in DBAR.")),
        ("to_bus", N_("bus {to_bus} is not in DBAR.")),
    ):
        check("dc", "circuits", ~tables["circuits"][end].isin(buses["bus"]), fault, _ADD_IT)
    for kind, name in (("dc", "circuits"), ("tra", "assets")):
        again = tables[name]["branch"].duplicated()
        check(kind, name, again, _TWICE, N_("Renumber or remove one."))
    loose = _absent(tables["assets"]["branch"], tables["circuits"]["branch"])
    check("tra", "assets", loose, N_("circuit {branch} is not in {network}."), _ADD_IT)
    unrated = (tables["assets"]["cost"] > 0) & (tables["assets"]["rating_mva"] == 0)
    fault = N_("circuit {branch} has a cost but no capacity.")
    check("tra", "assets", unrated, fault, N_("Give one."))
    problems.raise_any()
    _warn_of_strangers(tables, origins)
    return tables


def _absent(wanted: "pd.Series[Any]", known: "pd.Series[Any]") -> "pd.Series[bool]":
    """`isin` is many times slower on text."""
    listed = set(known.tolist())
    return pd.Series([key not in listed for key in wanted.tolist()], wanted.index, bool)


def _warn_of_strangers(tables: Tables, origins: Mapping[str, str]) -> None:
    """The optional files are kept from cycle to cycle, so they may name what the deck has lost."""
    references = (
        ("tua", "stabilised", "plant", "ger", "plants"),
        ("rdf", "users", "bus", "dc", "buses"),
        ("cli", "consumers", "bus", "dc", "buses"),
    )
    for kind, name, key, home, listing in references:
        if name in tables:
            rows = tables[name][_absent(tables[name][key], tables[listing][key])]
            if len(rows):
                fault = _(
                    "not used, because {home} has no {names}.",
                    home=origins[home],
                    names=name_some(rows[key].unique(), 4),
                )
                warn(at_line(origins[kind], name_some(rows.index, 4), fault))
    if "users" in tables:
        users = tables["users"]
        totals = users.groupby("bus")[["peak_percent", "off_peak_percent"]].transform("sum")
        uneven = users[((totals - 100).abs() > _PERCENT_ROUNDING).any(axis="columns")]
        fault = N_("the users of bus {bus} do not add up to 100% of its MUST.")
        for found in faults_of(origins["rdf"], uneven.drop_duplicates("bus"), fault):
            warn(found)
