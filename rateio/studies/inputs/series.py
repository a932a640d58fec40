"""A study's series, cut to its periods and refused where they have gaps or disagree."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.base.limits import MAX_PERIODS, require_within
from rateio.base.memo import Memo
from rateio.base.sections import Series
from rateio.formats.headers.conversions import tell_of_series
from rateio.formats.headers.units import split_label
from rateio.formats.series.daylight import skipped_hours, step_of, with_repeats_merged
from rateio.formats.series.reader import initials_of, read_series
from rateio.formats.tables.clocks import local_times
from rateio.formats.tables.reader import plain_name
from rateio.formats.tables.values import Dialect
from rateio.studies.inputs.clocks import common_clock, on_clock, overlapping, shifted
from rateio.studies.inputs.gaps import told_of_filling, without_gaps
from rateio.studies.inputs.resampling import resampled
from rateio.studies.inputs.scaling import scaled, unit_factor
from rateio.studies.inputs.schema import Time

_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class Timeline:
    periods: int
    period_hours: float
    timestamps: pd.DatetimeIndex | None


class SeriesReader:
    """Reads each file once."""

    def __init__(self, time: Time, dialect: Dialect, memo: Memo) -> None:
        self._time, self._dialect, self._memo = time, dialect, memo
        self.filled: dict[str, pd.Series] = {}
        """Under each key, the values that were made up for its gaps within the periods studied."""

    def table(self, path: Path, sheet: str | None = None) -> pd.DataFrame:
        """A whole file, with its times on the local clock."""
        table = self.as_read(path, sheet)
        units = table.attrs["units"]
        for unit in dict.fromkeys(unit for unit in units.values() if unit.factor != 1):
            names = name_some((name for name in units if units[name] == unit), 3)
            tell_of_series(joined([path.name, names], ", "), unit)
        if not (offsets := table.attrs["offsets"]):
            return table
        utc = pd.DatetimeIndex(table.index)
        times = local_times(path.name, utc, offsets.at(utc), self._dialect.utc_offset_hours)
        local = with_repeats_merged(path.name, table.set_axis(times))
        local.attrs = table.attrs
        return local

    def as_read(self, path: Path, sheet: str | None = None, *, whole: bool = False) -> pd.DataFrame:
        return self._memo.get(
            (path, sheet),
            self._dialect,
            lambda: read_series(path, self._dialect, sheet, whole=whole),
        )

    def read_all(self, specs: Mapping[str, Series]) -> tuple[Timeline, dict[str, Floats]]:
        """The values under each study key, and the periods that they all cover."""
        problems, read = Problems(), {}
        for key, spec in specs.items():
            with problems.catching():
                if not spec.file and not spec.values:
                    complete = [
                        other for other in specs if specs[other].file or specs[other].values
                    ]
                    fault = _("{key} needs `file` or `values`.", key=key)
                    raise InputError(joined([fault, suggest(key, complete)]) if complete else fault)
                read[key] = self._column(key, spec)
        time, whole, filled = self._on_one_clock(specs, read, problems)
        found = {}
        skipped = pd.DatetimeIndex(sorted({t for s in whole.values() for t in skipped_hours(s)}))
        for key, series in whole.items():
            with problems.catching():
                found[key] = _in_window(key, specs[key], series, skipped, time)
        problems.raise_any()
        timeline = self._timeline(found)
        for key, rows in filled.items():
            self.filled[key] = told_of_filling(
                key, specs[key], rows, found[key], timeline.period_hours
            )
        return timeline, {key: scaled(key, specs[key], found[key], read[key]) for key in found}

    def _on_one_clock(
        self, specs: Mapping[str, Series], read: Mapping[str, pd.Series], problems: Problems
    ) -> tuple[Time, dict[str, pd.Series], dict[str, pd.Series]]:
        """The study's time and series on one clock and period length, and what filled their gaps."""
        time = self._time
        origins = {key: spec.file.name if spec.file else key for key, spec in specs.items()}
        by_origin = [(origins[key], series) for key, series in read.items()]
        clock = common_clock(by_origin, time.start, self._dialect.utc_offset_hours)
        if time.start and time.start.tzinfo:
            start = pd.DatetimeIndex([time.start])
            start = clock.shows(start.tz_convert("UTC")) if clock else start.tz_localize(None)
            time = time.model_copy(update={"start": start[0]})
        whole, filled = {}, {}
        for key, series in read.items():
            with problems.catching():
                row_hours = self._row_hours(series)
                series = on_clock(origins[key], series, clock)
                series = shifted(key, series, specs[key].shift_hours, row_hours)
                if specs[key].fill_gaps != "none":
                    series, filled[key] = without_gaps(key, specs[key], series, row_hours, time)
                whole[key] = self._at_period_length(key, series)
        return (
            time,
            whole if time.start else overlapping(whole, to_the_end=not time.periods),
            filled,
        )

    def _row_hours(self, series: pd.Series) -> float:
        if isinstance(series.index, pd.DatetimeIndex):
            return step_of(series.index) / _HOUR
        time = self._time
        undated_hours = time.series_hours or (None if time.resample else time.period_hours)
        return series.attrs.get("step_hours") or undated_hours or 1.0

    def first_value(self, key: str, spec: Series) -> float:
        """For a table of one row, whose values hold in every period."""
        return float(self._column(key, spec).iloc[0]) * spec.scale

    def _column(self, key: str, spec: Series) -> pd.Series:
        if spec.file is None:
            return pd.Series(spec.values, pd.RangeIndex(1, len(spec.values or ()) + 1))
        if spec.values is not None:
            raise InputError(_("{key} has both `file` and `values`. Keep one.", key=key))
        time = self._time
        table = self.as_read(
            spec.file, spec.sheet, whole=not (time.periods or time.start or time.resample)
        )
        day = table.attrs["days"].get(spec.column)
        if len(table.columns) > 1 and (spec.column is None or day):
            raise InputError(
                _(
                    "{file} has several series ({names}). Set {key}.column.",
                    file=spec.file.name,
                    names=name_some(table, 20),
                    key=key,
                )
            )
        name = _series_named(table, spec.column) if spec.column and not day else table.columns[0]
        if name is None:
            hint = suggest(spec.column or "", table)
            raise InputError(
                _(
                    "{key}: {file} has no series '{name}'. {hint}",
                    key=key,
                    file=spec.file.name,
                    name=spec.column,
                    hint=hint,
                )
            )
        series = table[name].loc[str(day.date()) : str(day.date())] if day else table[name]
        series.attrs = {fact: table.attrs[fact] for fact in ("step_hours", "offsets", "is_moved")}
        return series * unit_factor(key, spec, table, name, self._row_hours(series))

    def _at_period_length(self, key: str, series: pd.Series) -> pd.Series:
        if (
            self._time.resample
            and (self._time.period_hours or 0) > 1
            and len(lacking := skipped_hours(series))
        ):
            # A period of several hours is whole without the one that daylight saving skips.
            series = series.reindex(series.index.union(lacking))
            series = series.mask(
                series.index.isin(lacking), series.interpolate(limit_area="inside")
            )
        return resampled(key, series, self._time)

    def _timeline(self, found: Mapping[str, pd.Series]) -> Timeline:
        lengths = {key: len(series) for key, series in found.items()}
        if len(set(lengths.values())) > 1:
            listing = [_("{key} has {count}", key=key, count=n) for key, n in lengths.items()]
            raise InputError(
                _(
                    "The series differ in length: {lengths}; period {period} is the first that one "
                    "lacks. Complete them, or set time.periods.",
                    lengths=joined(listing, ", "),
                    period=min(lengths.values()) + 1,
                )
            )
        dated = {k: s.index for k, s in found.items() if isinstance(s.index, pd.DatetimeIndex)}
        stamps = next(iter(dated.values()), None)
        if self._time.start and found and stamps is None:
            raise InputError(_("time.start is set, but no series has dates. Remove it."))
        steps = {key: step for key, s in found.items() if (step := s.attrs["step_hours"])}
        if len(set(steps.values())) > 1:
            raise InputError(
                _("The series {keys} have different time steps. Use one.", keys=name_some(steps))
            )
        step_hours = next(iter(steps.values()), 1.0)
        _warn_of_different_starts({key: series.index[0] for key, series in found.items()})
        periods = next(iter(lengths.values()), self._time.periods or 1)
        return Timeline(periods, self._time.period_hours or step_hours, stamps)


