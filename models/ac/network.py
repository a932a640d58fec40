"""Blocks for the AC network, in polar voltages and per unit."""

from typing import Any

import pyomo.core as pyo

from rateio.models.features.feature import Draft
from rateio.models.shared import recipe
from rateio.solvers.casadi.screening import seldom_binding
from rateio.solvers.pyomo_private import deferred_constraint, deferred_expression

_NEAR_SHARE = 0.6  # of a rating or an angle limit


def add_exact_network(draft: Draft) -> None:
    add_ends(draft.model)
    add_voltages(draft.model)
    add_flows(draft)
    add_balances(draft, "vm")
    add_ratings(draft.model)
    add_angle_limits(draft.model)


def add_ends(model: Any) -> None:
    model.ends = pyo.Set(dimen=2, doc="(branch, 'from' or 'to')")
    model.end_data = pyo.Param(
        model.ends,
        within=pyo.Any,
        doc="near bus, far bus, g_own, b_own, |y_mutual|, angle(y_mutual)",
    )
    model.bus_data = pyo.Param(model.buses, within=pyo.Any, doc="branch ends, shunt g, shunt b")
    model.rated_ends = pyo.Set(dimen=2)
    model.rating_squared = pyo.Param(model.rated_ends, mutable=True)
    model.rated_by_current = pyo.Set(doc="Branches")
    model.switched_branches = pyo.Set(doc="Those that an outage opens or derates in some period")
    model.branch_closed = pyo.Param(model.switched_branches, model.periods, mutable=True)
    model.rating_share = pyo.Param(model.switched_branches, model.periods, mutable=True)


def while_closed(m: Any, branch: str, t: int, term: Any) -> Any:
    return m.branch_closed[branch, t] * term if branch in m.switched_branches else term


def of_full_rating(m: Any, branch: str, t: int, squared: Any) -> Any:
    """A derated branch counts its flow for more."""
    return squared / m.rating_share[branch, t] ** 2 if branch in m.switched_branches else squared


def add_voltages(model: Any) -> None:
    """(6): vm_min ≤ vm ≤ vm_max. One bus in each island fixes the angle."""
    model.vm_min = pyo.Param(model.buses, mutable=True)
    model.vm_max = pyo.Param(model.buses, mutable=True)
    model.reference_va = pyo.Param(model.buses, default=None, within=pyo.Any)
    model.vm = pyo.Var(
        model.buses, model.periods, bounds=lambda m, b, t: (m.vm_min[b], m.vm_max[b])
    )
    model.va = pyo.Var(model.buses, model.periods, bounds=lambda m, b, t: (m.reference_va[b],) * 2)


def add_flows(draft: Draft) -> None:
    """Power into a branch at one end: S = V_near·conj(y_own·V_near + y_mutual·V_far)."""

    def voltages(m: Any, branch: str, end: str, t: int) -> tuple[Any, Any, Any]:
        """Near, far, and the angle between."""
        near, far, *_ = m.end_data[branch, end]
        sizes = m.vm[near, t], m.vm[far, t]
        for change in draft.end_voltages:
            sizes = change(m, branch, end, t, *sizes)
        return *sizes, m.va[near, t] - m.va[far, t]

    def p_flow(m: Any, branch: str, end: str, t: int) -> Any:
        _, _, g_own, _, mutual, angle = m.end_data[branch, end]
        near, far, across = voltages(m, branch, end, t)
        return while_closed(
            m, branch, t, near * (g_own * near + mutual * far * pyo.cos(across - angle))
        )

    def q_flow(m: Any, branch: str, end: str, t: int) -> Any:
        _, _, _, b_own, mutual, angle = m.end_data[branch, end]
        near, far, across = voltages(m, branch, end, t)
        return while_closed(
            m, branch, t, near * (-b_own * near + mutual * far * pyo.sin(across - angle))
        )

    model = draft.model
    model.p_flow = deferred_expression(model.ends, model.periods, rule=p_flow)
    model.q_flow = deferred_expression(model.ends, model.periods, rule=q_flow)


def add_balances(draft: Draft, of_bus: str) -> None:
    """Branches and shunts draw from each bus."""

    def drawn(m: Any, bus: int, t: int, flow: Any, shunt: float) -> Any:
        terms = [flow[(*end, t)] for end in m.bus_data[bus][0]]
        return -sum([*terms, shunt * draft.squared_voltage(m, bus, t)] if shunt else terms)

    draft.injections["p"].append(lambda m, b, t: drawn(m, b, t, m.p_flow, m.bus_data[b][1]))
    draft.injections["q"].append(lambda m, b, t: drawn(m, b, t, m.q_flow, -m.bus_data[b][2]))
    for quantity in "pq":
        recipe.add_balances(draft, quantity, of_bus)


def add_ratings(model: Any) -> None:
    """P² + Q² ≤ rating² at both ends. For a rating of current, (P² + Q²) / V²."""

    def rating(m: Any, k: str, end: str, t: int) -> Any:
        squared = m.p_flow[k, end, t] ** 2 + m.q_flow[k, end, t] ** 2
        if k in m.rated_by_current:
            near, _, _, _, _, _ = m.end_data[k, end]
            squared = squared / m.vm[near, t] ** 2
        return of_full_rating(m, k, t, squared) <= m.rating_squared[k, end]

    model.rating = deferred_constraint(model.rated_ends, model.periods, rule=rating)
    seldom_binding(model.rating, _NEAR_SHARE**2)


def add_angle_limits(model: Any) -> None:
    model.angle_limited = pyo.Set(doc="Branches")
    model.angle_range = pyo.Param(model.angle_limited, within=pyo.Any)

    def within_range(m: Any, branch: str, t: int) -> Any:
        near, far, *_ = m.end_data[branch, "from"]
        low, high, inside = m.angle_range[branch]
        across = m.va[near, t] - m.va[far, t]
        if branch in m.switched_branches:  # an open branch has any angle across it
            across = inside + while_closed(m, branch, t, across - inside)
        return low, across, high

    model.angle_difference = deferred_constraint(
        model.angle_limited, model.periods, rule=within_range
    )
    seldom_binding(model.angle_difference, _NEAR_SHARE)
