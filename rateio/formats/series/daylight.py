"""Daylight saving, which Brazil kept until 2019, in one way for every file of clock times.

The hour that clocks skipped is no period, unless the file has a value for it, and so keeps another
clock. The hour that they repeated is one period, as in ONS's files.
"""

from typing import TypeVar

import numpy as np
import pandas as pd

from rateio.base.calendar import repeated_by_daylight_saving, skipped_by_daylight_saving
from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _

Values = TypeVar("Values", pd.Series, pd.DataFrame)

_HOUR = pd.Timedelta(hours=1)


def step_of(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    """The commonest time from one to the next, or an hour where there is only one."""
    return pd.Timedelta(pd.Series(stamps).diff().mode().min()) if len(stamps) > 1 else _HOUR


def without_skipped_hours(series: pd.DataFrame) -> pd.DataFrame:
    """ONS writes a skipped hour as a blank, or as a 0 between hours that are not."""
    stamps = series.index
    if not isinstance(stamps, pd.DatetimeIndex) or stamps.tz or step_of(stamps) > _HOUR:
        return series
    skipped = skipped_by_daylight_saving(stamps)
    if not skipped.any():
        return series
    around = series[~skipped].reindex(stamps)
    unfilled = (series == 0) & (around.ffill() != 0) & (around.bfill() != 0) & skipped[:, None]
    blank = (series.isna() | unfilled).to_numpy()
    empty = skipped & blank.any(axis=1) & (blank | (series == 0).to_numpy()).all(axis=1)
    return pd.DataFrame(series.mask(unfilled)[~empty])


def skipped_hours(series: pd.Series) -> pd.DatetimeIndex:
    """The times within a series, or at its ends, that clocks skipped and for which it has no value."""
    stamps = series.index
    if not isinstance(stamps, pd.DatetimeIndex) or (step := step_of(stamps)) > _HOUR:
        return pd.DatetimeIndex([])
    if not series.attrs.get("skips", True):
        return pd.DatetimeIndex([])
    midnights = pd.date_range(stamps[0].normalize(), stamps[-1].normalize() + pd.Timedelta(days=1))
    hours = midnights[skipped_by_daylight_saving(midnights)]
    offset = (stamps[0] - stamps[0].normalize()) % step
    within = pd.timedelta_range(offset, _HOUR - pd.Timedelta(seconds=1), freq=step)
    times = pd.DatetimeIndex(np.add.outer(hours.to_numpy(), within.to_numpy()).ravel())
    return times[series.reindex(times).isna().to_numpy()]


def merged_repeats(origin: str, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The two rows of a time that clocks showed twice become their mean."""
    if (
        "timestamp" not in keys
        or not (twice := table.duplicated(keys, keep=False).to_numpy()).any()
    ):
        return table
    if table["timestamp"].dt.tz:
        return table
    twice = twice & repeated_by_daylight_saving(pd.DatetimeIndex(table["timestamp"]))
    twice &= table.groupby(keys)["timestamp"].transform("size").to_numpy() == 2
    if not twice.any():
        return table
    merged, pairs = table.copy(), table[twice].groupby(keys)
    for name in table.select_dtypes("float").columns:
        merged.loc[twice, name] = pairs[name].transform("mean").to_numpy()
    _warn_of_repeats(origin, pd.DatetimeIndex(table["timestamp"][twice]))
    return merged[~(twice & table.duplicated(keys).to_numpy())]


def with_repeats_merged(origin: str, series: Values) -> Values:
    """Likewise for series that were brought from UTC to a clock with daylight saving."""
    if not series.index.has_duplicates:
        return series
    _warn_of_repeats(origin, pd.DatetimeIndex(series.index[series.index.duplicated()]))
    return series.groupby(level=0).mean()


def _warn_of_repeats(origin: str, stamps: pd.DatetimeIndex) -> None:
    days = stamps.strftime("%Y-%m-%d").unique()
    warn(
        _(
            "{origin}: the hour that daylight saving repeats on {days} is one period, at the mean "
            "of its two rows.",
            origin=origin,
            days=name_some(days),
        )
    )
