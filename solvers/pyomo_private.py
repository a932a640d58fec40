"""All that Rateio does with Pyomo's private parts. It makes a large OPF a third quicker.

On a version of Pyomo that is not in `TESTED_VERSIONS`, each name here is plain Pyomo.

A deferred component behaves as `Expression` or `Constraint` does, but builds an entry only when
somebody looks at it. The casadi route need not look: it calls the rule once on whole columns of
indices (see `casadi/columns.py`). Such a rule never skips an index.
"""

import importlib
import weakref
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.common import dependencies
from pyomo.common.gc_manager import PauseGC
from pyomo.common.log import LoggingIntercept
from pyomo.core import ConcreteModel, Constraint, Expression, Param
from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.expression import ExpressionData, IndexedExpression
from pyomo.version import version_info

TESTED_VERSIONS = ((6, 10), (6, 11))
IS_TESTED = version_info[:2] in TESTED_VERSIONS


def instance_of(model: Any, data: Mapping[str, Any]) -> Any:
    """`model.create_instance`, but the abstract model may be used up."""
    with PauseGC(), LoggingIntercept(None, "pyomo.core"):  # a failure is raised, not logged too
        try:
            return _filled(model, data) if IS_TESTED else model.create_instance({None: data})
        except RuntimeError as error:
            if isinstance(error.__context__, KeyboardInterrupt):  # Pyomo wraps Ctrl-C too
                raise KeyboardInterrupt from None
            raise


def _filled(model: Any, data: Mapping[str, Any]) -> Any:
    """Pyomo would copy the model and check every index, which takes longer than all the rest."""
    for name, component in model.component_map().items():
        if not (component.ctype is Param and component.is_indexed() and name in data):
            component.construct(data.get(name))
            continue
        component.construct()
        if component.mutable:
            component.store_values(data[name], check=False)
            for index, entry in component._data.items():
                entry._index = index
        else:
            component._data.update(data[name])
    model._constructed, model.__class__ = True, ConcreteModel
    return model


def deferred_expression(*sets: Any, rule: Any) -> Any:
    return (DeferredExpression if IS_TESTED else Expression)(*sets, rule=rule)


def deferred_constraint(*sets: Any, rule: Any) -> Any:
    return (DeferredConstraint if IS_TESTED else Constraint)(*sets, rule=rule)


def entries_at(component: Any, indices: Iterable[Any]) -> list[Any]:
    """For the rule of a deferred component. A KeyError means a default, or an entry yet to be made."""
    return list(map(component._data.__getitem__, indices))


class _Entry:
    """Mixed into one of Pyomo's classes of entries, which is `plain`."""

    __slots__ = ()
    plain: Any
    _component: Any
    _index: Any

    def __getattr__(self, name: str) -> Any:
        """Python comes here while the slot that holds the expression is empty."""
        if name not in self.plain.__slots__:
            raise AttributeError(name)
        component, index = self.place()
        parts = index if isinstance(index, tuple) else (index,)
        self.plain.set_value(self, component.formula(component.parent_block(), *parts))
        return getattr(self, name)

    def set_value(self, expr: Any) -> None:
        self._component().follows_rule = False
        self.plain.set_value(self, expr)

    def place(self) -> tuple[Any, Any]:
        """Its component and its index, without the checks of Pyomo's own methods."""
        return self._component(), self._index


class DeferredEntry(_Entry, ExpressionData):  # type: ignore[misc]
    __slots__ = ()
    plain = ExpressionData


class _DeferredRow(_Entry, ConstraintData):  # type: ignore[misc]
    __slots__ = ()
    plain = ConstraintData


class DeferredExpression(IndexedExpression):  # type: ignore[misc]
    def __init__(self, *sets: Any, rule: Any) -> None:
        super().__init__(*sets)
        self.formula, self.follows_rule = rule, True

    def construct(self, data: None = None) -> None:
        if not self.is_constructed():
            _make_entries(self, DeferredEntry)


class DeferredConstraint(IndexedConstraint):  # type: ignore[misc]
    def __init__(self, *sets: Any, rule: Any) -> None:
        super().__init__(*sets)
        self.formula, self.follows_rule = rule, True

    def construct(self, data: None = None) -> None:
        if not self.is_constructed():
            for row in _make_entries(self, _DeferredRow):
                row._active = True

    def active_rows(self) -> dict[Any, Any]:
        """By index."""
        return {index: row for index, row in self._data.items() if row._active}


def _make_entries(component: Any, kind: Any) -> Any:
    component._constructed = True
    for anonymous in component._anonymous_sets or ():
        anonymous.construct()
    parent, entries, new = weakref.ref(component), component._data, kind.__new__
    for index in component.index_set():
        entries[index] = entry = new(kind)
        entry._component, entry._index = parent, index
    return entries.values()


def _import_scipy_alone() -> None:
    """Pyomo answers the first import of SciPy by importing scipy.stats, which takes a second.

    Its hook is put back at once, and Pyomo still imports that when it needs SciPy itself.
    """
    hooks = dependencies.DeferredImportCallbackFinder._callbacks
    if hook := hooks.pop("scipy", None):
        try:
            importlib.import_module("scipy")
        finally:
            hooks["scipy"] = hook


if IS_TESTED:
    _import_scipy_alone()
