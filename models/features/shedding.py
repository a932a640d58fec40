"""Load that may go unserved, at a price."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.models.data import Data, Solved, each_period, members
from rateio.models.features.feature import Draft, Feature


@dataclass(frozen=True, eq=False)
class Shedding(Feature):
    price_per_mwh: float
    bus_at: Ints

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return not ac and study.dispatch.shedding_per_mwh is not None

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        loaded = (market.schedule.load_mw > 0).any(axis=0)
        return cls(study.dispatch.shedding_per_mwh, np.flatnonzero(loaded))

    def add_variables(self, draft: Draft) -> None:
        import pyomo.core as pyo

        model = draft.model
        model.shed_buses, model.shed_price = pyo.Set(), pyo.Param(mutable=True)
        each = (model.shed_buses, model.periods)
        model.shed_max = pyo.Param(*each, mutable=True)
        model.shed = pyo.Var(*each, bounds=lambda m, b, t: (0, m.shed_max[b, t]))
        draft.injections["p"].append(lambda m, b, t: m.shed[b, t] if b in m.shed_buses else 0)
        draft.costs.append(lambda m, t: m.shed_price * sum(m.shed[b, t] for b in m.shed_buses))
        draft.shared_by_range.append("shed")

    def structure(self, market: Market) -> Data:
        return {"shed_buses": members(self._buses(market))}

    def values(self, market: Market) -> Data:
        base = market.network.base_mva
        return {
            "shed_price": {None: self.price_per_mwh * base},
            "shed_max": each_period(self._buses(market), self._most_mw(market) / base),
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        shed_mw = np.zeros_like(market.schedule.load_mw)
        shed_mw[:, self.bus_at] = solved.mw("shed", 0, self._most_mw(market))
        return {"shed_mw": shed_mw}

    def load_cut(self, market: Market, found: Mapping[str, Floats]) -> Any:
        return found["shed_mw"] + 0j

    def _buses(self, market: Market) -> list[int]:
        return market.network.buses["bus"].iloc[self.bus_at].tolist()

    def _most_mw(self, market: Market) -> Floats:
        return market.schedule.load_mw[:, self.bus_at].clip(min=0)
