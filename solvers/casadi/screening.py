"""Limits that seldom bind. Ipopt is given only those near their bounds, and all are checked."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rateio.base.arrays import Flags, Floats

if TYPE_CHECKING:
    from rateio.solvers.casadi.derivatives import Part

_FEWEST_ROWS = 1000  # with fewer, solving twice costs more than leaving them out saves
_FIRST_FAIR_ITERATION = 3
_FAIR_VIOLATION = 0.1
_MOST_BROKEN_OFF = 8
_ASTRAY_SHARE = 0.05


def seldom_binding(constraint: Any, near_share: float) -> None:
    """Let a solver leave out each row while its body is under this share of its bound."""
    constraint.near_share = near_share


def near_shares(blocks: Sequence[tuple[Any, int]]) -> Floats:
    """From constraints and their sizes: each row's share, or NaN if Ipopt is always given it."""
    by_block = np.array([getattr(block, "near_share", np.nan) for block, _size in blocks])
    shares = by_block.repeat([size for _block, size in blocks])
    return shares if np.isfinite(shares).sum() >= _FEWEST_ROWS else np.full(len(shares), np.nan)


class Screen:
    """Evaluates a model's screened rows."""

    def __init__(self, part: "Part", shares: Floats) -> None:
        import casadi

        self._part, self._shares = part, shares
        self._bodies = casadi.Function("bodies", [part.x, part.p], [part.values])

    def selection(self, numbers: Floats, lower: Floats, upper: Floats) -> "Selection":
        rows = self._part.rows
        p, values = numbers[self._part.numbers], np.zeros(len(rows))

        def bodies(x: Floats) -> Floats:
            buffer, evaluate = self._bodies.buffer()
            buffer.set_arg(0, x.data)
            buffer.set_arg(1, p.data)
            buffer.set_res(0, values.data)
            evaluate()
            return values

        return Selection(bodies, self._shares, lower[rows], upper[rows])


class Selection:
    """The screened rows that Ipopt is given in one attempt. They only grow."""

    def __init__(
        self, bodies: Callable[[Floats], Floats], shares: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._bodies, self._screened = bodies, ~np.isnan(shares)
        share = shares[self._screened]
        self._bounds = lower, upper
        self._near_bounds = np.maximum(lower, share * lower), np.minimum(upper, share * upper)
        self._given, self._came_near = np.zeros((2, len(share)), dtype=bool)
        self._rounds = 0
        self.broken = 0
        """How many of the rows left out were broken, when last looked at."""

    @property
    def is_far_astray(self) -> bool:
        """Whether so many were broken that the point is a worse start than the first one."""
        return self.broken > max(_FEWEST_ROWS, _ASTRAY_SHARE * len(self._given))

    @property
    def given(self) -> Flags:
        """For every row of the model."""
        flags = self._screened.copy()
        flags[self._screened] = self._given
        return flags

    def begin(self, x: Floats, *, every: bool) -> None:
        self.enough_at(x)
        self._came_near |= every
        self.extend()

    def enough_at(self, x: Floats) -> bool:
        bodies = self._bodies(x)
        self._came_near |= _outside(bodies, *self._near_bounds)
        self.broken = int((_outside(bodies, *self._bounds) & ~self._given).sum())
        return not self.broken

    def still_enough(self, x: Floats, iteration: int, violation: float) -> bool:
        """During a run: once an iterate is a fair guide, there is no use in finishing without a row."""
        fair = iteration >= _FIRST_FAIR_ITERATION and violation < _FAIR_VIOLATION
        return not fair or self._rounds > _MOST_BROKEN_OFF or self.enough_at(x)

    def extend(self) -> None:
        self._given, self.broken = self._came_near.copy(), 0
        self._rounds += 1


def _outside(values: Floats, low: Floats, high: Floats) -> Flags:
    return ~((low < values) & (values < high))
