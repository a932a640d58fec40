"""Any executable that speaks the AMPL protocol, such as IDAES's Ipopt."""

import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.common.errors import InfeasibleConstraintException, PyomoException
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.repn.plugins.nl_writer import NLWriter

from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.processes.scratch import Scratch
from rateio.solvers.ampl.executables import run_in, speaks_ipopt
from rateio.solvers.interface import (
    USUAL,
    Approach,
    Lookup,
    Options,
    Solution,
    SolverError,
    Status,
)
from rateio.solvers.ipopt import LARGE_VARIABLES, Attempt, require_continuous, solve_in_turn
from rateio.solvers.trial import known_problem, missed_answer
from rateio.solvers.values import set_values, variable_bounds

_BOUND_SUFFIXES = ("ipopt_zL_out", "ipopt_zU_out", "rc")
_STATUS_BY_HUNDRED: dict[int, Status] = {
    0: "acceptable",
    1: "acceptable",
    2: "infeasible",
    3: "unbounded",
    4: "limit",
}
_TRIAL_S = 30.0


class _NoAnswer(Exception):
    """The executable left nothing that can be read as a solution."""


class AmplSolver:
    """Writes an .nl file for each solve, so it also sees changes to the model's structure."""

    def __init__(
        self,
        model: Any,
        executable: Path,
        options: Options | None = None,
        *,
        by_default: bool = False,
    ) -> None:
        self.name, self._by_default = str(executable), by_default
        self._model, self._executable = model, executable
        self._is_ipopt = speaks_ipopt(executable)
        self._options = options or {}
        self._refuses_mumps = False

    def solve(self, approach: Approach = USUAL) -> Solution:
        require_continuous(self._model.component_data_objects(pyo.Var))
        try:
            with self._written(self._model) as problem:
                large = problem.variables >= LARGE_VARIABLES
                if large and self._by_default:
                    warn(
                        _(
                            "IDAES's Ipopt was chosen because it is installed. On a case this "
                            "large the built-in Ipopt may be several times faster: try --solver "
                            "casadi. With --solver idaes this notice is not shown."
                        )
                    )
                attempt = partial(self._attempt, problem)
                return solve_in_turn(attempt, approach, self._options, large=large)
        except InfeasibleConstraintException as error:
            return Solution("infeasible", str(error))

    def fault(self, options: Options | None = None) -> str | None:
        """What goes wrong on a problem whose answer is known, if anything."""
        try:
            with self._written(known_problem()) as problem:
                solution = self._run(problem, options or {}, _TRIAL_S)
        except _NoAnswer as error:
            return str(error)
        return None if options else missed_answer(solution)  # options may stop it early

    def _attempt(self, problem: "_Problem", attempt: Attempt) -> Solution:
        if not self._is_ipopt and problem.ending:
            return problem.ending  # attempts differ only in Ipopt's settings
        if self._refuses_mumps:
            attempt = replace(attempt, tuning=_without_mumps(attempt.tuning))
        options = attempt.options("max_cpu_time") if self._is_ipopt else self._options
        try:
            problem.ending = self._run(problem, options, attempt.seconds_left())
        except _NoAnswer as error:
            self._require_working()
            if attempt.tuning != _without_mumps(attempt.tuning) and self._is_ipopt:
                self._refuses_mumps = True  # a build without MUMPS lacks its options too
                return self._attempt(problem, attempt)
            problem.ending = Solution("failed", str(error))
        return problem.ending

    def _require_working(self) -> None:
        """So that a broken program or a wrong option is not blamed on the data."""
        if fault := self.fault():
            raise SolverError(
                _(
                    "The solver {solver} does not work, even on a trivial problem. {fault} Mend "
                    "it, or use --solver casadi.",
                    solver=self.name,
                    fault=fault,
                )
            )
        if self._options and (fault := self.fault(self._options)):
            raise SolverError(
                _(
                    "The solver {solver} refused its options: {names}. {fault} See solver.options.",
                    solver=self.name,
                    names=", ".join(self._options),
                    fault=fault,
                )
            )

    @contextmanager
    def _written(self, model: Any) -> Iterator["_Problem"]:
        with closing(Scratch()) as scratch:
            yield _Problem(model, scratch)

    def _run(self, problem: "_Problem", options: Options, timeout_s: float | None) -> Solution:
        texts = {key: self._spelt(value) for key, value in options.items()}
        arguments, variables = [problem.file.name, "-AMPL"], {}
        if self._is_ipopt:
            # Its command line takes only some options. This file also hides any stray ipopt.opt.
            lines = "".join(f"{key} {text}\n" for key, text in texts.items())
            (problem.file.parent / "ipopt.opt").write_text(lines, encoding="utf-8")
            stems = ("ipopt", "pounce", self._executable.stem)
            variables = {f"{stem}_options": "" for stem in stems}
        else:
            arguments += [f"{key}={text}" for key, text in texts.items()]
        problem.answer.unlink(missing_ok=True)
        try:
            code, said = run_in(problem.scratch, self._executable, arguments, variables, timeout_s)
        except subprocess.TimeoutExpired:
            return Solution("limit", _("The solver was stopped, as it ran out of time."))
        except OSError as error:
            raise _NoAnswer(_("It cannot be started: {cause}.", cause=error.strerror)) from None
        # On a full disk this raises, so that an answer that was cut short is never read.
        (problem.scratch.folder / "room").write_bytes(bytes(4096))
        # Pyomo's reader asserts what it expects of the file.
        with suppress(OSError, ValueError, IndexError, AssertionError, PyomoException):
            return problem.solution()
        raise _NoAnswer(
            _(
                "{solver} ended with code {code} and wrote no solution. It printed: '{said}'.",
                solver=self._executable.name,
                code=code,
                said=said,
            )
        )

    def _spelt(self, value: object) -> str:
        """TOML reads 1e3 as a float, which an integer option would refuse."""
        if isinstance(value, bool):
            return ("no", "yes")[value] if self._is_ipopt else str(int(value))
        if isinstance(value, float) and value.is_integer() and abs(value) < 2**31:
            return str(int(value))
        text = str(value)
        return f'"{text}"' if len(text.split()) != 1 else text


