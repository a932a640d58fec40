"""A problem whose answer is known, on which any solver can be tried."""

from typing import Any

import pyomo.core as pyo

from rateio.base.language import _
from rateio.solvers.interface import Solution


def known_problem() -> Any:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 10))
    model.least = pyo.Constraint(expr=model.x >= 3)
    model.cost = pyo.Objective(expr=model.x**2)
    return model


def missed_answer(solution: Solution) -> str | None:
    if abs(solution.objective - 9) < 1e-4:
        return None
    return _("It missed a known answer: {message}.", message=solution.message.rstrip("."))
