"""Pyomo components whose entries are built only when somebody looks at them.

They behave as `Expression` and `Constraint` do, but the casadi route need not look: it calls the
rule once on whole columns of indices (see `tracing`). Such a rule never skips an index.
"""

import weakref
from typing import Any

from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.expression import ExpressionData, IndexedExpression


class DeferredEntry(ExpressionData):  # type: ignore[misc]
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        """Python comes here while the slot that holds the expression is empty."""
        if name not in ExpressionData.__slots__:
            raise AttributeError(name)
        ExpressionData.set_value(self, _by_rule(self))
        return getattr(self, name)

    def set_value(self, expr: Any) -> None:
        self.parent_component().follows_rule = False
        super().set_value(expr)


class DeferredRow(ConstraintData):  # type: ignore[misc]
    __slots__ = ()

    def __getattr__(self, name: str) -> Any:
        if name not in ConstraintData.__slots__:
            raise AttributeError(name)
        ConstraintData.set_value(self, _by_rule(self))
        return getattr(self, name)

    def set_value(self, expr: Any) -> None:
        self.parent_component().follows_rule = False
        super().set_value(expr)


class DeferredExpression(IndexedExpression):  # type: ignore[misc]
    def __init__(self, *sets: Any, rule: Any) -> None:
        super().__init__(*sets)
        self.formula, self.follows_rule = rule, True

    def construct(self, data: None = None) -> None:
        if not self.is_constructed():
            _fill(self, DeferredEntry)


class DeferredConstraint(IndexedConstraint):  # type: ignore[misc]
    def __init__(self, *sets: Any, rule: Any) -> None:
        super().__init__(*sets)
        self.formula, self.follows_rule = rule, True

    def construct(self, data: None = None) -> None:
        if not self.is_constructed():
            for row in _fill(self, DeferredRow):
                row._active = True


def _fill(component: Any, kind: Any) -> Any:
    component._constructed = True
    for anonymous in component._anonymous_sets or ():
        anonymous.construct()
    parent, entries, new = weakref.ref(component), component._data, kind.__new__
    for index in component.index_set():
        entries[index] = entry = new(kind)
        entry._component, entry._index = parent, index
    return entries.values()


def _by_rule(entry: Any) -> Any:
    component, index = entry.parent_component(), entry.index()
    parts = index if isinstance(index, tuple) else (index,)
    return component.formula(component.parent_block(), *parts)
