"""What every method of tracing offers to the charging rules."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from scipy import sparse

from rateio.base.arrays import Floats, Ints

_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Toll:
    """A price on each MW of usage."""

    rate: Callable[[slice, Floats], Floats]
    """Per MW, for some branches, given the usage that counts on each: (periods, branches)."""
    counterflow_counts: bool = True


@dataclass(frozen=True)
class Takings:
    by_owner: Floats
    """(owners, agents), summed over the periods."""
    by_branch: Floats
    """(periods, branches)"""


class Usage(Protocol):
    """The MW that each agent of one side puts on each branch. The whole matrix is never held."""

    traced_mw: Floats
    """(periods, branches): what the agents' usage adds up to."""

    def mean_mw(self, branches: Ints) -> sparse.csr_array:
        """Branches × agents, averaged over the periods."""

    def collect(self, tolls: Sequence[Toll], owners: sparse.csr_array) -> list[Takings]:
        """What each toll raises. `owners` is branches × owners, with a 1 in each row."""


def blocks(count: int, cells_each: int) -> list[slice]:
    """Slices of `count` items, small enough that a dense array for each stays small."""
    size = max(1, _BLOCK_CELLS // max(1, cells_each))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
