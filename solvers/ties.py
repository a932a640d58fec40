"""Choosing one of a linear model's equally cheap solutions, so that the order of rows never does."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import LinearExpression

from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.highs import Highs
from rateio.solvers.interface import Options, Solution
from rateio.solvers.values import set_values, variable_bounds

_ROOM = 1e-9  # for a row that may repeat others, which Ipopt cannot take as an equality


def share_by_range(
    highs: Highs, solution: Solution, shared: Sequence[Any], zero: float, options: Options
) -> None:
    """Of the cheapest solutions, leaves in the model that with the least Σ (y − lowest)² / range.

    Those solutions are the ones that keep every variable and row that has a price where it is.
    A price below `zero` counts as none. If Ipopt fails, the variables keep what HiGHS found.
    """
    linear = highs.linear
    matrix, lower, upper = linear.constraints()
    lowest, highest = variable_bounds(linear.variables)
    x = np.clip([variable.value for variable in linear.variables], lowest, highest)
    free = (abs(solution.bound_multipliers(linear.variables)) < zero) & (lowest < highest)
    held = (abs(solution.duals(linear.rows)) >= zero) | (lower == upper)
    basic_variables, basic_rows = highs.basis()
    if not ((free & ~basic_variables).any() or (~held & ~basic_rows).any()):
        return
    is_shared = np.zeros(len(x), dtype=bool)
    is_shared[[linear.column_of[id(y)] for y in shared if id(y) in linear.column_of]] = True
    at = np.flatnonzero(free)
    part, activity = matrix[:, at], matrix @ x
    room = np.where(held, _ROOM * basic_rows, np.inf)
    below, above = (
        np.minimum(gap.clip(min=_ROOM), room) for gap in (activity - lower, upper - activity)
    )
    rows = np.flatnonzero(np.diff(part.indptr))

    # Its variables are the steps from HiGHS's solution.
    face, bounds = pyo.ConcreteModel(), np.array([lowest - x, highest - x]).T[at].tolist()
    face.step = pyo.Var(range(len(at)), bounds=lambda m, k: tuple(bounds[k]), initialize=0.0)
    steps, columns, weights = list(face.step.values()), part.indices.tolist(), part.data.tolist()

    def within(m: Any, row: int) -> Any:
        own = slice(part.indptr[row], part.indptr[row + 1])
        body = LinearExpression(
            [weight * steps[k] for weight, k in zip(weights[own], columns[own], strict=True)]
        )
        return (body == 0) if room[row] == 0 else (-float(below[row]), body, float(above[row]))

    face.limit = pyo.Constraint(rows.tolist(), rule=within)
    squares = [
        1 / (high - low) * (step - low) ** 2
        for step, (low, high), counts in zip(steps, bounds, is_shared[at], strict=True)
        if counts
    ]
    face.spread = pyo.Objective(expr=sum(squares))
    if squares and nonlinear_solver(face, "casadi", options).solve().solved:
        x[at] += [step.value for step in steps]
        set_values(linear.variables, x)
