"""What every solver offers."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from rateio.base.language import _

Status = Literal["optimal", "acceptable", "infeasible", "unbounded", "limit", "late", "failed"]
"""`optimal` and `infeasible` are local findings when they come from Ipopt. `acceptable` met only
Ipopt's looser tolerances. `limit` reached a limit in the solver's own options, and `late` the
time limit of the `Approach`, in which case the message is written for the user."""
Options = Mapping[str, bool | int | float | str]
Lookup = Callable[[Iterable[Any]], NDArray[np.float64]]


class SolverSettings(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def options(self) -> Options: ...
    @property
    def time_limit_s(self) -> float | None: ...


@dataclass(frozen=True)
class Approach:
    """What the caller knows or wants of one nonlinear solve."""

    time_limit_s: float | None = None
    """Wall time for all the attempts together."""
    nearly_feasible: bool = False
    """The variables hold a point worth staying near, such as a solved power flow."""
    optional: bool = False
    """The caller has an answer already, so a large model gets only the quick attempts."""
    task: str = "Ipopt"  # not translated
    """The name under which a long solve reports its iterations."""


USUAL = Approach()


class SolverError(Exception):
    """The solver is missing, or cannot take this model or these options."""


def _unsolved(items: Iterable[Any]) -> NDArray[np.float64]:
    raise SolverError(_("There are no multipliers, because no solution was found."))


@dataclass(frozen=True)
class Solution:
    """How a solve ended. When `solved`, the model's variables hold the solution."""

    status: Status
    message: str
    objective: float = float("nan")
    """With each variable inside its bounds. Ipopt passes them by a hair, which a high price shows."""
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

    def solve(self, approach: Approach = USUAL) -> Solution: ...
