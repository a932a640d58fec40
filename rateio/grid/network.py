"""The network as read (`NetworkTables`), and as checked and in service (`Network`)."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import N_, _

# SciPy loads only where it is used: beside it, Pyomo spends a second importing scipy.stats.
if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class NetworkTables:
    """What a reader found, unchecked, under the names of `columns.TABLES`.

    Optional tables and columns may be absent. A table's index is the row or line of its file,
    and `origins` names that file, so that checks can point at it.
    """

    tables: Mapping[str, pd.DataFrame]
    origins: Mapping[str, str]
    base_mva: float = 100.0
    contingencies: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The file's own list of outages, under the names of `columns.CONTINGENCIES`."""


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
    banks: pd.DataFrame
    """The units that are on are part of their bus's `shunt_mvar`, as branches' own shunts are."""
    storage: pd.DataFrame
    """Each store is also one of `generators`, under its name."""
    contingencies: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The file's own list of outages, as it was read."""

    def bus_positions(self, numbers: ArrayLike) -> Ints:
        return _positions(
            self.buses["bus"],
            numbers,
            N_("No bus {names} is in service in the network. It has: {known}."),
        )

    def generator_positions(self, names: ArrayLike) -> Ints:
        return _positions(
            self.generators["generator"],
            names,
            N_("No plant {names} is in service in the network. It has: {known}."),
        )

    @cached_property
    def generator_at(self) -> Ints:
        """Position of each generator's bus."""
        return self.bus_positions(self.generators["bus"])

    @cached_property
    def is_plant(self) -> Flags:
        """Which generators are plants. The others are the network's own equipment."""
        return (self.generators["kind"] == "plant").to_numpy()

    @cached_property
    def is_compensator(self) -> Flags:
        """Which generators are static compensators."""
        return (self.generators["kind"] == "compensator").to_numpy()

    @cached_property
    def store_at(self) -> Ints:
        """Position of each store among the generators."""
        return self.generator_positions(self.storage["storage"])

    @cached_property
    def is_store(self) -> Flags:
        return np.isin(np.arange(len(self.generators)), self.store_at)

    @cached_property
    def is_closed(self) -> Flags:
        """By branch: all of them, unless `with_open` made this network."""
        return self.branches["in_service"].to_numpy(dtype=bool)

    def with_open(self, opened: Flags) -> "Network":
        """These branches keep their rows, but join nothing, and their own shunts go with them."""
        shunt_mvar = floats(self.buses, "shunt_mvar").copy()
        for at, column in ((self.from_at, "from_shunt_mvar"), (self.to_at, "to_shunt_mvar")):
            np.subtract.at(shunt_mvar, at, floats(self.branches, column) * opened)
        branches = self.branches.assign(in_service=~opened)
        return replace(self, buses=self.buses.assign(shunt_mvar=shunt_mvar), branches=branches)

    def derated(self, share: Floats) -> "Network":
        """With this share of each branch's ratings. A branch with none is open."""
        left, kept = self.with_open(share == 0), np.where(share > 0, share, 1)
        names = ("rating_mva", "rating_short_term_mva", "rating_emergency_mva")
        ratings = {name: floats(left.branches, name) * kept for name in names}
        return replace(left, branches=left.branches.assign(**ratings))

    @cached_property
    def from_at(self) -> Ints:
        return self.bus_positions(self.branches["from_bus"])

    @cached_property
    def to_at(self) -> Ints:
        return self.bus_positions(self.branches["to_bus"])

    @cached_property
    def island_of_bus(self) -> Ints:
        """Numbered from 0, in the order of each island's first bus."""
        first = np.arange(len(self.buses))
        ends = np.array([self.from_at, self.to_at])[:, self.is_closed]
        while (first[ends[0]] != first[ends[1]]).any():
            np.minimum.at(first, first[ends].max(axis=0), first[ends].min(axis=0))
            while (first[first] != first).any():
                first = first[first]
        return np.unique(first, return_inverse=True)[1].astype(np.int64)

    @cached_property
    def supplied(self) -> Flags:
        """The buses of islands that have a plant."""
        return np.isin(self.island_of_bus, self.island_of_bus[self.generator_at])

    @cached_property
    def reference_at(self) -> Ints:
        """Each island's reference: its first marked bus, else its bus with the most capacity."""
        plant_mw = floats(self.generators, "p_max_mw").clip(0, 1e9)
        capacity_mw = np.bincount(self.generator_at, plant_mw, len(self.buses))
        rank = np.where(self.buses["kind"] == "reference", np.inf, capacity_mw)
        order = np.lexsort((-rank, self.island_of_bus))
        return order[np.unique(self.island_of_bus[order], return_index=True)[1]]

    def incidence(self, at: Ints) -> "sparse.csr_array":
        """Elements × buses, with a 1 at each element's bus."""
        from scipy import sparse

        rows = np.arange(len(at))
        return sparse.csr_array((np.ones(len(at)), (rows, at)), (len(at), len(self.buses)))

    def sum_at_buses(self, values: Floats, at: Ints) -> Floats:
        """Add values of shape (..., elements) into shape (..., buses)."""
        return np.asarray(values @ self.incidence(at))


def _positions(known: "pd.Series[int] | pd.Series[str]", wanted: ArrayLike, message: str) -> Ints:
    if not np.size(wanted):
        return np.zeros(0, dtype=np.int64)
    keys = pd.Index(np.atleast_1d(np.asarray(wanted)))
    found = pd.Index(known).get_indexer(keys)
    if (found < 0).any():
        raise InputError(
            _(message, names=name_some(keys[found < 0].unique()), known=name_some(known))
        )
    return found.astype(np.int64)
