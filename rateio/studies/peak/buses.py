"""Each bus's revenue and demands, and its tariffs before and after the split into posts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import InputError, name_some, suggest
from rateio.base.language import _
from rateio.formats.tables.posts import read_bus_revenues
from rateio.studies.inputs.context import Context
from rateio.studies.peak.days import scheduled_peak_hours
from rateio.studies.peak.schema import PeakStudy
from rateio.tariffs.peak import post_tariffs


def read_buses(job: Context[PeakStudy], windows: Mapping[str, list[int]]) -> pd.DataFrame | None:
    """`bus, area, revenue_per_year, peak_mw, off_peak_mw`, or None if the study gives none."""
    section = job.study.peak
    if section.buses and section.revenue_from:
        raise InputError(_("peak.buses and peak.revenue_from are both set. Keep one."))
    if section.buses:
        buses = read_bus_revenues(section.buses, job.dialect)
    elif section.revenue_from == "tust":
        buses = _from_tust(job)
    elif section.revenue_from:
        return _from_charges(job, section.revenue_from, windows)
    else:
        return None
    return _in_areas(buses, list(windows)) if windows else buses


def split_into_posts(buses: pd.DataFrame, ratios: Mapping[str, float]) -> pd.DataFrame:
    revenue, peak_mw, off_peak_mw = (
        floats(buses, name) for name in ("revenue_per_year", "peak_mw", "off_peak_mw")
    )
    ratio = np.array([ratios[area] for area in buses["area"]])
    peak, off_peak = post_tariffs(revenue, peak_mw, off_peak_mw, ratio)
    if np.isnan(peak).any():
        raise InputError(
            _(
                "Bus {buses} has revenue to recover and no demand in a post that bears cost. Check its "
                "demands, or set peak.om_share above 0.",
                buses=name_some(buses["bus"][np.isnan(peak)]),
            )
        )
    flat = post_tariffs(revenue, peak_mw, off_peak_mw, np.ones(len(buses)))[0]
    table = buses[["bus", "area", "peak_mw", "off_peak_mw"]].assign(
        peak_before=buses.get("peak_before", flat),
        off_peak_before=buses.get("off_peak_before", flat),
        peak=peak,
        off_peak=off_peak,
    )
    return table.assign(
        peak_bill_before=KW_MONTHS_PER_MW_YEAR * table["peak_before"] * peak_mw,
        peak_bill=KW_MONTHS_PER_MW_YEAR * peak * peak_mw,
        bill_before=revenue,
        bill=KW_MONTHS_PER_MW_YEAR * (peak * peak_mw + off_peak * off_peak_mw),
    )


def load_charges(job: Context[PeakStudy], command: str) -> "pd.Series[float]":
    """The yearly charge on each bus's load, from `nodal` or `trace`."""
    charges = job.result(command).tables["charges"]
    return charges[charges["side"] == "load"].groupby("bus")["charge"].sum()


def _from_tust(job: Context[PeakStudy]) -> pd.DataFrame:
    tariffs = job.result("tust").tables["tariffs"]
    has_demand = (tariffs["peak_mw"] > 0) | (tariffs["off_peak_mw"] > 0)
    blend = tariffs[(tariffs["dispatch"] == "blend") & has_demand].reset_index(drop=True)
    monthly = blend["peak"] * blend["peak_mw"] + blend["off_peak"].fillna(0) * blend["off_peak_mw"]
    names = {"submarket": "area", "peak": "peak_before", "off_peak": "off_peak_before"}
    buses = blend[["bus", "peak_mw", "off_peak_mw", *names]].rename(columns=names)
    return buses.assign(revenue_per_year=KW_MONTHS_PER_MW_YEAR * monthly)


def _from_charges(
    job: Context[PeakStudy], command: str, windows: Mapping[str, list[int]]
) -> pd.DataFrame:
    """A bus's demand in a post is its highest load in the study's periods of that post."""
    if not windows:
        raise InputError(
            _(
                "peak.revenue_from needs the peak hours. Give peak.files, or the study a load series."
            )
        )
    charges = load_charges(job, command)
    at = job.network.bus_positions(charges.index.tolist())
    load_mw = job.schedule.load_mw[:, at].clip(min=0)
    buses = job.network.buses.iloc[at][["bus", "area"]].reset_index(drop=True)
    buses = _in_areas(buses.assign(revenue_per_year=charges.to_numpy()), list(windows))
    peak_mw, off_peak_mw = load_mw.max(axis=0), load_mw.max(axis=0)
    if job.schedule.periods > 1:
        for area in buses["area"].unique():
            members = (buses["area"] == area).to_numpy()
            at_peak = scheduled_peak_hours(job, windows[area])
            if at_peak.all() or not at_peak.any():
                raise InputError(
                    _(
                        "The study's periods all fall in one post of area {area}, so the other has "
                        "no demand. Study at least one whole working day.",
                        area=area,
                    )
                )
            peak_mw[members] = load_mw[at_peak][:, members].max(axis=0)
            off_peak_mw[members] = load_mw[~at_peak][:, members].max(axis=0)
    return buses.assign(peak_mw=peak_mw, off_peak_mw=off_peak_mw)


def _in_areas(buses: pd.DataFrame, areas: list[str]) -> pd.DataFrame:
    """One series of load serves buses that are not divided into areas, whatever its name."""
    if len(areas) == 1 and buses["area"].isin(["", "1"]).all():
        return buses.assign(area=areas[0])
    strays = buses[~buses["area"].isin(areas)]
    if len(strays):
        raise InputError(
            *(
                _(
                    "Bus {buses} is in area '{area}', which has no load series. {suggestion}",
                    buses=name_some(group["bus"]),
                    area=area,
                    suggestion=suggest(str(area), areas),
                )
                for area, group in strays.groupby("area")
            )
        )
    return buses
