"""Several decks in order: each cycle's controlled and stabilised tariffs carry over to the next."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.nodal_deck.deck import Deck
from rateio.formats.nodal_deck.records import Tables
from rateio.studies.tust.cycle import Cycle
from rateio.studies.tust.figures import BAND, later_figures

_YEARS = re.compile(r"(20\d\d)\D20\d\d")
_LEAST_SHARE_OF_SAME_BUSES = 0.5


def next_cycle(deck: Deck, before: Cycle) -> Cycle:
    """The deck's own .TCG gives way to the projection, but its .TUA is newer than what carries."""
    _require_following(deck.name, before.deck.name)
    figures = later_figures(deck, before.figures)
    if lacking := [f"tust.{name}" for name in BAND if name not in figures.values]:
        raise InputError(
            _(
                "A projection needs the band's figures. Put {name}.R61 beside its deck, or set "
                "{keys}.",
                name=deck.name,
                keys=name_some(lacking),
            )
        )
    stabilised = _carried_stabilised(before) if deck.stabilised is None else deck.stabilised
    previous = _carried_controlled(deck, before)
    return Cycle(replace(deck, previous=previous, stabilised=stabilised), figures)


def projection_tables(cycles: Sequence[Cycle]) -> Tables:
    names = [cycle.deck.name for cycle in cycles]
    if len(set(names)) < len(names):
        names = [f"{k} {name}" for k, name in enumerate(names, start=1)]
    plants, totals = [], []
    for name, cycle in zip(names, cycles, strict=True):
        about: dict[str, Any] = {"cycle": name, "projected": cycle is not cycles[0]}
        plants.append(cycle.charges.assign(**about)[[*about, *cycle.charges]])
        figures = {
            key: float(cycle.figures.values.get(key, "nan"))
            for key in ("revenue", "demand_factor", "regional_share", "inflation")
        }
        paying = {"plants": len(cycle.charges), "mw": cycle.charges["mw"].sum()}
        mean = cycle.charges["final_tariff"] @ cycle.charges["mw"] / paying["mw"]
        totals.append(
            about | figures | paying | {"final_tariff": mean, "load_surcharge": cycle.surcharge}
        )
    return {"projection": pd.concat(plants, ignore_index=True), "cycles": pd.DataFrame(totals)}


def _require_following(name: str, name_before: str) -> None:
    """Only where the names tell the years."""
    this, last = _YEARS.search(name), _YEARS.search(name_before)
    if not (this and last):
        return
    names = {"name": name, "before": name_before}
    if (years := int(this[1]) - int(last[1])) < 0:
        raise InputError(_("{name} is earlier than {before}. Name the decks in order.", **names))
    if years != 1:
        warn(
            _(
                "{name} is not the cycle after {before}, yet the band and inflation are applied "
                "once between them.",
                **names,
            )
        )


def _carried_stabilised(before: Cycle) -> pd.DataFrame | None:
    """The whole list, as a plant may be on it before it starts to pay."""
    listed = before.deck.stabilised
    if listed is None:
        return None
    ended = before.charges["plant"][before.charges["reason"] != "transition"]
    listed = listed[~(listed["in_transition"] & listed["plant"].isin(ended))]
    return listed.assign(tariff=listed["tariff"] * (1 + before.figures.values["inflation"]))


def _carried_controlled(deck: Deck, before: Cycle) -> pd.DataFrame:
    """By bus; but ONS and EPE number their buses differently, and between the two it is by plant."""
    both = before.band.merge(deck.buses, on="bus")
    if len(both) and (both["name_x"] == both["name_y"]).mean() >= _LEAST_SHARE_OF_SAME_BUSES:
        return both[["bus"]].assign(tariff=both["controlled"])
    warn(
        _(
            "{name} numbers its buses otherwise than {before}, so a bus takes its last tariff from "
            "the plants at it.",
            name=deck.name,
            before=before.deck.name,
        )
    )
    sites = deck.plants[["plant", "bus"]].merge(before.charges[["plant", "controlled_tariff"]])
    return sites.groupby("bus")["controlled_tariff"].mean().rename("tariff").reset_index()
