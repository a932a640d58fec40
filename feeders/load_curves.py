"""Load curves by day type, from typical shapes or from measurements."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base import calendar
from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.feeders.tree import sum_by


def typical_curves(
    shapes: Mapping[str, Floats], names: "pd.Series[str]", energy_kwh: Floats, year: int
) -> Floats:
    """(day types, consumers, 24) in kW: each one's shape, scaled to its energy in each month.

    One factor serves a month's three day types, and the year's curve for a day type is the mean
    over its days. `energy_kwh` has twelve columns, or one for the whole year.
    """
    days = calendar.day_type_counts(year)
    if energy_kwh.shape[1] == 1:
        days = days.sum(axis=0, keepdims=True)
    codes, used = names.factorize()
    shape = np.array([shapes[name] for name in used]).reshape(-1, len(DAY_TYPES), HOURS)
    factor = energy_kwh / (shape.sum(axis=2) @ days.T)[codes]
    curves = shape.transpose(1, 0, 2).take(codes, axis=1)
    curves *= (factor @ (days / days.sum(axis=0))).T[:, :, None]
    return curves


def measured_curves(
    consumer: Ints, dates: pd.DatetimeIndex, load_kw: Floats
) -> tuple[Ints, Floats]:
    """The consumers measured, and their mean curves, which are NaN for a day type never measured.

    Each row of `load_kw` is one consumer's day.
    """
    measured, row = np.unique(consumer, return_inverse=True)
    group = calendar.TYPE_OF_WEEKDAY[calendar.weekdays(dates)] * len(measured) + row
    groups = len(DAY_TYPES) * len(measured)
    counts = np.bincount(group, minlength=groups)[:, None]
    means = sum_by(load_kw, group, groups) / np.where(counts, counts, np.nan)
    return measured, means.reshape(len(DAY_TYPES), -1, HOURS)
