"""The recipe that every model follows, and the blocks that do not depend on its network."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats
from rateio.grid.market import Market
from rateio.models.data import Data, each_period, grouped, members
from rateio.models.features.feature import Draft, Feature, System

Block = Callable[[Draft], None]


def abstract_model(
    draft: Draft, features: Sequence[Feature], add_network: Block, add_costs: Block
) -> Any:
    add_sets(draft.model)
    add_outputs(draft)
    add_production_cost(draft)
    for feature in features:
        feature.add_variables(draft)
    add_network(draft)
    for feature in features:
        feature.add_limits(draft)
    add_costs(draft)
    add_objective(draft)
    draft.model.note_recipe = pyo.BuildAction(rule=_note_recipe)
    return draft.model


def add_sets(model: Any) -> None:
    model.periods = pyo.Set(doc="Numbered from 1")
    model.buses = pyo.Set(doc="By number")
    model.generators = pyo.Set(doc="By name")
    model.base_mva, model.period_hours = pyo.Param(), pyo.Param()


def add_outputs(draft: Draft) -> None:
    model = draft.model
    model.plants_at = pyo.Param(model.buses, within=pyo.Any)

    def add(name: str) -> None:
        low, high = (
            pyo.Param(model.generators, model.periods, mutable=draft.network == "ac")
            for _limit in range(2)
        )
        model.add_component(f"{name}_min", low)
        model.add_component(f"{name}_max", high)

        def bounds(m: Any, g: str, t: int) -> tuple[Any, Any]:
            return getattr(m, f"{name}_min")[g, t], getattr(m, f"{name}_max")[g, t]

        def output(m: Any, bus: int, t: int) -> Any:
            return sum(getattr(m, name)[g, t] for g in m.plants_at[bus])

        model.add_component(name, pyo.Var(model.generators, model.periods, bounds=bounds))
        draft.injections[name].append(output)

    for name in "p" if draft.network == "dc" else "pq":
        add(name)


def add_production_cost(draft: Draft) -> None:
    """Σ coefficient·output^power. Piecewise-linear costs are left to each model."""
    model = draft.model
    model.cost_terms = pyo.Set(dimen=3, doc="('p' or 'q', plant, power)")
    model.cost_coefficient = pyo.Param(
        model.cost_terms, model.periods, mutable=draft.network == "ac"
    )
    draft.costs.append(
        lambda m, t: sum(
            m.cost_coefficient[quantity, g, power, t] * getattr(m, quantity)[g, t] ** power
            for quantity, g, power in m.cost_terms
        )
    )


def add_balances(draft: Draft, quantity: str, of_bus: str) -> None:
    """(1), (2): all that is injected = the load. The duals are therefore prices.

    `of_bus` names any variable that each bus has, to give a row to a bus with nothing at it.
    """
    model, terms = draft.model, draft.injections[quantity]
    model.add_component(f"{quantity}_load", pyo.Param(model.buses, model.periods, mutable=True))

    def balance(m: Any, bus: int, t: int) -> Any:
        injected, load = sum(term(m, bus, t) for term in terms), getattr(m, f"{quantity}_load")
        if type(injected) is int:
            # Only a load can fail here, and Ipopt counts equalities against its free variables.
            return load[bus, t] - 1e-9, 0 * getattr(m, of_bus)[bus, t], load[bus, t] + 1e-9
        return injected == load[bus, t]

    rows = pyo.Constraint(model.buses, model.periods, rule=balance)
    model.add_component(f"{quantity}_balance", rows)


def add_objective(draft: Draft) -> None:
    """(10), (11): all payments over all periods."""
    model = draft.model
    steering = draft.steering if draft.network == "ac" else []
    model.hourly_cost = pyo.Expression(
        model.periods, rule=lambda m, t: sum(term(m, t) for term in draft.costs)
    )
    model.steering_cost = pyo.Expression(
        model.periods, rule=lambda m, t: sum(term(m, t) for term in steering)
    )
    model.total_cost = pyo.Objective(
        rule=lambda m: (
            m.period_hours * sum(m.hourly_cost[t] + m.steering_cost[t] for t in m.periods)
        )
    )


def _note_recipe(instance: Any) -> None:
    """So that what a user adds later can be told from the model's own parts."""
    instance.recipe_components = frozenset(instance.component_map())
    instance.recipe_balances = {
        name: [row.expr for row in instance.component(name).values()]
        for name in instance.recipe_components & {"p_balance", "q_balance"}
    }


def structure(system: System, periods: int) -> Data:
    """For a model of so many periods that can take any of this system's periods."""
    network, buses = system.network, system.network.buses["bus"].tolist()
    plants_at = grouped(system.plants, network.generator_at, len(buses))
    data: Data = {
        "periods": members(range(1, periods + 1)),
        "buses": members(buses),
        "generators": members(system.plants),
        "base_mva": {None: network.base_mva},
        "period_hours": {None: system.schedule.period_hours},
        "plants_at": dict(zip(buses, plants_at, strict=True)),
        "cost_terms": members(_cost_terms(system)),
    }
    for feature in system.features:
        data |= feature.structure(system)
    return data


def values(system: System) -> Data:
    base = system.network.base_mva
    data: Data = {
        "p_min": each_period(system.plants, system.p_min_mw / base),
        "p_max": each_period(system.plants, system.p_max_mw / base),
        "cost_coefficient": {
            (*term, t): coefficient
            for term, series in _cost_terms(system).items()
            for t, coefficient in enumerate(series.tolist(), start=1)
        },
    }
    for feature in system.features:
        data |= feature.values(system)
    return data


def _cost_terms(market: Market) -> dict[tuple[str, str, int], Floats]:
    """Each term's coefficient by period. In AC the linear term is always there, to take any price."""
    plants, base = market.plants, market.network.base_mva
    terms = {
        ("p", g, 1): price * base for g, price in zip(plants, market.energy_price.T, strict=True)
    }
    terms = {key: price for key, price in terms.items() if market.is_ac or price.any()}
    nothing = np.zeros(market.schedule.periods)
    for quantity, curves in market.own_costs.items():
        for plant, power in np.argwhere(curves.polynomial).tolist():
            key = quantity, plants[plant], power
            terms[key] = terms.get(key, nothing) + curves.polynomial[plant, power] * base**power
        if np.ndim(market.available):  # a plant that is out does not pay its curve's cost at 0
            idle, is_out = (
                curves.per_hour(np.zeros((1, len(plants))))[0],
                np.equal(market.available, 0),
            )
            for plant in np.flatnonzero(idle).tolist():
                key = quantity, plants[plant], 0
                terms[key] = terms.get(key, nothing) - idle[plant] * is_out[:, plant]
    return terms
