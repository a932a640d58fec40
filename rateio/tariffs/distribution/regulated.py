"""A year of monthly bills under ANEEL's tariffs, before taxes and flags, for consumers of one plan.

Arrays have a row for each consumer and a column for each month. Energy is in MWh.
"""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS, WORKING
from rateio.tariffs.distribution.rates import FIO_B, TE, TUSD

Modality = Literal["conventional", "white", "green", "blue", "generation"]
_PEAK_HOURS = 3
_LOW_INCOME_BANDS = ((0, 0.030, 0.65), (0.030, 0.100, 0.40), (0.100, 0.220, 0.10))
_LOW_INCOME_FREE_MWH, _LOW_INCOME_REFORM = 0.080, pd.Timestamp("2025-07-01")
_GD2_LAST_FREE_YEAR, _GD2_YEARLY_STEP, _GD2_MOST = 2022, 0.15, 0.90
_NOISE_MWH = 1e-12


@dataclass(frozen=True)
class Plan:
    """The rules under which some consumers are billed."""

    modality: Modality
    low_income: bool = False
    free: bool = False
    incentive_discount: float = 0.0
    net_metering: bool = False
    gd2: bool = False


@dataclass(frozen=True, eq=False)
class Rates:
    """Each month's ITEMS of one tariff. Posts run from off-peak to peak."""

    energy: Floats
    """(12, posts, ITEMS), per MWh."""
    demand: Floats
    """(12, demands, ITEMS), per kW. The green tariff has one demand, and the blue one two."""
    minimum: Floats
    """(12, ITEMS): the conventional tariff, at which a minimum bill is charged."""
    dates: pd.DatetimeIndex
    """Whose rules apply to each month."""


@dataclass(frozen=True, eq=False)
class Usage:
    drawn_mwh: Floats
    """(posts, consumers, 12)"""
    exported_mwh: Floats | None
    """None without net metering."""
    minimum_mwh: Floats
    """Zero in a month with no use, as a row of a BDGD may be in service for part of a year."""
    demand_kw: Floats
    """(demands, consumers, 12)"""


@dataclass(frozen=True, eq=False)
class Bills:
    """Each consumer's year. Deductions are (consumers, 2), off the TUSD and off the TE."""

    gross: Floats
    """(consumers, ITEMS), before discounts and credits."""
    discounts: Floats
    credit: Floats
    billed_mwh: Floats
    left_over_mwh: Floats

    @property
    def net(self) -> Floats:
        """(consumers, 2): the TUSD and the TE that are paid."""
        return np.asarray(self.gross[:, :FIO_B] - self.discounts - self.credit)

    @property
    def total(self) -> Floats:
        return np.asarray(self.net @ np.ones(2))

    def put(self, at: Ints, other: "Bills") -> None:
        for field in fields(self):
            getattr(self, field.name)[at] = getattr(other, field.name)


def post_of_hour(peak_start_hour: int, posts: int) -> Ints:
    """(day types, 24): the post of each hour. The intermediate one lies on both sides of peak."""
    post, end = np.zeros((len(DAY_TYPES), HOURS), dtype=np.int64), peak_start_hour + _PEAK_HOURS
    post[WORKING, peak_start_hour - 1 : end + 1] = posts == 3
    post[WORKING, peak_start_hour:end] = max(posts - 1, 0)
    return post