def _in_window(
    key: str, spec: Series, series: pd.Series, skipped: pd.DatetimeIndex, time: Time
) -> pd.Series:
    """`skipped` are the times, lost to daylight saving, that some series of the study lacks."""
    where = f"{key} ({spec.file.name})" if spec.file else key
    index = series.index
    step_hours = series.attrs.get("step_hours")
    what = _("{where}: the period count", where=where)
    wanted: pd.Index
    if isinstance(index, pd.DatetimeIndex):
        step = step_of(index)
        start = pd.Timestamp(time.start) if time.start else index[0]
        count = time.periods or max(1, (index[-1] - start) // step + 1)
        require_within(count, MAX_PERIODS, what, _("Check its dates."))
        every = pd.date_range(start, periods=count + len(skipped) * bool(time.periods), freq=step)
        wanted = every[~every.isin(skipped)][:count] if len(every) > 1 else every
        inside = series[(index >= wanted[0]) & (index <= wanted[-1])]
        if len(stray := inside.index.difference(every)):
            raise InputError(
                _(
                    "{where}: {time} is off its step of {step:g} h.",
                    where=where,
                    time=str(stray[0]),
                    step=step / _HOUR,
                )
            )
        if len(dropped := inside.dropna().index.intersection(skipped)):
            warn(
                _(
                    "{where}: {time} is left out, as another series skips it for daylight saving.",
                    where=where,
                    time=name_some(dropped, 3),
                )
            )
        step_hours = step / _HOUR if len(index) > 1 else step_hours
    else:
        first = min(1, index[0]) if time.periods or index[0] <= 2 else index[0]
        count = time.periods or int(index[-1] - first + 1)
        require_within(count, MAX_PERIODS, what, _("Check its numbers."))
        wanted = pd.RangeIndex(first, first + count)
    if step_hours and time.period_hours and abs(step_hours - time.period_hours) > 1e-6:
        raise InputError(
            _(
                "{where} steps by {step:g} h, not by time.period_hours. Set time.resample to "
                "bring it to that.",
                where=where,
                step=step_hours,
            )
        )
    series = series.reindex(wanted)
    series.attrs["step_hours"] = step_hours
    if len(gaps := series.index[~np.isfinite(series)]):
        lacking = name_some(gaps, 5)
        raise InputError(
            _(
                "{where} has no number for {periods}. Fill the gap in the file, have "
                "{key}.fill_gaps fill it, or choose other periods with time.start and time.periods.",
                key=key.partition(" ")[0],
                where=where,
                periods=lacking
                if isinstance(index, pd.DatetimeIndex)
                else _("period {number}", number=lacking),
            )
        )
    return series


def _warn_of_different_starts(starts: Mapping[str, Any]) -> None:
    """Period 1 of an undated series is taken to begin at midnight."""
    dates = {start for start in starts.values() if isinstance(start, pd.Timestamp)}
    numbers = set(starts.values()) - dates
    at_midnight = numbers == {1} and all(date == date.normalize() for date in dates)
    if len(dates) > 1 or len(numbers) > 1 or (dates and numbers and not at_midnight):
        first = {start: key for key, start in reversed(list(starts.items()))}
        listing = [
            _(
                "{key} at {start}",
                key=key,
                start=str(at) if at in dates else _("period {number}", number=at),
            )
            for at, key in first.items()
        ]
        warn(
            _(
                "Series start at different times and are paired in order: {starts}.",
                starts=joined(listing, ", "),
            )
        )


def _series_named(table: pd.DataFrame, wanted: str) -> str | None:
    """As written; or in any case, by a submarket's initials, or without its unit."""
    if wanted in table:
        return wanted
    spellings: tuple[Callable[[str], str], ...] = (
        plain_name,
        lambda name: plain_name(
            ":".join(map(initials_of, split_label(name, letters=False)[0].split(":")))
        ),
    )
    for spelling in spellings:
        found = [name for name in table.columns if spelling(name) == spelling(wanted)]
        if len(found) == 1 or (found and spelling is plain_name):
            return found[-1]
    units = table.attrs["units"].items()
    by_unit = [name for name, unit in units if unit.text == wanted]
    return by_unit[0] if len(by_unit) == 1 else None
