"""The national dispatch hour by hour, from ONS's totals by source and submarket. It is our method.

Totals have the shape (hours, sources, submarkets), and loads (hours, submarkets).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.errors import InfeasibleError
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ratio, settle_losses
from rateio.tariffs.nodal.method import marginal_costs
from rateio.tariffs.tust.buses import BALANCED_MW, WEIGHTING, conductance_losses

SOURCES = ("wind", "solar", "thermal", "hydro")
THERMAL, HYDRO = 2, 3
_SETTLED_MW = 1e-3  # on each branch; tariffs are then within 1e-5 of the settled ones


@dataclass(frozen=True)
class Hours:
    pi: Floats
    """(hours, buses), a year and MW."""
    output_mw: Floats
    loss_mw: Floats


class HourlyDispatch:
    """Plants of one source and submarket run at one share of their MW. Loads share by MUST."""

    def __init__(
        self, dc: DcNetwork, source_of_plant: Ints, submarket_of_bus: Ints, load_mw: Floats
    ) -> None:
        network, submarkets = dc.network, int(submarket_of_bus.max()) + 1
        self._dc, self._losses = dc, conductance_losses(network)
        group = source_of_plant * submarkets + submarket_of_bus[network.generator_at]
        plant_mw, buses = floats(network.generators, "p_max_mw"), len(load_mw)
        capacity_mw = np.bincount(group, plant_mw, len(SOURCES) * submarkets).astype(float)
        self.capacity_mw = capacity_mw.reshape(len(SOURCES), submarkets)
        self._plants = sparse.csr_array(
            (ratio(plant_mw, capacity_mw[group]), (network.generator_at, group)),
            (buses, len(capacity_mw)),
        )
        self.contracted_mw = np.bincount(submarket_of_bus, load_mw).astype(float)
        share = ratio(load_mw, self.contracted_mw[submarket_of_bus])
        self._loads = sparse.csr_array((share, (np.arange(buses), submarket_of_bus)))

    def solve(self, totals_mw: Floats, load_mw: Floats, describe: Callable[[int], str]) -> Hours:
        demand_mw = (self._loads @ load_mw.T).T

        def supply(drawn_mw: Floats) -> Floats:
            output_mw = self.output_mw(totals_mw, drawn_mw.sum(axis=1))
            return np.asarray(self._plants @ output_mw.reshape(len(output_mw), -1).T).T

        flow_mw, loss_mw = settle_losses(
            self._dc, demand_mw, supply, describe, self._losses, _SETTLED_MW
        )
        need_mw = demand_mw.sum(axis=1) + loss_mw.sum(axis=1)
        output_mw = self.output_mw(totals_mw, need_mw)
        if (lacking_mw := need_mw - output_mw.sum(axis=(1, 2))).max() > BALANCED_MW:
            raise InfeasibleError(
                _(
                    "In {when}, load and losses are {mw:,.1f} MW above what the deck's plants can "
                    "give. Check that the balance file and the deck are of the same system.",
                    when=describe(int(lacking_mw.argmax())),
                    mw=lacking_mw.max(),
                )
            )
        return Hours(marginal_costs(self._dc, flow_mw, WEIGHTING), output_mw, loss_mw.sum(axis=1))

    def output_mw(self, totals_mw: Floats, need_mw: Floats) -> Floats:
        """Wind, sun and thermal plants follow ONS within their MW, and hydro makes up the rest.

        Thermal plants give what hydro cannot. Where those three exceed the need, all are cut alike.
        """
        output_mw = np.minimum(totals_mw, self.capacity_mw)
        output_mw[:, HYDRO] = 0
        given_mw = output_mw.sum(axis=(1, 2))
        output_mw *= ratio(need_mw, given_mw).clip(0, 1)[:, None, None]
        rest_mw = (need_mw - given_mw).clip(min=0)
        # Each round fills at least one more submarket, or places all that is left.
        rounds = [(HYDRO, True)] * self.capacity_mw.shape[1] + [(HYDRO, False), (THERMAL, False)]
        for source, follows_ons in rounds:
            room_mw = self.capacity_mw[source] - output_mw[:, source]
            weights = totals_mw[:, source] * (room_mw > BALANCED_MW) if follows_ons else room_mw
            shares = ratio(weights, weights.sum(axis=1, keepdims=True))
            more_mw = np.minimum(rest_mw[:, None] * shares, room_mw)
            output_mw[:, source] += more_mw
            rest_mw = (rest_mw - more_mw.sum(axis=1)).clip(min=0)
        return np.asarray(output_mw)
