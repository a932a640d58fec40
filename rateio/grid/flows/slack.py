"""Which plants make up the difference between scheduled generation and what a power flow needs."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InfeasibleError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule

Balance = Literal["reference", "proportional"]
_UNLIMITED_MW = 1e9
_NEXT_TO_NOTHING = 0.02  # of the load


@dataclass(frozen=True)
class Slacks:
    """One unknown amount of MW for each reference bus."""

    reference_at: Ints
    shares: sparse.csr_array
    """Plants × references: the share of each amount that each plant gives."""
    dead: Flags
    """The buses of islands with neither plant nor load."""


def scheduled_output_mw(network: Network, schedule: Schedule) -> Floats:
    """(periods, plants): `p_mw`, or the series of a plant that follows one."""
    output_mw = np.tile(floats(network.generators, "p_mw"), (schedule.periods, 1))
    output_mw[:, schedule.driven_at] = schedule.driven_mw
    return output_mw


def choose_slacks(network: Network, schedule: Schedule, balance: Balance, several: bool) -> Slacks:
    """With `several`, every marked reference of an island holds its angle, not just the first."""
    plants, island = network.generators, network.island_of_bus
    room_mw = (floats(plants, "p_max_mw") - floats(plants, "p_min_mw")).clip(0, _UNLIMITED_MW)
    room_mw[schedule.driven_at] = 0
    dead = ~network.supplied
    _require_no_load(network, schedule, dead)
    reference_at = _references(network, room_mw > 0, several and balance == "reference")

    slack_of_bus = np.full(len(island), -1)
    if balance == "reference":
        slack_of_bus[reference_at] = np.arange(len(reference_at))
        stated = np.nan_to_num(floats(plants, "slack_weight"))
        stated[schedule.driven_at] = 0
        preferences = [stated, room_mw]
    else:
        slack_of_island = np.full(island.max() + 1, -1)
        slack_of_island[island[reference_at]] = np.arange(len(reference_at))
        slack_of_bus = slack_of_island[island]
        preferences = [floats(plants, "p_mw").clip(min=0) * (room_mw > 0), room_mw]
    takers = np.flatnonzero(slack_of_bus[network.generator_at] >= 0)
    slack = slack_of_bus[network.generator_at[takers]]
    weight = np.ones(len(takers))
    for preferred in reversed(preferences):
        usable = np.bincount(slack, preferred[takers])[slack] > 0
        weight = np.where(usable, preferred[takers], weight)
    shares = weight / np.bincount(slack, weight)[slack]
    shape = (len(plants), len(reference_at))
    slacks = Slacks(reference_at, sparse.csr_array((shares, (takers, slack)), shape), dead)
    if notice := missing_generation(network, schedule, slacks):
        warn(notice)
    return slacks


def missing_generation(network: Network, schedule: Schedule, slacks: Slacks) -> str | None:
    """A message if the case holds a network and its load, but leaves the dispatch to others."""
    load_mw = float(schedule.base_load_mw.sum())  # a negative load is generation too
    idle = ~np.isin(network.generator_at, slacks.reference_at)
    idle &= floats(network.generators, "p_max_mw") > 0
    scheduled_mw = floats(network.generators, "p_mw").clip(min=0).sum()
    if len(schedule.driven_at) or not idle.any() or scheduled_mw >= _NEXT_TO_NOTHING * load_mw:
        return None
    return _(
        "The case has no generation to speak of: its plants are scheduled for {scheduled_mw:,.0f} "
        "MW, against {load_mw:,.0f} MW of load, so the power flow must make up the rest. Give "
        "each plant its p_mw in a table under network.generators.",
        scheduled_mw=scheduled_mw,
        load_mw=load_mw,
    )


def _references(network: Network, flexible: Flags, several: bool) -> Ints:
    numbers, island = network.buses["bus"].to_numpy(), network.island_of_bus
    buses = np.arange(len(numbers))
    has_plant = np.isin(buses, network.generator_at)
    marked = (network.buses["kind"] == "reference").to_numpy()
    can_vary = np.isin(buses, network.generator_at[flexible])
    # A marked bus; else the island's largest that can vary; else, as MATPOWER, its first pv bus.
    largest = np.isin(buses, network.reference_at) & can_vary
    order = np.lexsort((network.buses["kind"] != "pv", ~can_vary, ~largest, ~marked, island))
    order = order[has_plant[order]]
    first = order[np.unique(island[order], return_index=True)[1]]
    if (idle := marked & ~has_plant & np.isin(island, island[first])).any():
        instead = first[np.isin(island[first], island[idle])]
        warn(
            _(
                "Reference bus {idle} has no plant, so bus {instead} is the reference.",
                idle=name_some(numbers[idle]),
                instead=name_some(numbers[instead]),
            )
        )
    further = np.setdiff1d(np.flatnonzero(marked & has_plant), first)
    if len(further):
        notice = (
            N_("Bus {buses} is not its island's only reference. It holds its stored angle too.")
            if several
            else N_("Bus {buses} is not its island's only reference. It counts as a pv bus.")
        )
        warn(_(notice, buses=name_some(numbers[further])))
    return np.union1d(first, further) if several else np.sort(first)


def _require_no_load(network: Network, schedule: Schedule, dead: Flags) -> None:
    numbers = network.buses["bus"]
    if (stranded := dead & ((schedule.base_load_mw != 0) | (schedule.base_load_mvar != 0))).any():
        raise InfeasibleError(
            _(
                "No plant can reach the load at bus {buses}. Put a branch or a plant in service "
                "there, or take the bus out of service.",
                buses=name_some(numbers[stranded]),
            )
        )
    if dead.any():
        warn(
            _(
                "Bus {buses} is cut off from every plant, and has no voltage.",
                buses=name_some(numbers[dead]),
            )
        )
