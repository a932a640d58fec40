"""Dates and clock times from text, as the starts of periods. Doubt is an error, never a guess."""

import re

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.headers.units import split_clock
from rateio.formats.tables.faults import cell_faults
from rateio.formats.tables.values import Dialect

_MONTHS = "jan fev|feb mar abr|apr mai|may jun jul ago|aug set|sep out|oct nov dez|dec"
_NAMED_MONTH = re.compile(r"(?i)(\d\d?)[ /.-](?:de )?([a-zç]{3,9})\.?[ /.-](?:de )?(\d{4}|\d\d)\b")
_CLOCK = (
    r"(?:[ T,]+(\d{1,2})(?::(\d\d)(?::(\d\d)(?:\.\d+)?)?|h(\d\d)?)"  # 18:30:00 or 18h30
    r"\s*([AaPp][Mm])?\s*(Z|UTC|GMT|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?)?)?"
)
DATE = r"^(\d{4}|\d{1,2})[-/.](\d{1,2})[-/.](\d{4}|\d{1,2})" + _CLOCK + "$"
_DAY_S = 86_400
_WIDEST_OFFSET_H = 14


def parse_timestamps(
    texts: "pd.Series[str]", origin: str, dialect: Dialect
) -> tuple["pd.Series[pd.Timestamp]", "pd.Series[float] | None"]:
    """Clock time as written, NaT where the text is no date, and the hours ahead of UTC if stated.

    Hours 1 to 24 name an hour's end.
    """
    codes, found = texts.factorize()  # a long table repeats each time for every name
    distinct = pd.Series(found, dtype="str")
    if distinct.str.contains("[A-Za-z]{3}").any():
        distinct = distinct.str.replace(_NAMED_MONTH, _numbered_date, regex=True)
    parts = distinct.str.extract(DATE).iloc[codes].set_axis(texts.index)
    first, second, third, hour, minute, seconds, h_minute = (
        parts[k].astype(float) for k in range(7)
    )
    iso = parts[0].str.len() == 4
    day_first = _day_comes_first(texts, first[~iso], second[~iso], origin, dialect)
    day, month = (first, second) if day_first else (second, first)
    year = third.mask(third < 100, third + 2000)
    fields = {
        "year": year.mask(iso, first),
        "month": month.mask(iso, second),
        "day": day.mask(iso, third),
    }
    dates = pd.to_datetime(
        pd.DataFrame(fields).where(lambda f: f <= 2200).fillna(0), errors="coerce"
    )
    half_day = parts[7].str.lower()
    hour = hour.mask(half_day.notna(), hour % 12 + 12 * (half_day == "pm")).fillna(0)
    minute = minute.fillna(h_minute).fillna(0)
    clock_s = (3600 * hour + 60 * minute + seconds.fillna(0)).where((hour <= 24) & (minute < 60))
    return period_starts(origin, dates, clock_s), _offsets(
        origin, texts, parts[8], clock_s.where(dates.notna())
    )


def _offsets(
    origin: str, texts: "pd.Series[str]", stated: "pd.Series[str]", clock_s: pd.Series
) -> "pd.Series[float] | None":
    if stated.isna().all():
        return None
    message = N_("'{value}' has no offset from UTC, while other times do. Write them all alike.")
    if faults := cell_faults(origin, texts, stated.isna() & clock_s.notna(), message):
        raise InputError(*faults)
    hours = {
        text: split_clock("UTC" + text.lstrip("ZUTCGM"))[1] for text in stated.dropna().unique()
    }
    offsets = stated.map(hours).astype(float)
    # In "18:00-19:00" the second time ends the period, and is no offset.
    is_range = (offsets <= 0).all() and ((clock_s / 3600 + offsets) % 24).round(4).nunique() == 1
    return (
        None
        if (is_range and len(hours) > 1) or (offsets.abs() > _WIDEST_OFFSET_H).any()
        else offsets
    )


def _numbered_date(found: re.Match[str]) -> str:
    """13/abr/24 becomes 2024-4-13."""
    for number, spellings in enumerate(_MONTHS.split(), start=1):
        if found[2][:3].lower() in spellings.split("|"):
            return f"{found[3] if len(found[3]) == 4 else '20' + found[3]}-{number}-{found[1]}"
    return found[0]


def period_starts(origin: str, dates: pd.Series, clock_s: pd.Series) -> "pd.Series[pd.Timestamp]":
    """Times that run from one step after midnight to midnight name the periods' ends."""
    clock_s = clock_s.mask(closes_the_day(clock_s, dates), _DAY_S)
    if (clock_s == _DAY_S).any() and (clock_s > 0).all():
        clock_s = clock_s - period_length(clock_s)
    stamps: pd.Series[pd.Timestamp] = dates + pd.to_timedelta(clock_s, unit="s").dt.round("s")
    times = pd.DatetimeIndex(stamps.dropna().unique()).sort_values()
    if len(times) < 24 or times[-1] != times[-1].normalize():
        return stamps
    step = times[1] - times[0]
    if step > pd.Timedelta(hours=1) or times[0] - step != times[0].normalize():
        return stamps
    warn(
        _(
            "{origin} runs from {first} to midnight, so its times are taken as the ends of periods.",
            origin=origin,
            first=times[0],
        )
    )
    return stamps - step


def period_length(ends: pd.Series) -> float:
    """A period's length, from the ends of some within a day. The file may start late in the day."""
    return float(np.diff(np.unique(np.append(ends.dropna(), 0))).min())


def closes_the_day(clock_s: pd.Series, dates: pd.Series | None = None) -> Flags:
    """The midnights of a clock that runs 01:00 … 23:00, 00:00 within each date."""
    clock = clock_s.to_numpy(dtype=float)
    midnight, later = clock == 0, clock[clock > 0]
    if not midnight.any() or not len(later) or midnight[0]:
        return np.zeros(len(clock), dtype=bool)
    before = np.maximum.accumulate(np.where(midnight, 0, np.arange(len(clock))))[midnight]
    step = period_length(pd.Series(later))
    closing = clock[0] == later.min() and (clock[before] == _DAY_S - step).all()
    if dates is not None:
        closing = closing and (dates.to_numpy()[before] == dates.to_numpy()[midnight]).all()
    return np.asarray(midnight & closing)


def _day_comes_first(
    texts: "pd.Series[str]",
    first: "pd.Series[float]",
    second: "pd.Series[float]",
    origin: str,
    dialect: Dialect,
) -> bool:
    if dialect.date_order:
        return dialect.date_order == "dmy"
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).any())
    doubtful = first.notna() & (first != second)
    if doubtful.any():
        raise InputError(
            _(
                "{origin}: '{value}' could be day/month or month/day, and no other date tells which. "
                'Set files.date_order to "dmy" or "mdy".',
                origin=origin,
                value=texts[doubtful].iloc[0],
            )
        )
    return True
