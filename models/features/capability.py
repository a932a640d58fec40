"""Capability curves: the polygon in which a plant's P and Q must lie, besides its box of limits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.capability import inverter_ratings_mva
from rateio.grid.market import Clearing, Market, scaled
from rateio.grid.network import Network
from rateio.grid.violations import PLANT, Excess
from rateio.models.data import Data, each_period, members, records
from rateio.models.features.feature import Draft, Feature


@dataclass(frozen=True, eq=False)
class Capability(Feature):
    """An inverter's polygon lies inside P² + Q² ≤ S². In a dispatch only P ≤ S is left of it."""

    derated: Flags
    """(plants,): those whose polygon an outage shrinks in some period."""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac or bool(
            (inverter_ratings_mva(network) < floats(network.generators, "p_max_mw")).any()
        )

    @classmethod
    def applied_to(cls, study: Any, market: Market) -> Market:
        """An inverter clips what its source offers beyond its rating."""
        rated_mva = scaled(inverter_ratings_mva(market.network), market.available)
        if market.is_scheduled:
            return market
        low, high = (mw.clip(-rated_mva, rated_mva) for mw in (market.p_min_mw, market.p_max_mw))
        driven = market.schedule.driven_at
        clipped_mw = market.p_max_mw[:, driven] - high[:, driven]
        if clipped_mw.any():
            warn(
                _(
                    "The series of plant {names} passes its inverter's rated_mva, which clips "
                    "{energy:,.1f} MWh.",
                    names=name_some(market.plants[driven][clipped_mw.any(axis=0)]),
                    energy=clipped_mw.sum() * market.schedule.period_hours,
                )
            )
        return replace(market, p_min_mw=low, p_max_mw=high)

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        return cls(np.broadcast_to(market.available, market.p_min_mw.shape).min(axis=0) < 1)

    def add_limits(self, draft: Draft) -> None:
        """(P, Q) and (P + R, Q) lie in the polygon. As R ≥ 0, each side can bind only one of them."""
        import pyomo.core as pyo

        def inside(m: Any, g: str, side: int, t: int) -> Any:
            p_weight, q_weight, limit = m.side_data[g, side]
            active = draft.committed(m, g, t) if p_weight > 0 else m.p[g, t]
            share = m.polygon_share[g, t] if g in m.derated_plants else 1
            return p_weight * active + q_weight * m.q[g, t] <= limit * share

        model = draft.model
        model.polygon_sides, model.derated_plants = pyo.Set(dimen=2, doc="(plant, side)"), pyo.Set()
        model.side_data = pyo.Param(model.polygon_sides, within=pyo.Any)
        model.polygon_share = pyo.Param(model.derated_plants, model.periods, mutable=True)
        model.capability = pyo.Constraint(model.polygon_sides, model.periods, rule=inside)

    def structure(self, market: Market) -> Data:
        sides, base = market.capability, market.network.base_mva
        keys = [(plant, side) for side, plant in enumerate(market.plants[sides.plant])]
        return {
            "polygon_sides": members(keys),
            "side_data": records(keys, sides.p_weight, sides.q_weight, sides.limit_mva / base),
            "derated_plants": members(market.plants[self.derated]),
        }

    def values(self, market: Market) -> Data:
        share = np.broadcast_to(market.available, market.p_min_mw.shape)[:, self.derated]
        return {"polygon_share": each_period(market.plants[self.derated], share)}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        if not market.is_ac:
            return
        sides, beyond_mva = market.capability, np.full(market.p_min_mw.shape, -np.inf)
        share = np.broadcast_to(market.available, beyond_mva.shape)[:, sides.plant]
        from_q_mva = clearing.q_mvar[:, sides.plant] * sides.q_weight - sides.limit_mva * share
        for active_mw in (clearing.point.generation_mw, clearing.committed_mw):
            by_side = active_mw[:, sides.plant] * sides.p_weight + from_q_mva
            np.maximum.at(beyond_mva.T, sides.plant, by_side.T)
        yield Excess(N_("capability curve"), "MVA", PLANT, market.plants, beyond_mva)
