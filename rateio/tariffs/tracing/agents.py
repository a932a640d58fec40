"""Who uses a network: those that put power in, and those that take it out."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.grid.flows.dc_balance import ratio
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.tariffs.nodal.method import IDLE_MW


@dataclass(frozen=True, eq=False)
class Agents:
    """One side of the network. `mw` has the shape (periods, agents), and is never negative."""

    network: Network
    side: str
    names: list[str]
    at: Ints
    mw: Floats

    @property
    def bus_mw(self) -> Floats:
        return self.network.sum_at_buses(self.mw, self.at)

    def labels(self) -> pd.DataFrame:
        buses = self.network.buses.iloc[self.at].reset_index(drop=True)
        names = pd.Series(self.names, dtype="str")
        return pd.DataFrame({"side": self.side, "agent": names}).join(buses[["bus", "area"]])

    def scaled_to(self, bus_mw: Floats) -> "Agents":
        """With these totals at the buses, shared as before."""
        return replace(self, mw=self.mw * ratio(bus_mw, self.bus_mw)[:, self.at])

    def stamp_shares(self) -> Floats:
        """Each period's shares by MW. A period with no MW takes those of the whole study."""
        total_mw = self.mw.sum(axis=1, keepdims=True)
        overall = ratio(self.mw.sum(axis=0), total_mw.sum(axis=0))
        return np.where(total_mw > 0, ratio(self.mw, total_mw), overall)


def both_sides(point: OperatingPoint, netted: bool = False) -> tuple[Agents, Agents]:
    """Generation and load. A plant is named as in the network, and a load by its bus.

    While a load is negative it is on the generation side, as `load 7`. While a plant draws power
    it is on the load side, as `plant NAME`. With `netted`, a bus is on one side at a time.
    """
    network = point.network
    plants = network.generators["generator"].tolist()
    loads = network.buses["bus"].astype(str).tolist()
    at = np.concatenate([network.generator_at, np.arange(len(loads))])
    injection_mw = np.hstack([point.generation_mw, -point.load_mw])
    sides = []
    for side, sign, names in (
        ("generation", 1, plants + [f"load {bus}" for bus in loads]),  # not translated
        ("load", -1, [f"plant {plant}" for plant in plants] + loads),  # not translated
    ):
        mw = np.where(sign * injection_mw > IDLE_MW, sign * injection_mw, 0.0)
        listed = mw.max(axis=0) > 0
        listed[: len(plants)] |= side == "generation"  # an idle plant is shown to pay nothing
        kept = np.flatnonzero(listed)
        sides.append(Agents(network, side, [names[k] for k in kept], at[kept], mw[:, kept]))
    generation, load = sides
    if not netted:
        return generation, load
    surplus_mw = generation.bus_mw - load.bus_mw
    return generation.scaled_to(surplus_mw.clip(min=0)), load.scaled_to((-surplus_mw).clip(min=0))
