"""The whole dispatch as one Pyomo model, in per unit, with every period, device and limit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.models.data import Data, each, each_period, grouped, members
from rateio.models.dispatch.offers import stretches
from rateio.models.features.feature import Draft, System
from rateio.models.shared import recipe


def abstract_dispatch(system: System, add_network: recipe.Block) -> Draft:
    draft = Draft(pyo.AbstractModel("dispatch"), "dc")
    recipe.abstract_model(draft, system.features, add_network, add_piecewise_costs)
    return draft


def add_piecewise_costs(draft: Draft) -> None:
    """A plant with such a cost gives its minimum, plus what is taken from each straight stretch."""
    model = draft.model
    model.stretches, model.piecewise_plants = pyo.Set(), pyo.Set()
    model.stretches_of = pyo.Param(model.generators, within=pyo.Any)
    model.stretch_price = pyo.Param(model.stretches)
    model.stretch_width = pyo.Param(model.stretches, model.periods)
    model.fixed_cost = pyo.Param(model.periods, doc="Whatever is dispatched")
    model.taken = pyo.Var(
        model.stretches, model.periods, bounds=lambda m, *k: (0, m.stretch_width[k])
    )

    def output(m: Any, g: str, t: int) -> Any:
        return m.p[g, t] - sum(m.taken[k, t] for k in m.stretches_of[g]) == m.p_min[g, t]

    model.define_p = pyo.Constraint(model.piecewise_plants, model.periods, rule=output)
    draft.costs.append(
        lambda m, t: m.fixed_cost[t] + sum(m.stretch_price[k] * m.taken[k, t] for k in m.stretches)
    )
    draft.shared_by_range.append("taken")


def dispatch_data(system: System) -> Data:
    """A price of spilling is a negative `energy_price`, beside the cost of spilling it all."""
    curves, base, periods = system.own_costs["p"], system.network.base_mva, system.schedule.periods
    plant, start_mw, end_mw, slope = stretches(curves)
    low_mw, high_mw = system.p_min_mw[:, plant], system.p_max_mw[:, plant]
    width_mw = (np.minimum(end_mw, high_mw) - np.maximum(start_mw, low_mw)).clip(min=0)
    at_minimum = replace(curves, polynomial=0 * curves.polynomial).per_hour(system.p_min_mw)
    fixed_cost = (at_minimum - system.energy_price * system.p_max_mw).sum(axis=1)
    numbers = range(len(plant))
    of_plants = grouped(numbers, plant, len(system.plants))
    return {
        **recipe.structure(system, periods),
        **recipe.values(system),
        "stretches": members(numbers),
        "piecewise_plants": members(system.plants[np.unique(plant)]),
        "stretches_of": dict(zip(system.plants, of_plants, strict=True)),
        "stretch_price": each(numbers, slope * base),
        "stretch_width": each_period(numbers, width_mw / base),
        "fixed_cost": each(range(1, periods + 1), fixed_cost),
    }
