"""A series at the study's own period length, where its rows are longer or shorter."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.limits import MAX_PERIODS
from rateio.studies.inputs.schema import Time

_SECONDS_AN_HOUR = 3600
_SAME_HOURS = 1e-6
_SMOOTH_KEYS = ("load.", "generation.")  # a price or a flag holds for its whole row
MOST_ROWS = 20 * MAX_PERIODS


def resampled(key: str, series: pd.Series, time: Time) -> pd.Series:
    """`attrs["step_hours"]` of the result is its step, where that is known."""
    step_hours = _step_hours(series) or time.series_hours
    if time.resample is None:
        if step_hours is None:
            _warn_of_a_shrunk_day(len(series), time.period_hours or 1.0)
        return _stepped(series.copy(), step_hours)
    if time.period_hours is None:
        raise InputError(_("time.resample needs time.period_hours, the length to resample to."))
    step_hours, period_hours = step_hours or 1.0, time.period_hours
    parts = round(min(max(step_hours / period_hours, period_hours / step_hours), MOST_ROWS))
    finer = period_hours < step_hours
    exact_hours = step_hours / parts if finer else step_hours * parts
    if abs(exact_hours - period_hours) > _SAME_HOURS or finer * parts * len(series) >= MOST_ROWS:
        raise InputError(
            _(
                "{key} steps by {step:g} h and cannot be resampled to {period:g} h. One must be a "
                "whole multiple of the other, to six decimals: 5 minutes is 0.0833333.",
                key=key,
                step=step_hours,
                period=period_hours,
            )
        )

    step = pd.Timedelta(seconds=round(step_hours * _SECONDS_AN_HOUR))
    dated = isinstance(series.index, pd.DatetimeIndex)
    origin = pd.Timestamp(series.index[0]).normalize() if dated else None
    if origin is not None:
        origin += (series.index[0] - origin) % step
    place = np.asarray((series.index - origin) / step if origin else series.index - 1)
    if (place % 1).any():
        return _stepped(series.copy(), step_hours)  # a row is off its step, which the reader names
    place, values = place.astype(np.int64), series.to_numpy(dtype=float)
    if finer:
        smooth = time.resample == "linear" and key.startswith(_SMOOTH_KEYS)
        place, values = _split(place, values, parts, smooth=smooth)
    else:
        rows = pd.Series(values).groupby(place // parts)
        means = rows.mean().where(rows.count() == parts)
        place, values = means.index.to_numpy(), means.to_numpy()
    seconds = np.round(place * exact_hours * _SECONDS_AN_HOUR)
    index = origin + pd.to_timedelta(seconds, unit="s") if origin else pd.Index(place + 1)
    changed = pd.Series(values, index.rename(series.index.name))
    changed.attrs = dict(series.attrs)
    return _stepped(changed, exact_hours)


def _split(place: Ints, values: Floats, parts: int, *, smooth: bool) -> tuple[Ints, Floats]:
    """Straight lines between the middles of neighbouring rows keep the series' total energy."""
    slope = np.nan_to_num(np.diff(values)) * (np.diff(place) == 1) * smooth
    offset = (np.arange(parts) + 0.5) / parts - 0.5
    slopes = np.where(offset < 0, np.r_[0, slope][:, None], np.r_[slope, 0][:, None])
    places = place[:, None] * parts + np.arange(parts)
    return places.ravel(), (values[:, None] + slopes * offset).ravel()


def _step_hours(series: pd.Series) -> float | None:
    if isinstance(series.index, pd.DatetimeIndex) and len(series) > 1:
        step = pd.Series(series.index).diff().mode().min()
        return float(step.total_seconds()) / _SECONDS_AN_HOUR
    return series.attrs.get("step_hours")


def _stepped(series: pd.Series, step_hours: float | None) -> pd.Series:
    series.attrs["step_hours"] = step_hours
    return series


def _warn_of_a_shrunk_day(rows: int, period_hours: float) -> None:
    """Rows that would make whole days as hours, and make none at this length, are likely hours."""
    days = rows * period_hours / 24
    if rows % 24 == 0 and period_hours < 1 and abs(days - round(days)) > 1e-3:
        warn(
            _(
                "time.period_hours = {period:g} makes a series of {rows:,} rows last {hours:g} "
                'hours. If its rows are hours, set time.resample = "linear" or "hold". If not, '
                "set time.series_hours = {period:g}.",
                period=period_hours,
                rows=rows,
                hours=rows * period_hours,
            )
        )
