"""`--bound`: a cost that no dispatch can beat, and whether it proves the order of the rules."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from rateio.base.journal import warn
from rateio.base.language import _

if TYPE_CHECKING:
    from rateio.models.ac.solving import MarketRun
    from rateio.studies.inputs.schema import SolverSection

_NOISE_SHARE, _NOISE_MONEY = 1e-6, 0.005


def lower_bound(
    run: "MarketRun", summary: Mapping[str, Any], solver: "SolverSection"
) -> dict[str, Any]:
    """What a rule's summary gains. The bound is on `objective`."""
    from rateio.models.ac.bounding import NoBound, least_cost
    from rateio.solvers.interface import Approach

    market = run.system
    # Ipopt's tolerances are partly absolute, and a scheduled case may stand for thousands of hours.
    hours = market.schedule.period_hours if market.is_scheduled else 1.0
    approach = Approach(solver.time_limit_s, task=_("Lower bound: {rule}", rule=run.name))
    try:
        modelled = market.lasting(1.0) if market.is_scheduled else market
        bound = hours * least_cost(modelled, run.rule, solver, approach)
    except NoBound as cause:
        return no_bound(str(cause))
    found = summary["objective"]
    if "reactive_offered" not in summary:
        found = min(found, summary["total"])
    if bound - found > max(_NOISE_MONEY * hours, _NOISE_SHARE * abs(found)):
        return no_bound(
            _("The relaxation came out above the cost that was found, so one solve is inexact.")
        )
    return {
        "lower_bound": min(bound, found)
    }  # where it is tight, they differ by the solver's noise


def no_bound(cause: str) -> dict[str, Any]:
    warn(_("A lower bound was asked for, and is not given. {cause}", cause=cause))
    return {"lower_bound": None, "no_bound_because": cause}


def ranking(summary: Mapping[str, Any], names: list[str]) -> list[str]:
    """From the cheapest rule to the dearest."""
    return sorted(names, key=lambda name: summary[name]["total"])


def proves(summary: Mapping[str, Any], cheaper: str, dearer: str) -> bool:
    """Whether no dispatch under the dearer rule can match what was found under the cheaper.

    A better dispatch need not lower a payment that it does not minimise, so that proves nothing.
    """
    bound = summary[dearer].get("lower_bound")
    if bound is None or any("reactive_offered" in summary[name] for name in (cheaper, dearer)):
        return False
    return bool(bound - summary[cheaper]["total"] > summary["tie_within"])


def order_proved(summary: Mapping[str, Any]) -> bool:
    return all(proves(summary, *pair) for pair in pairwise(ranking(summary, summary["rules"])))