def bill(use: Usage, rates: Rates, plan: Plan) -> Bills:
    has_te = np.where(np.arange(rates.energy.shape[2]) == TE, not plan.free, True)
    energy, at_minimum = rates.energy * has_te, rates.minimum * has_te
    left_mwh, minimum_mwh, count = use.drawn_mwh, use.minimum_mwh, len(use.minimum_mwh)
    gross, (credit, discounts) = np.zeros((count, len(has_te))), np.zeros((2, count, 2))
    left_over_mwh = np.zeros(count)
    if use.exported_mwh is not None:
        used_mwh, left_over_mwh = _compensated(left_mwh, use.exported_mwh, minimum_mwh, energy)
        left_mwh = left_mwh - used_mwh
        gross, credit = _priced(used_mwh, energy), _priced(used_mwh, credit_rates(rates, plan))

    billed_mwh = left_mwh.sum(axis=0)
    above = billed_mwh > minimum_mwh + _NOISE_MWH
    billed_mwh = np.maximum(billed_mwh, minimum_mwh)
    left_mwh = left_mwh * above
    gross += _priced(left_mwh, energy) + (minimum_mwh * ~above) @ at_minimum

    if len(use.demand_kw):
        for_demand = _priced(use.demand_kw, rates.demand * has_te)
        gross += for_demand
        discounts[:, TUSD] = plan.incentive_discount * for_demand[:, TUSD]
        discounts[:, TUSD] += np.einsum("pkm,mp->k", left_mwh, incentive_rates(rates, plan))
    if plan.low_income:
        discounts += _low_income_free_mwh(billed_mwh, rates.dates) @ at_minimum[:, :FIO_B]
    return Bills(gross, discounts, credit, np.einsum("km->k", billed_mwh), left_over_mwh)


def credit_rates(rates: Rates, plan: Plan) -> Floats:
    """(12, posts, 2): what a compensated MWh takes off the TUSD and the TE."""
    value = rates.energy[:, :, :FIO_B].copy()
    if plan.gd2:
        years = rates.dates.year.to_numpy() - _GD2_LAST_FREE_YEAR
        paid = (_GD2_YEARLY_STEP * years).clip(0, _GD2_MOST)
        value[:, :, TUSD] -= paid[:, None] * rates.energy[:, :, FIO_B]
    return value


def incentive_rates(rates: Rates, plan: Plan) -> Floats:
    """(12, posts): the discount per MWh. The green tariff charges for peak demand through energy."""
    tusd = rates.energy[:, :, TUSD]
    return np.asarray(plan.incentive_discount * (plan.modality == "green") * (tusd - tusd[:, :1]))


def _priced(quantities: Floats, rates: Floats) -> Floats:
    """(posts, consumers, 12) by (12, posts, items), summed over posts and months."""
    return np.asarray((quantities @ rates.swapaxes(0, 1)).sum(axis=0))


def _compensated(
    drawn_mwh: Floats, exported_mwh: Floats, minimum_mwh: Floats, energy: Floats
) -> tuple[Floats, Floats]:
    """What credit pays for in each month and post, and the credit left after December.

    Credit is earned off-peak and used there first. In another post it is worth the ratio of the TEs.
    """
    te = energy[:, :, TE]
    worth = np.divide(te[:, :1], te, out=np.ones_like(te), where=(te > 0) & (te[:, :1] > 0))
    used_mwh, bank_mwh = np.zeros_like(drawn_mwh), np.zeros(len(exported_mwh))
    room_mwh = (drawn_mwh.sum(axis=0) - minimum_mwh).clip(min=0)
    for month, by_post in enumerate(worth):
        bank_mwh += exported_mwh[:, month]
        for post, ratio in enumerate(by_post):
            wanted_mwh = np.minimum(drawn_mwh[post, :, month], room_mwh[:, month])
            used = used_mwh[post, :, month] = np.minimum(wanted_mwh, bank_mwh * ratio)
            room_mwh[:, month] -= used
            bank_mwh = (bank_mwh - used / ratio).clip(min=0)
    return used_mwh, bank_mwh


def _low_income_free_mwh(billed_mwh: Floats, dates: pd.DatetimeIndex) -> Floats:
    """The discount of each month, as energy that is not paid for."""
    by_bands = sum(off * (billed_mwh.clip(low, high) - low) for low, high, off in _LOW_INCOME_BANDS)
    return np.where(dates < _LOW_INCOME_REFORM, by_bands, billed_mwh.clip(max=_LOW_INCOME_FREE_MWH))
