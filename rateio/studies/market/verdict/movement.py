"""How much reactive output moves between periods, and what a rule with memory gains by that."""

from typing import Any

import numpy as np

from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.market import Clearing
from rateio.models.features.feature import System
from rateio.models.shared.settlement import totals
from rateio.rules.rule import Rule

_NOISE_SHARE, _NOISE_MONEY = 1e-4, 0.005


def movement(market: System, name: str, rule: Rule, clearing: Clearing) -> dict[str, Any]:
    """For a rule's summary. `name` is the rule's, as messages show it."""
    point, plants = clearing.point, market.network.is_plant
    moved_mvar = abs(np.diff(clearing.q_mvar[:, plants], axis=0)).sum()
    found: dict[str, Any] = {"reactive_movement_mvar": moved_mvar}
    if not rule.has_memory:
        return found
    steady, paid = (
        float(per_hour(point)[1:, plants].sum()) * point.period_hours
        for per_hour in (rule.steady_payment_per_hour, rule.payment_per_hour)
    )
    is_noise = abs(steady - paid) <= max(_NOISE_MONEY, _NOISE_SHARE * abs(steady))
    found["movement_gain"] = 0.0 if is_noise else steady - paid
    if convex := rule.convex_form():
        sums = totals(market, convex, clearing)
        found["convex_form"] = {part: sums[part] for part in ("total", "reactive")}
    if found["movement_gain"] > 0:
        warn(
            _(
                "{rule} rewards churn: it pays less when reactive output moves from period to "
                "period, and its dispatch makes use of that. Read movement_gain before you quote "
                "its cost.",
                rule=name,
            )
        )
    return found
