"""Series with a column for each day, as CCEE's price sheets have, or for each hour of the day."""

import re

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.tables.timestamps import DATE, parse_timestamps
from rateio.formats.tables.totals import TOTAL_LABEL
from rateio.formats.tables.values import Dialect

_HOUR = re.compile(r"(?i)(?:h|hora|hour|he)[ _]?(\d\d?)|(\d\d?(?::\d\d(?::00)?| ?h(?:\d\d)?))")
_HOURS_FROM_ZERO = list(range(24))


def folded(
    origin: str, layout: pd.DataFrame, quantities: pd.DataFrame, dialect: Dialect
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, pd.Timestamp]] | None:
    """The layout and one quantity, with a row for each cell, and the day under each header.

    None where the headers are neither days nor hours.
    """
    headers = [name for name in quantities.columns if not re.match(TOTAL_LABEL, name)]
    has_clock, has_day = (
        bool({"hour", "period"} & set(layout)),
        bool({"timestamp", "day"} & set(layout)),
    )
    days: dict[str, pd.Timestamp] = {}
    if has_clock and not has_day and headers and all(re.match(DATE, name) for name in headers):
        dates = parse_timestamps(pd.Series(headers, dtype="str", name=headers[0]), origin, dialect)[
            0
        ]
        if dates.hasnans:
            wrong = headers[int(dates.isna().argmax())]
            raise InputError(
                _(
                    "{origin}: the header '{header}' is not a valid date.",
                    origin=origin,
                    header=wrong,
                )
            )
        name, across, days = "timestamp", dates.to_numpy(), dict(zip(headers, dates, strict=True))
    elif has_day and not has_clock and (hours := _hours(headers)):
        name, across = "hour", np.array(hours)
    else:
        return None
    if totals := [header for header in quantities.columns if header not in headers]:
        warn(
            _(
                "{origin}: column {names} sums up other columns, and was left out.",
                origin=origin,
                names=name_some(totals),
            )
        )
    row, column = np.indices((len(layout), len(headers)))
    row, column = (places.ravel("F" if days else "C") for places in (row, column))  # day by day
    cells = pd.DataFrame(quantities[headers].to_numpy()[row, column], layout.index[row])
    return layout.iloc[row].assign(**{name: across[column]}), cells, days


def _hours(headers: list[str]) -> list[str]:
    """Bare numbers are hours only from 0 to 23, since plants and buses are numbered from 1."""
    if all(name.isdecimal() for name in headers):
        return headers if [int(name) for name in headers] == _HOURS_FROM_ZERO else []
    found = [_HOUR.fullmatch(name) for name in headers]
    hours = [match[1] or match[2] for match in found if match]
    return hours if len(hours) == len(headers) and len(hours) % 24 == 0 else []
