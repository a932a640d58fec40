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
    p_mw = clearing.point.generation_mw
    energy = market.energy_price * p_mw
    reactive = _reactive_per_hour(market, rule.payment_per_hour(clearing.point), clearing)
    if market.own_costs:
        energy = energy + market.own_costs["p"].per_hour(p_mw)
    hours = market.schedule.period_hours
    return Settlement(
        energy * hours, market.reserve_price * clearing.reserve_mw * hours, reactive * hours
    )


def paid_mvar(market: Market, rule: Rule, clearing: Clearing) -> Floats:
    return np.where(market.network.is_plant, rule.paid_mvar(clearing.point), 0.0)


def offered(market: Market, rule: Rule, clearing: Clearing) -> float | None:
    """The reactive cost that the dispatch minimised, where plants are paid something else."""
    per_hour = rule.offered_per_hour(clearing.point)
    if per_hour is None:
        return None
    return (
        float(_reactive_per_hour(market, per_hour, clearing).sum()) * market.schedule.period_hours
    )


def _reactive_per_hour(market: Market, by_rule: Floats, clearing: Clearing) -> Floats:
    """Equipment earns nothing, and plants' own cost curves over Q count under every rule."""
    amounts = np.where(market.network.is_plant, by_rule, 0.0)
    return amounts + (market.own_costs["q"].per_hour(clearing.q_mvar) if market.own_costs else 0)
