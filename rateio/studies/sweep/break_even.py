"""The value of a swept price at which two rules cost the same."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from rateio.studies.sweep.design.points import Point
from rateio.studies.sweep.design.values import tidy_number

Differences = Callable[[Sequence[Point]], list[float | None]]
"""The second rule's cost minus the first's at each point, or None where it did not solve."""
_MOST_ROUNDS = 8
_CLOSE_SHARE = 1e-3


@dataclass
class Crossing:
    """Two solved values of the key, between which the difference changes sign."""

    line: Point
    low: float
    high: float
    at_low: float
    at_high: float

    @property
    def value(self) -> float:
        return tidy_number(
            self.low + (self.high - self.low) * self.at_low / (self.at_low - self.at_high)
        )


def crossings(
    key: str, points: Sequence[Point], differences: Sequence[float | None]
) -> list[Crossing]:
    """Along each line of the grid on which only `key` changes."""
    lines: dict[str, list[tuple[float, float, Point]]] = {}
    for point, difference in zip(points, differences, strict=True):
        if difference and key in point.varied:  # a tie lies between its neighbours
            line = replace(point, varied={k: v for k, v in point.varied.items() if k != key})
            name = json.dumps([line.scenario, line.varied], default=str)
            lines.setdefault(name, []).append((point.varied[key], difference, line))
    return [
        Crossing(line, low, high, at_low, at_high)
        for solved in lines.values()
        for (low, at_low, line), (high, at_high, _) in pairwise(sorted(solved, key=lambda s: s[0]))
        if at_low * at_high < 0
    ]


def refine(key: str, found: list[Crossing], solve: Differences) -> None:
    """False position on all crossings at once, until the difference is a thousandth of its span."""
    unsettled = [(c, _CLOSE_SHARE * abs(c.at_high - c.at_low)) for c in found]
    for _ in range(_MOST_ROUNDS):
        trials = [replace(c.line, varied=c.line.varied | {key: c.value}) for c, _ in unsettled]
        remaining = []
        for (crossing, close), difference in zip(unsettled, solve(trials), strict=True):
            if difference is None:
                continue
            if difference * crossing.at_low > 0:
                crossing.low, crossing.at_low = crossing.value, difference
            else:
                crossing.high, crossing.at_high = crossing.value, difference
            if abs(difference) > close:
                remaining.append((crossing, close))
        unsettled = remaining
