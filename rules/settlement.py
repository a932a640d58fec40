"""What each plant is paid for a dispatch, under either rule. The solver's objective plays no part."""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.grid.market import SIDE_SIGNS, Clearing, Custo1, Custo2, Market, Rule

DEAD_BAND_NOISE_MVAR = 0.01
"""Within this of the dead band is region 3, so that solver noise does not reset the memory."""
_REFERENCE_NOISE_MVAR = 1e-4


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
    energy, reactive = market.energy_price * p_mw, np.zeros_like(q_mvar)
    if market.own_costs:
        energy = energy + market.own_costs["p"].per_hour(p_mw)
        reactive = market.own_costs["q"].per_hour(q_mvar)
    if isinstance(rule, Custo1):
        reactive = reactive + rule.tsa_per_mvarh * abs(q_mvar)
    elif isinstance(rule, Custo2):
        reactive = reactive + custo2_per_hour(rule, q_mvar)
    hours = market.schedule.period_hours
    return Settlement(
        energy * hours, market.reserve_price * clearing.reserve_mw * hours, reactive * hours
    )


def custo2_per_hour(rule: Custo2, q_mvar: Floats) -> Floats:
    """With u on Q's own side: ψ·(u − d) up to the reference ρ, then ½·ω·(u − ρ)² more.

    Beyond ρ the `paper` form stops the first term at ψ·(ρ − d), and `zhong` lets it run on.
    """
    u, reference = by_side(q_mvar), references(rule, q_mvar)
    for_losses = np.minimum(u, reference) if rule.form == "paper" else u
    losses = rule.loss_price * np.maximum(0, for_losses - rule.dead_band_mvar)
    opportunity = 0.5 * rule.opportunity_price * np.maximum(0, u - reference) ** 2
    return np.asarray((losses + opportunity).sum(axis=-1))


def regions(rule: Custo2, q_mvar: Floats) -> Ints:
    """1 and 2 (A, B) absorb, 3 is the dead band, 4 and 5 (C, D) supply. 1 and 5 are beyond ρ."""
    u = by_side(q_mvar)
    paid = u > rule.dead_band_mvar + DEAD_BAND_NOISE_MVAR
    beyond = paid & (u > references(rule, q_mvar) + _REFERENCE_NOISE_MVAR)
    return np.asarray(3 + (paid.astype(int) + beyond) @ SIDE_SIGNS, dtype=np.int64)


def references(rule: Custo2, q_mvar: Floats) -> Floats:
    """The reference that applies in each period, never inside the dead band."""
    reference = rule.reference_mvar.copy()
    if rule.form == "paper":
        for t in range(1, len(q_mvar)):
            reference[t] = remembered(reference[t - 1], q_mvar[t - 1], rule.dead_band_mvar[t - 1])
    return np.maximum(reference, rule.dead_band_mvar)


def remembered(reference_mvar: Floats, q_mvar: Floats, dead_band_mvar: Floats) -> Floats:
    """Each side keeps the last |Q| that it saw beyond the dead band."""
    u = by_side(q_mvar)
    return np.where(u > dead_band_mvar + DEAD_BAND_NOISE_MVAR, u, reference_mvar)


def by_side(q_mvar: Floats) -> Floats:
    """Q signed so that it is positive on each side's own half, on a new last axis."""
    return np.asarray(q_mvar[..., None] * SIDE_SIGNS)
