"""What each plant is paid for a dispatch, under any rule. The solver's objective plays no part."""

import numpy as np

from rateio.base.arrays import Floats
from rateio.grid.market import Clearing, Market
from rateio.models.features.feature import System
from rateio.rules.rule import Rule


def settle(system: System, rule: Rule, clearing: Clearing) -> dict[str, Floats]:
    """Each part of the cost, as money by period and by plant or bus."""
    p_mw = clearing.point.generation_mw
    per_hour = {"energy": system.energy_price * p_mw}
    if system.own_costs:
        per_hour["energy"] += system.own_costs["p"].per_hour(p_mw, system.available)
    for feature in system.features:
        per_hour |= feature.payments(system, clearing)
    by_rule = rule.payment_per_hour(clearing.point)
    per_hour["reactive"] = _reactive_per_hour(system, rule, by_rule, clearing)
    return {name: amounts * system.schedule.period_hours for name, amounts in per_hour.items()}


def totals(system: System, rule: Rule, clearing: Clearing) -> dict[str, float]:
    parts = {name: float(money.sum()) for name, money in settle(system, rule, clearing).items()}
    return {"total": sum(parts.values()), **parts}


def paid_mvar(market: Market, rule: Rule, clearing: Clearing) -> Floats:
    return np.where(rule.pays(market.network), rule.paid_mvar(clearing.point), 0.0)


def offered(market: Market, rule: Rule, clearing: Clearing) -> float | None:
    """The reactive cost that the dispatch minimised, where plants are paid something else."""
    by_rule = rule.offered_per_hour(clearing.point)
    if by_rule is None:
        return None
    per_hour = _reactive_per_hour(market, rule, by_rule, clearing)
    return float(per_hour.sum()) * market.schedule.period_hours


def minimised(system: System, rule: Rule, clearing: Clearing) -> float:
    """What the rule's model must give as its objective for this dispatch."""
    parts, as_offered = totals(system, rule, clearing), offered(system, rule, clearing)
    del parts["total"]
    return sum((parts if as_offered is None else parts | {"reactive": as_offered}).values())


def _reactive_per_hour(market: Market, rule: Rule, by_rule: Floats, clearing: Clearing) -> Floats:
    """Plants' own cost curves over Q count under every rule."""
    amounts = np.where(rule.pays(market.network), by_rule, 0.0) + rule.availability_per_hour
    if market.own_costs:
        amounts = amounts + market.own_costs["q"].per_hour(clearing.q_mvar, market.available)
    return amounts
