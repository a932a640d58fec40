"""A rolling horizon: each period is solved alone, given the outcome of the one before."""

from collections.abc import Callable

from rateio.base.journal import tracked
from rateio.grid.market import Clearing
from rateio.grid.operating_point import OperatingPoint
from rateio.models.features.feature import System
from rateio.rules.rule import Rule

ClearPeriod = Callable[[System, Rule, OperatingPoint | None, Clearing | None], Clearing]
"""Takes one period's system and rule, the point before it, and a start if there is one."""


def rolled(
    whole: System, whole_rule: Rule, name: str, clear: ClearPeriod, start: Clearing | None
) -> Clearing:
    parts: list[Clearing] = []
    system, rule = whole.period(0), whole_rule.period(0)
    for position in tracked(range(whole.schedule.periods), name):
        before = parts[-1].point if parts else None
        if before:
            system = whole.period(position, (system, parts[-1]))
            rule = whole_rule.period(position, (rule, before))
        parts.append(clear(system, rule, before, start and start.period(position)))
    return Clearing.joined(parts)
