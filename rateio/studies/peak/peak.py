"""`rateio peak`: when each area peaks, and what that makes of peak and off-peak tariffs."""

from collections.abc import Collection, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.calendar import HOURS, hours_from
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.tables.posts import read_cycles
from rateio.studies.inputs.context import Context
from rateio.studies.peak.buses import read_buses, split_into_posts
from rateio.studies.peak.coverage import (
    coverage,
    highest_hours,
    warn_of_low_coverage,
    year_maximum_mw,
)
from rateio.studies.peak.days import AreaDays, read_days
from rateio.studies.peak.schema import PeakSection, PeakStudy
from rateio.studies.result import Result
from rateio.tariffs import peak as method

_EVERY_AREA = "all"
_LEAST_CYCLES = 3
_HEADLINES = ["first_hour", "last_hour", "p_peak", "ratio", "top_20_covered", "top_100_covered"]


def run(job: Context[PeakStudy]) -> Result:
    section = job.study.peak
    summary: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame] = {}
    windows: dict[str, list[int]] = {}
    ratios: dict[str, float] = {}
    problems = Problems()
    if section.threshold and section.tolerance:
        problems.add(_("peak.threshold and peak.tolerance are both set. Keep one."))
    if section.cycles:
        with problems.catching():
            tables["cycles"] = _with_ratios(read_cycles(section.cycles, job.dialect))
    with problems.catching():
        if areas := read_days(job):
            _require_known_areas(section, areas)
            tables = _peak_hours(areas, section) | tables
            by_area = tables["windows"].set_index("area")
            windows = {area: window_hours(by_area.loc[area].to_dict()) for area in areas}
            ratios = dict(zip(areas, by_area["ratio"], strict=True))
            summary["areas"] = by_area[_HEADLINES].to_dict("index")
            summary["threshold"] = section.threshold
        buses = read_buses(job, windows)
    problems.raise_any()
    if buses is not None:
        tables["tariffs"] = split_into_posts(buses, ratios or _given_ratios(section, buses))
        summary["revenue_before"] = tables["tariffs"]["bill_before"].sum()
        summary["revenue_after"] = tables["tariffs"]["bill"].sum()
    if "cycles" in tables:
        summary["elasticity"] = _elasticity(tables["cycles"])
    if "highest_hours" in tables:
        warn_of_low_coverage(tables["highest_hours"], by_threshold=bool(section.threshold))
    if not tables:
        raise InputError(_("There is no load to find peaks in. Set peak.files."))
    return Result(summary, tables)


def window_hours(window: Mapping[Any, Any]) -> list[int]:
    """The hours from `first_hour` to `last_hour`, both included."""
    first, last = int(window["first_hour"]), int(window["last_hour"])
    return [int(hour) for hour in hours_from(first, (last - first) % HOURS + 1)]


def _peak_hours(areas: Mapping[str, AreaDays], section: PeakSection) -> dict[str, pd.DataFrame]:
    probabilities, windows, highest = [], [], []
    for area, days in areas.items():
        p_max = _probability_of_maximum(area, days, section)
        if len(certain := np.flatnonzero(p_max == 1)) > 1:
            warn(
                _(
                    "Area {area} is at its maximum every day in hours {hours}, where the "
                    "conditional probability is undefined. They share it evenly.",
                    area=area,
                    hours=name_some(certain),
                )
            )
        probability = method.conditional_probability(p_max)
        given = section.windows.get(area, section.windows.get(_EVERY_AREA))
        asked = window_hours({"first_hour": given[0], "last_hour": given[1]}) if given else []
        best = method.best_window(probability, len(asked) or section.window_hours)
        window = np.array(asked) if asked else best
        computed = method.cost_ratio(probability, window, section.om_share)
        ratio = section.ratios.get(area, section.ratios.get(_EVERY_AREA, computed))
        if np.isinf(ratio):
            warn(
                _(
                    "Area {area} never peaks outside its window, so its off-peak tariff is zero. "
                    "peak.om_share gives both posts a cost.",
                    area=area,
                )
            )
        if ratio < 1:
            warn(
                _(
                    "Area {area} has a ratio of {ratio:.2f}, so its peak tariff is the lower one. "
                    "See whether another or a longer window holds more of its peaks.",
                    area=area,
                    ratio=ratio,
                )
            )
        highest.append(highest_hours(area, days, window))
        hourly = {"hour": np.arange(HOURS), "p_max": p_max, "p_conditional": probability}
        probabilities.append(pd.DataFrame({"area": area, **hourly}))
        windows.append(
            {
                "area": area,
                "days": int(days.used.sum()),
                "first_hour": window[0],
                "last_hour": window[-1],
                "p_peak": probability[window].sum(),
                "p_missed": np.delete(probability, window).sum(),
                "ratio": ratio,
                "best_first_hour": best[0],
                "best_last_hour": best[-1],
                "best_p_peak": probability[best].sum(),
                **coverage(highest[-1]),
            }
        )
    days_by_area = pd.concat({area: days.table() for area, days in areas.items()}, names=["area"])
    return {
        "probabilities": pd.concat(probabilities, ignore_index=True),
        "windows": pd.DataFrame(windows),
        "highest_hours": pd.concat(highest, ignore_index=True),
        "days": days_by_area.reset_index("area").reset_index(drop=True),
    }


