"""`rateio tust`: the TUST from a Programa Nodal deck. This is not the official program."""

from typing import Any

import pandas as pd

from rateio.base.errors import InputError
from rateio.base.journal import recording, tracked, warn
from rateio.base.language import _
from rateio.formats.nodal_deck.deck import Deck, read_deck
from rateio.formats.nodal_deck.results import read_published
from rateio.studies.inputs.context import Context
from rateio.studies.result import Result
from rateio.studies.tust.comparison import compared, error_sizes
from rateio.studies.tust.cycle import Cycle
from rateio.studies.tust.explain import explained
from rateio.studies.tust.figures import first_figures
from rateio.studies.tust.hourly import hourly_results
from rateio.studies.tust.loads import load_tables
from rateio.studies.tust.projection import next_cycle, projection_tables
from rateio.studies.tust.schema import TustSection, TustStudy
from rateio.studies.tust.system import NEW, corrected, extended
from rateio.tariffs.tust.buses import KINDS

_SURCHARGE_MISMATCH = 0.001
"""Of the loads' half, which moves their tariffs by about 0.007."""


def run(job: Context[TustStudy]) -> Result:
    encoding = job.dialect.encoding
    deck, with_additions, section = decks_of(job)
    figures = first_figures(deck, section)
    cycle = Cycle(with_additions, figures)
    what_if = bool(section.new_plants or section.new_loads)
    if not (what_if or section.costs or "study" in figures.sources.values()):
        _check_surcharge(cycle)

    tariffs = cycle.tariffs()
    tables = {"tariffs": tariffs, "charges": cycle.charges, "shares": cycle.shares()}
    if cycle.deck.previous is not None:
        tables["controlled"] = cycle.controlled()
    tables |= load_tables(cycle, deck, section.new_loads)
    if len(places := deck.places[deck.places["bus"].isin(cycle.buses["bus"])]):
        tables["places"] = places.reset_index(drop=True)
    summary = cycle.summary() | {"left_out": _left_out(cycle.deck), "planning_deck": deck.planning}
    if "connections" in tables:
        summary["boundary_charges"] = tables["connections"]["boundary_charge"].sum()
    if what_if:
        with recording():  # its warnings are of a system that the user did not ask about
            tables["changes"] = _changes(cycle, Cycle(deck, figures), section)
    if new_plant := _new_plant(cycle, job.study.tust):
        summary["new_plant"] = new_plant
    if section.compare:
        if what_if or section.costs:
            warn(_("The official file has none of this study's additions or corrected costs."))
        dispatch, published = read_published(section.compare, encoding)
        tables["comparison"] = compared(tariffs[tariffs["dispatch"] == dispatch], published)
        summary["comparison"] = {"dispatch": dispatch, **error_sizes(tables["comparison"])}

    cycles = [cycle]
    if section.later_decks:
        for path in tracked(section.later_decks, _("Cycles")):
            later = corrected(read_deck(path, encoding), section.costs, required=False)
            later = extended(later, section.new_plants, section.new_loads)
            cycles.append(next_cycle(later, cycles[-1]))
        tables |= projection_tables(cycles)
        names = tables["cycles"]["cycle"].tolist()
        sources = [each.figures.sources for each in cycles]
        summary["projection"] = {"cycles": names, "sources": dict(zip(names, sources, strict=True))}
    if section.plant is not None:
        summary["plant"], tables["explanation"] = explained(cycles, section.plant)
    if section.hourly:
        facts, hourly = hourly_results(job, cycle, section.hourly)
        summary, tables = summary | facts, tables | hourly
    return Result(summary, tables)


def decks_of(job: Context[TustStudy]) -> tuple[Deck, Deck, TustSection]:
    """The first deck, without and with the additions; and the keys, with the site among those."""
    section, encoding, site = job.study.tust, job.dialect.encoding, job.study.tust.site
    if (path := section.deck) is None:
        raise InputError(_("The study has no deck. Set tust.deck, or name the .DC file itself."))
    if (site.bus is None) != (site.mw is None):
        raise InputError(_("A site needs both tust.site.bus and tust.site.mw."))
    if site.bus is not None and site.mw is not None:
        plants = section.new_plants | {site.bus: section.new_plants.get(site.bus, 0) + site.mw}
        section = section.model_copy(update={"new_plants": plants})
    read = job.memo.get("deck", (path, encoding), lambda: read_deck(path, encoding))
    deck = corrected(read, section.costs)
    return deck, extended(deck, section.new_plants, section.new_loads), section


def _new_plant(cycle: Cycle, section: TustSection) -> dict[str, Any]:
    """The site's, or else the only new plant. Nothing if it has no path to the grid."""
    buses = list(section.new_plants) if section.site.bus is None else [section.site.bus]
    rows = cycle.charges[cycle.charges["plant"].isin([NEW.format(bus=bus) for bus in buses])]
    if len(buses) != 1 or rows.empty:
        return {}
    row = rows.merge(cycle.buses[["bus", "name"]]).iloc[0]
    keys = ("bus", "name", "submarket", "mw", "tariff", "final_tariff", "final_charge")
    return {key: row[key] for key in keys}


def _left_out(deck: Deck) -> list[str]:
    """The parts whose files are absent. The TUSDg is never computed."""
    needs = {
        "band": [deck.previous],
        "stabilised": [deck.stabilised],
        "boundary": [deck.groups],
        "distributors": [deck.groups, deck.agents],
        "consumers": [deck.consumers],
    }
    return [part for part, tables in needs.items() if any(t is None for t in tables)] + ["tusdg"]


def _check_surcharge(cycle: Cycle) -> None:
    """A file that the official run had and this one lacks would move every load tariff."""
    printed, name = cycle.deck.parameters.get("printed_surcharge", (cycle.surcharge, ""))
    if abs(printed - cycle.surcharge) > _SURCHARGE_MISMATCH * cycle.figures.revenue.total / 2:
        warn(
            _(
                "The load surcharge comes to {computed:,.0f}, but {name} has {printed:,.0f}. The "
                "official run may have had another .TCG or .TUA. --load-surcharge overrides it.",
                computed=cycle.surcharge,
                name=name,
                printed=printed,
            )
        )


def _changes(after: Cycle, before: Cycle, section: TustSection) -> pd.DataFrame:
    """What the additions do to the blended tariffs."""
    buses = after.buses[["bus", "name", "submarket"]]
    return buses.assign(
        new_plant_mw=[section.new_plants.get(bus, 0.0) for bus in buses["bus"]],
        new_load_mw=[section.new_loads.get(bus, 0.0) for bus in buses["bus"]],
        **{f"{kind}_change": after.blend[kind] - before.blend[kind] for kind in KINDS},
    )
