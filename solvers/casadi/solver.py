"""The Ipopt inside the casadi wheel, fed by expression templates."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import casadi
import numpy as np
from pyomo.common.gc_manager import PauseGC

from rateio.base.arrays import Flags, Floats
from rateio.base.language import N_, _
from rateio.solvers.casadi.derivatives import Part, Program, assemble, differentiate
from rateio.solvers.casadi.screening import Screen, near_shares
from rateio.solvers.casadi.templates import Templates
from rateio.solvers.casadi.watch import Callback, Follower, Watch
from rateio.solvers.interface import (
    USUAL,
    Approach,
    Options,
    Solution,
    SolverError,
    Status,
)
from rateio.solvers.ipopt import LARGE_VARIABLES, Attempt, require_continuous, solve_in_turn
from rateio.solvers.values import Numbers, lookup, places, set_values, variable_bounds

_STATUSES: dict[str, Status] = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "acceptable",
    "Feasible_Point_Found": "acceptable",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_Iterations_Exceeded": "limit",
    "Maximum_CpuTime_Exceeded": "limit",
    "Maximum_WallTime_Exceeded": "limit",
    "User_Requested_Stop": "limit",
}
_ENDINGS = {
    "Infeasible_Problem_Detected": N_("Infeasible Problem Detected"),
    "Diverging_Iterates": N_("Diverging Iterates"),
    "Maximum_Iterations_Exceeded": N_("Maximum Iterations Exceeded"),
    "Restoration_Failed": N_("Restoration Failed"),
}
"""The commonest failures, in Ipopt's own words, to be translated."""
_SILENT: Options = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change results
}
_CASADI_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "inputs_check": False,
    "show_eval_warnings": False,
}
_FEWEST_WATCHED_VARIABLES = 500  # a smaller model is solved before there is anything to report


@dataclass(frozen=True)
class _Point:
    """Variables and multipliers, with an entry for every row of the model, given to Ipopt or not."""

    x: Floats
    bound_weights: Floats | None = None
    row_weights: Floats | None = None
    objective: float = np.nan


@dataclass(frozen=True)
class _Data:
    """The model's present numbers, the bounds of its variables, and those of its rows."""

    numbers: Floats
    lowest: Floats
    highest: Floats
    lower: Floats
    upper: Floats


