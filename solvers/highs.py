"""HiGHS, for linear and convex quadratic models."""

from typing import Any

import highspy
import numpy as np

from rateio.base.arrays import Flags
from rateio.base.language import _
from rateio.solvers.interface import USUAL, Approach, Options, Solution, SolverError, Status
from rateio.solvers.linear import LinearModel
from rateio.solvers.values import lookup, places, set_values, variable_bounds

_STATUSES: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kIterationLimit": "limit",
    "kTimeLimit": "limit",
}


class Highs:
    """Keeps its basis between solves, so that a changed model solves quickly."""

    name = "highs"

    def __init__(self, model: Any, options: Options | None = None) -> None:
        self._highs = highspy.Highs()
        for key, value in {"output_flag": False, **(options or {})}.items():
            if self._highs.setOptionValue(key, value) != highspy.HighsStatus.kOk:
                raise SolverError(
                    _("HiGHS has no option {key} that takes {value}.", key=key, value=repr(value))
                )
        self.linear = LinearModel(model)
        self._weights_sent, self._had_integers = np.zeros(0), False

    def solve(self, approach: Approach = USUAL) -> Solution:
        highs, linear = self._highs, self.linear
        self._send_constraints()
        constant, slopes, curvature = linear.cost()
        columns = np.arange(len(slopes))
        highs.changeColsCost(len(columns), columns, linear.sense * slopes)
        if linear.is_quadratic:
            parts = curvature.indptr, curvature.indices, linear.sense * curvature.data
            highs.passHessian(len(columns), curvature.nnz, 1, *parts)
        highs.run()
        ending = highs.getModelStatus()
        status = _STATUSES.get(ending.name, "failed")
        message = _("HiGHS ended with {ending}", ending=highs.modelStatusToString(ending))
        if status != "optimal":
            return Solution(status, message)
        found = highs.getSolution()
        set_values(linear.variables, np.array(found.col_value))
        return Solution(
            status,
            message,
            linear.sense * highs.getObjectiveValue() + constant,
            lookup(places(linear.rows), linear.sense * np.array(found.row_dual)),
            lookup(dict(linear.column_of), linear.sense * np.array(found.col_dual)),
        )

    def basis(self) -> tuple[Flags, Flags]:
        """Which variables, and which rows, are basic in the last solution."""
        basic = self._highs.getBasicVariables()[1]  # a row stands as -1 - its place
        columns, rows = np.arange(len(self.linear.variables)), np.arange(len(self.linear.rows))
        return np.isin(columns, basic), np.isin(-1 - rows, basic)

    def forget_solution(self) -> None:
        """Make the next solve that of a new solver, without translating the model again."""
        self._highs.clearModel()

    def _send_constraints(self) -> None:
        """Only what is new, as long as the rows that HiGHS has keep their weights."""
        highs, variables = self._highs, self.linear.variables
        matrix, lower, upper = self.linear.constraints()
        if not np.array_equal(matrix.data[: len(self._weights_sent)], self._weights_sent):
            self.forget_solution()
        self._weights_sent = matrix.data
        lowest, highest = variable_bounds(variables)
        columns, rows = highs.getNumCol(), highs.getNumRow()
        highs.changeColsBounds(columns, np.arange(columns), lowest[:columns], highest[:columns])
        highs.changeRowsBounds(rows, np.arange(rows), lower[:rows], upper[:rows])
        highs.addVars(len(variables) - columns, lowest[columns:], highest[columns:])
        new = matrix[rows:]
        parts = new.nnz, new.indptr[:-1], new.indices, new.data
        highs.addRows(len(lower) - rows, lower[rows:], upper[rows:], *parts)
        whole = np.array([not variable.is_continuous() for variable in variables], dtype=np.uint8)
        if whole.any() or self._had_integers:
            highs.changeColsIntegrality(len(whole), np.arange(len(whole)), whole)
        self._had_integers = bool(whole.any())
