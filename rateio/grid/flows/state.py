"""A solved state kept in a network's own columns, and how its plants answer a disturbance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.grid.capability import capability_sides
from rateio.grid.flows.admittance import phasors
from rateio.grid.flows.newton import bus_admittances
from rateio.grid.market import scaled
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint

USUAL_SHARERS = ("hydro",)
_NO_RANGE_PU = 1e-4
_UNSOLVED_PU = 1e-2


def stored_state(point: OperatingPoint, period: int = 0) -> Network:
    """The network with one period's voltages, outputs and loads, and those voltages as set points.

    `period` counts from 0. Plants and branches are as that period's planned outages leave them.
    """
    assert point.vm_pu is not None and point.va_deg is not None
    assert point.generation_mvar is not None and point.load_mvar is not None
    network, share = point.network, 1.0 if point.plant_share is None else point.plant_share[period]
    if point.branch_share is not None:
        network = network.derated(point.branch_share[period])
    limits = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
    buses = network.buses.assign(
        vm_pu=point.vm_pu[period],
        va_deg=point.va_deg[period],
        load_mw=point.load_mw[period],
        load_mvar=point.load_mvar[period],
    )
    generators = network.generators.assign(
        **{name: scaled(floats(network.generators, name), share) for name in limits},
        p_mw=point.generation_mw[period],
        q_mvar=point.generation_mvar[period],
        vm_set_pu=point.vm_pu[period, network.generator_at],
    )
    return replace(network, buses=buses, generators=generators)


def require_solved(state: Network) -> None:
    buses, plants = state.buses, state.generators
    voltage = phasors(floats(buses, "vm_pu") * state.supplied, floats(buses, "va_deg"))
    output = floats(plants, "p_mw") + 1j * floats(plants, "q_mvar")
    given = output @ state.incidence(state.generator_at)
    given -= floats(buses, "load_mw") + 1j * floats(buses, "load_mvar")
    gap_mva = abs(voltage * (bus_admittances(state) @ voltage).conj() * state.base_mva - given)
    if gap_mva.max() > _UNSOLVED_PU * state.base_mva:
        raise SolveError(
            _(
                "The state is no solution of its network: bus {bus} misses its balance by "
                "{mva:,.1f} MVA.",
                bus=buses["bus"].iloc[int(gap_mva.argmax())],
                mva=gap_mva.max(),
            )
        )


def reactive_ranges_mvar(state: Network) -> tuple[Floats, Floats]:
    """How far each generator can move its Mvar to hold its voltage.

    That is within its limits and its capability polygon at its MW, widened to take in its output.
    One that does not regulate has its output as both ends.
    """
    plants, sides = state.generators, capability_sides(state)
    p_mw, q_mvar = floats(plants, "p_mw"), floats(plants, "q_mvar")
    low, high = floats(plants, "q_min_mvar").copy(), floats(plants, "q_max_mvar").copy()
    room_mva = sides.limit_mva - sides.p_weight * p_mw[sides.plant]
    for tighten, limit, sign in ((np.maximum, low, -1), (np.minimum, high, 1)):
        facing = sign * sides.q_weight > 1e-9
        tighten.at(limit, sides.plant[facing], room_mva[facing] / sides.q_weight[facing])
    low, high = np.minimum(low, q_mvar), np.maximum(high, q_mvar)

    at, island = state.generator_at, state.island_of_bus[state.generator_at]
    ranged = high - low > _NO_RANGE_PU * state.base_mva
    regulates = ranged & plants["holds_voltage"].to_numpy(dtype=bool)
    regulates &= (state.buses["kind"] != "pq").to_numpy()[at]
    # As in a power flow, an island's reference holds its voltage if nothing else does.
    adrift = np.isin(at, reference_at(state, ranged)) & ~np.isin(island, island[regulates])
    unlimited = adrift & ~np.isin(island, island[adrift & ranged])
    low[unlimited], high[unlimited] = -np.inf, np.inf
    regulates |= (adrift & ranged) | unlimited
    return np.where(regulates, low, q_mvar), np.where(regulates, high, q_mvar)


def reference_at(state: Network, preferred: Flags) -> Ints:
    """A bus with a generator in each island that has one: its own reference if that will do, and
    otherwise that of a `preferred` generator."""
    at, island = state.generator_at, state.island_of_bus[state.generator_at]
    order = np.lexsort((~preferred, ~np.isin(at, state.reference_at), island))
    return at[order[np.unique(island[order], return_index=True)[1]]]


class Sharing:
    """Which plants make up the MW that an island loses.

    Those of the given sources do, by their output. Where none of them runs, every plant that can
    vary does, and failing that whatever generates there.
    """

    def __init__(self, state: Network, sources: Sequence[str] = USUAL_SHARERS) -> None:
        plants = state.generators
        self._island = state.island_of_bus[state.generator_at]
        self.can_generate: Flags = plants["kind"].isin(["plant", "equivalent"]).to_numpy()
        output_mw = floats(plants, "p_mw").clip(min=0) * state.is_plant
        preferred = plants["source"].str.lower().isin([name.lower() for name in sources]).to_numpy()
        varies = floats(plants, "p_min_mw") < floats(plants, "p_max_mw")
        self._choices = (output_mw * preferred, output_mw * varies, output_mw, self.can_generate)

    def shares(self, left: Floats | float = 1.0) -> Floats:
        """They add up to 1 in each island. `left` is the part of each generator that still runs."""
        weight = np.ones(len(self._island))
        for choice in reversed(self._choices):
            usable = np.bincount(self._island, choice * left)[self._island] > 0
            weight = np.where(usable, choice * left, weight)
        return np.asarray(weight / np.bincount(self._island, weight)[self._island])