class CasadiIpopt:
    name = "casadi"

    def __init__(self, model: Any, options: Options | None = None) -> None:
        _load_ipopt()
        self._options = options or {}
        with _interruptible(), PauseGC():
            self._templates = templates = Templates(model)
            self._numbers, self._lower, self._upper = map(
                Numbers, (templates.numbers, templates.lower, templates.upper)
            )
            self._row_of, self._column_of = map(
                places, (templates.constraints, templates.variables)
            )
            self._shares = near_shares(templates.blocks)
            self._x = casadi.MX.sym("x", len(templates.variables))
            self._objective = differentiate(templates.objective, self._x, np.ones(1, dtype=bool))
            self._core = self._part(np.isnan(self._shares))
        self._kept: dict[Any, Any] = {}

    def _part(self, rows: Flags) -> Part:
        return differentiate(self._templates.body, self._x, rows)

    @cached_property
    def _core_program(self) -> Program:
        return assemble(self._objective, [self._core])

    @cached_property
    def _screen(self) -> Screen:
        screened = ~np.isnan(self._shares)
        part = differentiate(self._templates.body, self._x, screened, only_values=True)
        return Screen(part, self._shares)

    def solve(self, approach: Approach = USUAL) -> Solution:
        return self._solve(approach, None)

    def _solve(self, approach: Approach, nearby: _Point | None) -> Solution:
        variables = self._templates.variables
        require_continuous(variables)
        lowest, highest = variable_bounds(variables)
        data = _Data(
            self._numbers.current(), lowest, highest, self._lower.current(), self._upper.current()
        )
        if (data.lowest > data.highest).any() or (data.lower > data.upper).any():
            return Solution("infeasible", _("A lower bound is above its upper bound"))
        start = _Point(np.array([variable.value or 0.0 for variable in variables], dtype=float))

        def run(attempt: Attempt) -> Solution:
            origin = replace(nearby, x=start.x) if nearby and attempt.from_solution else start
            with _interruptible():
                point, ending = self._in_rounds(attempt, data, origin, watch)
            return self._solution(approach, point, ending)

        with Watch(approach.task) as watch, PauseGC():
            return solve_in_turn(
                run,
                approach,
                self._options,
                after_solution=nearby is not None,
                large=len(variables) >= LARGE_VARIABLES,
            )

    def _in_rounds(
        self, attempt: Attempt, data: _Data, point: _Point, watch: Watch
    ) -> tuple[_Point, str]:
        """Leave out the screened rows that are far from their bounds, until none of them breaks."""
        if np.isnan(self._shares).all():
            return self._run(self._core_program, attempt, data, point, watch.follower(attempt))
        chosen = self._screen.selection(data.numbers, data.lower, data.upper)
        chosen.begin(point.x, every=not attempt.screens)
        first = attempt, point
        while True:
            parts = [self._core, *([self._part(chosen.given)] if chosen.given.any() else [])]
            program = assemble(self._objective, parts)
            follower = watch.follower(attempt, chosen.still_enough)
            point, ending = self._run(program, attempt, data, point, follower)
            if _STATUSES.get(ending) in ("optimal", "acceptable"):
                chosen.enough_at(point.x)
            if not chosen.broken:
                return point, ending
            attempt, point = first if chosen.is_far_astray else (attempt.with_new_rows(), point)
            chosen.extend()

    def _run(
        self, program: Program, attempt: Attempt, data: _Data, point: _Point, follower: Follower
    ) -> tuple[_Point, str]:
        ipopt, callback = self._ipopt(program, attempt)
        rows = program.rows
        lower, upper = data.lower[rows], data.upper[rows]
        inputs = {
            "x0": point.x,
            "p": data.numbers[program.numbers],
            "lbx": data.lowest,
            "ubx": data.highest,
            "lbg": lower,
            "ubg": upper,
        }
        if point.bound_weights is not None and point.row_weights is not None:
            inputs |= {"lam_x0": point.bound_weights, "lam_g0": point.row_weights[rows]}
        if callback:
            callback.goes_on = lambda x, g: follower(
                x, np.maximum(lower - g, g - upper).max(initial=0)
            )
        found = ipopt(**{name: casadi.DM(array.tolist()) for name, array in inputs.items()})
        if callback:
            callback.raise_error()
        x, bound_weights = (np.array(found[name].nonzeros()) for name in ("x", "lam_x"))
        f = ipopt.get_function("nlp_f")(x.clip(data.lowest, data.highest), inputs["p"])
        row_weights = np.zeros(len(data.lower))
        row_weights[rows] = found["lam_g"].nonzeros()
        return _Point(x, bound_weights, row_weights, float(f)), ipopt.stats()["return_status"]

    def _ipopt(self, program: Program, attempt: Attempt) -> tuple[Any, Callback | None]:
        options = {**_SILENT, **attempt.options()}
        key = tuple(options.items())
        reusable = np.isnan(self._shares).all() and attempt.deadline is None
        if reusable and key in self._kept:
            return self._kept[key]  # type: ignore[no-any-return]
        settings = {**program.derivatives, **_CASADI_OPTIONS, "ipopt": options}
        callback = None
        if self._x.numel() >= _FEWEST_WATCHED_VARIABLES:
            settings["iteration_callback"] = callback = Callback(self._x.numel(), len(program.rows))
        try:
            made = casadi.nlpsol("ipopt", "ipopt", program.problem, settings), callback
        except RuntimeError as error:
            raise _refusal(str(error).strip().rsplit("\n", 1)[-1].split(": ", 1)[-1]) from None
        if reusable:
            self._kept[key] = made
        return made

    def _solution(self, approach: Approach, point: _Point, ending: str) -> Solution:
        if ending == "Invalid_Option":  # found only as it starts, such as a library that is absent
            raise _refusal(", ".join(self._options))
        status = _STATUSES.get(ending, "failed")
        message = _(_ENDINGS[ending]) if ending in _ENDINGS else ending.replace("_", " ")
        if status not in ("optimal", "acceptable"):
            return Solution(status, message)
        assert point.row_weights is not None
        assert point.bound_weights is not None
        sense = self._templates.sense
        set_values(self._templates.variables, point.x)
        return Solution(
            status,
            message,
            sense * point.objective,
            lookup(self._row_of, -sense * point.row_weights),
            lookup(self._column_of, -sense * point.bound_weights),
            partial(self._solve, approach, point),
        )


def _refusal(cause: str) -> SolverError:
    return SolverError(_("Ipopt refused its options: {cause}. See solver.options.", cause=cause))


@contextmanager
def _interruptible() -> Iterator[None]:
    """CasADi can swallow Ctrl-C, or turn it into another error. This raises it regardless."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()

    def remember(*details: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt


@cache
def _load_ipopt() -> None:
    """CasADi's own OpenBLAS is faster on one thread, and reads that setting only as it loads."""
    before = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        if not casadi.has_nlpsol("ipopt"):
            raise SolverError(_("This build of casadi has no Ipopt. Reinstall casadi with pip."))
    finally:
        if before is None:
            del os.environ["OPENBLAS_NUM_THREADS"]
        else:
            os.environ["OPENBLAS_NUM_THREADS"] = before
