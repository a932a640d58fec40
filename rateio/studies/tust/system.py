"""A deck, with the study's corrections and additions, as a network and its contracts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.formats.nodal_deck.deck import Deck
from rateio.formats.nodal_deck.grid import branch_name
from rateio.grid.checks import build_network
from rateio.grid.network import Network, NetworkTables

NEW = "New at bus {bus}"  # not translated


def corrected(deck: Deck, costs: Mapping[str, float], required: bool = True) -> Deck:
    """With these costs in place of the file's. Each mistyped row that is left gets a warning."""
    assets, problems = deck.assets.copy(), Problems()
    for key, cost in costs.items():
        parts = key.split("-")
        named = len(parts) == 3 and all(part.isdecimal() for part in parts)
        rows = assets["branch"] == (branch_name(*map(int, parts)) if named else key)
        if required and not rows.any():
            problems.add(
                _(
                    "tust.costs.{key}: {name} has no such circuit. Write FROM-TO-NUMBER. {hint}",
                    key=key,
                    name=deck.origins["tra"],
                    hint=suggest(key, assets["branch"]),
                )
            )
        assets.loc[rows, ["cost", "fault"]] = cost, ""
    problems.raise_any()
    for number, row in assets[assets["fault"] != ""].iterrows():
        warn(
            _(
                "{name}, line {line}: the costs '{typed}' are mistyped, and read as {cost:,.1f}, "
                "as in the official program. tust.costs.{branch} corrects them.",
                name=deck.origins["tra"],
                line=number,
                typed=row["fault"],
                cost=row["cost"],
                branch=row["branch"],
            )
        )
    return replace(deck, assets=assets)


def extended(deck: Deck, plants_mw: Mapping[int, float], loads_mw: Mapping[int, float]) -> Deck:
    """A new plant is of the kind that only the band protects, and a new load is a free consumer."""
    if not (plants_mw or loads_mw):
        return deck
    if unknown := sorted({*plants_mw, *loads_mw} - set(deck.buses["bus"])):
        raise InputError(
            _(
                "tust.site, tust.new_plants or tust.new_loads names bus {buses}, which is not in {name}. Use "
                "a bus number from there.",
                buses=name_some(unknown),
                name=deck.origins["dc"],
            )
        )
    added_mw = deck.buses["bus"].map(dict(loads_mw)).astype(float).fillna(0.0)
    buses = deck.buses.assign(**{c: deck.buses[c] + added_mw for c in ("peak_mw", "off_peak_mw")})
    if not deck.buses["off_peak_mw"].any():
        buses["off_peak_mw"] = 0.0
    plain = {"ceg": "", "source": "other", "pays": True, "quota": False, "step": 0}
    new = [
        pd.DataFrame({"plant": NEW.format(bus=bus), "bus": bus, "mw": mw, **plain}, [-k]).assign(
            first_month=0, share=1.0
        )
        for k, (bus, mw) in enumerate(plants_mw.items())
    ]
    return replace(deck, buses=buses, plants=pd.concat([deck.plants, *new]))


def deck_network(deck: Deck, revenue: float) -> Network:
    """The connected grid, with its costs scaled so that the .tra adds up to the revenue."""
    assets = deck.assets.set_index("branch")
    if assets["cost"].sum() <= 0:
        raise InputError(
            _("{name} has no cost above zero. Get the file again.", name=deck.origins["tra"])
        )
    branches = deck.circuits.join(assets[["rating_mva"]], on="branch").fillna({"rating_mva": 0.0})
    scaled = assets["cost"] * revenue / assets["cost"].sum()
    branches["cost_per_year"] = branches["branch"].map(scaled).fillna(0.0)
    if (idle := ~branches["in_service"] & (branches["cost_per_year"] > 0)).any():
        warn(
            _(
                "Circuit {circuits} has a cost but is out of service.",
                circuits=name_some(branches["branch"][idle]),
            )
        )
    buses = deck.buses.assign(
        area=deck.buses["submarket"], kind=np.where(deck.buses["type"] == "2", "reference", "pq")
    )
    generators = deck.plants[["bus"]].assign(
        generator=np.arange(len(deck.plants)), p_max_mw=deck.plants["mw"]
    )
    origins = dict.fromkeys(("buses", "branches"), deck.origins["dc"])
    tables = {"buses": buses, "branches": branches, "generators": generators}
    network = build_network(NetworkTables(tables, origins | {"generators": deck.origins["ger"]}))

    apart = network.island_of_bus != np.bincount(network.island_of_bus).argmax()
    if not apart.any():
        return network
    used = buses[["peak_mw", "off_peak_mw"]].any(axis="columns")
    used |= buses["bus"].isin(generators["bus"])
    if (apart & used).any():
        fault = _(
            "{name}: bus {buses} has a plant or a load but no path to the grid.",
            name=deck.origins["dc"],
            buses=name_some(buses["bus"][apart & used]),
        )
        if not deck.planning:
            raise InputError(joined([fault, _("Put a circuit to it in service.")]))
        warn(joined([fault, _("They are left out.")]))
    if (apart & ~used).any():
        idle_buses = name_some(buses["bus"][apart & ~used])
        warn(_("Bus {buses} has no path to the grid, and gets no tariff.", buses=idle_buses))
    return build_network(
        NetworkTables(tables | {"buses": buses.assign(in_service=~apart)}, origins)
    )
