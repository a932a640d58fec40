"""Blocks for what is paid. Prices are per hour and per unit of power."""

from typing import Any

import pyomo.core as pyo

from rateio.grid.market import SIDE_SIGNS, SIDES

_SIGN = dict(zip(SIDES, SIDE_SIGNS.tolist(), strict=True))


def add_production_cost(model: Any) -> None:
    """Σ coefficient·output^power, plus the highest line of each piecewise-linear curve."""
    model.cost_terms = pyo.Set(dimen=3, doc="('p' or 'q', plant, power)")
    model.cost_coefficient = pyo.Param(model.cost_terms, model.periods, mutable=True)
    model.cost_curves = pyo.Set(dimen=2, doc="('p' or 'q', plant)")
    model.cost_lines = pyo.Set(dimen=3, doc="('p' or 'q', plant, line)")
    model.line_data = pyo.Param(model.cost_lines, within=pyo.Any, doc="slope, intercept")
    # Kept in money ÷ base_mva, so that it is of a size with the other variables.
    model.curve_height = pyo.Var(model.cost_curves, model.periods)

    def above_line(m: Any, quantity: str, g: str, line: int, t: int) -> Any:
        slope, intercept = m.line_data[quantity, g, line]
        return m.curve_height[quantity, g, t] >= slope * m.component(quantity)[g, t] + intercept

    def cost(m: Any, t: int) -> Any:
        terms = (
            m.cost_coefficient[quantity, g, power, t] * m.component(quantity)[g, t] ** power
            for quantity, g, power in m.cost_terms
        )
        return sum(terms) + m.base_mva * sum(m.curve_height[(*curve, t)] for curve in m.cost_curves)

    model.define_curve_height = pyo.Constraint(model.cost_lines, model.periods, rule=above_line)
    model.production_cost = pyo.Expression(model.periods, rule=cost)


def add_reserve_payment(model: Any) -> None:
    """(8): R·max(0, price − PLD), with the maximum taken in the data."""
    model.reserve_price = pyo.Param(model.reserve_providers, model.periods, mutable=True)
    model.reserve_payment = pyo.Expression(
        model.periods,
        rule=lambda m, t: sum(m.reserve_price[g, t] * m.reserve[g, t] for g in m.reserve_providers),
    )


def add_no_reactive_payment(model: Any) -> None:
    model.reactive_payment = pyo.Expression(model.periods, initialize=0.0)


def add_custo1_payment(model: Any) -> None:
    """(7): TSA·|Q|, where minimising presses q_size down onto |Q|."""
    each = (model.generators, model.periods)
    model.tsa = pyo.Param(*each, mutable=True)
    model.q_size = pyo.Var(*each)
    model.define_q_size = pyo.Constraint(
        model.generators, SIDES, model.periods,
        rule=lambda m, g, side, t: m.q_size[g, t] >= _SIGN[side] * m.q[g, t],
    )  # fmt: skip
    model.reactive_payment = pyo.Expression(
        model.periods, rule=lambda m, t: sum(m.tsa[g, t] * m.q_size[g, t] for g in m.generators)
    )


def add_custo2_payment(model: Any) -> None:
    """(11): on each side, ψ·max(0, u − d) + ½·ω·max(0, u − ρ)² − s·ψ·(u − ρ).

    u is Q signed for that side. With s = 0 this is the convex `zhong` form. The `paper` form is
    its least value over s in {0, 1}, which a search outside the model looks for.
    """
    model.q_sides = pyo.Set(
        dimen=2, initialize=lambda m: [(g, s) for g in m.generators for s in SIDES]
    )
    each = (model.q_sides, model.periods)
    model.dead_band = pyo.Param(*each, mutable=True, doc="d")
    model.q_reference = pyo.Param(*each, mutable=True, doc="ρ")
    model.loss_price = pyo.Param(*each, mutable=True, doc="ψ")
    model.opportunity_price = pyo.Param(*each, mutable=True, doc="ω")
    model.rebate = pyo.Param(*each, mutable=True, doc="s·ψ")
    model.q_paid = pyo.Var(*each, bounds=(0, None))
    model.q_beyond = pyo.Var(*each, doc="Needs no bound: its square already draws it to 0")

    def payment(m: Any, g: str, side: str, t: int) -> Any:
        key = g, side, t
        return (
            m.loss_price[key] * m.q_paid[key]
            + 0.5 * m.opportunity_price[key] * m.q_beyond[key] ** 2
            - m.rebate[key] * (_SIGN[side] * m.q[g, t] - m.q_reference[key])
        )

    model.define_q_paid = pyo.Constraint(
        *each,
        rule=lambda m, g, s, t: _SIGN[s] * m.q[g, t] - m.q_paid[g, s, t] <= m.dead_band[g, s, t],
    )
    model.define_q_beyond = pyo.Constraint(
        *each,
        rule=lambda m, g, s, t: (
            _SIGN[s] * m.q[g, t] - m.q_beyond[g, s, t] <= m.q_reference[g, s, t]
        ),
    )
    model.reactive_payment = pyo.Expression(
        model.periods, rule=lambda m, t: sum(payment(m, g, side, t) for g, side in m.q_sides)
    )


def add_objective(model: Any) -> None:
    """(10), (11): all payments over all periods."""
    model.total_cost = pyo.Objective(
        rule=lambda m: (
            m.period_hours
            * sum(
                m.production_cost[t] + m.reserve_payment[t] + m.reactive_payment[t]
                for t in m.periods
            )
        )
    )
