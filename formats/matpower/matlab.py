"""The little of MATLAB that case files use: matrices, and arithmetic on their columns.

Nothing is executed. A statement outside this subset is refused, since it might change the data.
"""

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rateio.base.arrays import Floats
from rateio.base.errors import InputError

_STRING_OR_COMMENT = re.compile(r"""(?<![\w\])'.])'[^'\n]*'|"[^"\n]*"|[%#].*""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_STATEMENT = re.compile(r"(?:\[[^\[\]]*\]|\{[^{}]*\}|[^;\n\[{])+[\[{]?|[\[{]")
_IGNORED = re.compile(r"function\b.*|end(function)?|return|define_constants", re.DOTALL)
_CONTINUED = "\v"
_LONGEST_FORMULA = 500
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan, "acos": np.arccos, "abs": np.abs,
}  # fmt: skip


@dataclass
class Workspace:
    """Variables after the last statement, with `mpc.bus` stored as `bus`."""

    values: dict[str, Any]
    lines: dict[str, list[int]] = field(default_factory=dict)
    """The line of each row of each matrix."""
    applied: list[int] = field(default_factory=list)
    """Lines whose arithmetic changed a matrix."""


def read_workspace(name: str, text: str, constants: Mapping[str, float]) -> Workspace:
    space = Workspace({"pi": np.pi, "Inf": np.inf, "inf": np.inf, **constants})
    declared = re.search(r"^\s*function\s+(\w+)\s*=", text, re.MULTILINE)
    prefix = re.compile(rf"\b{declared[1] if declared else 'mpc'}\.")
    for line, statement in _statements(text):
        if statement.endswith(("[", "{")):
            raise InputError(
                f"{name}, line {line}: '{statement[-1]}' is never closed. Is the file cut short?"
            )
        if _IGNORED.fullmatch(statement):
            continue
        target, _, source = (part.strip() for part in statement.partition("="))
        target = prefix.sub("", target)
        if source.startswith(("{", "'")) and re.fullmatch(r"[\w.]+", target):
            continue  # names and other text, which no computation uses
        if re.fullmatch(r"idx_(bus|brch|gen|cost|dcline)", source):
            continue
        if re.fullmatch(r"[\w.]+", target) and re.fullmatch(r"\[[^\]]*\]", source):
            line += statement[: statement.index("[")].count(_CONTINUED)
            space.values[target], space.lines[target] = _matrix(name, line, source[1:-1], space)
            continue
        try:
            _assign(target, prefix.sub("", source), line, space)
        except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
            raise InputError(
                f"{name}, line {line}: cannot apply `{' '.join(statement.split())[:100]}`, and "
                "skipping it could change the data. Load the case in MATPOWER and write it with "
                "savecase, which leaves plain matrices."
            ) from None
    return space


def _statements(text: str) -> Iterator[tuple[int, str]]:
    text = _BLOCK_COMMENT.sub(
        lambda block: "\n" * block[0].count("\n"), text.replace(_CONTINUED, " ")
    )
    text = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] in "%#" else "''", text)
    text = re.sub(r"\.\.\..*\n", _CONTINUED, text)
    line, position = 1, 0
    for found in _STATEMENT.finditer(text):
        line += text.count("\n", position, found.start()) + text.count(
            _CONTINUED, position, found.start()
        )
        position = found.start()
        if found[0].strip():
            yield line, found[0].strip()


def _matrix(name: str, line: int, body: str, space: Workspace) -> tuple[Floats, list[int]]:
    rows, lines = [], []
    for text in body.split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                rows.append([_cell(name, line, cell, space) for cell in cells])
            lines.append(line)
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"{name}, line {line}: {len(cells)} values, but line {lines[0]} has "
                    f"{len(rows[0])}. Every row of a matrix needs the same number."
                )
        line += 1 + text.count(_CONTINUED)
    return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0), lines


def _cell(name: str, line: int, text: str, space: Workspace) -> float:
    try:
        return float(_evaluate(_parse(text), space))
    except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError(f"{name}, line {line}: '{text[:40]}' is not a number.") from None


def _assign(target: str, source: str, line: int, space: Workspace) -> None:
    value = _evaluate(_parse(source), space)
    match _parse(target):
        case ast.Name(id=variable):
            space.values[variable] = np.copy(value)
            space.lines.pop(variable, None)
        case ast.Call(func=ast.Name(id=variable), args=[rows, columns]):
            matrix = space.values[variable]
            matrix[_selection(matrix, rows, columns, space)] = value
            space.applied.append(line)
        case _:
            raise ValueError(target)


def _parse(source: str) -> ast.expr:
    """MATLAB arithmetic, respelt so that Python's parser gives its tree."""
    if len(source) > _LONGEST_FORMULA or re.search(r"\^.*\^", source.replace(")", "\n")):
        raise ValueError(source)  # a^b^c groups the other way in Python
    source = re.sub(
        r"\[([\w\s,]*)\]", lambda m: f"[{','.join(m[1].replace(',', ' ').split())}]", source
    )
    source = re.sub(r"(?<=[(,])\s*:\s*(?=[,)])", "...", source.replace(_CONTINUED, " "))
    return ast.parse(source.replace("^", "**").strip(), mode="eval").body


def _evaluate(node: ast.expr, space: Workspace) -> Any:
    with np.errstate(all="raise"):
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name(id=variable):
                return space.values[variable]
            case ast.List(elts=items):
                return np.array([_evaluate(item, space) for item in items], dtype=float)
            case ast.UnaryOp(op=operator, operand=operand):
                return _OPERATORS[type(operator)](_evaluate(operand, space))
            case ast.BinOp(left=left, op=operator, right=right):
                a, b = _evaluate(left, space), _evaluate(right, space)
                if _is_elementwise(operator, np.size(a), np.size(b)):
                    return _OPERATORS[type(operator)](a, b)
            case ast.Call(func=ast.Name(id=function), args=[argument]):
                return _FUNCTIONS[function](_evaluate(argument, space))
            case ast.Call(func=ast.Name(id=variable), args=[rows, columns]):
                matrix = space.values[variable]
                return matrix[_selection(matrix, rows, columns, space)]
    raise ValueError(node)


def _is_elementwise(operator: ast.operator, left_size: int, right_size: int) -> bool:
    """False where MATLAB would do matrix algebra."""
    if isinstance(operator, ast.Mult):
        return 1 in (left_size, right_size)
    if isinstance(operator, ast.Pow):
        return left_size == right_size == 1
    return right_size == 1 or not isinstance(operator, ast.Div)


def _selection(matrix: Floats, rows: ast.expr, columns: ast.expr, space: Workspace) -> Any:
    axes = []
    for node, size in zip((rows, columns), np.shape(matrix), strict=True):
        if isinstance(node, ast.Constant) and node.value is Ellipsis:
            axes.append(np.arange(size))
            continue
        chosen = np.ravel(_evaluate(node, space))
        if not ((chosen >= 1) & (chosen <= size) & (chosen == np.round(chosen))).all():
            raise IndexError(chosen)
        axes.append(chosen.astype(int) - 1)
    return np.ix_(*axes)
