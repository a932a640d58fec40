"""Blocks for what is paid. Prices are per hour and per unit of power."""

from typing import Any

import pyomo.core as pyo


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


def add_objective(model: Any) -> None:
    """(10), (11): all payments over all periods."""
    model.total_cost = pyo.Objective(
        rule=lambda m: (
            m.period_hours
            * sum(
                m.production_cost[t]
                + m.reserve_payment[t]
                + m.reactive_payment[t]
                + m.steering_cost[t]
                for t in m.periods
            )
        )
    )
