"""Values, first and second derivatives of a templated model, as vectorised CasADi functions.

CasADi differentiates only each shape's small scalar expression. That expression is then replayed
on vectors, one entry a term, and constant matrices add the entries into place.
"""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np
from numpy.typing import NDArray

from rateio.solvers.templates import FUNCTIONS, NUMBER, Shape, Templates, Terms

Indices = NDArray[np.int64]
_BINARY = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}


@dataclass(frozen=True)
class Program:
    """What `casadi.nlpsol` takes. `numbers` gives the meaning of the parameter vector."""

    problem: dict[str, Any]
    derivatives: dict[str, Any]
    numbers: list[Any]


@dataclass
class _Entries:
    """A sparse matrix as coordinates and values, where repeated coordinates add up."""

    rows: list[Indices] = field(default_factory=list)
    columns: list[Indices] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)

    def add(self, rows: Indices, columns: Indices, values: Any) -> None:
        self.rows.append(rows)
        self.columns.append(columns)
        self.values.append(values)

    def matrix(self, height: int, width: int) -> Any:
        if not self.values:
            return casadi.MX(height, width)
        places = np.concatenate(self.columns) * height + np.concatenate(self.rows)
        used, target = np.unique(places, return_inverse=True)
        starts = np.searchsorted(used // height, np.arange(width + 1))
        pattern = casadi.Sparsity(height, width, starts.tolist(), (used % height).tolist())
        adder = casadi.Sparsity(
            len(used), len(target), list(range(len(target) + 1)), target.tolist()
        )
        return casadi.MX(
            pattern, casadi.mtimes(casadi.DM(adder, 1.0), casadi.vertcat(*self.values))
        )


def differentiate(templates: Templates) -> Program:
    size, rows = len(templates.variables), len(templates.constraints)
    groups = [*templates.objective.values(), *templates.body.values()]
    numbers = [number for terms in groups for number in terms.numbers]
    x, p = casadi.MX.sym("x", size), casadi.MX.sym("p", len(numbers))
    objective_weight, row_weights = casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", rows)

    objective, gradient, body, jacobian, hessian = (_Entries() for _ in range(5))
    start = 0
    for grouped, weights, values, slopes in (
        (templates.objective, objective_weight, objective, gradient),
        (templates.body, row_weights, body, jacobian),
    ):
        for shape, terms in grouped.items():
            stop = start + len(terms.numbers)
            _add_terms(shape, terms, x, p[start:stop], weights, (values, slopes, hessian))
            start = stop

    # Ipopt is handed the gradient's stored entries as if dense, so it must be dense.
    f, g = casadi.densify(objective.matrix(1, 1)), casadi.densify(body.matrix(rows, 1))
    derivatives = {
        "grad_f": casadi.Function(
            "grad_f", [x, p], [f, casadi.densify(gradient.matrix(1, size)).T]
        ),
        "jac_g": casadi.Function("jac_g", [x, p], [g, jacobian.matrix(rows, size)]),
        "hess_lag": casadi.Function(
            "hess_lag", [x, p, objective_weight, row_weights], [hessian.matrix(size, size)]
        ),
    }
    return Program({"x": x, "p": p, "f": f, "g": g}, derivatives, numbers)


def _add_terms(
    shape: Shape,
    terms: Terms,
    x: Any,
    p: Any,
    weights: Any,
    into: tuple[_Entries, _Entries, _Entries],
) -> None:
    values, slopes, curvatures = into
    count = len(terms.rows)
    rows = np.array(terms.rows, dtype=np.int64)
    columns = np.array(terms.columns, dtype=np.int64).reshape(count, -1).T
    stride = len(terms.numbers) // count
    slots, numbers, weight = (
        casadi.SX.sym("x", len(columns)),
        casadi.SX.sym("c", stride),
        casadi.SX.sym("w"),
    )
    factor, *others = casadi.vertsplit(numbers)
    term = factor * _scalar(iter(shape), slots, iter(others))

    symbols = casadi.vertcat(slots, numbers, weight)
    vectors = [x[column.tolist()] for column in columns]
    vectors += [p[k : count * stride : stride] for k in range(stride)]
    vectors = [casadi.vec(vector) for vector in (*vectors, weights[terms.rows])]
    values.add(rows, np.zeros_like(rows), _replayed(term, symbols, vectors, count))
    if not len(columns):
        return
    second, first = casadi.hessian(term, slots)
    slopes.add(
        np.tile(rows, len(columns)), columns.ravel(), _replayed(first, symbols, vectors, count)
    )
    second = casadi.triu(second)
    if second.nnz():
        one, other = (columns[side].ravel() for side in second.sparsity().get_triplet())
        weighted = _replayed(weight * casadi.vertcat(*second.nonzeros()), symbols, vectors, count)
        curvatures.add(np.minimum(one, other), np.maximum(one, other), weighted)


def _scalar(tokens: Iterator[Any], slots: Any, numbers: Iterator[Any]) -> Any:
    def operand() -> Any:
        return _scalar(tokens, slots, numbers)

    match next(tokens):
        case int(slot):
            return slots[slot]
        case ("+", count):
            return sum(operand() for _ in range(count))
        case ("^", exponent):
            return operand() ** exponent
        case "neg":
            return -operand()
        case token if token == NUMBER:
            return next(numbers)
        case token if token in FUNCTIONS:
            return getattr(casadi, token)(operand())
        case token:
            return _BINARY[token](operand(), operand())


def _replayed(outputs: Any, symbols: Any, vectors: Sequence[Any], count: int) -> Any:
    """The scalar expressions evaluated for every term, one output after another."""
    tape = casadi.Function("tape", [symbols], [casadi.cse(casadi.densify(outputs))])
    registers: dict[int, Any] = {}
    results = [None] * outputs.numel()
    for step in range(tape.n_instructions()):
        operation = tape.instruction_id(step)
        sources, targets = tape.instruction_input(step), tape.instruction_output(step)
        if operation == casadi.OP_OUTPUT:
            value = casadi.densify(registers[sources[0]])
            results[targets[1]] = (
                value if value.numel() == count else casadi.repmat(value, count, 1)
            )
        elif operation == casadi.OP_CONST:
            registers[targets[0]] = casadi.MX(tape.instruction_constant(step))
        elif operation == casadi.OP_INPUT:
            registers[targets[0]] = vectors[sources[1]]
        else:
            apply = casadi.MX.binary if len(sources) == 2 else casadi.MX.unary
            registers[targets[0]] = apply(operation, *(registers[source] for source in sources))
    return casadi.vertcat(*results)
