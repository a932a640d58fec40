"""A study's series on one clock, whatever clocks their files keep."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.series.daylight import step_of, with_repeats_merged
from rateio.formats.series.offsets import Offsets
from rateio.formats.tables.clocks import Clock, as_written, clock_name

_BRASILIA_OFFSETS = {-3.0, -2.0}
_DAY = pd.Timedelta(days=1)
_TAKEN_AS_LOCAL = N_(
    "That is taken as the clock of {files}, where none is stated. For another, set "
    "files.utc_offset_hours."
)
_KEPT_BY = N_(
    "{file} keeps that clock in the first period. For another, set files.utc_offset_hours."
)


def common_clock(
    by_origin: Sequence[tuple[str, pd.Series]], start: datetime | None, own_hours: float | None
) -> Clock | None:
    """The clock that changes the files least. None where no file states its own."""
    dated = [(k, s.attrs["offsets"]) for k, s in by_origin if isinstance(s.index, pd.DatetimeIndex)]
    stated: dict[str, Offsets] = {origin: offsets for origin, offsets in dated if offsets}
    if not stated:
        return None
    if own_hours is not None:
        return Clock(own_hours)
    silent = list(dict.fromkeys(origin for origin, offsets in dated if not offsets))
    origin = next((origin for origin, offsets in stated.items() if any(offsets.hours)), None)
    hours = set(stated[origin].hours) if origin else set()
    if silent and hours <= _BRASILIA_OFFSETS:
        return Clock(None, _(_TAKEN_AS_LOCAL, files=name_some(silent, 3)))
    if origin is None:
        warn(
            _(
                "The times of {files} are in UTC, and so are time.start and the results. For local "
                "hours, set files.utc_offset_hours, which is -3 in Brasília.",
                files=name_some(stated, 3),
            )
        )
        return Clock(0.0)
    if hours == _BRASILIA_OFFSETS:
        return Clock(None, _(_KEPT_BY, file=origin))
    first = pd.Timestamp(start or stated[origin].since[0])
    if first.tz is None:
        first = first.tz_localize("UTC") - pd.Timedelta(hours=stated[origin].hours[0])
    offset_hours = float(stated[origin].at(pd.DatetimeIndex([first]))[0])
    if silent:
        warn(
            _(
                "{files} states no clock, and is taken to keep {clock}, as {other} does. If it keeps "
                "another, set files.utc_offset_hours to that.",
                files=name_some(silent, 3),
                clock=clock_name(offset_hours),
                other=origin,
            )
        )
    return Clock(offset_hours, _(_KEPT_BY, file=origin))


def on_clock(origin: str, series: pd.Series, clock: Clock | None) -> pd.Series:
    """`attrs["is_moved"]` says whether its times changed, and `attrs["skips"]` whether its clock may
    skip an hour for daylight saving."""
    utc, offsets = series.index, series.attrs.get("offsets")
    if not (clock and offsets and isinstance(utc, pd.DatetimeIndex)):
        return series
    stated = offsets.at(utc)
    shown = clock.converted(origin, utc, stated)
    changed = with_repeats_merged(origin, series.set_axis(shown))
    is_moved = series.attrs["is_moved"] or (shown != as_written(utc, stated)).any()
    changed.attrs = {**series.attrs, "is_moved": is_moved, "skips": clock.offset_hours is None}
    return changed


def shifted(key: str, series: pd.Series, hours: float, row_hours: float) -> pd.Series:
    """Later by `hours`. A series with no dates is a cycle, so what leaves one end enters the other."""
    if not hours:
        return series
    if isinstance(series.index, pd.DatetimeIndex):
        moved = series.set_axis(series.index + pd.Timedelta(hours=hours).round("s"))
        moved.attrs["is_moved"] = True
        if series.attrs["offsets"]:
            warn(
                _(
                    "{key} states its clock, which Rateio converts by itself. Its shift_hours of "
                    "{hours:g} is added to that.",
                    key=key,
                    hours=hours,
                )
            )
        return moved
    if abs((rows := hours / row_hours) - round(rows)) > 1e-3:
        raise InputError(
            _(
                "{key}.shift_hours is {hours:g}. Make it a whole number of its rows, of {step:g} h.",
                key=key,
                hours=hours,
                step=row_hours,
            )
        )
    first, count = series.index[0], series.index[-1] - series.index[0] + 1
    places = (np.asarray(series.index) - first + round(rows)) % count + first
    return series.set_axis(pd.Index(places, name=series.index.name)).sort_index()


def overlapping(whole: Mapping[str, pd.Series], *, to_the_end: bool) -> dict[str, pd.Series]:
    """Series that a conversion or a shift has set some hours apart are paired by time, not by row."""
    dated = {k: s.index for k, s in whole.items() if isinstance(s.index, pd.DatetimeIndex)}
    if not any(whole[key].attrs.get("is_moved") for key in dated):
        return dict(whole)
    starts = [index[0] for index in dated.values()]
    ends = [index[-1] + step_of(index) for index in dated.values()]
    start, end = max(starts), min(ends)
    if start - min(starts) >= _DAY or start >= end:
        return dict(whole)
    cuts_end = to_the_end and pd.Timedelta(0) < max(ends) - end < _DAY
    kept = {k: (index >= start) & ((index < end) | (not cuts_end)) for k, index in dated.items()}
    if all(rows.all() for rows in kept.values()) or not all(rows.any() for rows in kept.values()):
        return dict(whole)
    warn(
        _(
            "On one clock, the series all have values only from {start} to {end}. The hours outside "
            "that are left out.",
            start=start,
            end=end,
        )
    )
    return {key: series[kept[key]] if key in kept else series for key, series in whole.items()}
