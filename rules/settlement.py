"""What each plant is paid for a dispatch, under any rule. The solver's objective plays no part."""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats
from rateio.grid.market import Clearing, Market
from rateio.rules.rule import Rule


@dataclass(frozen=True, eq=False)
class Settlement:
    """Money by period and plant."""

    energy: Floats
    reserve: Floats
    reactive: Floats

    def totals(self) -> dict[str, float]:
        parts = {name: float(amounts.sum()) for name, amounts in vars(self).items()}
        return {"total": sum(parts.values()), **parts}


def settle(market: Market, rule: Rule, clearing: Clearing) -> Settlement:
    p_mw, q_mvar = clearing.point.generation_mw, clearing.q_mvar
    energy = market.energy_price * p_mw
    reactive = np.where(market.network.is_plant, rule.payment_per_hour(clearing.point), 0.0)
    if market.own_costs:
        energy = energy + market.own_costs["p"].per_hour(p_mw)
        reactive = reactive + market.own_costs["q"].per_hour(q_mvar)
    hours = market.schedule.period_hours
    return Settlement(
        energy * hours, market.reserve_price * clearing.reserve_mw * hours, reactive * hours
    )


def paid_mvar(market: Market, rule: Rule, clearing: Clearing) -> Floats:
    return np.where(market.network.is_plant, rule.paid_mvar(clearing.point), 0.0)
