"""Peak and off-peak tariffs. Equation numbers are those of Roselli and others (2017)."""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import HOURS, KW_MONTHS_PER_MW_YEAR, hours_from, window_sums

_TIE_DECIMALS = 12


def maximum_probability(load: Floats, tolerance: float = 0.0) -> Floats:
    """P_h: the share of days on which hour h is at the day's maximum, or within `tolerance` of it.

    `load` is (days, 24). NaN marks an hour that the day did not have.
    """
    highest = np.nanmax(load, axis=1, keepdims=True)
    return np.asarray((load >= highest - tolerance * np.abs(highest)).mean(axis=0))


def threshold_probability(load: Floats, threshold: Floats) -> Floats:
    """P_h: the share of days on which hour h reaches that day's threshold."""
    return np.asarray((load >= threshold[:, None]).mean(axis=0))


def conditional_probability(p_max: Floats) -> Floats:
    """Equation (4): P_h · Π_{t≠h} (1 − P_t), normalised.

    With two or more hours at 1 it is 0/0, and those hours share the probability evenly.
    """
    certain = p_max == 1
    if certain.any():
        return np.asarray(certain / certain.sum())
    # Dividing every term by Π_t (1 − P_t) leaves the odds, which cannot underflow.
    odds = p_max / (1 - p_max)
    return np.asarray(odds / odds.sum())


def best_window(probability: Floats, hours: int) -> Ints:
    """The consecutive hours with the most probability; of equals, the first to start."""
    return hours_from(int(window_sums(probability, hours).round(_TIE_DECIMALS).argmax()), hours)


def cost_ratio(probability: Floats, window: Ints, om_share: float = 0.0) -> float:
    """F, from (1) and (2): capacity goes by probability, and both posts bear O&M."""
    outside = np.setdiff1d(np.arange(HOURS), window)
    peak, off_peak = (om_share + (1 - om_share) * probability[h].sum() for h in (window, outside))
    return float(peak / off_peak) if off_peak else np.inf


def post_tariffs(
    revenue: Floats, peak_mw: Floats, off_peak_mw: Floats, ratio: Floats
) -> tuple[Floats, Floats]:
    """Equations (5) and (6): peak and off-peak tariffs per kW·month, from yearly revenue.

    They are NaN where there is revenue and no demand in a post that bears cost.
    """
    off_peak_part = 1 / (1 + ratio)  # of the two tariffs' sum; finite even where F is not
    peak_part = 1 - off_peak_part
    billed = KW_MONTHS_PER_MW_YEAR * (peak_part * peak_mw + off_peak_part * off_peak_mw)
    both = np.divide(revenue, billed, out=np.where(revenue == 0, 0.0, np.nan), where=billed > 0)
    return peak_part * both, off_peak_part * both


@dataclass(frozen=True)
class Elasticity:
    value: float
    standard_error: float
    low: float
    high: float
    """`low` and `high` bound the 95% confidence interval."""


def elasticity(demand_ratio: Floats, tariff_ratio: Floats) -> Elasticity:
    """The least-squares slope of ln(demand ratio) on ln(tariff ratio), over three or more cycles."""
    from scipy.special import stdtrit

    x, y = (np.log(ratio) - np.log(ratio).mean() for ratio in (tariff_ratio, demand_ratio))
    slope, freedom = float(x @ y / (x @ x)), len(x) - 2
    error = float(np.sqrt(((y - slope * x) ** 2).sum() / freedom / (x @ x)))
    margin = float(stdtrit(freedom, 0.975)) * error
    return Elasticity(slope, error, slope - margin, slope + margin)
