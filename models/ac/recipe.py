"""The multi-period AC optimal power flow with ancillary services, as a recipe of blocks."""

from typing import Any, Literal

import pyomo.core as pyo

from rateio.models.ac import cone, network
from rateio.models.features.feature import Draft, System
from rateio.models.shared.recipe import abstract_model
from rateio.rules.rule import Rule


def abstract_market(system: System, kind: type[Rule], form: Literal["ac", "cone"] = "ac") -> Any:
    def add_costs(draft: Draft) -> None:
        add_cost_curves(draft)
        add_steadying(draft)
        draft.model.paid_plants = pyo.Set(doc="Those that the rule may pay. Equipment never is")
        kind.add_payment(draft.model)
        draft.model.availability_payment = pyo.Param(draft.model.periods, mutable=True)
        draft.costs.append(lambda m, t: m.reactive_payment[t] + m.availability_payment[t])

    draft = Draft(pyo.AbstractModel(name=f"AC market ({kind.__name__})"), form)
    add_network = network.add_exact_network if form == "ac" else cone.add_cone_network
    return abstract_model(draft, system.features, add_network, add_costs)


def add_cost_curves(draft: Draft) -> None:
    """The highest line of each piecewise-linear curve."""
    model = draft.model
    model.cost_curves = pyo.Set(dimen=2, doc="('p' or 'q', plant)")
    model.cost_lines = pyo.Set(dimen=3, doc="('p' or 'q', plant, line)")
    model.line_data = pyo.Param(model.cost_lines, within=pyo.Any, doc="slope, intercept")
    # Kept in money ÷ base_mva, so that it is of a size with the other variables.
    model.curve_height = pyo.Var(model.cost_curves, model.periods)

    def above_line(m: Any, quantity: str, g: str, line: int, t: int) -> Any:
        slope, intercept = m.line_data[quantity, g, line]
        return m.curve_height[quantity, g, t] >= slope * m.component(quantity)[g, t] + intercept

    model.define_curve_height = pyo.Constraint(model.cost_lines, model.periods, rule=above_line)
    draft.costs.append(
        lambda m, t: m.base_mva * sum(m.curve_height[(*curve, t)] for curve in m.cost_curves)
    )


def add_steadying(draft: Draft) -> None:
    """A small square cost on Q, where many values of it would cost the same."""
    draft.model.steadied_generators = pyo.Set()
    draft.model.steadying_price = pyo.Param(mutable=True)
    draft.steering.append(
        lambda m, t: m.steadying_price * sum(m.q[g, t] ** 2 for g in m.steadied_generators)
    )
