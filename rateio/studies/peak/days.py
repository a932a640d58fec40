"""Each area's load as one row a day, and which of those days count."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base import calendar
from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import HOURS
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import N_, _, joined
from rateio.base.limits import MAX_PERIODS, require_within
from rateio.studies.inputs.context import Context
from rateio.studies.peak.schema import PeakSection, PeakStudy

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
_UNDATED = pd.Timestamp("1800-01-01")
"""Stands for the first day of a series without dates, and is before any real one."""
_LOAD = "load:"
STATUSES = {
    "used": N_("used"),
    "weekend": N_("weekend"),
    "holiday": N_("holiday"),
    "gap": N_("gap"),
    "other month": N_("other month"),
}


@dataclass(frozen=True, eq=False)
class AreaDays:
    dates: pd.DatetimeIndex
    load_mw: Floats
    """(days, 24), with NaN for an hour that has no value."""
    status: "pd.Series[str]"
    """`used`, or why not."""

    @property
    def used(self) -> Flags:
        return (self.status == "used").to_numpy()

    @property
    def names(self) -> "pd.Index[str]":
        """Dates, or numbers from 1."""
        days = (self.dates - _UNDATED).days + 1 if _is_undated(self.dates) else self.dates
        names: pd.Index[str] = days.astype(str)
        return names

    def years(self) -> Iterator[Ints]:
        """The days of each calendar year that are in the season studied and have a value."""
        known = (self.status != "other month").to_numpy() & ~np.isnan(self.load_mw).all(axis=1)
        for year in self.dates[known].year.unique():
            yield np.flatnonzero(known & (self.dates.year == year))

    def table(self) -> pd.DataFrame:
        load_mw = pd.DataFrame(self.load_mw)
        return pd.DataFrame(
            {
                "day": self.names,
                "status": self.status,
                "hours": load_mw.count(axis="columns"),
                "max_mw": load_mw.max(axis="columns"),
            }
        )


def read_days(job: Context[PeakStudy]) -> dict[str, AreaDays]:
    """Empty where the study has neither load files nor load series of its own."""
    section, problems = job.study.peak, Problems()
    pieces: dict[str, list[pd.Series]] = {}
    for origin, table in _sources(job, problems):
        with problems.catching():
            step_hours = table.attrs.get("step_hours") or job.study.time.period_hours
            for area, load_mw in _hourly(origin, table, step_hours).items():
                pieces.setdefault(str(area), []).append(load_mw.rename(origin))
    areas = {}
    for area, series in pieces.items():
        with problems.catching():
            areas[area] = _classified(area, _joined(area, series), section)
    problems.raise_any()
    _report(areas)
    return areas


def scheduled_peak_hours(job: Context[PeakStudy], window: list[int]) -> Flags:
    """Which of the study's periods are in the peak post."""
    schedule, section = job.schedule, job.study.peak
    stamps = schedule.timestamps
    if stamps is None:
        return np.isin(np.arange(schedule.periods) * schedule.period_hours // 1 % HOURS, window)
    working = (stamps.day_of_week < 5) & ~calendar.is_holiday(stamps, section.holidays)
    return np.asarray(stamps.hour.isin(window) & (working | (section.days == "all")))


def _sources(job: Context[PeakStudy], problems: Problems) -> Iterator[tuple[str, pd.DataFrame]]:
    for path in tracked(job.study.peak.files, _("Load files")):
        with problems.catching():
            table = job.series.table(path)
            if table.attrs.get("quantity") == "pld":
                raise InputError(
                    _("{name} holds prices, not load. Give a load file.", name=path.name)
                )
            # ONS's energy balance has load among other quantities.
            loads = table.filter(regex=f"^{_LOAD}").rename(columns=lambda n: n[len(_LOAD) :])
            yield path.name, table if loads.empty else loads
    if job.study.load and not job.study.peak.files:
        schedule, area = job.schedule, job.network.buses["area"].to_numpy()
        periods = pd.RangeIndex(1, schedule.periods + 1)
        index = periods if schedule.timestamps is None else schedule.timestamps
        by_area = pd.DataFrame(schedule.load_mw.T).groupby(area).sum().T.set_axis(index)
        yield _("The study's load"), by_area.loc[:, by_area.any()]


def _hourly(origin: str, table: pd.DataFrame, period_hours: float | None) -> pd.DataFrame:
    """Every hour of every day from the first to the last. An hour lacking any step is NaN."""
    if isinstance(table.index, pd.DatetimeIndex):
        stamps = table.index
    else:
        warn(
            _(
                "{origin} has no dates: it is taken as working days, from midnight of the first.",
                origin=origin,
            )
        )
        starts_h = (table.index.to_numpy() - 1) * (period_hours or 1.0)
        _require_few_enough(int(starts_h.max()), origin)
        stamps = _UNDATED + pd.to_timedelta(starts_h, unit="h").round("s")
    step = pd.Series(stamps).diff().mode().min() if len(stamps) > 1 else _DAY
    if _HOUR % step:
        raise InputError(
            _(
                "{origin} steps by {step:g} h. Peak hours need a value every hour, or every "
                "whole fraction of one.",
                origin=origin,
                step=step / _HOUR,
            )
        )
    if len(stray := stamps[(stamps - stamps[0]) % step != pd.Timedelta(0)]):
        raise InputError(
            _(
                "{origin}: {time} is off its step of {step:g} h. Correct it.",
                origin=origin,
                time=stray[0],
                step=step / _HOUR,
            )
        )
    first, last = stamps[0].normalize(), stamps[-1].normalize() + _DAY
    _require_few_enough((last - first) // _HOUR, origin)
    # ONS writes some missing values as zero, and no area's load is ever exactly that.
    by_hour = table.where(np.isfinite(table) & (table != 0)).groupby(stamps.floor("h"))
    whole = by_hour.mean().where(by_hour.count() == _HOUR // step)
    return whole.reindex(pd.date_range(first, last, freq="h", inclusive="left"))


def _require_few_enough(hours: int, origin: str) -> None:
    require_within(hours, MAX_PERIODS, _("{origin}: the hour count", origin=origin), _("Split it."))


def _joined(area: str, pieces: list[pd.Series]) -> pd.Series:
    if len(pieces) == 1:
        return pieces[0]
    names = name_some(piece.name for piece in pieces)
    if any(_is_undated(pd.DatetimeIndex(piece.index)) for piece in pieces):
        raise InputError(
            _(
                "{names} all have area {area}, and cannot be joined without dates.",
                names=names,
                area=area,
            )
        )
    by_hour = pd.concat(pieces).groupby(level=0)
    highest: pd.Series = by_hour.max()
    if len(clashes := highest.index[highest > by_hour.min()]):
        raise InputError(
            _(
                "{names} give area {area} different loads at {time}. Keep one file for it.",
                names=names,
                area=area,
                time=clashes[0],
            )
        )
    return highest


def _classified(area: str, hourly: pd.Series, section: PeakSection) -> AreaDays:
    stamps = pd.DatetimeIndex(hourly.index)
    dates, load_mw = stamps[::HOURS], hourly.to_numpy(dtype=float).reshape(-1, HOURS)
    missing = np.isnan(load_mw)
    reasons = {}
    if not _is_undated(dates):
        missing &= ~calendar.skipped_by_daylight_saving(stamps).reshape(-1, HOURS)
        if section.months:
            reasons["other month"] = ~dates.month.isin(section.months)
        if section.days == "working":
            reasons["weekend"] = np.asarray(dates.day_of_week >= 5)
            reasons["holiday"] = calendar.is_holiday(dates, section.holidays)
    elif section.months:
        raise InputError(
            _("peak.months is set, but the load of area {area} has no dates.", area=area)
        )
    reasons["gap"] = missing.any(axis=1)
    status = pd.Series(np.select(list(reasons.values()), list(reasons), "used"), dtype="str")
    if "used" not in status.to_numpy():
        counts = joined(
            (
                joined([count, _(STATUSES[str(why)])])
                for why, count in status.value_counts().items()
            ),
            ", ",
        )
        raise InputError(
            _(
                "Area {area} has no whole day that counts ({counts}). Fill its empty and zero hours, "
                "or widen peak.days and peak.months.",
                area=area,
                counts=counts,
            )
        )
    return AreaDays(dates, load_mw, status)


def _report(areas: dict[str, AreaDays]) -> None:
    """One warning for all the areas that it holds for."""
    gaps: dict[tuple[str, ...], list[str]] = {}
    summers: dict[tuple[int, int], list[str]] = {}
    for area, days in areas.items():
        if len(names := days.names[days.status == "gap"]):
            gaps.setdefault(tuple(names), []).append(area)
        used = days.dates[days.used]
        if not _is_undated(used) and (summer := calendar.in_daylight_saving(used).sum()):
            summers.setdefault((summer, len(used)), []).append(area)
    for left_out, alike in gaps.items():
        warn(
            _(
                "Area {areas}: days left out for an empty, absent or zero hour: {days}.",
                areas=name_some(alike),
                days=name_some(left_out),
            )
        )
    for (in_summer, total), alike in summers.items():
        warn(
            _(
                "Area {areas}: {summer} of the {total} days used were in daylight saving. Hours are "
                "clock time as written; peak.months studies a season alone.",
                areas=name_some(alike),
                summer=in_summer,
                total=total,
            )
        )


def _is_undated(dates: pd.DatetimeIndex) -> bool:
    return bool(dates[0].year < 1950)
