"""Which periods a study means, by their numbers or by dates."""

import re
from datetime import date, datetime, timedelta
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from rateio.base.arrays import Flags
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.schedule import Schedule

_DATE = r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?"
_DATES = re.compile(rf"({_DATE})(?:\s*(?:to|a|até|/|-|–)\s*({_DATE}))?")
_NUMBERS = re.compile(r"(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?")


def _as_text(value: Any) -> Any:
    items = value if isinstance(value, list | tuple) else [value]
    if len(items) == 2 and all(isinstance(item, date) for item in items):
        return f"{items[0]} to {items[1]}"  # not translated
    return ", ".join(map(str, items))


Periods = Annotated[str, BeforeValidator(_as_text)]
"""Spans between commas, each with both ends counted: `4-9, 12` or `2026-03-01 to 2026-03-04 06:00`."""


def periods_meant(text: str | None, schedule: Schedule, key: str) -> Flags:
    """With no text, all of them. A date with no time is its whole day."""
    meant = np.full(schedule.periods, text is None)
    for span in () if text is None else map(str.strip, re.split("[,;]", text)):
        if dates := _DATES.fullmatch(span):
            meant |= _between_dates(dates[1], dates[2] or dates[1], schedule, key)
        elif numbers := _NUMBERS.fullmatch(span):
            first, last = int(numbers[1]), int(numbers[2] or numbers[1])
            if not 1 <= first <= last <= schedule.periods:
                raise InputError(
                    _(
                        "{key} has {span}, but the study's periods run from 1 to {last:,}.",
                        key=key,
                        span=span,
                        last=schedule.periods,
                    )
                )
            meant[first - 1 : last] = True
        else:
            raise _unreadable(key, span)
    return meant


def _between_dates(first: str, last: str, schedule: Schedule, key: str) -> Flags:
    starts, length = schedule.timestamps, timedelta(hours=schedule.period_hours)
    if starts is None:
        raise InputError(
            _(
                "{key} has dates, but the study's series have none. Give the periods' numbers.",
                key=key,
            )
        )
    try:
        begin, end = datetime.fromisoformat(first), datetime.fromisoformat(last)
    except ValueError:
        raise _unreadable(key, f"{first} {last}") from None
    day, instant = timedelta(days=1), timedelta(seconds=1)
    first_end, end = (
        begin + (instant if ":" in first else day),
        end + (instant if ":" in last else day),
    )
    last_begin = datetime.fromisoformat(last)
    if begin >= end or first_end <= starts[0] or last_begin >= starts[-1] + length:
        raise InputError(
            _(
                "{key} runs from {first} to {last}, but the study's periods start from {begin} to {end}.",
                key=key,
                first=first,
                last=last,
                begin=starts[0],
                end=starts[-1],
            )
        )
    return np.asarray((starts + length > pd.Timestamp(begin)) & (starts < pd.Timestamp(end)))


def _unreadable(key: str, span: str) -> InputError:
    return InputError(
        _(
            "{key} has '{span}'. Write periods as 4-9, or dates as 2026-03-01 to 2026-03-04 06:00.",
            key=key,
            span=span,
        )
    )
