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
    days, shape, codes, factor = _scaled(shapes, names, energy_kwh, year)
    curves = shape.transpose(1, 0, 2).take(codes, axis=1)
    curves *= (factor @ (days / days.sum(axis=0))).T[:, :, None]
    return curves


def typical_day(
    shapes: Mapping[str, Floats],
    names: "pd.Series[str]",
    energy_kwh: Floats,
    year: int,
    date: pd.Timestamp,
) -> Floats:
    """(consumers, 24) in kW: the shape of the date's day type, at its month's scale."""
    days, shape, codes, factor = _scaled(shapes, names, energy_kwh, year)
    return np.asarray(shape[codes, day_type_of(date)] * factor[:, [(date.month - 1) % len(days)]])


def day_type_of(date: pd.Timestamp) -> int:
    return int(calendar.TYPE_OF_WEEKDAY[calendar.weekdays(pd.DatetimeIndex([date]))[0]])


def _scaled(
    shapes: Mapping[str, Floats], names: "pd.Series[str]", energy_kwh: Floats, year: int
) -> tuple[Floats, Floats, Ints, Floats]:
    """Each month's day counts, the shapes in use, each consumer's among them, and its factors."""
    days = calendar.day_type_counts(year)
    if energy_kwh.shape[1] == 1:
        days = days.sum(axis=0, keepdims=True)
    codes, used = names.factorize()
    shape = np.array([shapes[name] for name in used]).reshape(-1, len(DAY_TYPES), HOURS)
    return days, shape, codes, energy_kwh / (shape.sum(axis=2) @ days.T)[codes]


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
