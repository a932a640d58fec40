"""Capability curves: the polygon in which a plant's P and Q must lie, besides its box of limits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rateio.base.language import N_
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import PLANT, Excess
from rateio.models.data import Data, members, records
from rateio.models.features.feature import Draft, Feature


class Capability(Feature):
    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac

    def add_limits(self, draft: Draft) -> None:
        """(P, Q) and (P + R, Q) lie in the polygon. As R ≥ 0, each side can bind only one of them."""
        import pyomo.core as pyo

        def inside(m: Any, g: str, side: int, t: int) -> Any:
            p_weight, q_weight, limit = m.side_data[g, side]
            active = draft.committed(m, g, t) if p_weight > 0 else m.p[g, t]
            return p_weight * active + q_weight * m.q[g, t] <= limit

        model = draft.model
        model.polygon_sides = pyo.Set(dimen=2, doc="(plant, side)")
        model.side_data = pyo.Param(model.polygon_sides, within=pyo.Any)
        model.capability = pyo.Constraint(model.polygon_sides, model.periods, rule=inside)

    def structure(self, market: Market) -> Data:
        sides, base = market.capability, market.network.base_mva
        keys = [(plant, side) for side, plant in enumerate(market.plants[sides.plant])]
        data = records(keys, sides.p_weight, sides.q_weight, sides.limit_mva / base)
        return {"polygon_sides": members(keys), "side_data": data}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        sides, beyond_mva = market.capability, np.full(market.p_min_mw.shape, -np.inf)
        from_q_mva = clearing.q_mvar[:, sides.plant] * sides.q_weight - sides.limit_mva
        for active_mw in (clearing.point.generation_mw, clearing.committed_mw):
            by_side = active_mw[:, sides.plant] * sides.p_weight + from_q_mva
            np.maximum.at(beyond_mva.T, sides.plant, by_side.T)
        yield Excess(N_("capability curve"), "MVA", PLANT, market.plants, beyond_mva)
