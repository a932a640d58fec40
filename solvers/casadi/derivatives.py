"""Values, first and second derivatives of a templated model, as vectorised CasADi functions.

CasADi differentiates only each shape's small scalar expression. That expression is then replayed
on vectors, one entry a term, and constant matrices add the entries into place.
"""

import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import accumulate, islice
from typing import Any

import casadi
import numpy as np

from rateio.base.arrays import Flags, Ints
from rateio.solvers.casadi.templates import FUNCTIONS, NUMBER, Shape, Terms

Tape = list[tuple[int, Any, int]]
"""Each step's CasADi operation, its source registers or its constant, and its target."""
_BINARY = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}


@dataclass(frozen=True)
class Program:
    """What `casadi.nlpsol` takes. `rows` and `numbers` are the model's places of `g` and `p`."""

    problem: dict[str, Any]
    derivatives: dict[str, Any]
    rows: Ints
    numbers: Ints


@dataclass
class _Entries:
    """A sparse matrix as coordinates and values, where repeated coordinates add up."""

    rows: list[Ints] = field(default_factory=list)
    columns: list[Ints] = field(default_factory=list)
    values: list[Any] = field(default_factory=list)

    def add(self, rows: Ints, columns: Ints, values: Any) -> None:
        for block, known in enumerate(zip(self.rows, self.columns, strict=True)):
            if np.array_equal(known[0], rows) and np.array_equal(known[1], columns):
                self.values[block] += values  # as with a branch's P and Q
                return
        self.rows.append(rows)
        self.columns.append(columns)
        self.values.append(values)

    def matrix(self, height: int, width: int) -> Any:
        if not self.values:
            return casadi.MX(height, width)
        places = np.concatenate(self.columns) * height + np.concatenate(self.rows)
        order = np.argsort(places, kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        used = places[order[firsts]]
        starts = np.searchsorted(used // height, np.arange(width + 1))
        pattern = casadi.Sparsity(height, width, starts.tolist(), (used % height).tolist())
        adder = casadi.Sparsity(
            len(order), len(used), [*firsts.tolist(), len(order)], order.tolist()
        )
        values = casadi.vertcat(*self.values).T
        sums = casadi.mac(values, casadi.MX(adder, 1.0), casadi.MX.zeros(1, len(used)))
        return casadi.MX(pattern, sums.T)


@dataclass(frozen=True)
class Part:
    """Some rows of a model, or its objective, with their derivatives."""

    rows: Ints
    numbers: Ints
    """The places, among the model's numbers, of the entries of `p`."""
    x: Any
    p: Any
    weights: Any
    values: Any
    slopes: Any
    curvatures: Any
    """The upper triangle of Σ weight × the row's Hessian."""


def differentiate(
    groups: Mapping[Shape, Terms], x: Any, chosen: Flags, *, only_values: bool = False
) -> Part:
    """The rows that are `chosen`, as functions of the symbol `x`."""
    place = np.cumsum(chosen) - 1
    kept = {}
    for shape, terms in groups.items():
        if (among := chosen[terms.rows]).any():
            rows = place[terms.rows[among]]
            kept[shape] = Terms(rows, terms.columns[:, among], terms.numbers[:, among])
    numbers = np.concatenate([np.zeros(0, np.int64), *(t.numbers.ravel() for t in kept.values())])
    size, height = x.numel(), int(chosen.sum())
    p, weights = casadi.MX.sym("p", len(numbers)), casadi.MX.sym("weights", height)
    sizes = [len(terms.rows) for terms in kept.values() for _ in terms.numbers]
    pieces = iter(casadi.vertsplit(p, [0, *accumulate(sizes)]) if sizes else ())
    values, slopes, curvatures = _Entries(), _Entries(), _Entries()

    @cache
    def gathered(places: bytes) -> Any:
        return casadi.vec(x[np.frombuffer(places, dtype=np.int64).tolist()])

    for shape, terms in kept.items():
        (slots, count), rows = terms.columns.shape, terms.rows
        vectors = [gathered(column.tobytes()) for column in terms.columns]
        vectors += islice(pieces, len(terms.numbers))
        tapes = _tapes(shape, slots, len(terms.numbers))
        values.add(rows, np.zeros_like(rows), _replayed(tapes.value, vectors, count))
        if only_values:
            continue
        if slots:
            first = _replayed(tapes.first, vectors, count)
            slopes.add(np.tile(rows, slots), terms.columns.ravel(), first)
        if tapes.second:
            one, other = (terms.columns[side].ravel() for side in tapes.pairs)
            second = _replayed(tapes.second, [*vectors, casadi.vec(weights[rows.tolist()])], count)
            mixed = np.repeat(np.not_equal(*tapes.pairs), count)
            if (twice := mixed & (one == other)).any():  # one variable fills two slots of a term
                second *= casadi.DM(1.0 + twice)
            curvatures.add(np.minimum(one, other), np.maximum(one, other), second)
    return Part(
        np.flatnonzero(chosen),
        numbers,
        x,
        p,
        weights,
        casadi.densify(values.matrix(height, 1)),
        slopes.matrix(height, size),
        curvatures.matrix(size, size),
    )


def assemble(objective: Part, parts: Sequence[Part]) -> Program:
    every = [objective, *parts]
    x, f, p = objective.x, objective.values, casadi.vertcat(*(part.p for part in every))
    g, jacobian, row_weights = (
        casadi.vertcat(*(getattr(part, name) for part in parts))
        for name in ("values", "slopes", "weights")
    )
    hessian = sum((part.curvatures for part in parts), objective.curvatures)
    unused = casadi.MX(*g.shape)  # the values that CasADi wants beside the Jacobian, and discards
    derivatives = {
        # Ipopt is handed the gradient's stored entries as if dense, so it must be dense.
        "grad_f": casadi.Function("grad_f", [x, p], [f, casadi.densify(objective.slopes).T]),
        "jac_g": casadi.Function("jac_g", [x, p], [unused, jacobian]),
        "hess_lag": casadi.Function("hess_lag", [x, p, objective.weights, row_weights], [hessian]),
    }
    return Program(
        {"x": x, "p": p, "f": f, "g": g},
        derivatives,
        np.concatenate([part.rows for part in parts]),
        np.concatenate([part.numbers for part in every]),
    )


@dataclass(frozen=True)
class _Tapes:
    """A shape's value and derivatives, from its variables, its numbers and its row's weight."""

    value: Tape
    first: Tape
    second: Tape
    pairs: tuple[list[int], list[int]]
    """The two slots of each second derivative."""


@lru_cache(maxsize=256)
def _tapes(shape: Shape, slot_count: int, number_count: int) -> _Tapes:
    slots, numbers = casadi.SX.sym("x", slot_count), casadi.SX.sym("c", number_count)
    weight = casadi.SX.sym("w")
    symbols = casadi.vertcat(slots, numbers, weight)
    factor, *others = casadi.vertsplit(numbers)
    term = factor * _scalar(iter(shape), slots, iter(others))
    if not slot_count:
        return _Tapes(_tape(term, symbols), [], [], ([], []))
    second, first = casadi.hessian(term, slots)
    second = casadi.triu(second)
    weighted = _tape(weight * casadi.vertcat(*second.nonzeros()), symbols) if second.nnz() else []
    pairs = second.sparsity().get_triplet()
    return _Tapes(_tape(term, symbols), _tape(first, symbols), weighted, pairs)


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


def _tape(outputs: Any, symbols: Any) -> Tape:
    function = casadi.Function("tape", [symbols], [casadi.cse(casadi.densify(outputs))])
    tape: Tape = []
    for step in range(function.n_instructions()):
        operation = function.instruction_id(step)
        constant = operation == casadi.OP_CONST
        sources = (function.instruction_constant if constant else function.instruction_input)(step)
        tape.append((operation, sources, function.instruction_output(step)[-1]))
    return tape


def _replayed(tape: Tape, vectors: Sequence[Any], count: int) -> Any:
    """The scalar expressions evaluated for every term, one output after another."""
    registers: dict[int, Any] = {}
    results: dict[int, Any] = {}
    for operation, sources, target in tape:
        if operation == casadi.OP_OUTPUT:
            value = registers[sources[0]]
            value = value if value.is_dense() else casadi.densify(value)
            results[target] = value if value.numel() == count else casadi.repmat(value, count, 1)
        elif operation == casadi.OP_CONST:
            registers[target] = casadi.MX(sources)
        elif operation == casadi.OP_INPUT:
            registers[target] = vectors[sources[1]]
        elif len(sources) == 2:
            left, right = registers[sources[0]], registers[sources[1]]
            registers[target] = casadi.MX.binary(operation, left, right)
        else:
            registers[target] = casadi.MX.unary(operation, registers[sources[0]])
    return casadi.vertcat(*(results[place] for place in range(len(results))))