def _probability_of_maximum(area: str, days: AreaDays, section: PeakSection) -> Floats:
    load_mw = days.load_mw[days.used]
    if section.threshold is None:
        return method.maximum_probability(load_mw, section.tolerance)
    p_max = method.threshold_probability(
        load_mw, section.threshold * year_maximum_mw(days)[days.used]
    )
    if not p_max.any():
        raise InputError(
            _(
                "Area {area} reaches {share:.1%} of its year's maximum on no day that counts. Lower "
                'peak.threshold, or set peak.days = "all".',
                area=area,
                share=section.threshold,
            )
        )
    return p_max


def _require_known_areas(section: PeakSection, areas: Collection[str]) -> None:
    problems = Problems()
    for key, given in (("windows", section.windows), ("ratios", section.ratios)):
        for area in sorted(set(given) - {_EVERY_AREA, *areas}):
            problems.add(
                _(
                    "peak.{key}.{area}: there is no such area. {suggestion}",
                    key=key,
                    area=area,
                    suggestion=suggest(area, areas),
                )
            )
    problems.raise_any()


def _given_ratios(section: PeakSection, buses: pd.DataFrame) -> dict[str, float]:
    areas = list(buses["area"].unique())
    _require_known_areas(section, areas)
    if _EVERY_AREA in section.ratios:
        return dict.fromkeys(areas, section.ratios[_EVERY_AREA]) | section.ratios
    if lacking := [area for area in areas if area not in section.ratios]:
        raise InputError(
            _(
                "Area '{areas}' has neither load nor a ratio. Set peak.files, or peak.ratios.",
                areas=name_some(lacking),
            )
        )
    return section.ratios


def _with_ratios(cycles: pd.DataFrame) -> pd.DataFrame:
    return cycles.assign(
        demand_ratio=cycles["peak_mw"] / cycles["off_peak_mw"],
        tariff_ratio=cycles["peak_tariff"] / cycles["off_peak_tariff"],
    )


def _elasticity(cycles: pd.DataFrame) -> dict[str, float] | None:
    ratios = cycles[["demand_ratio", "tariff_ratio"]]
    usable = ((ratios > 0) & (ratios < np.inf)).all(axis="columns")
    if not usable.all():
        warn(
            _(
                "Cycle {cycles} has a zero tariff or demand, so its ratio has no logarithm. It is left "
                "out of the elasticity.",
                cycles=name_some(cycles["cycle"][~usable]),
            )
        )
    demand, tariff = (floats(ratios[usable], name) for name in ratios.columns)
    if len(tariff) < _LEAST_CYCLES or np.allclose(tariff, tariff[0], rtol=1e-9, atol=0):
        warn(
            _(
                "An elasticity needs {least} cycles, and tariff ratios that differ.",
                least=_LEAST_CYCLES,
            )
        )
        return None
    return asdict(method.elasticity(demand, tariff))
