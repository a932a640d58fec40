"""The DC network in each period of a dispatch, as outages leave it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats, floats
from rateio.base.language import N_
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.violations import BRANCH, BUS, Excess, branch_names, outside
from rateio.models.data import Data, each, members, records
from rateio.models.dispatch.state import DispatchRules


class Topologies:
    """Each is factorised once, however many periods have it."""

    def __init__(self, market: Market, rules: DispatchRules) -> None:
        self.rules, self.market, self.network = rules, market, market.network
        numbers = {own: k for k, own in enumerate(dict.fromkeys(market.network_by_period))}
        self.dcs = [DcNetwork(own, rules.use_taps) for own in numbers]
        self.of_period = np.array([numbers[own] for own in market.network_by_period])
        self.shunt_mw = np.array([floats(own.buses, "shunt_mw") for own in numbers])[self.of_period]

    def __iter__(self) -> Iterator[tuple[Any, DcNetwork]]:
        """Each with the positions of its periods."""
        return ((np.flatnonzero(self.of_period == k), dc) for k, dc in enumerate(self.dcs))

    def flows_mw(self, injection_mw: Floats) -> Floats:
        flow_mw = np.empty((len(injection_mw), len(self.network.branches)))
        for periods, dc in self:
            flow_mw[periods] = dc.flows_mw(injection_mw[periods])
        return flow_mw

    def flow_limits_mw(self, dc: DcNetwork) -> tuple[Floats, Floats]:
        endless = np.full(len(dc.network.branches), np.inf)
        return dc.flow_limits_mw() if self.rules.branch_limits else (-endless, endless)

    def data(self) -> Data:
        """For `add_flow_variables`."""
        names, ranges = self.network.branches["branch"].tolist(), dict[Any, Any]()
        for k, dc in enumerate(self.dcs):
            limits = (
                np.where(dc.network.is_closed, mw / dc.network.base_mva, 0)
                for mw in self.flow_limits_mw(dc)
            )
            ranges |= records([(k, name) for name in names], *limits)
        return {
            "branches": members(names),
            "topologies": members(range(len(self.dcs))),
            "topology": each(range(1, len(self.of_period) + 1), self.of_period),
            "flow_range": ranges,
        }

    def excesses(self, network: Network, point: OperatingPoint) -> Iterator[Excess]:
        """The check without the model. An island's balance is named after its reference bus."""
        dc = next(dc for dc in self.dcs if dc.network is network)
        drawn_mw = (
            point.load_mw + floats(network.buses, "shunt_mw") + dc.half_at_each_end(point.loss_mw)
        )
        gap_mw = np.zeros_like(drawn_mw)
        gap_mw[:, network.reference_at] = abs(dc.island_sums(point.bus_generation_mw - drawn_mw))
        buses = network.buses["bus"].tolist()
        yield Excess(N_("active power balance"), "MW", BUS, buses, gap_mw, is_equality=True)
        beyond_mw = outside(point.flow_mw, *self.flow_limits_mw(dc))
        yield Excess(N_("branch rating"), "MW", BRANCH, branch_names(network), beyond_mw)


def add_flow_variables(model: Any, *, on_demand: bool) -> None:
    """At mid-branch. With `on_demand`, a flow exists only once something refers to it."""
    model.branches, model.topologies = pyo.Set(), pyo.Set()
    model.topology = pyo.Param(model.periods)
    model.flow_range = pyo.Param(model.topologies, model.branches, within=pyo.Any)
    model.flow = pyo.Var(
        model.branches,
        model.periods,
        bounds=lambda m, k, t: m.flow_range[m.topology[t], k],
        dense=not on_demand,
    )
