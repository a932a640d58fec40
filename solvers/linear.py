"""A Pyomo model with linear constraints and at most a quadratic cost, as sparse matrices."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Constraint, Objective, SOSConstraint, Var
from pyomo.repn import generate_standard_repn
from scipy import sparse

from rateio.base.arrays import Floats
from rateio.base.language import _
from rateio.solvers.interface import SolverError
from rateio.solvers.values import Numbers


class NotLinearError(SolverError):
    def __init__(self, name: str) -> None:
        super().__init__(
            _("HiGHS takes only linear and quadratic models, and {name} is neither.", name=name)
        )


class LinearModel:
    """Each method gives the model's present numbers, so mutable parameters may change."""

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.rows: list[Any] = []
        self.column_of: dict[int, int] = {}
        self._columns: list[int] = []
        self._starts = [0]
        self._parts: list[list[Numbers]] = []
        self._fixed = [v for v in model.component_data_objects(Var) if v.fixed]
        if (sos := next(model.component_data_objects(SOSConstraint, True), None)) is not None:
            raise NotLinearError(sos.name)
        (objective,) = model.component_data_objects(Objective, active=True)
        (cost,) = self._expanded([(objective, objective.expr)], quadratic=True)
        self.sense = int(objective.sense)
        self._cost = self._placed(cost.linear_vars), Numbers([*cost.linear_coefs, cost.constant])
        pairs = self._placed(variable for pair in cost.quadratic_vars for variable in pair)
        self._squares = np.sort(np.reshape(pairs, (-1, 2))).T, Numbers(cost.quadratic_coefs)
        self.is_quadratic = bool(pairs)
        self.add_rows(model.component_data_objects(Constraint, active=True))

    def add_rows(self, constraints: Iterable[Any]) -> None:
        with PauseGC():
            rows = list(constraints)
            relations = [row.to_bounded_expression() for row in rows]
            weights, lower, upper = [], [], []
            bodies = self._expanded(zip(rows, (r[1] for r in relations), strict=True))
            for (low, _body, high), body in zip(relations, bodies, strict=True):
                self._columns += self._placed(body.linear_vars)
                self._starts.append(len(self._columns))
                weights += body.linear_coefs
                lower.append(-np.inf if low is None else low - body.constant)
                upper.append(np.inf if high is None else high - body.constant)
        self.rows += rows
        self._parts.append(list(map(Numbers, (weights, lower, upper))))

    def constraints(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """A, lower and upper, where lower ≤ A·x ≤ upper."""
        weights, lower, upper = (
            np.concatenate([numbers.current() for numbers in kind])
            for kind in zip(*self._parts, strict=True)
        )
        shape = len(self.rows), len(self.variables)
        return sparse.csr_array((weights, self._columns, self._starts), shape), lower, upper

    def cost(self) -> tuple[float, Floats, sparse.csc_array]:
        """c₀, c and the lower triangle of H, where the cost is c₀ + c·x + ½·xᵀ·H·x."""
        (columns, linear), ((low, high), squares) = self._cost, self._squares
        numbers, size = linear.current(), len(self.variables)
        slopes = np.zeros(size)
        slopes[columns] = numbers[:-1]
        doubled = squares.current() * np.where(low == high, 2, 1)
        return numbers[-1], slopes, sparse.csc_array((doubled, (high, low)), (size, size))

    def _expanded(self, bodies: Iterable[tuple[Any, Any]], quadratic: bool = False) -> list[Any]:
        """Fixed variables stay variables, as they may be freed before the next solve."""
        held = [variable for variable in self._fixed if variable.fixed]
        for variable in held:
            variable.fixed = False
        try:
            expanded = []
            for owner, body in bodies:
                terms = generate_standard_repn(body, compute_values=False, quadratic=quadratic)
                if terms.nonlinear_expr is not None:
                    raise NotLinearError(owner.name)
                expanded.append(terms)
            return expanded
        finally:
            for variable in held:
                variable.fixed = True

    def _placed(self, variables: Iterable[Any]) -> list[int]:
        columns = []
        for variable in variables:
            columns.append(self.column_of.setdefault(id(variable), len(self.variables)))
            if columns[-1] == len(self.variables):
                self.variables.append(variable)
        return columns
