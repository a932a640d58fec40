"""A copy of a model whose limits can stretch, to find out why it is infeasible."""

from collections.abc import Iterable
from typing import Any

import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from rateio.models.features.feature import Feature

# The price of stretching by one per unit. Where two limits conflict, the cheaper one is named:
# reserve first, then the network's limits and ramps, then plants' size, and physics last.
_NETWORK_WEIGHTS = {
    "p_balance": 100,
    "q_balance": 100,
    "define_flow": None,
    "define_tie_flow": None,
}
_BOUND_WEIGHTS = {"vm": 1.0, "flow": 1.0, "q": 1.5, "p": 3.0}
_ADDED_WEIGHT = 0.5  # and less for each later one, so that the newest of two in conflict is named
_LOWEST_VM_PU = 0.05


def elastic_copy(instance: Any, features: Iterable[Feature]) -> tuple[Any, dict[str, Any]]:
    """The copy, which minimises total stretch, and the stretch of each constraint a user added."""
    model = instance.clone()
    limits = [
        (constraint.parent_component().local_name, constraint)
        for constraint in model.component_data_objects(pyo.Constraint, active=True)
    ]
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()
    model.stretch = pyo.VarList(bounds=(0, None), initialize=0.0)
    model.stretched = pyo.ConstraintList()
    costs, added = [], {}
    users = dict.fromkeys(name for name, _row in limits if name not in model.recipe_components)
    weights: dict[str, float | None] = {**_NETWORK_WEIGHTS}
    weights |= {name: _ADDED_WEIGHT / (1 + k / 2) for k, name in enumerate(users)}
    for feature in features:
        weights |= feature.stretch_prices

    def stretch(lower: Any, body: Any, upper: Any, weight: float) -> Any:
        if lower is None and upper is None:
            return 0.0
        up, down = (0.0 if bound is None else model.stretch.add() for bound in (lower, upper))
        model.stretched.add(
            body + up - down == lower if lower == upper else (lower, body + up - down, upper)
        )
        costs.append(weight * (up + down))
        return up + down

    for family, constraint in limits:
        if (weight := weights.get(family, 1.0)) is None:
            continue
        constraint.deactivate()
        if family.startswith("define_"):
            continue  # these only feed the cost, which is gone
        if family == "rating":
            weight /= 2 * constraint.ub**0.5  # its body is a square
        elif family in users:  # written in MW, it must weigh what it would in per unit
            terms = generate_standard_repn(constraint.body, quadratic=False).linear_coefs
            weight /= max([1.0, *map(abs, terms)])
        amount = stretch(constraint.lb, constraint.body, constraint.ub, weight)
        if family in users:
            added[constraint.name] = amount
    for name, weight in _BOUND_WEIGHTS.items():
        for entry in getattr(model, name).values() if name in model.recipe_components else ():
            stretch(entry.lb, entry, entry.ub, weight)
            # No plant is turned into a load, and no voltage collapses to nothing.
            floor = _LOWEST_VM_PU if name == "vm" else None
            entry.bounds = (min(entry.lb, 0) if name == "p" else floor, None)
    model.total_stretch = pyo.Objective(expr=sum(costs))
    return model, added
