"""Calls a deferred component's rule once for many indices, and gets one expression for them all.

The rule sees a stand-in for the model, and a `Column` for each part of its index. Where it asks a
question to which the indices give different answers, they are parted and it is called for each lot.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, repeat
from typing import Any

import numpy as np
from pyomo.core import Param, Set, Var
from pyomo.core.expr.numeric_expr import NumericValue

from rateio.base.arrays import Ints
from rateio.solvers.pyomo_private import DeferredExpression, entries_at


class UntraceableError(Exception):
    """The component must be read entry by entry."""


class _DisagreementError(Exception):
    def __init__(self, answers: Sequence[bool]) -> None:
        self.answers = answers


class Column(NumericValue):  # type: ignore[misc]
    """A leaf of a Pyomo expression that has a variable, a number or other data for each index."""

    __slots__ = ("_parts", "are_variables", "items")
    __hash__ = object.__hash__

    def __init__(self, items: Sequence[Any], are_variables: bool = False) -> None:
        self.items, self.are_variables = items, are_variables
        self._parts: list[Column] | None = None

    def is_potentially_variable(self) -> bool:
        return True  # or Pyomo would try to work out its value

    def __bool__(self) -> bool:
        return _agreed(list(map(bool, self.items)))

    def __eq__(self, other: object) -> Any:
        if isinstance(other, str):
            return _agreed([item == other for item in self.items])
        return super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __iter__(self) -> Iterator["Column"]:
        """Unpacks records, which must be of one length."""
        if self._parts is None:
            self._parts = [Column(part) for part in zip(*self.items, strict=True)]
        return iter(self._parts)


def traced(component: Any, indices: Sequence[Any]) -> list[tuple[Ints, Any]]:
    """What the rule gives for each lot of these indices, with the lot's places among them."""
    if not component.follows_rule:
        raise UntraceableError
    done, waiting = [], [(np.arange(len(indices)), indices)]
    while waiting:
        places, lot = waiting.pop()
        whole = Column(lot)
        parts = whole if isinstance(lot[0], tuple) else [whole]
        try:
            done.append((places, component.formula(_Model(component.parent_block()), *parts)))
        except _DisagreementError as parting:
            for side in (np.array(parting.answers), ~np.array(parting.answers)):
                waiting.append((places[side], list(compress(lot, side.tolist()))))
    return done


class _Model:
    def __init__(self, block: Any) -> None:
        self._block = block

    def __getattr__(self, name: str) -> "_Component":
        setattr(self, name, component := _Component(self, getattr(self._block, name)))
        return component


class _Component:
    def __init__(self, model: _Model, component: Any) -> None:
        self._model, self._component = model, component
        self._found: dict[tuple[Any, ...], tuple[Any, Any]] = {}

    def __contains__(self, key: Any) -> bool:
        if self._component.ctype is not Set:
            raise UntraceableError
        members = set(self._component)
        return bool(members) and _agreed([index in members for index in _indices(key)])

    def __getitem__(self, key: Any) -> Any:
        """The same key gives the same column, so that a variable is known when it comes again."""
        parts = key if isinstance(key, tuple) else (key,)
        identity = tuple(map(id, parts))
        if identity not in self._found:
            self._found[identity] = self._look_up(key, parts), parts
        return self._found[identity][0]

    def _look_up(self, key: Any, parts: tuple[Any, ...]) -> Any:
        component = self._component
        if isinstance(component, DeferredExpression) and component.follows_rule:
            return component.formula(self._model, *parts)
        if component.ctype not in (Var, Param):
            raise UntraceableError
        try:
            items = entries_at(component, _indices(key))
        except KeyError:
            items = [component[index] for index in _indices(key)]
        return Column(items, component.ctype is Var)


def _indices(key: Any) -> Any:
    if isinstance(key, Column):
        return key.items
    if not isinstance(key, tuple) or not any(isinstance(part, Column) for part in key):
        raise UntraceableError
    return zip(*(p.items if isinstance(p, Column) else repeat(p) for p in key), strict=False)


def _agreed(answers: list[bool]) -> bool:
    if any(answers) and not all(answers):
        raise _DisagreementError(answers)
    return answers[0]
