"""Solving markets under each of their rules, on every core."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.models.ac.solving import Answer, MarketRun
from rateio.solvers.interface import SolverSettings
from rateio.studies.market.outcome import require_settlement_as_modelled
from rateio.studies.market.verdict.bound import relaxed_cost
from rateio.studies.market.verdict.crossing import Crossing

if TYPE_CHECKING:
    from rateio.studies.security.guard import Guard

CONVEX = "/convex"  # ends the name of a rule's convex form, which is solved beside it
_Found = tuple[Answer | None, float | str | None]
"""An answer, and its lower bound or the reason that there is none."""


@dataclass(frozen=True)
class Contest:
    """One market, with a run for each rule."""

    runs: Mapping[str, MarketRun]
    guard: "Guard | None"
    bounding: SolverSettings | None = None
    bounds: dict[str, float | str | None] = field(default_factory=dict)
    """Filled in by `decided`."""


def decided(contests: Sequence[Contest]) -> list[Crossing]:
    pieces = [partial(_solve, each, name) for each in contests for name in each.runs]
    found, crossings = iter(side_by_side(pieces)), []
    for each in contests:
        own = {name: next(found) for name in each.runs}
        each.bounds.update({name: bound for name, (_answer, bound) in own.items()})
        crossings.append(Crossing(each.runs, {name: a for name, (a, _bound) in own.items() if a}))
    return crossings


def _solve(contest: Contest, name: str) -> _Found:
    """A convex form is only a cross-check, so the comparison goes on if it has no solution."""
    run, guard, is_asked = contest.runs[name], contest.guard, not name.endswith(CONVEX)
    try:
        answer = guard.answer(run) if guard else run.answer()
        require_settlement_as_modelled(run, answer.clearing)
    except SolveError as error:
        if not is_asked:
            return None, None
        raise type(error)(_("Under {rule}: {cause}", rule=run.name, cause=error.args[0])) from None
    return answer, relaxed_cost(run, contest.bounding) if contest.bounding and is_asked else None
