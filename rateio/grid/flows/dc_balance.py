"""Generation that meets load and losses on the DC network."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from rateio.base.arrays import Floats, Ints
from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.network import Network

SETTLED_MW = 1e-7
MOST_ROUNDS = 200
_ABSURD_MW = 1e12


def settle_losses(
    dc: DcNetwork,
    demand_mw: Floats,
    supply: Callable[[Floats], Floats],
    describe: Callable[[int], str],
    losses: Callable[[Floats], Floats] | None = None,
    settled_mw: float = SETTLED_MW,
) -> tuple[Floats, Floats]:
    """The flows and losses at which the two agree, for demand of shape (periods, buses).

    `supply` answers demand plus losses with generation by bus. `describe` names a period.
    `losses` gives each branch's losses from its flow, in place of r·F².
    """
    loss_mw = np.zeros((len(dc.network.branches), len(demand_mw))).T
    for _round in range(MOST_ROUNDS):
        drawn_mw = demand_mw + dc.half_at_each_end(loss_mw)
        flow_mw = dc.flows_mw(supply(drawn_mw) - drawn_mw)
        next_loss_mw = (losses or dc.losses_mw)(flow_mw)
        change_mw = abs(next_loss_mw - loss_mw).max(axis=1, initial=0)
        if change_mw.max() < settled_mw:
            return flow_mw, loss_mw
        if change_mw.max() > _ABSURD_MW:
            break
        loss_mw = next_loss_mw
    raise unsettled(describe(int(change_mw.argmax())))


def unsettled(when: str) -> SolveError:
    return SolveError(
        _(
            "Losses do not settle in {when}: the network cannot carry these flows. Check that "
            "resistances are in the right unit, and the size of the loads.",
            when=when,
        )
    )


class ProportionalDispatch:
    """Runs all the plants of an area at one share of their capacity, to meet that area's demand.

    An area that is short runs flat out, and the others in its island make up the rest in
    proportion to their spare capacity. An area with power left over displaces their output.
    """

    def __init__(self, network: Network, capacity_mw: Floats, area_of_bus: ArrayLike = 0) -> None:
        area = np.unique(np.asarray(area_of_bus), return_inverse=True)[1]
        islands = len(network.reference_at)
        zones, zone_of_bus = np.unique(area * islands + network.island_of_bus, return_inverse=True)
        self._island_of_zone = zones % islands
        self._zones, self._islands = _members(zone_of_bus), _members(self._island_of_zone)
        self._zone_of_plant = zone_of_bus[network.generator_at]
        self._capacity_mw = capacity_mw
        self._zone_capacity_mw: Floats = capacity_mw @ self._zones[network.generator_at]

    def output_mw(self, demand_mw: Floats) -> Floats:
        """(periods, plants), from demand of shape (periods, buses)."""
        need_mw = demand_mw @ self._zones
        own_mw = need_mw.clip(0, self._zone_capacity_mw)
        rest_mw = self._across_island(need_mw - own_mw)
        room_mw = np.where(rest_mw > 0, self._zone_capacity_mw - own_mw, own_mw)
        output_mw = own_mw + room_mw * ratio(rest_mw, self._across_island(room_mw)).clip(-1, 1)
        return ratio(output_mw, self._zone_capacity_mw)[:, self._zone_of_plant] * self._capacity_mw

    def _across_island(self, zone_mw: Floats) -> Floats:
        return np.asarray(zone_mw @ self._islands)[:, self._island_of_zone]


def ratio(part: Floats | float, whole: Floats) -> Floats:
    """part / whole, and 0 where there is no whole to take a part of."""
    return np.asarray(part / np.where(whole == 0, np.inf, whole))


def _members(group: Ints) -> sparse.csr_array:
    return sparse.eye_array(group.max() + 1, format="csr")[group]
