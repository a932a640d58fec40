"""Blocks for plants' output, reserve, ramps and capability. Numbers are the paper's equations."""

from typing import Any

import pyomo.core as pyo


def add_outputs(model: Any) -> None:
    each = (model.generators, model.periods)
    model.p_min = pyo.Param(*each, mutable=True)
    model.p_max = pyo.Param(*each, mutable=True)
    model.q_min = pyo.Param(model.generators, mutable=True)
    model.q_max = pyo.Param(model.generators, mutable=True)
    model.p = pyo.Var(*each, bounds=lambda m, g, t: (m.p_min[g, t], m.p_max[g, t]))
    model.q = pyo.Var(*each, bounds=lambda m, g, t: (m.q_min[g], m.q_max[g]))


def add_reserve(model: Any) -> None:
    """(3): Σ R = the requirement. (5): 0 ≤ R ≤ min(η·ramp, R_max). And P + R ≤ P_max."""
    model.reserve_providers = pyo.Set(doc="Every plant, or none when no reserve is required")
    each = (model.reserve_providers, model.periods)
    model.reserve_required = pyo.Param(model.periods, mutable=True)
    model.reserve_max = pyo.Param(*each, mutable=True)
    model.reserve = pyo.Var(*each, bounds=lambda m, g, t: (0, m.reserve_max[g, t]))

    def requirement(m: Any, t: int) -> Any:
        if not m.reserve_providers:
            return pyo.Constraint.Skip
        return sum(m.reserve[g, t] for g in m.reserve_providers) == m.reserve_required[t]

    model.reserve_requirement = pyo.Constraint(model.periods, rule=requirement)
    model.headroom = pyo.Constraint(
        *each, rule=lambda m, g, t: _committed(m, g, t) <= m.p_max[g, t]
    )


def add_ramps(model: Any) -> None:
    """(4): limits on the step in P + R. In the first period they include the state before it."""
    model.ramp_limited = pyo.Set(doc="Plants")
    each = (model.ramp_limited, model.periods)
    model.step_min = pyo.Param(*each, mutable=True)
    model.step_max = pyo.Param(*each, mutable=True)

    def step(m: Any, g: str, t: int) -> Any:
        before = _committed(m, g, t - 1) if t > 1 else 0
        return m.step_min[g, t], _committed(m, g, t) - before, m.step_max[g, t]

    model.ramp = pyo.Constraint(*each, rule=step)


def add_capability(model: Any) -> None:
    """(P, Q) and (P + R, Q) lie in the polygon. As R ≥ 0, each side can bind only one of them."""
    model.polygon_sides = pyo.Set(dimen=2, doc="(plant, side)")
    model.side_data = pyo.Param(
        model.polygon_sides, within=pyo.Any, doc="P weight, Q weight, limit"
    )

    def inside(m: Any, g: str, side: int, t: int) -> Any:
        p_weight, q_weight, limit = m.side_data[g, side]
        active = _committed(m, g, t) if p_weight > 0 else m.p[g, t]
        return p_weight * active + q_weight * m.q[g, t] <= limit

    model.capability = pyo.Constraint(model.polygon_sides, model.periods, rule=inside)


def _committed(m: Any, g: str, t: int) -> Any:
    return m.p[g, t] + m.reserve[g, t] if g in m.reserve_providers else m.p[g, t]
