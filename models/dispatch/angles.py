"""The DC network by angles: a flow for each branch, and a balance for each bus."""

from typing import Any

import numpy as np
import pyomo.core as pyo
from scipy.cluster.hierarchy import DisjointSet

from rateio.base.arrays import floats
from rateio.grid.flows.dc import DcNetwork
from rateio.models.data import Data, grouped, members, records
from rateio.models.dispatch.state import DispatchRules
from rateio.models.features.feature import Draft
from rateio.models.shared.recipe import add_balances


def add_network_by_angles(draft: Draft) -> None:
    add_flows(draft.model)
    add_ties(draft.model)

    def from_branches(m: Any, bus: int, t: int) -> Any:
        """Marginal losses are r·F², half at each end. Other losses are part of the load."""
        arriving = [sign * m.flow[k, t] for k, sign, _r in m.ends_at[bus]]
        return sum(arriving + [-r / 2 * m.flow[k, t] ** 2 for k, _sign, r in m.ends_at[bus] if r])

    draft.model.ends_at = pyo.Param(draft.model.buses, within=pyo.Any)
    draft.injections["p"].append(from_branches)
    add_balances(draft, "p", "va")


def add_flows(model: Any) -> None:
    """x·F = θ_from − θ_to − shift, at mid-branch."""
    model.branches, model.references = pyo.Set(), pyo.Set()
    model.angle_branches = pyo.Set(doc="All but the ties that close a loop of ties")
    model.branch_data = pyo.Param(model.branches, within=pyo.Any, doc="from, to, x, shift")
    model.flow_range = pyo.Param(model.branches, within=pyo.Any, default=None)
    model.va = pyo.Var(
        model.buses, model.periods, bounds=lambda m, b, t: (0, 0) if b in m.references else None
    )
    model.flow = pyo.Var(model.branches, model.periods, bounds=lambda m, k, t: m.flow_range[k])

    def by_angles(m: Any, branch: str, t: int) -> Any:
        near, far, x, shift = m.branch_data[branch]
        scale = 1 / (abs(x) or 1)
        across = scale * m.va[near, t] + -scale * m.va[far, t]
        return across + -scale * x * m.flow[branch, t] == scale * shift

    model.define_flow = pyo.Constraint(model.angle_branches, model.periods, rule=by_angles)


def add_ties(model: Any) -> None:
    """Branches with no reactance share a flow as equal small reactances would."""
    model.ties, model.tied_buses = pyo.Set(), pyo.Set()
    model.head_range = pyo.Param(model.tied_buses, within=pyo.Any, default=None)
    model.tie_head = pyo.Var(
        model.tied_buses, model.periods, bounds=lambda m, b, t: m.head_range[b]
    )

    def by_heads(m: Any, branch: str, t: int) -> Any:
        near, far, *_rest = m.branch_data[branch]
        return m.flow[branch, t] == m.tie_head[near, t] - m.tie_head[far, t]

    model.define_tie_flow = pyo.Constraint(model.ties, model.periods, rule=by_heads)


def network_data(dc: DcNetwork, rules: DispatchRules) -> Data:
    """All but the loads."""
    network, branches = dc.network, dc.network.branches
    buses, names = network.buses["bus"].to_numpy(), branches["branch"].to_numpy()
    reactance = floats(branches, "x_pu") * (floats(branches, "tap") if rules.use_taps else 1.0)
    shift_rad = np.radians(floats(branches, "shift_deg"))
    data = records(names, buses[network.from_at], buses[network.to_at], reactance, shift_rad)
    ties = names[reactance == 0]
    # Ipopt needs rows that are independent, so a tie that closes a loop says nothing of angles.
    joined = DisjointSet(bus for tie in ties for bus in data[tie][:2])
    closing = {tie for tie in ties if not joined.merge(*data[tie][:2])}
    resistance = (floats(branches, "r_pu") * (rules.losses == "marginal")).tolist()
    ends = [(k, sign, r) for sign in (-1, 1) for k, r in zip(names, resistance, strict=True)]
    ends_at = grouped(ends, np.r_[network.from_at, network.to_at], len(buses))
    limits = (mw / network.base_mva for mw in dc.flow_limits_mw())
    return {
        "branches": members(names),
        "references": members(buses[network.reference_at].tolist()),
        "angle_branches": members(name for name in names if name not in closing),
        "branch_data": data,
        "flow_range": records(names, *limits) if rules.branch_limits else {},
        "ends_at": dict(zip(buses.tolist(), ends_at, strict=True)),
        "ties": members(ties),
        "tied_buses": members(joined),
        "head_range": {bus: (0, 0) for bus in joined if joined[bus] == bus},
    }
