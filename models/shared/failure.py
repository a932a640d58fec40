"""Why the market did not solve: which kind of limit fails, where, when and by how much."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import InfeasibleError, SolveError
from rateio.base.language import _, joined
from rateio.grid.market import Clearing
from rateio.grid.schedule import Schedule
from rateio.grid.violations import Excess, ac_excesses, element_name
from rateio.models.features.feature import System
from rateio.models.shared.check import NetworkCheck, excesses
from rateio.models.shared.elastic import elastic_copy

_STRETCHED_PU = 1e-5
_PLACES_LISTED = 3


def explain_failure(
    instance: Any,
    system: System,
    solve: Callable[[Any, System], Clearing | None],
    message: str,
    of_network: NetworkCheck = ac_excesses,
) -> SolveError:
    """Solve for the least stretch of the limits, and report what had to stretch."""
    schedule, base = system.schedule, system.network.base_mva
    model, added = elastic_copy(instance, system.features)
    lines, held_by = list[str](), list[str]()
    if stretched := solve(model, system):
        sizes_pu = {
            excess: excess.per_unit(base) for excess in excesses(system, stretched, of_network)
        }
        for excess in sorted(sizes_pu, key=lambda each: -np.nansum(sizes_pu[each].clip(min=0))):
            lines += _describe(excess, sizes_pu[excess], schedule)
        failing = _failing_periods(sizes_pu)
        held_by = _reached_meanwhile(sizes_pu, failing)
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
        return SolveError(joined([stopped, *[numerical] * bool(stretched), remedy]))
    heading = _("No feasible operating point was found. The nearest one breaks:")
    if schedule.periods == 1:
        heading = _(
            "No feasible operating point was found in {period}. The nearest one breaks:",
            period=schedule.describe(0),
        )
    listed = (joined(["-", line]) for line in lines)
    return InfeasibleError(
        joined([heading, *listed, joined(_advice(system, held_by, failing))], "\n")
    )


def _advice(system: System, held_by: list[str], failing: Flags) -> Iterator[str]:
    if held_by:
        yield _("Also at their limit then: {limits}.", limits=joined(held_by, ", "))
    yield _("Ease these limits or change the load.")
    for feature in system.features:
        yield from feature.advice(system, failing)


def _failing_periods(size_pu: dict[Excess, Floats]) -> Flags:
    """A limit on energy fails through all the periods before it too."""
    failing = []
    for excess, size in size_pu.items():
        own = (size > _STRETCHED_PU).sum(axis=1) > 0
        failing.append(np.logical_or.accumulate(own[::-1])[::-1] if excess.unit == "MWh" else own)
    return np.asarray(np.any(failing, axis=0))


def _reached_meanwhile(size_pu: dict[Excess, Floats], failing: Flags) -> list[str]:
    """The limits that hold but bind in the failing periods. Easing them may serve as well."""
    counts = {
        excess.limit: int((abs(size[failing]) < _STRETCHED_PU).sum())
        for excess, size in size_pu.items()
        if not excess.is_equality and not (size > _STRETCHED_PU).any()
    }
    return [f"{_(limit)} (×{count})" for limit, count in counts.items() if count]


def _describe(excess: Excess, size_pu: Floats, schedule: Schedule) -> Iterator[str]:
    broken = np.argwhere(size_pu > _STRETCHED_PU)
    if not len(broken):
        return
    amounts = excess.amount[tuple(broken.T)]
    places = [
        _(
            "{element} in {period} by {amount:,.10g} {unit}",
            element=element_name(excess.element_at(broken[k, 1])),
            period=schedule.describe(broken[k, 0]),
            amount=_four_digits(amounts[k]),
            unit=excess.unit,
        )
        for k in np.argsort(-amounts, kind="stable")[:_PLACES_LISTED]
    ]
    if len(broken) > _PLACES_LISTED:
        places.append(_("and {count:,} more", count=len(broken) - _PLACES_LISTED))
    if len(broken) > 1 and excess.unit.startswith("M"):
        places.append(
            _("{amount:,.10g} {unit} in all", amount=_four_digits(amounts.sum()), unit=excess.unit)
        )
    yield joined([_(excess.limit), joined(places, "; ")], ": ")


def _four_digits(amount: float) -> float:
    return float(f"{amount:.4g}")
