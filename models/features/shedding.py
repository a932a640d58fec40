"""Load that may go unserved, at a price. In AC it is cut at its own power factor."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.base.language import N_
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import BUS, Excess
from rateio.models.data import Data, Solved, each, each_period, members
from rateio.models.features.feature import Draft, Feature, Findings


def shedding_price(study: Any, *, ac: bool) -> float | None:
    price: float | None = (study.market if ac else study.dispatch).shedding_per_mwh
    return price


@dataclass(frozen=True, eq=False)
class Shedding(Feature):
    """The load of a bus that an outage leaves dead is all shed, and the model has no say in it."""

    in_fast_path = True
    refused_in_a_schedule = "market.shedding_per_mwh"

    price_per_mwh: float
    bus_at: Ints
    mvar_per_mw: Floats
    """(buses,)"""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return shedding_price(study, ac=ac) is not None

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        schedule = market.schedule
        ratio = schedule.base_load_mvar / np.where(
            schedule.base_load_mw == 0, np.inf, schedule.base_load_mw
        )
        loaded = np.flatnonzero((schedule.load_mw > 0).any(axis=0))
        return cls(shedding_price(study, ac=market.is_ac) or 0.0, loaded, ratio)

    def add_variables(self, draft: Draft) -> None:
        import pyomo.core as pyo

        model = draft.model
        model.shed_buses, model.shed_price = pyo.Set(), pyo.Param(mutable=True)
        each = (model.shed_buses, model.periods)
        model.shed_ratio = pyo.Param(model.shed_buses, doc="Mvar for each MW")
        model.shed_max = pyo.Param(*each, mutable=draft.network == "ac")
        model.dead_load = pyo.Param(model.periods, mutable=True)
        model.shed = pyo.Var(*each, bounds=lambda m, b, t: (0, m.shed_max[b, t]))
        draft.injections["p"].append(lambda m, b, t: m.shed[b, t] if b in m.shed_buses else 0)
        draft.injections["q"].append(
            lambda m, b, t: (
                m.shed_ratio[b] * m.shed[b, t] if b in m.shed_buses and m.shed_ratio[b] else 0
            )
        )
        draft.costs.append(
            lambda m, t: m.shed_price * (m.dead_load[t] + sum(m.shed[b, t] for b in m.shed_buses))
        )
        draft.shared_by_range.append("shed")

    def structure(self, market: Market) -> Data:
        buses = self._buses(market)
        return {
            "shed_buses": members(buses),
            "shed_ratio": each(buses, self.mvar_per_mw[self.bus_at]),
        }

    def values(self, market: Market) -> Data:
        base, (live_mw, dead_mw) = market.network.base_mva, _loads_mw(market)
        return {
            "shed_price": {None: self.price_per_mwh * base},
            "shed_max": each_period(self._buses(market), live_mw[:, self.bus_at] / base),
            "dead_load": each(range(1, len(dead_mw) + 1), dead_mw.sum(axis=1) / base),
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        live_mw, shed_mw = _loads_mw(market)
        shed_mw[:, self.bus_at] += solved.mw("shed", 0, live_mw[:, self.bus_at])
        return {"shed_mw": shed_mw}

    def load_cut(self, market: Market, found: Mapping[str, Floats]) -> Any:
        return found["shed_mw"] * market.live * (1 + 1j * self.mvar_per_mw)

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        shed_mw, load_mw = (
            mw[:, self.bus_at] for mw in (clearing.found["shed_mw"], market.schedule.load_mw)
        )
        beyond_mw = np.where(shed_mw < 0, -shed_mw, shed_mw - load_mw.clip(min=0))
        yield Excess(N_("load that can be shed"), "MW", BUS, self._buses(market), beyond_mw)

    def payments(self, market: Market, clearing: Clearing) -> dict[str, Floats]:
        return {"shedding": self.price_per_mwh * clearing.found["shed_mw"]}

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        shed_mw = clearing.found["shed_mw"]
        return Findings(
            {"shed_mwh": shed_mw.sum() * market.schedule.period_hours},
            columns={"buses": {"shed_mw": shed_mw}, "periods": {"shed_mw": shed_mw.sum(axis=1)}},
        )

    def _buses(self, market: Market) -> list[int]:
        return market.network.buses["bus"].iloc[self.bus_at].tolist()


def _loads_mw(market: Market) -> tuple[Floats, Floats]:
    """At live buses, and at dead ones."""
    load_mw = market.schedule.load_mw.clip(min=0)
    return load_mw * market.live, load_mw * np.logical_not(market.live)
