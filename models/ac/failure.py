"""Why the market did not solve: which kind of limit fails, where, when and by how much."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.errors import InfeasibleError, SolveError
from rateio.grid.market import Market
from rateio.grid.schedule import Schedule
from rateio.grid.violations import Excess, excesses
from rateio.models.ac import controls as ac_controls
from rateio.models.ac import instance as ac_instance
from rateio.models.ac.elastic import elastic_copy
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, SolverSettings

_STRETCHED_PU = 1e-5
_PLACES_LISTED = 3


def explain_failure(
    instance: Any, settings: SolverSettings, approach: Approach, market: Market, message: str
) -> SolveError:
    """Solve for the least stretch of the limits, and report what had to stretch."""
    schedule = market.schedule
    when = f" in {schedule.describe(0)}" if schedule.periods == 1 else ""
    model, added = elastic_copy(instance)
    solution = nonlinear_solver(model, settings.name, settings.options).solve(approach)
    lines, held_by = [], []
    if solution.solved:
        stretched = ac_instance.read_clearing(
            model, market, np.nan, solution.status, solution.duals
        )
        stretched = ac_controls.with_settings(model, market, stretched)
        found = sorted(excesses(market, stretched), key=_total_pu, reverse=True)
        lines = [line for excess in found for line in _describe(excess, schedule)]
        held_by = _reached_meanwhile(found)
        amounts = {name: pyo.value(amount) for name, amount in added.items()}
        lines += [
            f"the added constraint {name}: by {a:.4g}"
            for name, a in amounts.items()
            if a > _STRETCHED_PU
        ]
    if not lines:
        finding = (
            " The limits can be met, so the trouble is numerical or the cost is unbounded."
            * solution.solved
        )
        return SolveError(
            f"The solver stopped without a solution{when}: {message}.{finding} "
            "Check the data, raise solver.options.max_iter, or try another --solver."
        )
    advice = f"Also at their limit then: {', '.join(held_by)}. " if held_by else ""
    advice += "Ease these limits or change the load."
    if schedule.first_period > 1 and np.isfinite([market.rise_max_mw, market.fall_max_mw]).any():
        advice += (
            " A rolling run cannot look ahead, and may have ramped itself into a corner: try "
            'market.horizon = "joint" (for a rule by regions, with form = "zhong").'
        )
    heading = f"No feasible operating point was found{when}. The nearest one breaks:"
    return InfeasibleError("\n".join([heading, *(f"- {line}" for line in lines), advice]))


def _total_pu(excess: Excess) -> float:
    return float(np.nansum(excess.amount.clip(min=0)) * excess.per_unit)


def _reached_meanwhile(found: list[Excess]) -> list[str]:
    """The limits that hold but bind in the failing periods. Easing them may serve as well."""
    size_pu = {excess: excess.amount * excess.per_unit for excess in found}
    failing = np.any([(size > _STRETCHED_PU).any(axis=1) for size in size_pu.values()], axis=0)
    counts = {
        excess.limit: int((abs(size[failing]) < _STRETCHED_PU).sum())
        for excess, size in size_pu.items()
        if not excess.is_equality and not (size > _STRETCHED_PU).any()
    }
    return [f"{limit} (×{count})" for limit, count in counts.items() if count]


def _describe(excess: Excess, schedule: Schedule) -> Iterator[str]:
    broken = np.argwhere(excess.amount * excess.per_unit > _STRETCHED_PU)
    if not len(broken):
        return
    amounts = excess.amount[tuple(broken.T)]
    places = [
        f"{excess.elements[broken[k, 1]]} in {schedule.describe(broken[k, 0])} "
        f"by {amounts[k]:.4g} {excess.unit}"
        for k in np.argsort(-amounts, kind="stable")[:_PLACES_LISTED]
    ]
    if len(broken) > _PLACES_LISTED:
        places.append(f"and {len(broken) - _PLACES_LISTED} more")
    if len(broken) > 1 and excess.unit.startswith("M"):
        places.append(f"{amounts.sum():.4g} {excess.unit} in all")
    yield f"{excess.limit}: {'; '.join(places)}"
