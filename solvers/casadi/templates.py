"""Splits a Pyomo model into additive terms, and groups the terms by shape.

A large network model has few distinct shapes, such as c·x0·x1·cos(x2 − x3 + c). Each needs
differentiating only once. Every number stays outside the shape, so values can change freely.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import Constraint, Objective, SOSConstraint
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from rateio.base.arrays import Ints
from rateio.base.language import _
from rateio.solvers.casadi.columns import Column, UntraceableError, traced
from rateio.solvers.interface import SolverError
from rateio.solvers.pyomo_private import DeferredConstraint, DeferredEntry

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

    rows: Ints
    columns: Ints
    """(slots, terms): places among the variables."""
    numbers: Ints
    """(1 + the shape's numbers, terms): places among the numbers, the factor's first."""


class _UnsupportedError(Exception):
    pass


class Templates:
    """A model as: minimise Σ objective terms, with lower ≤ Σ constraint terms ≤ upper.

    Numbers and bounds that are mutable stay Pyomo expressions.
    """

    def __init__(self, model: Any) -> None:
        self.constraints: list[Any] = []
        self.blocks: list[tuple[Any, int]] = []
        """Each constraint component in turn, with its number of rows."""
        self.lower: list[Any] = []
        self.upper: list[Any] = []
        objectives = list(model.component_data_objects(Objective, active=True))
        if len(objectives) != 1:
            raise SolverError(
                _("The model has {count} active objectives. It needs one.", count=len(objectives))
            )
        if next(model.component_data_objects(SOSConstraint, active=True), None) is not None:
            raise SolverError(_("The model has SOS constraints, which Ipopt would ignore."))
        self.sense = int(objectives[0].sense)
        objective, body = _Collector(), _Collector()
        self._reading = objectives[0]
        try:
            objective.split(objectives[0].expr, self.sense, 0)
            components = model.component_objects(Constraint, active=True)
            for component in sorted(components, key=lambda each: each.is_reference()):
                self._read(component, body)
            for collector in (objective, body):
                while collector.deferred:
                    self._reading = next(iter(collector.deferred))
                    collector.split_deferred(self._reading)
        except _UnsupportedError as error:
            raise SolverError(
                _(
                    "{component} uses `{function}`, which the casadi route cannot differentiate. "
                    "Write it with smooth functions and inequalities, or take the AMPL route: "
                    "--solver idaes, or --solver with the path of an Ipopt executable.",
                    component=self._reading.name,
                    function=str(error),
                )
            ) from None
        self._pack(objective, body)

    def _read(self, component: Any, body: "_Collector") -> None:
        deferred = component.active_rows() if isinstance(component, DeferredConstraint) else {}
        if deferred:
            rows = list(deferred.values())
        else:
            known = set(map(id, self.constraints)) if component.is_reference() else ()
            rows = [row for row in component.values() if row.active and id(row) not in known]
        first, self._reading = len(self.constraints), component
        self.constraints += rows
        self.blocks.append((component, len(rows)))
        if deferred:
            with suppress(UntraceableError):
                return self._read_at_once(component, list(deferred), first, body)
        for place, self._reading in enumerate(rows, first):
            lower, middle, upper = self._reading.to_bounded_expression()
            self.lower.append(-np.inf if lower is None else lower)
            self.upper.append(np.inf if upper is None else upper)
            body.split(middle, 1, place)
        return None

    def _read_at_once(
        self, component: Any, indices: list[Any], first: int, body: "_Collector"
    ) -> None:
        lots = traced(component, indices)
        relations = [(places.tolist(), _bounded(relation)) for places, relation in lots]
        self.lower += [-np.inf] * len(indices)
        self.upper += [np.inf] * len(indices)
        for places, (lower, middle, upper) in relations:
            at = [first + place for place in places]
            for bounds, bound in ((self.lower, lower), (self.upper, upper)):
                for row, value in zip(at, _spread(bound, len(at)), strict=True):
                    if value is not None:
                        bounds[row] = value
            body.split(middle, 1, _Lot(at, [1] * len(at)))

    def _pack(self, *collectors: "_Collector") -> None:
        """Number the variables and the numbers."""
        found = [each for collector in collectors for each in collector.found.values()]
        mentioned = [variable for each in found for variable in each.variables]
        identities = np.fromiter(map(id, mentioned), dtype=np.uint64, count=len(mentioned))
        first, again = np.unique(identities, return_index=True, return_inverse=True)[1:]
        order = np.argsort(first)  # by first mention, as addresses differ from run to run
        columns = np.argsort(order)[again]
        self.variables = [mentioned[place] for place in first[order].tolist()]
        self.numbers: list[Any] = []
        packed: list[dict[Shape, Terms]] = []
        for collector in collectors:
            packed.append({})
            for shape, each in collector.found.items():
                count, start = len(each.rows), len(self.numbers)
                self.numbers += each.numbers
                own, columns = np.split(columns, [len(each.variables)])
                packed[-1][shape] = Terms(
                    np.array(each.rows, dtype=np.int64),
                    own.reshape(count, -1).T,
                    np.arange(start, len(self.numbers)).reshape(count, -1).T,
                )
        self.objective, self.body = packed


@dataclass(frozen=True)
class _Lot:
    """The rows that an expression of columns adds to, and its factor in each."""

    rows: Sequence[int]
    factors: Sequence[Any]


class _Found:
    """The terms of one shape, flattened term by term."""

    def __init__(self) -> None:
        self.rows: list[int] = []
        self.variables: list[Any] = []
        self.numbers: list[Any] = []


class _Collector:
    def __init__(self) -> None:
        self.found: dict[Shape, _Found] = defaultdict(_Found)
        self.deferred: dict[Any, list[tuple[int, Any, Any]]] = defaultdict(list)
        """For each deferred expression, the rows that add an entry of it, with their factors."""

    def split(self, node: Any, factor: Any, row: Any) -> None:
        """`row` is a place, or a `_Lot` if the node holds columns."""
        kind = node.__class__
        if kind is DeferredEntry:
            component, index = node.place()
            self.deferred[component].append((row, factor, index))
        elif kind in _SUMS:
            for term in node.args:
                self.split(term, factor, row)
        elif kind in _VARIABLES:
            self._add(_LINEAR_TERM, row, [node], [factor])
        elif kind is nodes.NegationExpression:
            self.split(node.args[0], -factor, row)
        elif kind in _PRODUCTS and _is_number(node.args[0]):
            self.split(node.args[1], factor * node.args[0], row)
        elif kind not in native_numeric_types and node.is_named_expression_type():
            self.split(node.expr, factor, row)
        else:
            shape: list[Any] = []
            variables: list[Any] = []
            numbers = [factor]
            _describe(node, shape, {}, variables, numbers)
            self._add(tuple(shape), row, variables, numbers)

    def split_deferred(self, component: Any) -> None:
        uses = self.deferred.pop(component)
        rows, factors, indices = zip(*uses, strict=True)
        try:
            lots = traced(component, indices)
        except UntraceableError:
            for row, factor, index in uses:
                self.split(component[index].expr, factor, row)
            return
        for places, expression in lots:
            at = places.tolist()
            self.split(expression, 1, _Lot([rows[k] for k in at], [factors[k] for k in at]))

    def _add(self, shape: Shape, row: Any, variables: list[Any], numbers: list[Any]) -> None:
        found = self.found[shape]
        if row.__class__ is _Lot:
            factor, count = numbers[0], len(row.rows)
            factors = row.factors if _is_one(factor) else [factor * own for own in row.factors]
            found.rows += row.rows
            found.variables += _interleaved(variables, count)
            found.numbers += _interleaved([Column(factors), *numbers[1:]], count)
        else:
            found.rows.append(row)
            found.variables += variables
            found.numbers += numbers


def _bounded(relation: Any) -> tuple[Any, Any, Any]:
    """A traced rule's `(lower, body, upper)`, `body <= upper` or `body == value`."""
    if isinstance(relation, InequalityExpression):
        relation = (None, *relation.args)
    elif isinstance(relation, EqualityExpression):
        relation = (relation.args[1], *relation.args)
    if isinstance(relation, tuple) and len(relation) == 3:
        lower, body, upper = relation
        if all(
            not bound.are_variables if isinstance(bound, Column) else _is_number(bound)
            for bound in (lower, upper)
            if bound is not None
        ):
            return lower, body, upper
    raise UntraceableError


def _spread(leaf: Any, count: int) -> Sequence[Any]:
    return leaf.items if isinstance(leaf, Column) else [leaf] * count


def _interleaved(leaves: list[Any], count: int) -> list[Any]:
    flat = [None] * (count * len(leaves))
    for place, leaf in enumerate(leaves):
        flat[place :: len(leaves)] = _spread(leaf, count)
    return flat


def _is_one(factor: Any) -> bool:
    return factor.__class__ is int and factor == 1


def _is_number(node: Any) -> bool:
    return node.__class__ in native_numeric_types or not node.is_potentially_variable()


def _describe(
    node: Any, shape: list[Any], slots: dict[int, int], variables: list[Any], numbers: list[Any]
) -> None:
    kind = node.__class__
    if kind in _VARIABLES or (kind is Column and node.are_variables):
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
    elif kind is Column or _is_number(node):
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
        raise _UnsupportedError(node.getname())
    for operand in operands:
        _describe(operand, shape, slots, variables, numbers)
