"""When each row of a series is: a date and time, a period number, or only its place in the file."""

import pandas as pd

from rateio.base.errors import InputError
from rateio.base.faults import row_faults
from rateio.base.language import N_, _
from rateio.formats.tables.timestamps import closes_the_day, period_length, period_starts

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
NO_DATE = N_("the date is missing or not valid.")
_NO_PERIOD = N_("the period is missing or not valid.")


def times(origin: str, table: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """A series named `timestamp`, `period` or `row`, and the step in hours of an undated clock."""
    if "timestamp" in table:
        dates = table["timestamp"]
    elif {"year", "month", "day"} <= set(table):
        calendar = table[["year", "month", "day"]].apply(pd.to_numeric, errors="coerce")
        dates = pd.to_datetime(calendar.where(calendar <= 2200).fillna(0), errors="coerce")
    else:
        return _undated(origin, table)
    require_all(origin, dates, NO_DATE)
    if (dates == dates.dt.normalize()).all() and ("hour" in table or "period" in table):
        clock_s = (3600 * _hours_of_day(origin, table, dates)).round()
        dates = period_starts(origin, dates, clock_s)
    return dates.rename("timestamp"), None


def _undated(origin: str, table: pd.DataFrame) -> tuple[pd.Series, float | None]:
    if "period" not in table and "hour" not in table:
        groups = table["key"] if "key" in table else pd.Series(0, table.index)
        return (groups.groupby(groups).cumcount() + 1).rename("row"), None
    numbers = (
        table["period"] if "period" in table else _clock_hours(origin, table, table.get("day"))
    )
    require_all(origin, numbers, _NO_PERIOD)
    if "day" not in table and (numbers % 1 == 0).all():
        return numbers.add(int(numbers.min() == 0)).astype("int64").rename("period"), None

    hours = _hours_of_day(origin, table, table.get("day"))
    if "day" in table:
        days = pd.to_numeric(table["day"], errors="coerce")
        require_all(
            origin,
            days.where(days.between(0, 1e5)),
            N_("the day's number is missing or not valid."),
        )
        hours = hours + 24 * (days - days.min())
    minutes = (hours * 60).round().astype("int64")
    step = (
        int(pd.Series(minutes.unique()).sort_values().diff().min()) if minutes.nunique() > 1 else 60
    )
    require_all(
        origin,
        minutes.where((minutes - minutes.min()) % step == 0),
        N_("the time is off the step of {step} minutes."),
        step=step,
    )
    return (minutes // step + 1).rename("period"), step / 60


def _hours_of_day(origin: str, table: pd.DataFrame, days: pd.Series | None) -> pd.Series:
    """Hours since midnight at each period's start."""
    if "hour" not in table:
        require_all(origin, table["period"].where(table["period"] >= 0), _NO_PERIOD)
        position: pd.Series = table["period"] - (table["period"].min() > 0)
        count = max(24, int(position.max()) + 1)
        if count not in _PERIODS_A_DAY:
            raise InputError(
                _(
                    "{origin} has {count} periods a day, which gives them no clear length. "
                    "Number them within each day, or give the time of each.",
                    origin=origin,
                    count=count,
                )
            )
        return position.mul(24 / count)
    hours: pd.Series = _clock_hours(origin, table, days)
    require_all(
        origin, hours.where(hours <= 24), N_("the hour of the day is missing or not valid.")
    )
    if hours.max() < 24:
        return hours
    if hours.min() == 0:
        raise InputError(
            _("{origin} has both hour 0 and hour 24. Count 0 to 23, or 1 to 24.", origin=origin)
        )
    return hours - min(period_length(hours), 1)


def _clock_hours(origin: str, table: pd.DataFrame, days: pd.Series | None) -> pd.Series:
    pattern = r"^([0-9]{1,7})(?:[.,]0+|\s*[:hH]([0-5][0-9])?(?::00)?)?"
    pattern += r"(?:\s*(?:-|–|a|às)\s*\d\d?[:hH]\d*)?$"  # 18:00 - 19:00 starts at 18:00
    hours_text = table["hour"].str.replace(
        r"^(\d\d):?(\d\d) ?UTC$", r"\1:\2", regex=True
    )  # INMET's
    parts = hours_text.str.extract(pattern).astype(float)
    require_all(origin, parts[0], N_("the hour is missing or not valid."))
    hours = parts[0] + parts[1].fillna(0) / 60
    return hours.mask(closes_the_day((3600 * hours).round(), days), 24.0)


def require_all(origin: str, values: pd.Series, message: str, **fields: int) -> None:
    if faults := row_faults(origin, values.to_frame(), values.isna(), message, **fields):
        raise InputError(faults[0])
