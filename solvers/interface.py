"""What every solver offers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Status = Literal["optimal", "acceptable", "infeasible", "unbounded", "limit", "failed"]
"""`optimal` and `infeasible` are local findings when they come from Ipopt. `acceptable` met only
Ipopt's looser tolerances. `limit` ran out of iterations or time."""
Options = Mapping[str, bool | int | float | str]
Lookup = Callable[[Iterable[Any]], NDArray[np.float64]]


class SolverSettings(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def options(self) -> Options: ...


class SolverError(Exception):
    """The solver is missing, or cannot take this model or these options."""


def _unsolved(_: Iterable[Any]) -> NDArray[np.float64]:
    raise SolverError("There are no multipliers, because no solution was found.")


@dataclass(frozen=True)
class Solution:
    """How a solve ended. When `solved`, the model's variables hold the solution."""

    status: Status
    message: str
    objective: float = float("nan")
    duals: Lookup = _unsolved
    """For constraints: d objective / d right-hand side."""
    bound_multipliers: Lookup = _unsolved
    """For variables: d objective / d active bound."""
    solve_nearby: Callable[[], "Solution"] | None = None
    """Where the solver can: solves again from this solution, which suits a small change."""

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "acceptable")


class Solver(Protocol):
    """Bound to one model. Mutable parameters, bounds and fixing may change between solves.

    After any other change to the model, make a new solver.
    """

    name: str

    def solve(self) -> Solution: ...
