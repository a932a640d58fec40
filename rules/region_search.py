"""The search over the regions of Q, which the non-convex `paper` form needs.

A pattern says, for each plant and side, whether Q is taken to lie beyond the reference. The model
with any pattern overstates the true payment, and equals it where the pattern is right. So solving
and then correcting the pattern never raises the cost.
"""

from collections.abc import Callable

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import SolveError
from rateio.grid.market import Clearing
from rateio.rules.rule import by_side

_AT_REFERENCE_MVAR = 1e-6
_WORTHWHILE_SHARE = 1e-9


class RegionSearch:
    """For one period. Patterns have the shape (1, plants, sides)."""

    def __init__(
        self, solve: Callable[[Flags], Clearing], reference_mvar: Floats, has_kink: Flags
    ) -> None:
        self._solve, self._reference, self._has_kink = solve, reference_mvar, has_kink
        self._solved: dict[bytes, Clearing] = {}

    def best(self, previous_q_mvar: Floats | None, *, thorough: bool) -> Clearing:
        """Start with no plant beyond its reference, then with each beyond it on its last side."""
        pattern, best = self._descend(np.zeros_like(self._has_kink))
        last_q_mvar = best.q_mvar if previous_q_mvar is None else previous_q_mvar
        pattern, best = self._better((by_side(last_q_mvar) > 0) & self._has_kink, pattern, best)
        while thorough:
            before = best
            for _, plant, side in np.argwhere(self._has_kink):
                flipped = pattern.copy()
                flipped[0, plant] = False
                flipped[0, plant, side] = not pattern[0, plant, side]
                pattern, best = self._better(flipped, pattern, best)
            if best is before:
                break
        return best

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
