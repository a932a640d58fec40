"""Blocks for the AC network, in polar voltages and per unit."""

from typing import Any

import pyomo.core as pyo

from rateio.solvers.casadi.screening import seldom_binding
from rateio.solvers.pyomo_private import DeferredConstraint, DeferredExpression

_NEAR_SHARE = 0.6  # of a rating or an angle limit


def add_sets(model: Any) -> None:
    model.periods = pyo.Set(doc="Numbered from 1")
    model.buses = pyo.Set(doc="By number")
    model.generators = pyo.Set(doc="By name")
    model.ends = pyo.Set(dimen=2, doc="(branch, 'from' or 'to')")
    model.base_mva = pyo.Param()
    model.period_hours = pyo.Param()


def add_voltages(model: Any) -> None:
    """(6): vm_min ≤ vm ≤ vm_max. One bus in each island fixes the angle."""
    model.vm_min = pyo.Param(model.buses, mutable=True)
    model.vm_max = pyo.Param(model.buses, mutable=True)
    model.reference_va = pyo.Param(model.buses, default=None, within=pyo.Any)
    model.vm = pyo.Var(
        model.buses, model.periods, bounds=lambda m, b, t: (m.vm_min[b], m.vm_max[b])
    )
    model.va = pyo.Var(model.buses, model.periods, bounds=lambda m, b, t: (m.reference_va[b],) * 2)


def add_flows(model: Any) -> None:
    """Power into a branch at one end: S = V_near·conj(y_own·V_near + y_mutual·V_far)."""
    model.end_data = pyo.Param(
        model.ends,
        within=pyo.Any,
        doc="near bus, far bus, g_own, b_own, |y_mutual|, angle(y_mutual)",
    )

    def voltages(m: Any, branch: str, end: str, t: int) -> tuple[Any, Any, Any]:
        """Near, far, and the angle between. A tap that has moved scales its own end's voltage."""
        near, far, *_ = m.end_data[branch, end]
        vm_near, vm_far, across = m.vm[near, t], m.vm[far, t], m.va[near, t] - m.va[far, t]
        if branch not in m.tapped_branches:
            return vm_near, vm_far, across
        turns = m.stored_tap[branch] / m.tap_ratio[branch, t]
        return (
            (vm_near * turns, vm_far, across)
            if end == "from"
            else (vm_near, vm_far * turns, across)
        )

    def p_flow(m: Any, branch: str, end: str, t: int) -> Any:
        _, _, g_own, _, mutual, angle = m.end_data[branch, end]
        near, far, across = voltages(m, branch, end, t)
        return near * (g_own * near + mutual * far * pyo.cos(across - angle))

    def q_flow(m: Any, branch: str, end: str, t: int) -> Any:
        _, _, _, b_own, mutual, angle = m.end_data[branch, end]
        near, far, across = voltages(m, branch, end, t)
        return near * (-b_own * near + mutual * far * pyo.sin(across - angle))

    model.p_flow = DeferredExpression(model.ends, model.periods, rule=p_flow)
    model.q_flow = DeferredExpression(model.ends, model.periods, rule=q_flow)


def add_balances(model: Any) -> None:
    """(1), (2): generation − shunt − flows out = load. The duals are therefore prices."""
    model.p_load = pyo.Param(model.buses, model.periods, mutable=True)
    model.q_load = pyo.Param(model.buses, model.periods, mutable=True)
    model.bus_data = pyo.Param(
        model.buses, within=pyo.Any, doc="plants, branch ends, shunt g, shunt b"
    )

    def balance(m: Any, bus: int, t: int, output: Any, flow: Any, shunt: float, load: Any) -> Any:
        plants, ends, _, _ = m.bus_data[bus]
        switched = output is m.q and bus in m.switched_buses
        if not (plants or ends or shunt or switched):
            # Only a load can fail here, and Ipopt counts equalities against its free variables.
            return -1e-9, load[bus, t] + 0 * m.vm[bus, t], 1e-9
        drawn = [flow[(*end, t)] for end in ends]
        if switched:
            drawn.append((shunt - m.shunt_change[bus, t]) * m.vm[bus, t] ** 2)
        elif shunt:
            drawn.append(shunt * m.vm[bus, t] ** 2)
        return sum(output[plant, t] for plant in plants) - sum(drawn) == load[bus, t]

    model.p_balance = pyo.Constraint(
        model.buses,
        model.periods,
        rule=lambda m, b, t: balance(m, b, t, m.p, m.p_flow, m.bus_data[b][2], m.p_load),
    )
    model.q_balance = pyo.Constraint(
        model.buses,
        model.periods,
        rule=lambda m, b, t: balance(m, b, t, m.q, m.q_flow, -m.bus_data[b][3], m.q_load),
    )


def add_ratings(model: Any) -> None:
    """P² + Q² ≤ rating² at both ends. For a rating of current, (P² + Q²) / V²."""
    model.rated_ends = pyo.Set(dimen=2)
    model.rating_squared = pyo.Param(model.rated_ends, mutable=True)
    model.rated_by_current = pyo.Set(doc="Branches")

    def rating(m: Any, k: str, end: str, t: int) -> Any:
        squared = m.p_flow[k, end, t] ** 2 + m.q_flow[k, end, t] ** 2
        if k in m.rated_by_current:
            near, _, _, _, _, _ = m.end_data[k, end]
            squared = squared / m.vm[near, t] ** 2
        return squared <= m.rating_squared[k, end]

    model.rating = DeferredConstraint(model.rated_ends, model.periods, rule=rating)
    seldom_binding(model.rating, _NEAR_SHARE**2)


def add_angle_limits(model: Any) -> None:
    model.angle_limited = pyo.Set(doc="Branches")
    model.angle_range = pyo.Param(model.angle_limited, within=pyo.Any)

    def within_range(m: Any, branch: str, t: int) -> Any:
        near, far, *_ = m.end_data[branch, "from"]
        low, high = m.angle_range[branch]
        return low, m.va[near, t] - m.va[far, t], high

    model.angle_difference = DeferredConstraint(
        model.angle_limited, model.periods, rule=within_range
    )
    seldom_binding(model.angle_difference, _NEAR_SHARE)
