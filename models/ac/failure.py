"""Why the market did not solve: which kind of limit fails, where, when and by how much."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.errors import InfeasibleError, SolveError
from rateio.base.language import _, joined
from rateio.grid.market import Market
from rateio.grid.schedule import Schedule
from rateio.grid.violations import LIMITS, Excess, element_name, excesses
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
            _("the added constraint {name}: by {amount:.4g}", name=name, amount=a)
            for name, a in amounts.items()
            if a > _STRETCHED_PU
        ]
    if not lines:
        stopped = _("The solver stopped without a solution: {cause}.", cause=message)
        if schedule.periods == 1:
            stopped = _(
                "The solver stopped without a solution in {period}: {cause}.",
                period=schedule.describe(0),
                cause=message,
            )
        numerical = _(
            "The limits can be met, so the trouble is numerical or the cost is unbounded."
        )
        remedy = _("Check the data, raise solver.options.max_iter, or try another --solver.")
        return SolveError(joined([stopped, *[numerical] * solution.solved, remedy]))
    heading = _("No feasible operating point was found. The nearest one breaks:")
    if schedule.periods == 1:
        heading = _(
            "No feasible operating point was found in {period}. The nearest one breaks:",
            period=schedule.describe(0),
        )
    listed = (joined(["-", line]) for line in lines)
    return InfeasibleError(joined([heading, *listed, joined(_advice(market, held_by))], "\n"))


def _advice(market: Market, held_by: list[str]) -> Iterator[str]:
    if held_by:
        yield _("Also at their limit then: {limits}.", limits=joined(held_by, ", "))
    yield _("Ease these limits or change the load.")
    ramped = np.isfinite([market.rise_max_mw, market.fall_max_mw]).any()
    if market.schedule.first_period > 1 and ramped:
        yield _(
            "A rolling run cannot look ahead, and may have ramped itself into a corner: try "
            'market.horizon = "joint" (for a rule by regions, with form = "zhong").'
        )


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
    return [f"{_(LIMITS[limit])} (×{count})" for limit, count in counts.items() if count]


def _describe(excess: Excess, schedule: Schedule) -> Iterator[str]:
    broken = np.argwhere(excess.amount * excess.per_unit > _STRETCHED_PU)
    if not len(broken):
        return
    amounts = excess.amount[tuple(broken.T)]
    places = [
        _(
            "{element} in {period} by {amount:.4g} {unit}",
            element=element_name(excess.elements[broken[k, 1]]),
            period=schedule.describe(broken[k, 0]),
            amount=amounts[k],
            unit=excess.unit,
        )
        for k in np.argsort(-amounts, kind="stable")[:_PLACES_LISTED]
    ]
    if len(broken) > _PLACES_LISTED:
        places.append(_("and {count:,} more", count=len(broken) - _PLACES_LISTED))
    if len(broken) > 1 and excess.unit.startswith("M"):
        places.append(_("{amount:.4g} {unit} in all", amount=amounts.sum(), unit=excess.unit))
    yield joined([_(LIMITS[excess.limit]), joined(places, "; ")], ": ")
