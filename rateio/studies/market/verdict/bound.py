"""`--bound`: a cost that no dispatch can beat."""

from collections.abc import Mapping
from typing import Any

from rateio.base.journal import warn
from rateio.base.language import _
from rateio.models.ac.solving import MarketRun
from rateio.models.shared.additions import Additions
from rateio.solvers.interface import Approach, SolverSettings

_NOISE_SHARE, _NOISE_MONEY = 1e-6, 0.005


def relaxed_cost(run: MarketRun, solver: SolverSettings) -> float | str:
    """The optimum of the relaxation, or else a sentence that says why there is none."""
    from rateio.models.ac.bounding import NoBound, least_cost

    system = run.system
    if system.feature(Additions):
        return _("The relaxation would not see what was changed on the instance.")
    # Ipopt's tolerances are partly absolute, and a scheduled case may stand for thousands of hours.
    hours = system.schedule.period_hours if system.is_scheduled else 1.0
    approach = Approach(solver.time_limit_s, task=_("Lower bound: {rule}", rule=run.name))
    try:
        modelled = system.lasting(1.0) if system.is_scheduled else system
        return hours * least_cost(modelled, run.rule, solver, approach)
    except NoBound as cause:
        return str(cause)


def lower_bound(run: MarketRun, bound: float | str, summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a rule's summary gains. The bound is on `objective`."""
    if isinstance(bound, str):
        return _no_bound(bound)
    hours = run.system.schedule.period_hours if run.system.is_scheduled else 1.0
    found = summary["objective"]
    if "reactive_offered" not in summary:
        found = min(found, summary["total"])
    if bound - found > max(_NOISE_MONEY * hours, _NOISE_SHARE * abs(found)):
        return _no_bound(
            _("The relaxation came out above the cost that was found, so one solve is inexact.")
        )
    # Where it is tight, the two differ by the solver's noise.
    return {"lower_bound": min(bound, found)}


def _no_bound(cause: str) -> dict[str, Any]:
    warn(_("A lower bound was asked for, and is not given. {cause}", cause=cause))
    return {"lower_bound": None, "no_bound_because": cause}