class _Problem:
    """A model as an .nl file in a folder of its own, and the way back from the answer."""

    def __init__(self, model: Any, scratch: Scratch) -> None:
        self.scratch = scratch
        self.file, self.answer = scratch.folder / "problem.nl", scratch.folder / "problem.sol"
        self.ending: Solution | None = None
        with self.file.open("w", newline="\n", encoding="utf-8") as file:
            self._order = NLWriter().write(model, file, linear_presolve=False, scale_model=False)
        self.variables = len(self._order.variables)

    def solution(self) -> Solution:
        with self.answer.open(errors="replace") as file:
            found = parse_asl_sol_file(file)
        code, message = found.solve_code, " ".join(found.message.split()).rstrip(".")
        status = "optimal" if code == 0 else _STATUS_BY_HUNDRED.get(code // 100, "failed")
        if status not in ("optimal", "acceptable"):
            return Solution(status, message)
        variables, rows = self._order.variables, self._order.constraints
        if len(found.primals) != len(variables) or not np.isfinite(found.primals).all():
            raise ValueError(message)
        at_bounds = dict[int, float]()
        for name in _BOUND_SUFFIXES:
            for place, value in found.var_suffixes.get(name, {}).items():
                at_bounds[id(variables[place])] = at_bounds.get(id(variables[place]), 0.0) + value
        duals = {id(row): dual for row, dual in zip(rows, found.duals, strict=False)}
        set_values(variables, np.clip(found.primals, *variable_bounds(variables)))
        objective = sum(pyo.value(objective) for objective in self._order.objectives)
        set_values(variables, np.array(found.primals))
        return Solution(status, message, objective, _lookup(duals), _lookup(at_bounds))


def _lookup(values: Mapping[int, float]) -> Lookup:
    """NaN throughout when the solver returned none."""
    absent = 0.0 if values else np.nan

    def look_up(items: Iterable[Any]) -> NDArray[np.float64]:
        return np.array([values.get(id(item), absent) for item in items], dtype=np.float64)

    return look_up


def _without_mumps(tuning: Options) -> Options:
    return {key: value for key, value in tuning.items() if not key.startswith("mumps_")}
