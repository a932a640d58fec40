"""Brazil's tariff calendar: day types, holidays and daylight saving."""

from collections.abc import Collection
from datetime import date

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints

HOURS = 24
KW_MONTHS_PER_MW_YEAR = 12_000.0
DAY_TYPES = ("working", "saturday", "sunday")
WORKING, SATURDAY, SUNDAY = range(3)
TYPE_OF_WEEKDAY = np.array([WORKING] * 5 + [SATURDAY, SUNDAY])
_CLOCK = "America/Sao_Paulo"
_CARNIVAL_FROM_EASTER_DAYS, _CORPUS_CHRISTI_FROM_EASTER_DAYS = -47, 60


def is_holiday(days: pd.DatetimeIndex, local: Collection[date] = ()) -> Flags:
    """National holidays, with Carnival Tuesday and Corpus Christi, and any `local` ones."""
    import holidays

    years = [int(year) for year in days.year.unique()]
    dates = [*holidays.country_holidays("BR", years=years), *local]
    for year in years:
        easter = pd.Timestamp(year, 1, 1) + pd.offsets.Easter()
        offsets = (_CARNIVAL_FROM_EASTER_DAYS, _CORPUS_CHRISTI_FROM_EASTER_DAYS)
        dates += [(easter + pd.Timedelta(days=offset)).date() for offset in offsets]
    return np.asarray(days.normalize().isin(pd.DatetimeIndex(dates)))


def weekdays(days: pd.DatetimeIndex) -> Ints:
    """0 for Monday to 6 for Sunday. A holiday counts as a Sunday."""
    return np.where(is_holiday(days), 6, days.day_of_week).astype(np.int64)


def weekday_counts(year: int) -> Floats:
    """(12, 7): how often each weekday occurs in each month."""
    days = pd.date_range(f"{year}-01-01", f"{year}-12-31")
    counts = np.zeros((12, 7))
    np.add.at(counts, (days.month.to_numpy() - 1, weekdays(days)), 1)
    return counts


def day_type_counts(year: int) -> Floats:
    """(12, 3): how often each day type occurs in each month."""
    return np.asarray(weekday_counts(year) @ np.eye(len(DAY_TYPES))[TYPE_OF_WEEKDAY])


def skipped_by_daylight_saving(stamps: pd.DatetimeIndex) -> Flags:
    """The times that clocks in Brasília never showed."""
    either = np.zeros(len(stamps), dtype=bool)
    return np.asarray(stamps.tz_localize(_CLOCK, ambiguous=either, nonexistent="NaT").isna())


def repeated_by_daylight_saving(stamps: pd.DatetimeIndex) -> Flags:
    """The times that clocks in Brasília showed twice."""
    return np.asarray(
        stamps.tz_localize(_CLOCK, ambiguous="NaT", nonexistent="shift_forward").isna()
    )


def brasilia_offset_hours(utc: pd.DatetimeIndex) -> Floats:
    ahead = utc.tz_convert(_CLOCK).tz_localize(None) - utc.tz_localize(None)
    return np.asarray(ahead / pd.Timedelta(hours=1))


def in_daylight_saving(days: pd.DatetimeIndex) -> Flags:
    noons = (days + pd.Timedelta(hours=12)).tz_localize(_CLOCK)
    return np.array([bool(noon.dst()) for noon in noons], dtype=bool)


def hours_from(first: int, count: int) -> Ints:
    """Consecutive hours of the day, which may cross midnight."""
    return (first + np.arange(count)) % HOURS


def window_sums(by_hour: Floats, count: int) -> Floats:
    """Along the last axis, the sum of the `count` consecutive hours that start at each hour."""
    # Starting an hour early makes the difference of running sums cover each whole window.
    running = by_hour[..., hours_from(-1, HOURS + count)].cumsum(axis=-1)
    return np.asarray(running[..., count:] - running[..., :HOURS])
