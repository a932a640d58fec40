"""A case's own solved state, as the schedule and the starting point of a market."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.capability import Sides, capability_sides
from rateio.grid.flows.powerflow_ac import solve_as_operated
from rateio.grid.flows.slack import Balance
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.studies.market.operated.widening import NOISE, Widening

_ROOM_SHARE = 0.02  # of its output, each way, that a plant needs in order to share losses
_FAR_FROM_STORED_PU = 0.05
_SHARING_SOURCE = "hydro"


@dataclass(frozen=True, eq=False)
class Operated:
    point: OperatingPoint
    """The power flow. Its network stores that state, within limits that were widened to hold it."""
    capability: Sides
    loss_shares: Floats
    widened: pd.DataFrame


def operated(network: Network, schedule: Schedule, balance: Balance) -> Operated:
    point = solve_as_operated(network, schedule, balance)
    assert point.vm_pu is not None and point.va_deg is not None
    assert point.generation_mvar is not None
    p_mw, q_mvar = point.generation_mw[0], point.generation_mvar[0]
    _warn_if_unsolved(network, point.vm_pu[0])
    moved = abs(p_mw - floats(network.generators, "p_mw")) > NOISE
    network = replace(
        network,
        buses=network.buses.assign(vm_pu=point.vm_pu[0], va_deg=point.va_deg[0]),
        generators=network.generators.assign(p_mw=p_mw, q_mvar=q_mvar),
    )
    shares, cramped = _loss_shares(network, moved)
    widening = Widening(network)
    widening.hold(point, np.where(cramped, _balancing_room_mw(point), 0.0))
    sides = capability_sides(widening.network)
    reach_mva = p_mw[sides.plant] * sides.p_weight + q_mvar[sides.plant] * sides.q_weight
    plants = network.generators["generator"].to_numpy()[sides.plant]
    limit_mva = widening.noted("capability curve", "MVA", plants, sides.limit_mva, reach_mva, 1)
    return Operated(
        replace(point, network=widening.network),
        replace(sides, limit_mva=limit_mva),
        shares,
        pd.concat(widening.rows, ignore_index=True),
    )


def energised(network: Network) -> Network:
    """Without the islands that have neither plant nor load, whose voltage no limit could hold."""
    buses = network.buses
    loaded = network.island_of_bus[(buses["load_mw"] != 0) | (buses["load_mvar"] != 0)]
    live = network.supplied | np.isin(network.island_of_bus, loaded)
    if live.all():
        return network
    kept = {
        "buses": buses[live],
        "branches": network.branches[live[network.from_at]],
        "banks": network.banks[network.banks["bus"].isin(buses["bus"][live])],
    }
    tables = {name: table.reset_index(drop=True) for name, table in kept.items()}
    return replace(
        network, buses=tables["buses"], branches=tables["branches"], banks=tables["banks"]
    )


def _warn_if_unsolved(network: Network, vm_pu: Floats) -> None:
    """Tables often store no state at all, which shows as one angle everywhere."""
    gap_pu = abs(vm_pu - floats(network.buses, "vm_pu"))
    if network.buses["va_deg"].nunique() > 1 and (far := gap_pu > _FAR_FROM_STORED_PU).any():
        warn(
            _(
                "The power flow differs from the stored voltage at bus {buses}, by up to "
                "{gap:.3f} pu. The figures as operated are those of the power flow.",
                buses=name_some(network.buses["bus"][far]),
                gap=gap_pu.max(),
            )
        )


def _loss_shares(network: Network, took_slack: Flags) -> tuple[Floats, Flags]:
    """Each plant's share of its island's losses, and which share although they have no room.

    In order of choice: hydro and reference plants with room (any plant, where no source is named),
    then any plant with room, then the reference bus's generators.
    """
    plants, island = network.generators, network.island_of_bus[network.generator_at]
    p_mw = floats(plants, "p_mw")
    room_mw = np.minimum(floats(plants, "p_max_mw") - p_mw, p_mw - floats(plants, "p_min_mw"))
    roomy = network.is_plant & (p_mw > 0) & (room_mw >= _ROOM_SHARE * p_mw)
    at_reference = np.isin(network.generator_at, network.reference_at)
    usual = (plants["source"].str.lower() == _SHARING_SOURCE).to_numpy() | at_reference
    usual = usual | (plants["source"] == "").all()
    weight = np.zeros(len(plants))
    for choice in (p_mw * roomy * usual, p_mw * roomy, took_slack * 1.0, at_reference * 1.0):
        weight = np.where(np.bincount(island, weight)[island] > 0, weight, choice)
    totals = np.bincount(island, weight)[island]
    return np.divide(weight, totals, out=weight, where=totals > 0), (weight > 0) & ~roomy


def _balancing_room_mw(point: OperatingPoint) -> Floats:
    """For a plant that must balance its island: as much as the island loses, and never none."""
    network, island = point.network, point.network.island_of_bus
    loss_mw = np.bincount(island[network.from_at], abs(point.loss_mw[0]), len(island))
    return np.asarray(1.0 + loss_mw[island[network.generator_at]], dtype=np.float64)
