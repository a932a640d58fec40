"""A study's series, cut to its periods and refused where they have gaps or disagree."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.base.limits import MAX_PERIODS, require_within
from rateio.base.memo import Memo
from rateio.base.sections import Series
from rateio.formats.series.reader import read_series
from rateio.formats.tables.reader import plain_name
from rateio.formats.tables.values import Dialect
from rateio.studies.schema.inputs import Time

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

    def table(self, path: Path, sheet: str | None = None) -> pd.DataFrame:
        return self._memo.get(
            (path, sheet), self._dialect, lambda: read_series(path, self._dialect, sheet)
        )

    def read_all(self, specs: Mapping[str, Series]) -> tuple[Timeline, dict[str, Floats]]:
        """The values under each study key, and the periods that they all cover."""
        problems, found = Problems(), {}
        for key, spec in specs.items():
            with problems.catching():
                if not spec.file and not spec.values:
                    complete = [
                        other for other in specs if specs[other].file or specs[other].values
                    ]
                    hint = suggest(key, complete) if complete else ""
                    raise InputError(f"{key} needs `file` or `values`. {hint}".strip())
                found[key] = self._in_window(key, spec, self._column(key, spec))
        problems.raise_any()
        timeline = self._timeline(found)
        return timeline, {key: _scaled(key, specs[key], found[key]) for key in found}

    def _column(self, key: str, spec: Series) -> pd.Series:
        if spec.file is None:
            return pd.Series(spec.values, pd.RangeIndex(1, len(spec.values or ()) + 1))
        if spec.values is not None:
            raise InputError(f"{key} has both `file` and `values`. Keep one.")
        table = self.table(spec.file, spec.sheet)
        names = {plain_name(name): name for name in table.columns}
        if spec.column is None and len(table.columns) > 1:
            raise InputError(
                f"{spec.file.name} has several series ({name_some(table, 20)}). Set {key}.column."
            )
        wanted = spec.column or table.columns[0]
        name = wanted if wanted in table else names.get(plain_name(wanted))
        if name is None:
            raise InputError(
                f"{key}: {spec.file.name} has no series '{wanted}'. {suggest(wanted, table)}"
            )
        return table[name]

    def _in_window(self, key: str, spec: Series, series: pd.Series) -> pd.Series:
        where = f"{key} ({spec.file.name})" if spec.file else key
        index, time = series.index, self._time
        wanted: pd.Index
        if isinstance(index, pd.DatetimeIndex):
            step = pd.Series(index).diff().mode().min() if len(index) > 1 else _HOUR
            start = pd.Timestamp(time.start).tz_localize(None) if time.start else index[0]
            count = time.periods or max(1, (index[-1] - start) // step + 1)
            require_within(count, MAX_PERIODS, f"{where}: the period count", "Check its dates.")
            wanted = pd.date_range(start, periods=count, freq=step)
            stray = index[(index >= wanted[0]) & (index <= wanted[-1])].difference(wanted)
            if len(stray):
                raise InputError(f"{where}: {stray[0]} is off its step of {step / _HOUR:g} h.")
        else:
            first = min(1, index[0]) if time.periods or index[0] <= 2 else index[0]
            count = time.periods or int(index[-1] - first + 1)
            require_within(count, MAX_PERIODS, f"{where}: the period count", "Check its numbers.")
            wanted = pd.RangeIndex(first, first + count)
        step_hours = series.attrs.get("step_hours")
        if isinstance(index, pd.DatetimeIndex) and len(index) > 1:
            step_hours = step / _HOUR
        if step_hours and time.period_hours and abs(step_hours - time.period_hours) > 1e-6:
            raise InputError(f"{where} steps by {step_hours:g} h, not by time.period_hours.")
        series = series.reindex(wanted)
        series.attrs["step_hours"] = step_hours
        gaps = series.index[~np.isfinite(series)]
        if len(gaps):
            label = "" if isinstance(index, pd.DatetimeIndex) else "period "
            raise InputError(
                f"{where} has no number for {label}{name_some(gaps, 5)}. Fill the gap, or choose "
                "other periods with time.start and time.periods."
            )
        return series

    def _timeline(self, found: Mapping[str, pd.Series]) -> Timeline:
        lengths = {key: len(series) for key, series in found.items()}
        if len(set(lengths.values())) > 1:
            listing = ", ".join(f"{key} has {count}" for key, count in lengths.items())
            raise InputError(
                f"The series differ in length: {listing}; period {min(lengths.values()) + 1} is the "
                "first that one lacks. Complete them, or set time.periods."
            )
        dated = {k: s.index for k, s in found.items() if isinstance(s.index, pd.DatetimeIndex)}
        stamps = next(iter(dated.values()), None)
        if self._time.start and found and stamps is None:
            raise InputError("time.start is set, but no series has dates. Remove it.")
        steps = {key: step for key, s in found.items() if (step := s.attrs["step_hours"])}
        if len(set(steps.values())) > 1:
            raise InputError(f"The series {name_some(steps)} have different time steps. Use one.")
        step_hours = next(iter(steps.values()), 1.0)
        _warn_of_different_starts({key: series.index[0] for key, series in found.items()})
        periods = next(iter(lengths.values()), self._time.periods or 1)
        return Timeline(periods, self._time.period_hours or step_hours, stamps)


def _warn_of_different_starts(starts: Mapping[str, Any]) -> None:
    """Period 1 of an undated series is taken to begin at midnight."""
    dates = {start for start in starts.values() if isinstance(start, pd.Timestamp)}
    numbers = set(starts.values()) - dates
    at_midnight = numbers == {1} and all(date == date.normalize() for date in dates)
    if len(dates) > 1 or len(numbers) > 1 or (dates and numbers and not at_midnight):
        first = {start: key for key, start in reversed(list(starts.items()))}
        listing = (f"{key} at {'' if at in dates else 'period '}{at}" for at, key in first.items())
        warn(f"Series start at different times and are paired in order: {', '.join(listing)}.")


def _scaled(key: str, spec: Series, series: pd.Series) -> Floats:
    values = series.to_numpy(dtype=float)
    divisor = {"none": 1.0, "peak": values.max(), "mean": values.mean()}[spec.normalise]
    if divisor <= 0:
        raise InputError(f"{key} cannot be normalised: its {spec.normalise} is {divisor:g}.")
    return np.asarray(values / divisor * spec.scale)
