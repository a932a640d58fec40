"""The network as read (`NetworkTables`), and as checked and in service (`Network`)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rateio.grid.arrays import Floats, Ints, floats
from rateio.grid.errors import InputError, name_some


@dataclass(frozen=True)
class NetworkTables:
    """What a reader found, unchecked, under the names of `columns.TABLES`.

    Optional tables and columns may be absent. A table's index is the row or line of its file,
    and `origins` names that file, so that checks can point at it.
    """

    tables: Mapping[str, pd.DataFrame]
    origins: Mapping[str, str]
    base_mva: float = 100.0


@dataclass(frozen=True, eq=False)
class Network:
    """The elements in service. Arrays everywhere follow the row order of these tables."""

    base_mva: float
    buses: pd.DataFrame
    generators: pd.DataFrame
    branches: pd.DataFrame
    cost_terms: pd.DataFrame
    cost_points: pd.DataFrame
    capability: pd.DataFrame

    def bus_positions(self, numbers: ArrayLike) -> Ints:
        return _positions(self.buses["bus"], numbers, "bus")

    def generator_positions(self, names: ArrayLike) -> Ints:
        return _positions(self.generators["generator"], names, "plant")

    @cached_property
    def generator_at(self) -> Ints:
        """Position of each generator's bus."""
        return self.bus_positions(self.generators["bus"])

    @cached_property
    def from_at(self) -> Ints:
        return self.bus_positions(self.branches["from_bus"])

    @cached_property
    def to_at(self) -> Ints:
        return self.bus_positions(self.branches["to_bus"])

    @cached_property
    def island_of_bus(self) -> Ints:
        size = len(self.buses)
        links = sparse.coo_array(
            (np.ones(len(self.from_at)), (self.from_at, self.to_at)), (size,) * 2
        )
        return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)

    @cached_property
    def reference_at(self) -> Ints:
        """Each island's reference: its first marked bus, else its bus with the most capacity."""
        capacity_mw = self.sum_at_buses(
            floats(self.generators, "p_max_mw").clip(0, 1e9), self.generator_at
        )
        rank = np.where(self.buses["kind"] == "reference", np.inf, capacity_mw)
        order = np.lexsort((-rank, self.island_of_bus))
        return order[np.unique(self.island_of_bus[order], return_index=True)[1]]

    def incidence(self, at: Ints) -> sparse.csr_array:
        """Elements × buses, with a 1 at each element's bus."""
        rows = np.arange(len(at))
        return sparse.csr_array((np.ones(len(at)), (rows, at)), (len(at), len(self.buses)))

    def sum_at_buses(self, values: Floats, at: Ints) -> Floats:
        """Add values of shape (..., elements) into shape (..., buses)."""
        return np.asarray(values @ self.incidence(at))


def _positions(known: "pd.Series[int] | pd.Series[str]", wanted: ArrayLike, what: str) -> Ints:
    keys = pd.Index(np.atleast_1d(np.asarray(wanted)))
    found = pd.Index(known).get_indexer(keys)
    if (found < 0).any():
        raise InputError(
            f"No {what} {name_some(keys[found < 0].unique())} is in service in the network. "
            f"It has: {name_some(known)}."
        )
    return found.astype(np.int64)
