"""A fixed schedule of active power, in which some plants share the change in losses."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.language import N_
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import PLANT, Excess
from rateio.models.data import Data, members, records
from rateio.models.features.feature import Draft, Feature


class FixedSchedule(Feature):
    stretch_prices: ClassVar = {"scheduled_output": None}
    leaves_q_open = True

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac and study.market.is_scheduled

    def add_limits(self, draft: Draft) -> None:
        """P = scheduled P + share·(the change in its island's losses). Bounds hold other plants."""
        import pyomo.core as pyo

        def follows(m: Any, g: str, t: int) -> Any:
            scheduled, share, island = m.share_data[g]
            return m.p[g, t] - share * m.loss_change[island, t] == scheduled

        model = draft.model
        model.loss_sharers, model.loss_islands = pyo.Set(doc="Plants"), pyo.Set()
        model.share_data = pyo.Param(model.loss_sharers, within=pyo.Any)
        model.loss_change = pyo.Var(model.loss_islands, model.periods)
        model.scheduled_output = pyo.Constraint(model.loss_sharers, model.periods, rule=follows)

    def structure(self, market: Market) -> Data:
        network, at = market.network, np.flatnonzero(market.loss_shares)
        islands = network.island_of_bus[network.generator_at[at]]
        scheduled = floats(network.generators, "p_mw")[at] / network.base_mva
        return {
            "loss_sharers": members(market.plants[at]),
            "loss_islands": members(np.unique(islands).tolist()),
            "share_data": records(market.plants[at], scheduled, market.loss_shares[at], islands),
        }

    def start(self, market: Market) -> dict[str, Floats]:
        """The outputs of the schedule's power flow."""
        generators, base = market.network.generators, market.network.base_mva
        return {"p": floats(generators, "p_mw") / base, "q": floats(generators, "q_mvar") / base}

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        island = market.network.island_of_bus[market.network.generator_at]
        change_mw = clearing.point.generation_mw - floats(market.network.generators, "p_mw")
        due_mw = [np.bincount(island, row)[island] * market.loss_shares for row in change_mw]
        gap_mw = abs(change_mw - np.array(due_mw))
        yield Excess(N_("scheduled output"), "MW", PLANT, market.plants, gap_mw, is_equality=True)
