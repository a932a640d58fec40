"""The Ipopt inside the casadi wheel, fed by expression templates."""

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, cached_property, partial
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types

from rateio.solvers.derivatives import differentiate
from rateio.solvers.interface import Lookup, Options, Solution, SolverError, Status
from rateio.solvers.ipopt import TOLERANCES, require_continuous
from rateio.solvers.templates import Templates

_SUCCESS = "Solve_Succeeded"
_STATUSES: dict[str, Status] = {
    _SUCCESS: "optimal",
    "Solved_To_Acceptable_Level": "acceptable",
    "Feasible_Point_Found": "acceptable",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_Iterations_Exceeded": "limit",
    "Maximum_CpuTime_Exceeded": "limit",
    "Maximum_WallTime_Exceeded": "limit",
}
_IPOPT_OPTIONS: Options = {
    **TOLERANCES,
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change results
}
# About twice as fast on power networks. Whatever they do not solve is tried again without them.
_QUICK_OPTIONS: Options = {
    "mu_strategy": "adaptive",
    "tol": 1e-7,  # Ipopt's 1e-8 is below the rounding error of networks with very short branches
    "compl_inf_tol": 1e-6,
    "max_iter": 200,
    "min_refinement_steps": 0,
    "mumps_mem_percent": 100,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_scaling": 0,
}
_WARM_OPTIONS: Options = {
    **_QUICK_OPTIONS,
    "max_iter": 50,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-2,
    "warm_start_mult_bound_push": 1e-2,
    "warm_start_slack_bound_push": 1e-2,
}
_CASADI_OPTIONS = {
    "print_time": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "inputs_check": False,
    "show_eval_warnings": False,
}


class CasadiIpopt:
    name = "casadi"

    def __init__(self, model: Any, options: Options | None = None) -> None:
        _load_ipopt()
        self._templates = templates = Templates(model)
        with _interruptible(), PauseGC():
            program = differentiate(templates)
        self._numbers, self._lower, self._upper = map(
            _Numbers, (program.numbers, templates.lower, templates.upper)
        )
        self._row_of = {id(constraint): row for row, constraint in enumerate(templates.constraints)}
        self._program, self._options = program, options or {}
        self._quick = self._make_ipopt(_QUICK_OPTIONS)

    @cached_property
    def _careful(self) -> Any:
        return self._make_ipopt({})

    @cached_property
    def _warm(self) -> Any:
        return self._make_ipopt(_WARM_OPTIONS)

    def _make_ipopt(self, tuning: Options) -> Any:
        options = {**_IPOPT_OPTIONS, **tuning, **self._options}
        settings = {**self._program.derivatives, **_CASADI_OPTIONS, "ipopt": options}
        try:
            with _interruptible():
                return casadi.nlpsol("ipopt", "ipopt", self._program.problem, settings)
        except RuntimeError as error:
            cause = str(error).strip().rsplit("\n", 1)[-1].split(": ", 1)[-1]
            raise SolverError(f"Ipopt refused its options: {cause}. See solver.options.") from None

    def solve(self) -> Solution:
        return self._solve(None)

    def _solve(self, nearby: Any) -> Solution:
        variables, sense = self._templates.variables, self._templates.sense
        require_continuous(variables)
        bounds = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
        lowest = [-np.inf if low is None else low for low, _ in bounds]
        highest = [np.inf if high is None else high for _, high in bounds]
        lower, upper = self._lower.current(), self._upper.current()
        if np.greater(lowest + lower, highest + upper).any():
            return Solution("infeasible", "A lower bound is above its upper bound")
        start = [variable.value or 0.0 for variable in variables]
        inputs = {
            "x0": start,
            "p": self._numbers.current(),
            "lbx": lowest,
            "ubx": highest,
            "lbg": lower,
            "ubg": upper,
        }
        found, ending = self._attempts(inputs, nearby)
        status, message = _STATUSES.get(ending, "failed"), ending.replace("_", " ")
        if status not in ("optimal", "acceptable"):
            return Solution(status, message)
        for variable, value in zip(variables, found["x"].nonzeros(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return Solution(
            status,
            message,
            sense * float(found["f"]),
            _lookup(self._row_of, -sense * np.array(found["lam_g"].nonzeros())),
            _lookup(self._templates.column_of, -sense * np.array(found["lam_x"].nonzeros())),
            partial(self._solve, found),
        )

    def _attempts(self, inputs: dict[str, list[float]], nearby: Any) -> tuple[Any, str]:
        """From the quickest way to the surest, until one succeeds."""
        if nearby is not None:
            known = {"x0": nearby["x"], "lam_x0": nearby["lam_x"], "lam_g0": nearby["lam_g"]}
            if (warm := _call(self._warm, inputs | known))[1] == _SUCCESS:
                return warm
        if (quick := _call(self._quick, inputs))[1] == _SUCCESS:
            return quick
        careful = _call(self._careful, inputs)
        return (
            quick if careful[1] != _SUCCESS and _STATUSES.get(quick[1]) == "acceptable" else careful
        )


def _call(ipopt: Any, inputs: dict[str, list[float]]) -> tuple[Any, str]:
    with _interruptible():
        return ipopt(**inputs), ipopt.stats()["return_status"]


@contextmanager
def _interruptible() -> Iterator[None]:
    """CasADi can swallow Ctrl-C, or turn it into another error. This raises it regardless."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    pressed = threading.Event()

    def remember(*_: object) -> None:
        pressed.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed.is_set():
            raise KeyboardInterrupt


class _Numbers:
    """A list of numbers, some of which are expressions of mutable parameters."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._values = list(items)
        self._mutable = [
            (k, item) for k, item in enumerate(items) if type(item) not in native_numeric_types
        ]

    def current(self) -> list[float]:
        for k, expression in self._mutable:
            self._values[k] = expression()
        return self._values


def _lookup(place_of: dict[int, int], values: NDArray[np.float64]) -> Lookup:
    padded = np.append(values, 0.0)  # what is not in the problem cannot move the objective
    return lambda items: padded[[place_of.get(id(item), -1) for item in items]]


@cache
def _load_ipopt() -> None:
    """CasADi's own OpenBLAS is faster on one thread, and reads that setting only as it loads."""
    before = os.environ.get("OPENBLAS_NUM_THREADS")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        if not casadi.has_nlpsol("ipopt"):
            raise SolverError("This build of casadi has no Ipopt. Reinstall casadi with pip.")
    finally:
        if before is None:
            del os.environ["OPENBLAS_NUM_THREADS"]
        else:
            os.environ["OPENBLAS_NUM_THREADS"] = before
