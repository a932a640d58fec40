"""A deck, with the study's corrections and additions, as a network and its contracts."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.formats.nodal_deck.deck import Deck, branch_name
from rateio.grid.checks import build_network
from rateio.grid.network import Network, NetworkTables


def corrected(deck: Deck, costs: Mapping[str, float]) -> Deck:
    """With these costs in place of the file's. Each mistyped row that is left gets a warning."""
    assets, problems = deck.assets.copy(), Problems()
    for key, cost in costs.items():
        parts = key.split("-")
        named = len(parts) == 3 and all(part.isdecimal() for part in parts)
        rows = assets["branch"] == (branch_name(*map(int, parts)) if named else key)
        if not rows.any():
            problems.add(
                f"tust.costs.{key}: {deck.origins['tra']} has no such circuit. Write FROM-TO-NUMBER. "
                + suggest(key, assets["branch"])
            )
        assets.loc[rows, ["cost", "fault"]] = cost, ""
    problems.raise_any()
    for number, row in assets[assets["fault"] != ""].iterrows():
        warn(
            f"{deck.origins['tra']}, line {number}: the costs '{row['fault']}' are mistyped. Read by "
            f"columns, as the official program does, they add up to {row['cost']:,.1f}. To correct "
            f"that, mend the row or use --set tust.costs.{row['branch']}=TOTAL."
        )
    return replace(deck, assets=assets)


def extended(deck: Deck, plants_mw: Mapping[int, float], loads_mw: Mapping[int, float]) -> Deck:
    if unknown := sorted({*plants_mw, *loads_mw} - set(deck.buses["bus"])):
        raise InputError(
            f"tust.new_plants or tust.new_loads names bus {name_some(unknown)}, which is not in "
            f"{deck.origins['dc']}. Use a bus number from there."
        )
    added_mw = deck.buses["bus"].map(dict(loads_mw)).astype(float).fillna(0.0)
    buses = deck.buses.assign(**{c: deck.buses[c] + added_mw for c in ("peak_mw", "off_peak_mw")})
    new = [
        pd.DataFrame(
            {"plant": f"New at bus {bus}", "ceg": "", "pays": True, "bus": bus, "mw": mw}, [-k]
        )
        for k, (bus, mw) in enumerate(plants_mw.items())
    ]
    return replace(deck, buses=buses, plants=pd.concat([deck.plants, *new]))


def deck_network(deck: Deck, revenue: float) -> Network:
    """The connected grid, with its costs scaled so that the .tra adds up to the revenue."""
    assets = deck.assets.set_index("branch")
    if assets["cost"].sum() <= 0:
        raise InputError(f"{deck.origins['tra']} has no cost above zero. Get the file again.")
    branches = deck.circuits.join(assets[["rating_mva"]], on="branch").fillna({"rating_mva": 0.0})
    scaled = assets["cost"] * revenue / assets["cost"].sum()
    branches["cost_per_year"] = branches["branch"].map(scaled).fillna(0.0)
    if (idle := ~branches["in_service"] & (branches["cost_per_year"] > 0)).any():
        warn(f"Circuit {name_some(branches['branch'][idle])} has a cost but is out of service.")
    buses = deck.buses.assign(
        area=deck.buses["submarket"], kind=np.where(deck.buses["type"] == "2", "reference", "pq")
    )
    generators = deck.plants.assign(
        generator=np.arange(len(deck.plants)), p_max_mw=deck.plants["mw"]
    )
    origins = dict.fromkeys(("buses", "branches"), deck.origins["dc"])
    tables = {"buses": buses, "branches": branches, "generators": generators}
    network = build_network(NetworkTables(tables, origins | {"generators": deck.origins["ger"]}))

    apart = network.island_of_bus != np.bincount(network.island_of_bus).argmax()
    if not apart.any():
        return network
    used = (buses["peak_mw"] + buses["off_peak_mw"] > 0) | buses["bus"].isin(generators["bus"])
    if (apart & used).any():
        raise InputError(
            f"{deck.origins['dc']}: bus {name_some(buses['bus'][apart & used])} has a plant or a load "
            "but no path to the grid. Put a circuit to it in service."
        )
    warn(f"Bus {name_some(buses['bus'][apart])} has no path to the grid, and gets no tariff.")
    return build_network(
        NetworkTables(tables | {"buses": buses.assign(in_service=~apart)}, origins)
    )
