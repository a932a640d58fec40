"""The search over the regions of Q, which the non-convex `paper` form needs.

A pattern says, for each plant and side, whether Q is taken to lie beyond the reference. The model
with any pattern overstates the true payment, and equals it where the pattern is right. So solving
and then correcting the pattern never raises the cost.
"""

from collections.abc import Callable, Iterable

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import SolveError
from rateio.grid.market import Clearing
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.rule import by_side

_AT_REFERENCE_MVAR = 1e-6
_MOVED_MVAR = 0.01
_WORTHWHILE_SHARE = 1e-9
_WORTHWHILE_GAIN = 1e-3


class RegionSearch:
    """For one period. Patterns have the shape (1, plants, sides)."""

    def __init__(
        self,
        solve: Callable[[Flags], Clearing],
        reference_mvar: Floats,
        has_kink: Flags,
        pull_beyond: Callable[[OperatingPoint], Floats],
    ) -> None:
        """`pull_beyond` is what each side would gain beyond its reference at a point's prices."""
        self._pull_beyond = pull_beyond
        self._solve, self._reference, self._has_kink = solve, reference_mvar, has_kink
        self._solved: dict[bytes, Clearing] = {}

    def best(self, previous_q_mvar: Floats | None, *, thorough: bool) -> Clearing:
        """Start with no plant beyond its reference, then with each beyond it on its last side."""
        pattern, best = self._descend(np.zeros_like(self._has_kink))
        last_q_mvar = best.q_mvar if previous_q_mvar is None else previous_q_mvar
        pattern, best = self._better((by_side(last_q_mvar) > 0) & self._has_kink, pattern, best)
        pattern, best = self._follow_prices(
            pattern, best, self._has_kink if thorough else self._alike(best)
        )
        while thorough:
            before = best
            for one in np.flatnonzero(self._has_kink).tolist():
                pattern, best = self._better(_flipped(pattern, [one]), pattern, best)
            if best is before:
                break
        return best

    def _alike(self, best: Clearing) -> Flags:
        """Those that the starts may have failed to tell apart.

        That is all of them if none went beyond as another fell short, else those that share a bus.
        """
        u = by_side(best.q_mvar)
        beyond_mvar = (u - self._reference)[self._has_kink & (u > -_MOVED_MVAR)]
        if not ((beyond_mvar > _MOVED_MVAR).any() and (beyond_mvar < -_MOVED_MVAR).any()):
            return self._has_kink
        bus_at = best.point.network.generator_at
        at_bus = np.bincount(bus_at, self._has_kink[0].any(axis=-1))
        return np.asarray(self._has_kink & (at_bus[bus_at, None] > 1))

    def _follow_prices(
        self, pattern: Flags, best: Clearing, among: Flags
    ) -> tuple[Flags, Clearing]:
        """Flip the plants that gain most by it: twice as many after a success, one after a failure.

        Both starts treat like plants alike, so neither finds one of them rising as another falls.
        """
        count = 1
        while True:
            pull = (self._pull_beyond(best.point) * among).ravel()
            beyond = pattern.ravel()
            gain = np.where(beyond, -pull, pull)
            keen = np.argsort(-gain, kind="stable")[:count]
            keen = keen[gain[keen] > _WORTHWHILE_GAIN]
            if not len(keen):
                return pattern, best
            before = best
            pattern, best = self._better(_flipped(pattern, keen), pattern, best)
            if best is before and len(keen) == 1:
                # There may be room for only one of them beyond, and the wrong one may be there.
                rivals = np.where(among.ravel() & (beyond != beyond[keen]), gain, -np.inf)
                if gain[keen[0]] + rivals.max() > _WORTHWHILE_GAIN:
                    swapped = _flipped(pattern, [keen[0], int(rivals.argmax())])
                    pattern, best = self._better(swapped, pattern, best)
                if best is before:
                    return pattern, best
            count = 1 if best is before else 2 * count

    def _better(self, start: Flags, pattern: Flags, best: Clearing) -> tuple[Flags, Clearing]:
        try:
            found_pattern, found = self._descend(start)
        except SolveError:
            return pattern, best  # the limits are the same, so a solution is already in hand
        gain = best.objective - found.objective
        return (
            (found_pattern, found)
            if gain > _WORTHWHILE_SHARE * abs(best.objective)
            else (pattern, best)
        )

    def _descend(self, pattern: Flags) -> tuple[Flags, Clearing]:
        seen = set()
        while True:
            key = pattern.tobytes()
            seen.add(key)
            if key not in self._solved:
                self._solved[key] = self._solve(pattern)
            beyond_mvar = by_side(self._solved[key].q_mvar) - self._reference
            right = np.where(abs(beyond_mvar) <= _AT_REFERENCE_MVAR, pattern, beyond_mvar > 0)
            right &= self._has_kink
            if right.tobytes() in seen:
                return pattern, self._solved[key]
            pattern = right


def _flipped(pattern: Flags, positions: Iterable[int]) -> Flags:
    """`positions` count the flattened pattern. A plant is beyond on one side at most."""
    flipped = pattern.copy()
    for position in positions:
        plant, side = divmod(position, pattern.shape[-1])
        flipped[0, plant] = False
        flipped[0, plant, side] = not pattern[0, plant, side]
    return flipped
