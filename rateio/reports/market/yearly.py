"""Money over the hours of scheduled cases, as money a year."""

import math
from typing import Any

from rateio.base.language import _
from rateio.reports.frame.page import money
from rateio.studies.result import Result

_YEAR_H, _LEAP_YEAR_H = 8760, 8784
_MILLIONS_FROM = 2e6


def to_year(result: Result) -> float:
    """The factor. Cases that add up to a year, even a leap year, are left as they are."""
    hours: float = result.summary["period_hours"]
    return 1.0 if hours in (_YEAR_H, _LEAP_YEAR_H) else _YEAR_H / hours


def a_year(result: Result, amount: float | None) -> str:
    if amount is None or math.isnan(
        amount
    ):  # a rule that pays bus prices has none for a power flow
        return _("an unknown amount")
    amount *= to_year(result)
    if abs(amount) < _MILLIONS_FROM:
        return money(result, amount, 0)
    return _("{amount} million", amount=money(result, amount / 1e6, 1))


def yearly_unit(result: Result, largest: float) -> tuple[float, str]:
    """For a table or a chart: what to multiply amounts by, and the unit that they then have."""
    factor, currency = to_year(result), result.summary["currency"]
    if abs(largest) * factor < _MILLIONS_FROM:
        return factor, _("{currency} a year", currency=currency)
    return factor / 1e6, _("{currency} million a year", currency=currency)


def on_load(result: Result, amount: Any) -> Any:
    """Money for each MWh of load, which is NaN where there is no load."""
    return amount / (result.summary["load_mwh"] or math.nan)
