"""An operator's margins, which keep an optimum near the state as operated."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field

from rateio.base.arrays import Floats, floats
from rateio.base.language import N_
from rateio.base.sections import Section
from rateio.grid.market import Clearing, Market, scaled
from rateio.grid.network import Network
from rateio.grid.violations import BUS, PLANT, Excess, outside
from rateio.models.data import Data, each, each_period
from rateio.models.features.feature import Draft, Feature


class MarginKeys(Section):
    """How far a scheduled market may [leave the state as operated](national.md#margins)."""

    voltage_move_pu: float | None = Field(None, ge=1e-4, le=1)
    """Each bus stays within this of its voltage as operated, and inside its limits."""
    compensator_share: float = Field(1.0, ge=0, le=1)
    """Each static compensator stays within this share of its limits, or at its output as operated."""

    @property
    def hold_anything(self) -> bool:
        return self.voltage_move_pu is not None or self.compensator_share < 1


@dataclass(frozen=True, eq=False)
class Margins(Feature):
    """It narrows the model's own bounds. The network keeps its limits, which an outage may use."""

    keys: MarginKeys

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac and study.market.margins.hold_anything

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        return cls(study.market.margins)

    def add_limits(self, draft: Draft) -> None:
        """The cone model has the square of each voltage in its place."""
        import pyomo.core as pyo

        def within_margin(m: Any, bus: int, t: int) -> Any:
            return m.vm_min[bus] ** 2, m.w[bus, t], m.vm_max[bus] ** 2

        if draft.network == "cone":
            model = draft.model
            model.vm_min, model.vm_max = pyo.Param(model.buses), pyo.Param(model.buses)
            model.voltage_margin = pyo.Constraint(model.buses, model.periods, rule=within_margin)

    def values(self, market: Market) -> Data:
        buses, base = market.network.buses["bus"].tolist(), market.network.base_mva
        vm_min, vm_max = (each(buses, pu) for pu in self.band_pu(market.network))
        q_min, q_max = (each_period(market.plants, q / base) for q in self._range_mvar(market))
        return {"vm_min": vm_min, "vm_max": vm_max, "q_min": q_min, "q_max": q_max}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        network, static = market.network, market.network.is_compensator
        if (move_pu := self.keys.voltage_move_pu) is not None:
            moved_pu = abs(np.asarray(clearing.point.vm_pu) - floats(network.buses, "vm_pu"))
            buses = network.buses["bus"].tolist()
            yield Excess(N_("voltage margin"), "pu", BUS, buses, moved_pu - move_pu)
        beyond_mvar = outside(clearing.q_mvar, *self._range_mvar(market))[:, static]
        yield Excess(N_("compensator margin"), "Mvar", PLANT, market.plants[static], beyond_mvar)

    def band_pu(self, network: Network) -> tuple[Floats, Floats]:
        buses, move_pu = network.buses, self.keys.voltage_move_pu or np.inf
        return (
            np.maximum(floats(buses, "vm_min_pu"), floats(buses, "vm_pu") - move_pu).clip(min=0),
            np.minimum(floats(buses, "vm_max_pu"), floats(buses, "vm_pu") + move_pu),
        )

    def _range_mvar(self, market: Market) -> tuple[Floats, Floats]:
        """A limit that keeps a compensator away from 0 Mvar stays as it is."""
        share = np.where(market.network.is_compensator, self.keys.compensator_share, 1.0)
        (low, high), operated = market.q_limits_mvar, floats(market.network.generators, "q_mvar")
        return (
            np.minimum(np.maximum(scaled(low, share), low), operated),
            np.maximum(np.minimum(scaled(high, share), high), operated),
        )
