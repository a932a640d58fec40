"""Arrays into a Pyomo model's data, and its solution back into arrays.

Components are indexed by element and then by period. Arrays have the shape (periods, elements).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from rateio.base.arrays import Floats

Data = dict[str, dict[Any, Any]]
"""What `create_instance` takes, by the name of each component."""


def members(items: Iterable[Any]) -> dict[None, list[Any]]:
    return {None: list(items)}


def each(keys: Iterable[Any], array: Floats) -> dict[Any, float]:
    return dict(zip(keys, array.ravel().tolist(), strict=True))


def each_period(keys: Iterable[Any], array: Floats) -> dict[Any, float]:
    return each(product(keys, range(1, len(array) + 1)), array.T)


def records(keys: Iterable[Any], *columns: Any) -> dict[Any, tuple[Any, ...]]:
    """For each key, a tuple of its entry in each column."""
    plain = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns)
    return dict(zip(keys, zip(*plain, strict=True), strict=True))


def grouped(items: Iterable[Any], at: Iterable[int], size: int) -> list[tuple[Any, ...]]:
    """For each of `size` positions, the items that are at it."""
    groups: list[list[Any]] = [[] for _ in range(size)]
    for item, position in zip(items, at, strict=True):
        groups[position].append(item)
    return [tuple(group) for group in groups]


def load(instance: Any, values: Data) -> None:
    """Into the mutable parameters of a built model."""
    for name, entries in values.items():
        if entries:
            instance.component(name).store_values(entries, check=False)


def set_variables(instance: Any, starts: dict[str, Floats]) -> None:
    for name, start in starts.items():
        variable = instance.component(name)
        shape = len(instance.periods), len(variable) // len(instance.periods)
        by_index = np.broadcast_to(start, shape).T.ravel().tolist()
        for entry, value in zip(variable.values(), by_index, strict=True):
            if not entry.fixed:
                entry.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class Solved:
    """Reads a solved instance. Each method takes the name of a component."""

    instance: Any
    duals: Callable[[Iterable[Any]], Floats]

    def values(self, variable: str) -> Floats:
        return self._by_period(v.value or 0.0 for v in self.instance.component(variable).values())

    def mw(self, variable: str, low: Floats | float = -np.inf, high: Any = np.inf) -> Floats:
        """Ipopt widens bounds by a hair, which would show as −0.000001 MW. Real excesses stay."""
        found = self.values(variable) * self.instance.base_mva.value
        inside = np.clip(found, low, high)
        inside = np.where(inside - low < 1e-7, low, inside)
        return np.asarray(np.where(abs(inside - found) < 1e-5, inside, found))

    def per_mwh(self, constraint: str) -> Floats:
        """What one more MW on its right-hand side would cost, for an hour."""
        duals = self._by_period(self.duals(self.instance.component(constraint).values()))
        return np.asarray(duals / self.instance.base_mva.value / self.instance.period_hours.value)

    def _by_period(self, entries: Iterable[float]) -> Floats:
        return np.fromiter(entries, dtype=np.float64).reshape(-1, len(self.instance.periods)).T
