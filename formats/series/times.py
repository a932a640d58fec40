"""When each row of a series is: a date and time, a period number, or only its place in the file."""

import pandas as pd

from rateio.base.errors import InputError

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def times(origin: str, table: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """A series named `timestamp`, `period` or `row`, and the step in hours of an undated clock."""
    if "timestamp" in table:
        dates = table["timestamp"]
    elif {"year", "month", "day"} <= set(table):
        calendar = table[["year", "month", "day"]].apply(pd.to_numeric, errors="coerce")
        dates = pd.to_datetime(calendar.where(calendar <= 2200).fillna(0), errors="coerce")
    else:
        return _undated(origin, table)
    _require_all(origin, dates, "date")
    if (dates == dates.dt.normalize()).all() and ("hour" in table or "period" in table):
        dates = dates + pd.to_timedelta(_hours_of_day(origin, table), unit="h").dt.round("s")
    return dates.rename("timestamp"), None


def _undated(origin: str, table: pd.DataFrame) -> tuple[pd.Series, float | None]:
    if "period" not in table and "hour" not in table:
        groups = table["key"] if "key" in table else pd.Series(0, table.index)
        return (groups.groupby(groups).cumcount() + 1).rename("row"), None
    numbers = table["period"] if "period" in table else _clock_hours(origin, table)
    _require_all(origin, numbers, "period")
    if "day" not in table and (numbers % 1 == 0).all():
        return numbers.add(int(numbers.min() == 0)).astype("int64").rename("period"), None

    hours = _hours_of_day(origin, table)
    if "day" in table:
        days = pd.to_numeric(table["day"], errors="coerce")
        _require_all(origin, days.where(days.between(0, 1e5)), "day's number")
        hours = hours + 24 * (days - days.min())
    minutes = (hours * 60).round().astype("int64")
    step = (
        int(pd.Series(minutes.unique()).sort_values().diff().min()) if minutes.nunique() > 1 else 60
    )
    _require_all(
        origin, minutes.where((minutes - minutes.min()) % step == 0), f"{step}-minute step"
    )
    return (minutes // step + 1).rename("period"), step / 60


def _hours_of_day(origin: str, table: pd.DataFrame) -> pd.Series:
    """Hours since midnight at each period's start."""
    if "hour" not in table:
        _require_all(origin, table["period"].where(table["period"] >= 0), "period")
        position: pd.Series = table["period"] - (table["period"].min() > 0)
        count = max(24, int(position.max()) + 1)
        if count not in _PERIODS_A_DAY:
            raise InputError(
                f"{origin} has {count} periods a day, which gives them no clear length. "
                "Number them within each day, or give the time of each."
            )
        return position.mul(24 / count)
    hours: pd.Series = _clock_hours(origin, table)
    _require_all(origin, hours.where(hours <= 24), "hour of the day")
    if hours.max() < 24:
        return hours
    if hours.min() == 0:
        raise InputError(f"{origin} has both hour 0 and hour 24. Count 0 to 23, or 1 to 24.")
    return hours - min(float(hours.min()), 1)


def _clock_hours(origin: str, table: pd.DataFrame) -> pd.Series:
    pattern = r"^([0-9]{1,7})(?:[.,]0+|\s*[:hH]([0-5][0-9])?(?::00)?)?$"
    parts = table["hour"].str.extract(pattern).astype(float)
    _require_all(origin, parts[0], "hour")
    return parts[0] + parts[1].fillna(0) / 60


def _require_all(origin: str, values: pd.Series, what: str) -> None:
    if values.isna().any():
        raise InputError(
            f"{origin}, row {values.isna().idxmax()}: the {what} is missing or not valid."
        )
