"""Load curves by day type, from typical shapes or from measurements."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base import calendar
from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.feeders.tree import sum_by

_SAME_SHAPE = 1e-9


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


def with_own_use(drawn_kw: Floats, exported_kw: Floats, days: Floats) -> tuple[Floats, Floats]:
    """Factors on each consumer's load and generation, after which their net flow is the meter's.

    Both curves come scaled to metered energy. Netting them hour by hour would take off the energy
    used on site a second time. So the same own use is added to both, until the net curve exports
    what the meter did. The factors are NaN where the two curves have one shape, which never can.
    """
    load, generation = (
        np.hstack(list(curves * days[:, None, None])) for curves in (drawn_kw, exported_kw)
    )
    drawn_kwh, exported_kwh = load.sum(axis=1), generation.sum(axis=1)
    surplus = generation - load
    growth = generation / exported_kwh[:, None] - load / drawn_kwh[:, None]
    # Exports are convex and piecewise linear in the own use, so Newton's method ends exactly.
    exporting, own_kwh = growth > _SAME_SHAPE, np.full(len(load), np.inf)
    for _ in range(load.shape[1]):
        slope = (growth * exporting).sum(axis=1)
        lacking_kwh = exported_kwh - (surplus * exporting).sum(axis=1)
        previous_kwh, own_kwh = own_kwh, lacking_kwh / np.where(slope > 0, slope, np.nan)
        if np.allclose(own_kwh, previous_kwh, rtol=1e-12, equal_nan=True):
            break
        exporting = surplus + own_kwh[:, None] * growth > 0
    return 1 + own_kwh / drawn_kwh, 1 + own_kwh / exported_kwh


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
