"""The DC network by sensitivities: a balance for each island, and only the flows that matter.

A flow is F = Σ β·injection. It enters the model when a feature refers to it, or when a solution
overloads its branch. On a long study that is a small share of the flows, which makes it quick.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from pyomo.repn import generate_standard_repn

from rateio.base.arrays import Floats, Ints
from rateio.grid.violations import outside
from rateio.models.data import Data, Solved, grouped
from rateio.models.dispatch.state import TOLERANCE_MW
from rateio.models.dispatch.topologies import Topologies, add_flow_variables
from rateio.models.features.feature import Draft, Term

_NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients
_NEW_BRANCHES_A_ROUND = 30
_NEAR_SHARE = 0.9  # of its limit: an overloaded branch is watched in these periods too


class BySensitivities:
    def __init__(self, topologies: Topologies) -> None:
        self._topologies, self._network = topologies, topologies.network
        self._names = self._network.branches["branch"].tolist()
        self._terms: list[Term] = []
        self._injected: list[tuple[list[Any], Ints, Floats]] = []
        """For each period: variables, the position of the bus of each, and its weight there."""
        self._watched = np.zeros((len(topologies.of_period), len(self._names)), dtype=bool)
        self._betas: dict[tuple[int, int], Floats] = {}
        self._given_mw = np.zeros(self._watched.shape)

    def add_network(self, draft: Draft) -> None:
        model, self._terms = draft.model, draft.injections["p"]
        add_flow_variables(model, on_demand=True)
        model.island_load = pyo.Param(pyo.Any, mutable=True, doc="By island and period")
        model.given_flow = pyo.Param(pyo.Any, mutable=True, doc="What the loads alone cause")
        model.p_balance = pyo.Constraint(pyo.Any)
        model.define_flow = pyo.Constraint(pyo.Any)

    def data(self, drawn_mw: Floats) -> Data:
        """Plants that can give nothing, such as condensers, stay out of the rows."""
        market, buses = self._topologies.market, self._network.buses["bus"].tolist()
        active = (abs(market.p_min_mw) + abs(market.p_max_mw)).max(axis=0) > 0
        active[0] |= not active.any()
        plants_at = grouped(market.plants[active], self._network.generator_at[active], len(buses))
        return self._topologies.data() | {"plants_at": dict(zip(buses, plants_at, strict=True))}

    def set_drawn(self, instance: Any, drawn_mw: Floats) -> None:
        """The first call also writes the balances, and the flows that features refer to."""
        base, self._given_mw = self._network.base_mva, self._topologies.flows_mw(-drawn_mw)
        for periods, dc in self._topologies:
            sums = dc.island_sums(drawn_mw[periods]) / base
            for (k, island), value in np.ndenumerate(sums):
                instance.island_load[island, int(periods[k]) + 1] = float(value)
        for t, at in np.argwhere(self._watched).tolist():
            instance.given_flow[self._names[at], t + 1] = float(self._given_mw[t, at]) / base
        if not self._injected:
            with PauseGC():
                self._add_balances(instance)
                place = {name: at for at, name in enumerate(self._names)}
                self._add_flows(instance, [(t - 1, place[name]) for name, t in list(instance.flow)])

    def watch(self, instance: Any, flow_mw: Floats) -> list[Any]:
        """Adds the most overloaded of the flows that the model lacks, and gives their rows."""
        limits = np.array([self._topologies.flow_limits_mw(dc) for dc in self._topologies.dcs])
        low, high = limits[self._topologies.of_period].swapaxes(0, 1)
        excess_mw = np.where(self._watched, 0, outside(flow_mw, low, high)).max(axis=0)
        worst = np.argsort(-excess_mw, kind="stable")[:_NEW_BRANCHES_A_ROUND]
        chosen = np.isin(np.arange(len(excess_mw)), worst) & (excess_mw > TOLERANCE_MW / 10)
        near = (
            outside(
                flow_mw, np.maximum(low, _NEAR_SHARE * low), np.minimum(high, _NEAR_SHARE * high)
            )
            > 0
        )
        with PauseGC():
            return self._add_flows(instance, np.argwhere(near & chosen & ~self._watched).tolist())

    def prices_per_mwh(self, solved: Solved) -> Floats:
        """One more MW of load raises its island's balance, and moves each flow by −β."""
        m, shadow = solved.instance, np.zeros(self._watched.shape)
        flows = [
            m.define_flow[self._names[at], t + 1] for t, at in np.argwhere(self._watched).tolist()
        ]
        shadow[self._watched] = solved.duals(flows)
        of_island = dict(zip(m.p_balance, solved.duals(m.p_balance.values()), strict=True))
        price = np.empty((len(shadow), len(self._network.buses)))
        for periods, dc in self._topologies:
            islands = range(len(dc.network.reference_at))
            energy = np.array([[of_island[k, t + 1] for k in islands] for t in periods.tolist()])
            price[periods] = energy[:, dc.network.island_of_bus] - dc.weighted_sensitivities(
                shadow[periods]
            )
        return np.asarray(price / m.base_mva.value / m.period_hours.value)

    def _add_balances(self, m: Any) -> None:
        buses = list(m.buses)
        for t in m.periods:
            variables, at, weights = list[Any](), list[int](), list[float]()
            for k, bus in enumerate(buses):
                for term in self._terms:
                    if type(injected := term(m, bus, t)) is int:
                        continue
                    linear = (
                        None if injected.is_variable_type() else generate_standard_repn(injected)
                    )
                    variables += linear.linear_vars if linear else [injected]
                    weights += linear.linear_coefs if linear else [1.0]
                    at += [k] * (len(variables) - len(at))
            self._injected.append((variables, np.array(at, dtype=np.int64), np.array(weights)))
            island_of_bus = self._topologies.dcs[m.topology[t]].network.island_of_bus
            for island in range(island_of_bus.max() + 1):
                # The zero term gives a row even to an island that has nothing but load.
                terms = self._weighted(t - 1, 1.0 * (island_of_bus == island)) or [0 * variables[0]]
                m.p_balance[island, t] = LinearExpression(terms) == m.island_load[island, t]

    def _add_flows(self, m: Any, cells: list[Any]) -> list[Any]:
        """`cells` are pairs of positions: a period's and a branch's."""
        rows = []
        for t, at in cells:
            key, topology = (self._names[at], t + 1), m.topology[t + 1]
            if (topology, at) not in self._betas:
                self._betas[topology, at] = self._topologies.dcs[topology].sensitivities(
                    np.array([at])
                )[0]
            self._watched[t, at] = True
            m.given_flow[key] = float(self._given_mw[t, at]) / self._network.base_mva
            terms = [m.flow[key], *self._weighted(t, -self._betas[topology, at])]
            m.define_flow[key] = LinearExpression(terms) == m.given_flow[key]
            rows.append(m.define_flow[key])
        return rows

    def _weighted(self, position: int, of_bus: Floats) -> list[Any]:
        variables, at, weights = self._injected[position]
        return [
            MonomialTermExpression((weight, variable))
            for weight, variable in zip((of_bus[at] * weights).tolist(), variables, strict=True)
            if abs(weight) > _NEGLIGIBLE
        ]
