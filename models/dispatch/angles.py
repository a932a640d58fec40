"""The DC network by angles: a flow for each branch, and a balance for each bus.

This is the form that users get, as it holds every limit and means the same to any solver.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.cluster.hierarchy import DisjointSet

from rateio.base.arrays import Floats, floats
from rateio.models.data import Data, Solved, each_period, grouped, load, members, records
from rateio.models.dispatch.topologies import Topologies, add_flow_variables
from rateio.models.features.feature import Draft
from rateio.models.shared.recipe import add_balances


class ByAngles:
    def __init__(self, topologies: Topologies) -> None:
        self._topologies, self._network = topologies, topologies.network

    def add_network(self, draft: Draft) -> None:
        def from_branches(m: Any, bus: int, t: int) -> Any:
            """Marginal losses are r·F², half at each end. Other losses are part of the load."""
            arriving = [sign * m.flow[k, t] for k, sign, _r in m.ends_at[bus]]
            return sum(
                arriving + [-r / 2 * m.flow[k, t] ** 2 for k, _sign, r in m.ends_at[bus] if r]
            )

        add_flow_variables(draft.model, on_demand=False)
        _add_angles(draft.model)
        _add_ties(draft.model)
        draft.model.ends_at = pyo.Param(draft.model.buses, within=pyo.Any)
        draft.injections["p"].append(from_branches)
        add_balances(draft, "p", "va")

    def data(self, drawn_mw: Floats) -> Data:
        network, rules, branches = self._network, self._topologies.rules, self._network.branches
        buses, names = network.buses["bus"].to_numpy(), branches["branch"].to_numpy()
        reactance = floats(branches, "x_pu") * (floats(branches, "tap") if rules.use_taps else 1.0)
        shift_rad = np.radians(floats(branches, "shift_deg"))
        data = records(names, buses[network.from_at], buses[network.to_at], reactance, shift_rad)
        resistance = (floats(branches, "r_pu") * (rules.losses == "marginal")).tolist()
        ends = [(k, sign, r) for sign in (-1, 1) for k, r in zip(names, resistance, strict=True)]
        ends_at = grouped(ends, np.r_[network.from_at, network.to_at], len(buses))
        ties, layouts = names[reactance == 0], {}
        tied = dict.fromkeys(bus for tie in ties for bus in data[tie][:2])
        for k, dc in enumerate(self._topologies.dcs):
            opened, joined = set(names[~dc.network.is_closed]), DisjointSet(tied)
            # Ipopt needs rows that are independent, so a tie that closes a loop says nothing of angles.
            closing = {
                tie for tie in ties if tie not in opened and not joined.merge(*data[tie][:2])
            }
            anchors = {bus for bus in tied if joined[bus] == bus}
            layouts[k] = set(buses[dc.network.reference_at].tolist()), opened, closing, anchors
        return (
            self._topologies.data()
            | self._loads(drawn_mw)
            | {
                "branch_data": data,
                "layout": layouts,
                "ends_at": dict(zip(buses.tolist(), ends_at, strict=True)),
                "ties": members(ties),
                "tied_buses": members(tied),
            }
        )

    def set_drawn(self, instance: Any, drawn_mw: Floats) -> None:
        load(instance, self._loads(drawn_mw))

    def watch(self, instance: Any, flow_mw: Floats) -> list[Any]:
        return []

    def prices_per_mwh(self, solved: Solved) -> Floats:
        return solved.per_mwh("p_balance")

    def _loads(self, drawn_mw: Floats) -> Data:
        buses = self._network.buses["bus"].tolist()
        return {"p_load": each_period(buses, drawn_mw / self._network.base_mva)}


def _add_angles(model: Any) -> None:
    """x·F = θ_from − θ_to − shift."""
    model.branch_data = pyo.Param(model.branches, within=pyo.Any, doc="from, to, x, shift")
    model.layout = pyo.Param(
        model.topologies,
        within=pyo.Any,
        doc="reference buses, open branches, ties that close a loop, one bus of each set of tied ones",
    )
    model.va = pyo.Var(
        model.buses,
        model.periods,
        bounds=lambda m, b, t: (0, 0) if b in m.layout[m.topology[t]][0] else None,
    )

    def by_angles(m: Any, branch: str, t: int) -> Any:
        _references, opened, closing, _anchors = m.layout[m.topology[t]]
        if branch in opened or branch in closing:
            return pyo.Constraint.Skip
        near, far, x, shift = m.branch_data[branch]
        scale = 1 / (abs(x) or 1)
        across = scale * m.va[near, t] + -scale * m.va[far, t]
        return across + -scale * x * m.flow[branch, t] == scale * shift

    model.define_flow = pyo.Constraint(model.branches, model.periods, rule=by_angles)


def _add_ties(model: Any) -> None:
    """Branches with no reactance share a flow as equal small reactances would."""
    model.ties, model.tied_buses = pyo.Set(), pyo.Set()
    model.tie_head = pyo.Var(
        model.tied_buses,
        model.periods,
        bounds=lambda m, b, t: (0, 0) if b in m.layout[m.topology[t]][3] else None,
    )

    def by_heads(m: Any, branch: str, t: int) -> Any:
        if branch in m.layout[m.topology[t]][1]:
            return pyo.Constraint.Skip
        near, far, *_rest = m.branch_data[branch]
        return m.flow[branch, t] == m.tie_head[near, t] - m.tie_head[far, t]

    model.define_tie_flow = pyo.Constraint(model.ties, model.periods, rule=by_heads)
