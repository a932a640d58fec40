"""The distributor that a study names, and what its network and energy cost."""

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.calendar import WORKING
from rateio.base.errors import InputError, Problems
from rateio.base.journal import warn
from rateio.feeders.distributor import LINES, ROOT, Distributor, Findings
from rateio.feeders.synthetic import synthetic_distributor
from rateio.formats.bdgd.distributor import read_bdgd
from rateio.formats.feeders.distributor import from_tables, read_curves, read_distributor
from rateio.formats.tables.values import Dialect
from rateio.studies.distribution.schema import Costs, DistributionSection
from rateio.studies.job import Job
from rateio.studies.peak.buses import load_charges
from rateio.studies.peak.peak import window_hours
from rateio.tariffs.distribution.microgranular import Assets, marginal_cost

_DEFAULT_YEAR = 2024


def load_distributor(job: Job, findings: Findings) -> Distributor:
    section = job.study.distribution
    _require_consistent(section)
    keys = section.model_dump(
        include={"bdgd", "elements", "consumers", "curves", "synthetic", "seed"}
    )

    def read() -> tuple[Distributor, Findings]:
        own = Findings()
        return _read(section, job.dialect, own), own

    distributor, found = job.memo.get("distributor", (keys, job.dialect), read)
    findings.extend(found)
    return distributor


def _read(section: DistributionSection, dialect: Dialect, findings: Findings) -> Distributor:
    if section.synthetic:
        warn(f"The distributor is synthetic, from seed {section.seed}. No file of one was read.")
        tables = synthetic_distributor(section.synthetic, section.seed)
        return from_tables(tables, {name: f"synthetic {name}" for name in tables})
    if section.bdgd:
        shapes = read_curves(section.curves, dialect) if section.curves else {}
        return read_bdgd(section.bdgd, dialect, findings, shapes)
    paths = {name: getattr(section, name) for name in ("elements", "consumers", "curves")}
    return read_distributor({name: path for name, path in paths.items() if path}, dialect)


def year_of(section: DistributionSection, distributor: Distributor) -> int:
    year = section.year or distributor.year
    if year is None and section.bdgd:
        warn(f"The BDGD has no year in BASE, so {_DEFAULT_YEAR} is taken. Set distribution.year.")
    return year or _DEFAULT_YEAR


def supplied_costs(job: Job, demand_kw: Floats) -> Costs:
    """The study's costs, with those that come from its supply bus. `demand_kw` is by day type."""
    section = job.study.distribution
    supply, found = section.supply, {}
    if supply.bus is not None:
        if supply.cost_from == "peak":
            found["transmission_per_kw_year"] = _cost_by_posts(job, supply.bus, demand_kw)
        elif supply.cost_from:
            found["transmission_per_kw_year"] = _cost_by_charge(job, supply.bus, supply.cost_from)
        if supply.prices_from:
            found["energy_per_mwh"] = _mean_price(job, supply.bus, supply.prices_from)
    for key, value in found.items():
        if value < 0:
            raise InputError(
                f"Bus {supply.bus} gives distribution.costs.{key} = {value:g}, and a negative cost "
                "cannot be shared by marginal signals. Choose another bus, or set that key instead."
            )
    return section.costs.model_copy(update=found)


def rate_assets(
    elements: pd.DataFrame, peak_kw: Floats, section: DistributionSection, costs: Costs
) -> Assets:
    """An element with no rating, and so the transmission root, is rated at its own peak."""
    kind, thermal = elements["kind"], section.thermal
    is_line = kind.isin(LINES).to_numpy()
    per_unit = {
        "substation": costs.substation_per_kw,
        "transformer": costs.transformer_per_kw,
        "mv_line": costs.mv_line_per_kw_km,
        "lv_line": costs.lv_line_per_kw_km,
        "service_drop": costs.service_drop_per_kw_km,
    }
    factors = {"urban": 1, "rural": costs.rural_factor, "underground": costs.underground_factor}
    investment = _looked_up(kind, per_unit) * _looked_up(elements["setting"], factors)
    investment *= np.where(is_line, floats(elements, "length_km"), 1)
    cme = marginal_cost(investment, costs.wacc, costs.life_years, costs.om_rate)
    cme[(kind == ROOT).to_numpy()] = costs.transmission_per_kw_year
    rating_kw = floats(elements, "rating_kva") * section.power_factor
    return Assets(
        np.where(np.isnan(rating_kw), peak_kw, rating_kw),
        cme,
        floats(elements, "load_loss_kw"),
        np.where(is_line, thermal.line_hours, thermal.transformer_hours) / thermal.peak_hours,
    )


