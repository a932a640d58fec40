"""The costs that a distributor takes from the transmission bus that feeds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rateio.base import calendar
from rateio.base.arrays import Floats
from rateio.base.calendar import DAY_TYPES, HOURS, WORKING
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.distribution.schema import Costs, DistributionStudy
from rateio.studies.inputs.context import Context
from rateio.studies.peak.buses import load_charges
from rateio.studies.peak.peak import window_hours

SERVICES = ("reserve", "reactive")


def supplied_costs(job: Context[DistributionStudy], demand_kw: Floats, days: Floats) -> Costs:
    """The study's costs, with those that come from its supply bus. `demand_kw` is by day type."""
    section = job.study.distribution
    supply, found = section.supply, {}
    if supply.bus is not None:
        if supply.cost_from == "peak":
            found["transmission_per_kw_year"] = _cost_by_posts(job, supply.bus, demand_kw)
        elif supply.cost_from:
            found["transmission_per_kw_year"] = _cost_by_charge(job, supply.bus, supply.cost_from)
        if supply.prices_from:
            found["energy_per_mwh"] = _mean_price(
                job, supply.bus, supply.prices_from, demand_kw, days
            )
        _warn_if_larger_than_its_bus(job, supply.bus, demand_kw)
    for key, value in found.items():
        if value < 0:
            raise InputError(
                _(
                    "Bus {bus} gives distribution.costs.{key} = {value:g}, and a negative cost cannot "
                    "be shared by marginal signals. Choose another bus, or set that key instead.",
                    bus=supply.bus,
                    key=key,
                    value=value,
                )
            )
    return section.costs.model_copy(update=found)


def market_payments(job: Context[DistributionStudy], solved: str) -> dict[str, float]:
    """What the plants are paid over the study's periods, for energy and for each service."""
    summary: Mapping[str, Any]
    if solved == "dispatch":
        point = job.operating_point(solved)  # it settles nothing, so plants earn their bus's price
        assert point.price_per_mwh is not None
        earned = np.nansum(point.price_per_mwh * point.bus_generation_mw) * point.period_hours
        return {"energy": float(earned), **dict.fromkeys(SERVICES, 0.0)}
    summary = (
        job.result(solved).summary if solved == "opf" else job.result("compare").summary[solved]
    )
    return {part: summary[part] for part in ("energy", *SERVICES)}


def services_per_mwh(job: Context[DistributionStudy]) -> dict[str, float]:
    """The market's reserve and reactive payments, over all the energy that its loads take."""
    solved = job.study.distribution.supply.prices_from
    if not solved:
        return {}
    point, paid = job.operating_point(solved), market_payments(job, solved)
    load_mwh = point.load_mw.clip(min=0).sum() * point.period_hours
    return {service: float(paid[service] / load_mwh) for service in SERVICES}


def _cost_by_posts(job: Context[DistributionStudy], bus: int, demand_kw: Floats) -> float:
    """The distributor's own demand in each post at the bus's two tariffs, per kW of its peak."""
    tables = job.result("peak").tables
    if "tariffs" not in tables or "windows" not in tables:
        raise InputError(
            _(
                'distribution.supply.cost_from = "peak" needs peak hours and tariffs. Give [peak] '
                "load, and peak.buses or peak.revenue_from."
            )
        )
    rows = tables["tariffs"].merge(tables["windows"], on="area").query(f"bus == {bus}")
    if rows.empty:
        raise _no_load(bus)
    row = rows.iloc[0].to_dict()
    at_peak = np.zeros(demand_kw.shape, dtype=bool)
    at_peak[WORKING if job.study.peak.days == "working" else slice(None), window_hours(row)] = True
    posts = {"peak": at_peak, "off_peak": ~at_peak}
    monthly = sum(row[post] * demand_kw[hours].max(initial=0) for post, hours in posts.items())
    return float(12 * monthly / np.abs(demand_kw).max())


def _cost_by_charge(job: Context[DistributionStudy], bus: int, command: str) -> float:
    peak_mw = job.schedule.load_mw[:, job.network.bus_positions([bus])].max()
    charges = load_charges(job, command)
    if bus not in charges.index or peak_mw <= 0:
        raise _no_load(bus)
    return float(charges[bus] / peak_mw / 1000)


def _mean_price(
    job: Context[DistributionStudy], bus: int, solved: str, demand_kw: Floats, days: Floats
) -> float:
    point = job.operating_point(solved)
    at = point.network.bus_positions([bus])[0]
    if point.load_mw[:, at].sum() <= 0:
        raise _no_load(bus)
    if point.price_per_mwh is None or not np.isfinite(point.price_per_mwh[:, at]).all():
        raise InputError(
            _(
                "distribution.supply.prices_from: {source} gives bus {bus} no price.",
                source=solved,
                bus=bus,
            )
        )
    load_kw = _load_by_period(job, point.periods, point.period_hours, demand_kw, days)
    if load_kw.sum() <= 0:
        raise InputError(
            _(
                "The distributor takes no net energy in the study's periods, so it has no mean price. "
                "Study more periods, or set distribution.costs.energy_per_mwh instead."
            )
        )
    return float(point.price_per_mwh[:, at] @ load_kw / load_kw.sum())


def _load_by_period(
    job: Context[DistributionStudy],
    periods: int,
    period_hours: float,
    demand_kw: Floats,
    days: Floats,
) -> Floats:
    """The distributor's mean load in each period. Undated ones start at midnight of a mean day."""
    stamps = job.schedule.timestamps
    if stamps is None or len(stamps) != periods:
        start_h, day = np.arange(periods) * period_hours, np.full(periods, len(DAY_TYPES))
    else:
        start_h = (stamps.hour + stamps.minute / 60).to_numpy()
        kind = calendar.TYPE_OF_WEEKDAY[calendar.weekdays(stamps)]
        day = kind if period_hours <= HOURS else np.full(periods, len(DAY_TYPES))
    load_kw = np.empty(periods)
    for k, curve_kw in enumerate([*demand_kw, days @ demand_kw / days.sum()]):
        running_kwh = np.append(0, curve_kw.cumsum())
        whole_days, hour = np.divmod(start_h[day == k] + np.c_[[0, period_hours]], HOURS)
        ends_kwh = whole_days * running_kwh[-1] + np.interp(hour, np.arange(HOURS + 1), running_kwh)
        load_kw[day == k] = (ends_kwh[1] - ends_kwh[0]) / period_hours
    return load_kw


def _warn_if_larger_than_its_bus(
    job: Context[DistributionStudy], bus: int, demand_kw: Floats
) -> None:
    supply = job.study.distribution.supply
    if not supply.prices_from and supply.cost_from == "peak":
        tariffs = job.result("peak").tables["tariffs"]
        bus_mw = tariffs.loc[tariffs["bus"] == bus, ["peak_mw", "off_peak_mw"]].to_numpy().max()
    else:
        bus_mw = job.schedule.load_mw[:, job.network.bus_positions([bus])].max()
    if demand_kw.max() / 1000 > bus_mw:
        warn(
            _(
                "The distributor peaks at {own_mw:,.1f} MW, above the {bus_mw:,.1f} MW of bus {bus}, "
                "so the bus's prices and charges were found without all of its load.",
                own_mw=demand_kw.max() / 1000,
                bus_mw=bus_mw,
                bus=bus,
            )
        )


def _no_load(bus: int) -> InputError:
    return InputError(
        _("distribution.supply.bus: bus {bus} has no load. Choose one that has.", bus=bus)
    )
