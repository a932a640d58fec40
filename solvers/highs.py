"""HiGHS, for linear and convex quadratic models."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.contrib.solver.solvers.highs import Highs as PyomoHighs
from pyomo.core.expr.visitor import identify_mutable_parameters

from rateio.base.language import _
from rateio.solvers.interface import USUAL, Approach, Lookup, Options, Solution, SolverError, Status

_STATUSES: dict[Any, Status] = {
    TerminationCondition.convergenceCriteriaSatisfied: "optimal",
    TerminationCondition.provenInfeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.iterationLimit: "limit",
    TerminationCondition.maxTimeLimit: "limit",
}
# The model's structure is fixed, so looking for changes in it would only cost time.
_SKIPPED_UPDATES = (
    "check_for_new_or_removed_constraints",
    "check_for_new_or_removed_vars",
    "check_for_new_or_removed_params",
    "check_for_new_objective",
    "update_constraints",
    "update_named_expressions",
    "update_objective",
)


class _SentOnChange:
    """Stands for Pyomo's objective, which would send each mutable coefficient before each solve."""

    def __init__(self, objective: Any, expression: Any) -> None:
        self._objective = objective
        self._parameters = list(identify_mutable_parameters(expression))
        self._sent = [parameter.value for parameter in self._parameters]

    def update(self) -> None:
        if (values := [parameter.value for parameter in self._parameters]) != self._sent:
            self._objective.update()
            self._sent = values


class _Translation(PyomoHighs):  # type: ignore[misc]
    """Holds all that needs Pyomo's private parts."""

    _mutable_objective: Any

    def clear_solver(self) -> None:
        if self._solver_model is not None:
            self._solver_model.clearSolver()

    def _set_objective(self, objective: Any) -> None:
        super()._set_objective(objective)
        if objective is not None:
            self._mutable_objective = _SentOnChange(self._mutable_objective, objective.expr)


class Highs:
    """Keeps the model and its basis between solves, so that a changed model solves quickly."""

    name = "highs"

    def __init__(self, model: Any, options: Options | None = None) -> None:
        self._model = model
        self._solver = _Translation(treat_fixed_vars_as_params=False)
        config = self._solver.config
        config.load_solutions = config.raise_exception_on_nonoptimal_result = False
        config.solver_options.update({"output_flag": False, **_accepted(options or {})})
        for update in _SKIPPED_UPDATES:
            if update in config.auto_updates:
                config.auto_updates[update] = False

    def solve(self, approach: Approach = USUAL) -> Solution:
        try:
            results = self._solver.solve(self._model)
        except IncompatibleModelError as error:
            raise SolverError(
                _("HiGHS takes only linear and quadratic models. {cause}", cause=error)
            ) from None
        ending = results.termination_condition
        status, message = (
            _STATUSES.get(ending, "failed"),
            _("HiGHS ended with {ending}", ending=ending.name),
        )
        if status != "optimal":
            return Solution(status, message)
        loader = results.solution_loader
        loader.load_vars()
        return Solution(
            status,
            message,
            results.incumbent_objective,
            _lookup(loader.get_duals),
            _lookup(loader.get_reduced_costs),
        )

    def forget_solution(self) -> None:
        """Make the next solve that of a new solver, without translating the model again."""
        self._solver.clear_solver()


def _accepted(options: Options) -> Options:
    """HiGHS passes over a wrong option in silence."""
    trial = highspy.Highs()
    trial.setOptionValue("output_flag", False)
    for key, value in options.items():
        if trial.setOptionValue(key, value) != highspy.HighsStatus.kOk:
            raise SolverError(
                _("HiGHS has no option {key} that takes {value}.", key=key, value=repr(value))
            )
    return options


def _lookup(fetch: Callable[[list[Any]], Mapping[Any, float]]) -> Lookup:
    def values(components: Iterable[Any]) -> NDArray[np.float64]:
        wanted = list(components)
        found = fetch(wanted)
        return np.array([found[component] for component in wanted], dtype=np.float64)

    return values
