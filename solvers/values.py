"""Moving numbers between a Pyomo model and the arrays that a solver works on."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types

from rateio.base.arrays import Floats
from rateio.solvers.interface import Lookup


class Numbers:
    """A list of numbers, some of which are expressions of mutable parameters."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._at = [k for k, item in enumerate(items) if type(item) not in native_numeric_types]
        self._mutable = [items[k] for k in self._at]
        constant = list(items)
        for k in self._at:
            constant[k] = 0
        self._values = np.array(constant, dtype=np.float64)

    def current(self) -> Floats:
        self._values[self._at] = [expression() for expression in self._mutable]
        return self._values


def variable_bounds(variables: Iterable[Any]) -> tuple[Floats, Floats]:
    """A fixed variable has its value as both bounds."""
    pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    lowest, highest = np.array(pairs, dtype=float).reshape(-1, 2).T
    return np.where(np.isnan(lowest), -np.inf, lowest), np.where(np.isnan(highest), np.inf, highest)


def set_values(variables: Iterable[Any], values: Floats) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def places(items: Sequence[Any]) -> dict[int, int]:
    return dict(zip(map(id, items), range(len(items)), strict=True))


def lookup(place_of: dict[int, int], values: Floats) -> Lookup:
    padded = np.append(values, 0.0)  # what is not in the problem cannot move the objective
    return lambda items: padded[[place_of.get(id(item), -1) for item in items]]
