"""The little of MATLAB that case files use: matrices, and arithmetic on their columns.

Nothing is executed. A statement outside this subset is refused if it might change the data.
"""

import ast
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rateio.base.arrays import Floats
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.formats.fixed_columns import at_line

_STRING_OR_COMMENT = re.compile(r"""'(?<![\w\])'.]')[^'\n]*'|"[^"\n]*"|%.*|#.*""")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_STATEMENT = re.compile(r"(?:\[[^\[\]]*\]|\{[^{}]*\}|[^;\n\[{])+[\[{]?|[\[{]")
_IGNORED = re.compile(r"function\b.*|end(function)?|return|define_constants", re.DOTALL)
_WORD = re.compile(r"""['"]\w{1,8}['"]""")
_TOGGLE = re.compile(r"toggle_(\w+)\(\s*\w+\s*,\s*'(on|off)'\s*\)")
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
    words: dict[str, str] = field(default_factory=dict)
    """Variables that hold text. Only a short word is kept."""
    unread: set[str] = field(default_factory=set)
    """Variables whose value is unknown. A formula that needs one is refused."""
    extensions: set[str] = field(default_factory=set)
    """Those that a `toggle_` call leaves on."""
    fields: set[str] = field(default_factory=set)
    """The variables that are fields of the case."""


def read_workspace(
    name: str, text: str, constants: Mapping[str, float], needed: Collection[str]
) -> Workspace:
    """A field of the case that is not `needed` may be computed in any way, and is then unread."""
    space = Workspace({"pi": np.pi, "Inf": np.inf, "inf": np.inf, **constants})
    declared = re.search(r"^\s*function\s+(\w+)\s*=", text, re.MULTILINE)
    case = declared[1] if declared else "mpc"
    prefix = re.compile(rf"\b{case}\.")
    for line, statement in _statements(text):
        if statement.endswith(("[", "{")):
            fault = _("'{bracket}' is never closed. Is the file cut short?", bracket=statement[-1])
            raise InputError(at_line(name, line, fault))
        if _IGNORED.fullmatch(statement):
            continue
        written, _equals, source = (part.strip() for part in statement.partition("="))
        target = prefix.sub("", written)
        if prefix.match(written):
            space.fields.add(re.split(r"\W", target)[0])
        is_variable = re.fullmatch(r"[\w.]+", target)
        if is_variable and source.startswith(("{", "'")):
            space.words[target] = source.strip("'") if _WORD.fullmatch(source) else ""
        elif target == case and (toggle := _TOGGLE.fullmatch(source)):
            (space.extensions.add if toggle[2] == "on" else space.extensions.discard)(toggle[1])
        elif is_variable and re.fullmatch(r"\[[^\]]*\]", source):
            line += statement[: statement.index("[")].count(_CONTINUED)
            space.values[target], space.lines[target] = _matrix(name, line, source[1:-1], space)
        elif not re.fullmatch(r"idx_(bus|brch|gen|cost|dcline)", source):
            try:
                _assign(target, prefix.sub("", source), line, space)
            except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
                variable = re.split(r"\W", target)[0]
                is_aside = prefix.match(written) or (is_variable and source.startswith("sparse("))
                if not is_aside or variable in ("", case, *needed) or "=" in source or not source:
                    raise _not_applied(name, line, statement) from None
                space.values.pop(variable, None)
                space.unread.add(variable)
    return space


def _not_applied(name: str, line: int, statement: str) -> InputError:
    fault = _(
        "cannot apply `{statement}`, and skipping it could change the data. Load the case in "
        "MATPOWER and write it with savecase, which leaves plain matrices.",
        statement=" ".join(statement.split())[:100],
    )
    return InputError(at_line(name, line, fault))


def _without_comment_or_text(found: re.Match[str]) -> str:
    if found[0][0] in "%#":
        return ""
    return f"'{found[0][1:-1]}'" if _WORD.fullmatch(found[0]) else "''"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    text = text.replace(_CONTINUED, " ")
    if "%{" in text:
        text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), text)
    text = _STRING_OR_COMMENT.sub(_without_comment_or_text, text)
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
    if plain := _plain_matrix(line, body):
        return plain
    rows, lines = [], []
    for text in body.split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
            try:
                rows.append([float(cell) for cell in cells])
            except ValueError:
                rows.append([_cell(name, line, cell, space) for cell in cells])
            lines.append(line)
            if len(cells) != len(rows[0]):
                fault = _(
                    "{count} values, but line {first} has {expected}. Every row of a matrix needs "
                    "the same number.",
                    count=len(cells),
                    first=lines[0],
                    expected=len(rows[0]),
                )
                raise InputError(at_line(name, line, fault))
        line += 1 + text.count(_CONTINUED)
    return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0), lines


def _plain_matrix(line: int, body: str) -> tuple[Floats, list[int]] | None:
    """Read at once, if it has nothing but numbers, in a row to each line."""
    texts = [text.rstrip("; \t\r") for text in body.split("\n")]
    lines = [line + place for place, text in enumerate(texts) if text]
    if not lines or _CONTINUED in body:
        return None
    try:
        return np.loadtxt(filter(None, texts), comments=None, ndmin=2), lines
    except ValueError:
        return None


def _cell(name: str, line: int, text: str, space: Workspace) -> float:
    try:
        return float(_evaluate(_parse(text), space))
    except (SyntaxError, LookupError, TypeError, ValueError, ArithmeticError):
        raise InputError(
            at_line(name, line, _("'{text}' is not a number.", text=text[:40]))
        ) from None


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