def assumptions(section: DistributionSection, costs: Costs) -> pd.DataFrame:
    """Each figure that no network file holds, and where it came from. Warns of the defaults."""
    rows = [("power_factor", section.power_factor, "power_factor" in section.model_fields_set)]
    for name, part in (("costs", costs), ("thermal", section.thermal)):
        rows += [
            (f"{name}.{key}", value, key in part.model_fields_set)
            for key, value in part
            if not isinstance(value, str)
        ]
    table = pd.DataFrame(rows, columns=["key", "value", "source"])
    table["source"] = np.where(table["source"], "study", "default")
    supplied = costs.model_fields_set - section.costs.model_fields_set
    table.loc[table["key"].isin([f"costs.{key}" for key in supplied]), "source"] = "supply bus"
    if defaults := (table["source"] == "default").sum():
        warn(
            f"{defaults} of the {len(table)} unit costs, prices and constants are Rateio's assumed "
            "defaults, not this distributor's. The table of assumptions lists them."
        )
    return table.assign(key="distribution." + table["key"])


def _looked_up(names: "pd.Series[str]", values: dict[str, float]) -> Floats:
    """Zero for a name that has no value: a switch, or what a consumer owns."""
    codes, used = names.factorize()
    return np.take([float(values.get(name, 0)) for name in used], codes)


def _require_consistent(section: DistributionSection) -> None:
    problems, supply = Problems(), section.supply
    if section.bdgd and (section.elements or section.consumers):
        problems.add("distribution.bdgd and plain tables are both set. Keep one.")
    if not (section.synthetic or section.bdgd or (section.elements and section.consumers)):
        problems.add("Set distribution.bdgd, or distribution.elements and distribution.consumers.")
    if section.unmeasured == "neural":
        if not section.weather:
            problems.add("The neural network needs temperatures. Set distribution.weather.")
        if not section.model and (section.synthetic or not section.measurements):
            problems.add("The neural network needs distribution.measurements, or a saved model.")
    elif section.model:
        problems.add('distribution.model is used only with distribution.unmeasured = "neural".')
    if (supply.bus is None) == bool(supply.cost_from or supply.prices_from):
        problems.add("distribution.supply needs a bus, and cost_from or prices_from.")
    for source, key in (
        ("cost_from", "transmission_per_kw_year"),
        ("prices_from", "energy_per_mwh"),
    ):
        if getattr(supply, source) and key in section.costs.model_fields_set:
            problems.add(
                f"distribution.supply.{source} and distribution.costs.{key} are both set. Keep one."
            )
    problems.raise_any()


def _cost_by_posts(job: Job, bus: int, demand_kw: Floats) -> float:
    """The distributor's own demand in each post at the bus's two tariffs, per kW of its peak."""
    tables = job.result("peak").tables
    if "tariffs" not in tables or "windows" not in tables:
        raise InputError(
            'distribution.supply.cost_from = "peak" needs peak hours and tariffs. Give [peak] load, '
            "and peak.buses or peak.revenue_from."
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


def _cost_by_charge(job: Job, bus: int, command: str) -> float:
    peak_mw = job.schedule.load_mw[:, job.network.bus_positions([bus])].max()
    charges = load_charges(job, command)
    if bus not in charges.index or peak_mw <= 0:
        raise _no_load(bus)
    return float(charges[bus] / peak_mw / 1000)


def _mean_price(job: Job, bus: int, solved: str) -> float:
    point = job.operating_point(solved)
    at = point.network.bus_positions([bus])[0]
    load_mw = point.load_mw[:, at]
    if load_mw.sum() <= 0:
        raise _no_load(bus)
    if point.price_per_mwh is None or not np.isfinite(point.price_per_mwh[:, at]).all():
        raise InputError(f"distribution.supply.prices_from: {solved} gives bus {bus} no price.")
    return float(point.price_per_mwh[:, at] @ load_mw / load_mw.sum())


def _no_load(bus: int) -> InputError:
    return InputError(f"distribution.supply.bus: bus {bus} has no load. Choose one that has.")
