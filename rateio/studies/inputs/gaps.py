"""Fills a series' gaps where its study asks for that, and says what was made up."""

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined, plural
from rateio.base.limits import require_within
from rateio.base.sections import Series
from rateio.formats.series.daylight import skipped_hours
from rateio.studies.inputs.resampling import MOST_ROWS
from rateio.studies.inputs.schema import Time

_CYCLE_HOURS = {"day": 24, "week": 168}
_METHODS = {
    "linear": N_("Each lies on a straight line across its gap."),
    "day": N_("Each repeats the same time of the day before."),
    "week": N_("Each repeats the same time of the week before."),
}
_REACH = pd.Timedelta(days=7)
"""How far beyond a file's ends a gap can lie. Further out, the study has the wrong dates."""
_GAPS_NAMED = 20


def without_gaps(
    key: str, spec: Series, series: pd.Series, row_hours: float, time: Time
) -> tuple[pd.Series, pd.Series]:
    """The series, and the rows of it that were filled. A gap with nothing to fill it from stays."""
    known = series.where(np.isfinite(series))
    every = known.reindex(_every_row(key, series.index, row_hours, time))
    if spec.fill_gaps == "linear":
        whole = every.interpolate(limit_area="inside")
    else:
        rows = _CYCLE_HOURS[spec.fill_gaps] / row_hours
        if abs(rows - round(rows)) > 1e-2 or rows < 0.5:
            raise InputError(
                _(
                    "{key} steps by {step:g} h, which does not divide a day or a week. Use fill_gaps = "
                    '"linear".',
                    key=key,
                    step=row_hours,
                )
            )
        place = np.arange(len(every)) % round(rows)
        whole = every.groupby(place).ffill().groupby(place).bfill()
    filled = whole[every.isna() & whole.notna()].drop(skipped_hours(known), errors="ignore")
    filled.attrs = {"row_hours": row_hours}
    complete = known.combine_first(filled)
    complete.attrs = series.attrs
    return complete, filled


def _every_row(key: str, index: pd.Index, row_hours: float, time: Time) -> pd.Index:
    what, remedy = _("{key}: the row count with its gaps", key=key), _("Check its times.")
    if not isinstance(index, pd.DatetimeIndex):
        require_within(int(index[-1] - index[0]), MOST_ROWS, what, remedy)
        return pd.RangeIndex(index[0], index[-1] + 1)
    step = pd.Timedelta(hours=row_hours).round("s")
    start = pd.Timestamp(time.start or index[0])
    studied_hours = (time.periods or 0) * (time.period_hours or row_hours)
    beyond_hours = studied_hours - (index[-1] - start) / pd.Timedelta(hours=1)
    before = max(0, min(index[0] - start, _REACH) // step)
    after = max(0, min(round(beyond_hours / row_hours) - 1, _REACH // step))
    count = before + (index[-1] - index[0]) // step + 1 + after
    require_within(count, MOST_ROWS, what, remedy)
    return pd.date_range(index[0] - before * step, periods=count, freq=step)


def told_of_filling(
    key: str, spec: Series, filled: pd.Series, studied: pd.Series, period_hours: float
) -> pd.Series:
    """The filled rows that lie within the periods studied."""
    row_hours, first, last = filled.attrs["row_hours"], studied.index[0], studied.index[-1]
    if isinstance(first, pd.Timestamp):
        hour = pd.Timedelta(hours=1)
        at, span = (pd.DatetimeIndex(filled.index) - first) / hour, (last - first) / hour
    else:
        at = (filled.index - 1) * row_hours - (first - 1) * period_hours
        span = (last - first) * period_hours
    hours = np.round(np.asarray(at, dtype=float), 4)
    inside = (hours > -row_hours + 1e-3) & (hours < span + period_hours - 1e-3)
    filled, hours = pd.Series(filled[inside]), hours[inside]
    if filled.empty:
        return filled
    starts = np.flatnonzero(np.diff(hours, prepend=-np.inf) > 1.5 * row_hours)
    ends = np.append(starts[1:], len(hours)) - 1
    gaps = list(map(_gap, filled.index[starts], filled.index[ends]))
    warn(
        plural(
            "{key}: {count} missing value is MADE UP, for {percent:.3g}% of the time studied. {method} "
            "It is {mean:,.6g}, and the series' mean is {overall:,.6g}. The gap: {gaps}.",
            "{key}: {count:,} missing values are MADE UP, for {percent:.3g}% of the time studied. "
            "{method} Their mean is {mean:,.6g}, and the series' is {overall:,.6g}. The gaps: {gaps}.",
            len(filled),
            key=key,
            percent=min(100.0, 100 * len(filled) * row_hours / (len(studied) * period_hours)),
            method=_(_METHODS[spec.fill_gaps]),
            mean=filled.mean(),
            overall=studied.mean(),
            gaps=name_some(gaps, _GAPS_NAMED),
        )
    )
    return filled


def _gap(first: pd.Timestamp | int, last: pd.Timestamp | int) -> str:
    ends = [
        joined([at]) if isinstance(at, pd.Timestamp) else _("period {number}", number=at)
        for at in (first, last)
    ]
    return ends[0] if first == last else _("{first} to {last}", first=ends[0], last=ends[1])
