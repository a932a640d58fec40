"""What an outage takes out, and the list that is screened when nobody gives one."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rateio.base.arrays import Flags, Ints, floats
from rateio.grid.flows.state import reactive_ranges_mvar
from rateio.grid.network import Network

_CLOSED_SWITCH_PU = 1e-4
_IDLE_MW = 1e-6


@dataclass(frozen=True)
class Outage:
    """Elements go by their positions in the network. With none, it is the intact network."""

    name: str = ""
    branches: tuple[int, ...] = ()
    generators: Mapping[int, float] = field(default_factory=dict)
    """The part of each that is lost: of its MW, its Mvar and its reactive range."""
    muted: tuple[int, ...] = ()
    """Generators that keep their MW and give no Mvar."""


def usual_outages(state: Network, min_kv: float, largest_plants: int) -> list[Outage]:
    """Each branch with an end at `min_kv` or more; then one unit of each condenser, of each static
    compensator, and of the plants whose units give most MW."""
    high, names = at_or_above(state, min_kv), state.branches["branch"].tolist()
    listed = (high[state.from_at] | high[state.to_at]) & state.is_closed
    outages = [
        Outage(" + ".join(names[k] for k in sections), sections)
        for sections in _tripping_together(state)
        if listed[list(sections)].any()
    ]
    plants = state.generators
    units = floats(plants, "running_units")
    unit_mw = floats(plants, "p_mw") / units
    low_mvar, high_mvar = reactive_ranges_mvar(state)
    compensating = (abs(unit_mw) <= _IDLE_MW) & (low_mvar < high_mvar)
    generating = np.flatnonzero(state.is_plant & (unit_mw > _IDLE_MW))
    largest = generating[np.argsort(-unit_mw[generating], kind="stable")[:largest_plants]]
    return outages + [
        Outage(unit_name(plants["generator"].iloc[k]), generators={k: 1 / units[k]})
        for k in np.union1d(np.flatnonzero(compensating), largest).tolist()
    ]


def unit_name(generator: str, units: float = 1) -> str:
    """It starts with a word, as MATPOWER numbers plants and branches alike."""
    return f"generator {generator}" + f" x{units:g}" * (units != 1)  # not translated


def at_or_above(network: Network, min_kv: float) -> Flags:
    """Which buses. One with no nominal voltage counts as 0 kV."""
    return np.asarray(np.nan_to_num(floats(network.buses, "base_kv")) >= min_kv)


def is_junction(network: Network) -> Flags:
    """The buses that only join branches: two or more, with no load and no generator."""
    buses, ends = network.buses, np.append(network.from_at, network.to_at)
    joining = np.bincount(ends, minlength=len(buses)) >= 2
    joining &= (floats(buses, "load_mw") == 0) & (floats(buses, "load_mvar") == 0)
    joining[network.generator_at] = False
    return np.asarray(joining)


def _tripping_together(network: Network) -> list[tuple[int, ...]]:
    """Each branch alone, but for the sections of a series-compensated line.

    A series capacitor has no breakers of its own. It is taken to be one with whatever line or
    switch is the only other thing at one of its ends.
    """
    branches, ends = network.branches, np.append(network.from_at, network.to_at)
    kv = np.nan_to_num(floats(network.buses, "base_kv"))
    in_line = (kv[network.from_at] == kv[network.to_at]) & (floats(branches, "tap") == 1)
    in_line &= floats(branches, "shift_deg") == 0
    reactance_pu = floats(branches, "x_pu")
    capacitor = in_line & (reactance_pu < 0)
    # A switch may have a ratio, where it only joins two bases such as 500 and 525 kV.
    switch = np.hypot(floats(branches, "r_pu"), reactance_pu) <= _CLOSED_SWITCH_PU

    between_two = is_junction(network) & (np.bincount(ends, minlength=len(kv)) == 2)
    by_bus = np.argsort(ends, kind="stable")
    pairs = (by_bus[between_two[ends[by_bus]]] % max(len(branches), 1)).reshape(-1, 2)
    pairs = pairs[(in_line | switch)[pairs].all(axis=1) & (capacitor | switch)[pairs].any(axis=1)]
    links = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(branches),) * 2)
    chain: Ints = connected_components(links, directed=False)[1]
    compensated = np.isin(chain, chain[capacitor])
    groups = defaultdict(list)
    for branch, group in enumerate(np.where(compensated, -1 - chain, np.arange(len(chain)))):
        groups[group].append(branch)
    return [tuple(sections) for sections in groups.values()]
