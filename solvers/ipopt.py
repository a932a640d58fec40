"""What both routes to Ipopt share: its settings, and the order in which they are tried."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from rateio.base.language import _
from rateio.solvers.interface import Approach, Options, Solution, SolverError

_ALWAYS: Options = {
    # Ipopt's own defaults would accept a mismatch of 0.01 per unit as "acceptable".
    "constr_viol_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-5,
    # Before 3.14, Ipopt ends by moving each variable up to 1e-8 back inside its bounds. Across a
    # closed switch, so small a change of voltage unbalances the buses.
    "honor_original_bounds": "no",
}
LARGE_VARIABLES = 3000
_LEAN: Options = {
    "tol": 1e-7,  # Ipopt's 1e-8 is below the rounding error of networks with very short branches
    "compl_inf_tol": 1e-6,
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}
_QUICK: Options = {**_LEAN, "mu_strategy": "adaptive", "max_iter": 200}
_QUICK_AT_SIZE: Options = {**_QUICK, "acceptable_iter": 6}  # more only stir the rounding error
_AT_REST: Options = {
    "acceptable_iter": 6,
    "acceptable_tol": 1e-3,
    "acceptable_obj_change_tol": 1e-9,
    "acceptable_compl_inf_tol": 1e-4,
    "acceptable_constr_viol_tol": 1e-6,
}
"""Limits that only just hold make the multipliers noisy, at a point that no longer moves."""
_STAYING_NEAR: Options = {
    **_LEAN,
    "mu_strategy": "monotone",
    "mu_init": 1e-2,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "max_iter": 300,
}
_FOLLOWING: Options = {
    **_QUICK,
    **_AT_REST,
    "mu_max": 0.1,
    "mu_min": 1e-9,
    "adaptive_mu_globalization": "never-monotone-mode",
}
"""For a large model that is nearly feasible. It takes half the iterations of staying near."""
_SETTLING: Options = {
    **_FOLLOWING,
    "max_iter": 120,
    "bound_push": 1e-3,
    "bound_frac": 1e-3,
    "slack_bound_push": 1e-3,
    "constr_mult_init_max": 1e6,
    "neg_curv_test_tol": 1e-11,  # or it would crawl along the flat ridges between twin elements
}
"""The same, from a solution, which lies on many bounds."""


def _resumed(push: float, multiplier_push: float, slack_push: float) -> Options:
    """For a start that comes with its multipliers: how far each is moved off its bound."""
    return {
        "warm_start_init_point": "yes",
        "warm_start_bound_push": push,
        "warm_start_mult_bound_push": multiplier_push,
        "warm_start_slack_bound_push": slack_push,
    }


_AFRESH: Options = {**_resumed(1e-3, 1.0, 0.3), "warm_start_slack_bound_frac": 0.3}
"""After many new rows, which need room between their slacks and their bounds."""
_CARRYING_ON = _resumed(1e-6, 1e-6, 1e-4)
"""After a few new rows, when what was done so far is worth keeping."""
_STALL_VIOLATION = 0.1


@dataclass(frozen=True)
class Attempt:
    """One way of running Ipopt."""

    tuning: Options
    from_solution: bool = False
    """It starts from the last solution and its multipliers."""
    screens: bool = True
    """A route that can may leave out the rows that are far from binding."""
    after_new_rows: Options = field(default_factory=lambda: _AFRESH)
    patience: int | None = 50
    """It is given up if a large violation does not halve in so many iterations."""
    given: Options | None = None
    """The user's options, which prevail."""
    deadline: float | None = None

    def with_new_rows(self) -> "Attempt":
        return replace(self, tuning={**self.tuning, **self.after_new_rows})

    def has_stalled(self, least_violations: Sequence[float]) -> bool:
        """From the least violation so far at each iteration: is it still large, and not halving?"""
        if self.patience is None or len(least_violations) <= self.patience:
            return False
        before = least_violations[-1 - self.patience]
        return least_violations[-1] > max(_STALL_VIOLATION, before / 2)

    def seconds_left(self) -> float | None:
        return None if self.deadline is None else max(self.deadline - time.monotonic(), 1e-3)

    def options(self, clock: str = "max_wall_time") -> Options:
        """For a run that starts now. Before version 3.14, Ipopt's only clock is `max_cpu_time`."""
        options = {**_ALWAYS, **self.tuning, **(self.given or {})}
        if (left := self.seconds_left()) is not None:
            options[clock] = min(left, float(options.get(clock, left)))
        return options


def solve_in_turn(
    run: Callable[[Attempt], Solution],
    approach: Approach,
    given: Options,
    *,
    after_solution: bool = False,
    large: bool = False,
) -> Solution:
    """From the quickest way to the surest, until one succeeds or time runs out.

    `run` changes the model's variables only when it returns a solved `Solution`. On a `large` model
    "acceptable" is success: the tighter tolerances lie below its rounding error, whatever is tried.
    """
    limit_s = approach.time_limit_s
    deadline = None if limit_s is None else time.monotonic() + limit_s
    best = Solution("failed", "")
    for attempt in _attempts(approach, after_solution, large):
        solution = run(replace(attempt, given=given, deadline=deadline))
        if solution.status == "optimal" or (large and solution.solved):
            return solution
        if solution.solved or not best.solved:
            best = solution
        if deadline is not None and time.monotonic() >= deadline:
            late = _(
                "The solver found no solution within its time limit of {seconds:g} s. "
                "Raise solver.time_limit_s.",
                seconds=limit_s,
            )
            return best if best.solved else Solution("late", late)
    return best


def _attempts(approach: Approach, after_solution: bool, large: bool) -> Iterator[Attempt]:
    near = partial(Attempt, after_new_rows=_CARRYING_ON)
    if after_solution and large and approach.nearly_feasible:
        yield near({**_SETTLING, **_resumed(1e-3, 1e-2, 1e-3), "max_iter": 80}, from_solution=True)
    elif after_solution:
        yield Attempt({**_QUICK, **_resumed(1e-2, 1e-2, 1e-2), "max_iter": 50}, from_solution=True)

    if not large:
        if approach.nearly_feasible:
            yield near(_STAYING_NEAR)
        yield from (Attempt(_QUICK), Attempt({}, screens=False, patience=None))
    elif not approach.optional:
        if approach.nearly_feasible:
            yield from (near(_FOLLOWING), near({**_STAYING_NEAR, **_AT_REST}))
        yield Attempt(_QUICK_AT_SIZE)
        yield Attempt({"max_iter": 500}, screens=False, patience=None)
    elif not approach.nearly_feasible:
        yield Attempt({**_QUICK_AT_SIZE, "max_iter": 300}, patience=None)
    else:
        yield from (near(_SETTLING), near(_FOLLOWING))


def require_continuous(variables: Iterable[Any]) -> None:
    for variable in variables:
        if not variable.fixed and not variable.is_continuous():
            raise SolverError(
                _(
                    "{variable} is discrete, and Ipopt would treat it as continuous. "
                    "Fix it, and solve once for each value.",
                    variable=variable.name,
                )
            )
