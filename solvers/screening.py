"""Limits that seldom bind. Ipopt is given only those near their bounds, and all are checked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rateio.base.arrays import Flags, Floats

if TYPE_CHECKING:
    from rateio.solvers.derivatives import Part

_FEWEST_ROWS = 1000  # with fewer, solving twice costs more than leaving them out saves


def seldom_binding(constraint: Any, near_share: float) -> None:
    """Let a solver leave out each row while its body is under this share of its bound."""
    constraint.near_share = near_share


def near_shares(blocks: Sequence[tuple[Any, int]]) -> Floats:
    """From constraints and their sizes: each row's share, or NaN if Ipopt is always given it."""
    by_block = np.array([getattr(block, "near_share", np.nan) for block, _size in blocks])
    shares = by_block.repeat([size for _block, size in blocks])
    return shares if np.isfinite(shares).sum() >= _FEWEST_ROWS else np.full(len(shares), np.nan)


@dataclass(frozen=True)
class Loading:
    """At one point, and for every row of the model. Both are false for rows not screened."""

    near: Flags
    broken: Flags


class Screen:
    def __init__(self, part: "Part", shares: Floats) -> None:
        import casadi

        self._rows, self._numbers, self._shares = part.rows, part.numbers, shares
        self._bodies = casadi.Function("bodies", [part.x, part.p], [part.values])

    def loading(self, numbers: Floats, lower: Floats, upper: Floats) -> Callable[[Floats], Loading]:
        """The loading at any point, for these values of the model's numbers and bounds."""
        p, bodies = numbers[self._numbers], np.zeros(len(self._rows))
        share = self._shares[self._rows]
        lower, upper = lower[self._rows], upper[self._rows]
        near_lower, near_upper = np.maximum(lower, share * lower), np.minimum(upper, share * upper)

        def outside(low: Floats, high: Floats) -> Flags:
            flags = np.zeros(len(self._shares), dtype=bool)
            flags[self._rows] = ~((low < bodies) & (bodies < high))
            return flags

        def at(x: Floats) -> Loading:
            buffer, evaluate = self._bodies.buffer()
            buffer.set_arg(0, memoryview(x))
            buffer.set_arg(1, memoryview(p))
            buffer.set_res(0, memoryview(bodies))
            evaluate()
            return Loading(outside(near_lower, near_upper), outside(lower, upper))

        return at
