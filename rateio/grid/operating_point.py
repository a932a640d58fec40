"""The solved state of a network: all that tariff code knows of a solve."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, by_period
from rateio.grid.network import Network


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Arrays have the shape (periods, elements). What a solve did not produce is None, never 0.

    Flows are into the branch at each end, so a branch loses `p_from_mw + p_to_mw`. At every bus,
    generation − load − shunt consumption = the flows into its branches.
    """

    network: Network
    period_hours: float
    generation_mw: Floats
    load_mw: Floats
    p_from_mw: Floats
    p_to_mw: Floats
    shunt_mw: Floats | None = None
    generation_mvar: Floats | None = None
    load_mvar: Floats | None = None
    q_from_mvar: Floats | None = None
    q_to_mvar: Floats | None = None
    vm_pu: Floats | None = None
    va_deg: Floats | None = None
    price_per_mwh: Floats | None = None
    price_per_mvarh: Floats | None = None
    plant_share: Floats | None = None
    branch_share: Floats | None = None
    """Where planned outages leave only a share of some plants, or of some branches' ratings."""

    @property
    def branch_open(self) -> Flags | None:
        return None if self.branch_share is None else self.branch_share == 0

    @property
    def periods(self) -> int:
        return len(self.load_mw)

    @property
    def flow_mw(self) -> Floats:
        """The flow at mid-branch, positive from the first end to the second."""
        return (self.p_from_mw - self.p_to_mw) / 2

    @property
    def loss_mw(self) -> Floats:
        return self.p_from_mw + self.p_to_mw

    @property
    def bus_generation_mw(self) -> Floats:
        return self.network.sum_at_buses(self.generation_mw, self.network.generator_at)

    def topologies(self) -> list[tuple[Ints, Network]]:
        """The positions of the periods in which the same branches are open, with their network."""
        if self.branch_open is None:
            return [(np.arange(self.periods), self.network)]
        patterns, of_period = np.unique(self.branch_open, axis=0, return_inverse=True)
        networks = (self.network.with_open(row) if row.any() else self.network for row in patterns)
        return [(np.flatnonzero(of_period == k), network) for k, network in enumerate(networks)]

    def window(self, start: int, stop: int) -> "OperatingPoint":
        return replace(self, **{name: array[start:stop] for name, array in self._arrays().items()})

    @staticmethod
    def joined(points: Sequence["OperatingPoint"]) -> "OperatingPoint":
        """Consecutive windows as one."""
        names = points[0]._arrays()
        whole: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in points]) for n in names}
        return replace(points[0], **whole)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The `generators`, `buses` and `branches` result tables."""
        network = self.network
        generators = {"p_mw": self.generation_mw, "q_mvar": self.generation_mvar}
        buses = ("vm_pu", "va_deg", "load_mw", "load_mvar", "price_per_mwh", "price_per_mvarh")
        branches = ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")
        return {
            "generators": by_period(network.generators[["generator", "bus"]], generators),
            "buses": by_period(network.buses[["bus"]], {n: getattr(self, n) for n in buses}),
            "branches": by_period(
                network.branches[["branch", "from_bus", "to_bus"]],
                {name: getattr(self, name) for name in branches},
            ),
        }

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
