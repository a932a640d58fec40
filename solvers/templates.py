"""Splits a Pyomo model into additive terms, and groups the terms by shape.

A large network model has few distinct shapes, such as c·x0·x1·cos(x2 − x3 + c). Each needs
differentiating only once. Every number stays outside the shape, so values can change freely.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyomo.common.gc_manager import PauseGC
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Constraint, Objective, SOSConstraint
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import numeric_expr as nodes

from rateio.solvers.interface import SolverError

Indices = NDArray[np.int64]
Shape = tuple[Any, ...]
"""An expression in prefix order: an int is a variable's slot, NUMBER the next number, a pair is
("+", count) or ("^", exponent), and any other token an operator or a function's name."""
NUMBER = "c"
FUNCTIONS = frozenset(
    [
        "sin",
        "cos",
        "tan",
        "asin",
        "acos",
        "atan",
        "sinh",
        "cosh",
        "tanh",
        "asinh",
        "acosh",
        "atanh",
        "exp",
        "log",
        "log10",
        "sqrt",
    ]
)
_VARIABLES = {VarData, ScalarVar}
_SUMS = {nodes.SumExpression, nodes.LinearExpression}
_PRODUCTS = {nodes.ProductExpression, nodes.MonomialTermExpression}
_OPERATORS = dict.fromkeys(_PRODUCTS, "*") | {
    nodes.DivisionExpression: "/",
    nodes.NegationExpression: "neg",
}
_LINEAR_TERM: Shape = (0,)


@dataclass(frozen=True)
class Terms:
    """All terms of one shape, a column for each. A term adds factor × shape to its row."""

    rows: Indices
    columns: Indices
    """(slots, terms): places among the variables."""
    numbers: Indices
    """(1 + the shape's numbers, terms): places among the numbers, the factor's first."""


@dataclass
class _Found:
    rows: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    numbers: list[Any] = field(default_factory=list)


class _UnsupportedError(Exception):
    pass


class Templates:
    """A model as: minimise Σ objective terms, with lower ≤ Σ constraint terms ≤ upper."""

    def __init__(self, model: Any) -> None:
        self.variables: list[Any] = []
        self.column_of: dict[int, int] = {}
        self.numbers: list[Any] = []
        objective: dict[Shape, _Found] = {}
        body: dict[Shape, _Found] = {}
        self.lower: list[Any] = []
        self.upper: list[Any] = []
        self.constraints = list(model.component_data_objects(Constraint, active=True))
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise SolverError(f"The model has {len(objectives)} active objectives. It needs one.")
        if any(True for _ in model.component_data_objects(SOSConstraint, active=True)):
            raise SolverError("The model has SOS constraints, which Ipopt would ignore.")
        self.sense = int(objectives[0].sense)
        component = objectives[0]
        try:
            with PauseGC():
                self._split(component.expr, self.sense, 0, objective)
                for row, component in enumerate(self.constraints):
                    lower, middle, upper = component.to_bounded_expression()
                    self.lower.append(-float("inf") if lower is None else lower)
                    self.upper.append(float("inf") if upper is None else upper)
                    self._split(middle, 1, row, body)
        except _UnsupportedError as error:
            raise SolverError(
                f"{component.name} uses {error}, which the casadi route cannot differentiate. Write "
                "it with smooth functions and inequalities, or take the AMPL route: --solver idaes, "
                "or --solver with the path of an Ipopt executable."
            ) from None
        self.objective, self.body = (
            {shape: self._packed(found) for shape, found in groups.items()}
            for groups in (objective, body)
        )

    def _packed(self, found: _Found) -> Terms:
        count, start = len(found.rows), len(self.numbers)
        self.numbers += found.numbers
        columns = np.array(found.columns, dtype=np.int64).reshape(count, -1).T
        numbers = np.arange(start, len(self.numbers)).reshape(count, -1).T
        return Terms(np.array(found.rows, dtype=np.int64), columns, numbers)

    def _split(self, node: Any, factor: Any, row: int, groups: dict[Shape, _Found]) -> None:
        kind = node.__class__
        if kind in _SUMS:
            for term in node.args:
                self._split(term, factor, row, groups)
        elif kind in _VARIABLES:
            self._add(groups, _LINEAR_TERM, row, [node], [factor])
        elif kind is nodes.NegationExpression:
            self._split(node.args[0], -factor, row, groups)
        elif kind in _PRODUCTS and _is_number(node.args[0]):
            self._split(node.args[1], factor * node.args[0], row, groups)
        elif kind not in native_numeric_types and node.is_named_expression_type():
            self._split(node.expr, factor, row, groups)
        else:
            shape: list[Any] = []
            variables: list[Any] = []
            numbers = [factor]
            _describe(node, shape, {}, variables, numbers)
            self._add(groups, tuple(shape), row, variables, numbers)

    def _add(
        self,
        groups: dict[Shape, _Found],
        shape: Shape,
        row: int,
        variables: list[Any],
        numbers: list[Any],
    ) -> None:
        terms = groups.get(shape) or groups.setdefault(shape, _Found())
        terms.rows.append(row)
        terms.numbers += numbers
        for variable in variables:
            column = self.column_of.get(id(variable))
            if column is None:
                column = self.column_of[id(variable)] = len(self.variables)
                self.variables.append(variable)
            terms.columns.append(column)


def _is_number(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


def _describe(
    node: Any, shape: list[Any], slots: dict[int, int], variables: list[Any], numbers: list[Any]
) -> None:
    kind = node.__class__
    if kind in _VARIABLES:
        slot = slots.setdefault(id(node), len(slots))
        if slot == len(variables):
            variables.append(node)
        shape.append(slot)
        return
    if kind in _OPERATORS:
        shape.append(_OPERATORS[kind])
        operands = node.args
    elif kind in _SUMS:
        operands = node.args
        shape.append(("+", len(operands)))
    elif _is_number(node):
        shape.append(NUMBER)
        numbers.append(node)
        return
    elif kind is nodes.PowExpression:
        base, exponent = operands = node.args
        if exponent.__class__ in native_numeric_types:
            shape.append(("^", exponent))
            operands = (base,)
        else:
            shape.append("^")
    elif kind is nodes.UnaryFunctionExpression and node.getname() in FUNCTIONS:
        shape.append(node.getname())
        operands = node.args
    elif node.is_named_expression_type():
        operands = (node.expr,)
    else:
        raise _UnsupportedError(f"`{node.getname()}`")
    for operand in operands:
        _describe(operand, shape, slots, variables, numbers)
