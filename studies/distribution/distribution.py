"""`rateio distribution`: an hourly tariff for every consumer, and where storage pays."""

from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.calendar import HOURS, day_type_counts
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.feeders.distributor import ROOT, Distributor, Findings
from rateio.studies.distribution import inputs
from rateio.studies.distribution.curves import Curves, load_curves
from rateio.studies.distribution.explain import explain, find_consumer
from rateio.studies.distribution.tables import Tariffs, hourly_table, result_tables
from rateio.studies.job import Job
from rateio.studies.result import Result
from rateio.tariffs.distribution import microgranular as method
from rateio.tariffs.distribution.microgranular import Assets, LoadedTree

_LARGE_TABLES = frozenset({"tariffs", "consumers", "elements"})


def run(job: Job) -> Result:
    findings = Findings()
    return price(job, inputs.load_distributor(job, findings), findings)


def price(job: Job, distributor: Distributor, findings: Findings) -> Result:
    """All that follows the reading of the distributor."""
    section = job.study.distribution
    year = inputs.year_of(section, distributor)
    curves = load_curves(distributor, section, year, job.dialect, findings)
    tariffs, revenue, tables = _tariffs(job, distributor, curves, year, findings)
    tables = result_tables(distributor, curves, tariffs, section.storage, findings) | tables
    tables |= curves.tables | {"findings": findings.table()}
    tables["tariffs"] = hourly_table(distributor, tariffs)

    consumers = tables["consumers"]
    three_hours = tables["storage"].set_index("statistic")["benefit_3h"]
    summary: dict[str, Any] = {
        "consumers": len(consumers),
        "energy_mwh": consumers["energy_mwh"].sum(),
        "loss_mwh": tables["elements"]["loss_mwh"].sum(),
        "revenue_required": sum(revenue.values()),
        "revenue_recovered": consumers["bill"].sum(),
        "revenue": revenue,
        "benefit_3h": three_hours.to_dict(),
        **curves.summary,
    }
    if section.explain:
        summary["explained"] = consumers["consumer"][find_consumer(distributor, section.explain)]
    return Result(summary, tables, parquet=_LARGE_TABLES)


def _tariffs(
    job: Job, distributor: Distributor, curves: Curves, year: int, findings: Findings
) -> tuple[Tariffs, dict[str, float], dict[str, pd.DataFrame]]:
    """The tariffs, each part's revenue, and the tables that need the elements' large curves."""
    section, elements = job.study.distribution, distributor.elements
    days = day_type_counts(year).sum(axis=0)
    loaded = LoadedTree.of(distributor.tree, distributor.consumer_at, curves.load_kw, days)
    peak_kw = loaded.element_peak_kw
    if peak_kw[0] == 0:
        raise InputError("The distributor draws no power in any hour. Check the consumers' energy.")
    costs = inputs.supplied_costs(job, loaded.element_kw[:, 0])
    assets = inputs.rate_assets(elements, peak_kw, section, costs)
    table = _element_table(distributor, loaded, assets, findings).assign(peak_kw=peak_kw)
    overloaded = elements["element"][peak_kw > assets.rating_kw]
    findings.add("element loaded above its rating", overloaded, "priced as it is")

    if not assets.load_loss_kw.any():
        warn("No element has a load_loss_kw, so no losses are computed from the load.")

    energy_mwh = float(method.yearly_mwh(loaded.element_kw[:, :1], days)[0])
    transmission, own = table["cost_per_year"][0], table["cost_per_year"][1:].sum()
    losses = costs.energy_per_mwh * table["loss_mwh"].sum()
    revenue = {
        "assets": own if section.asset_revenue is None else section.asset_revenue,
        "transmission": transmission,
        "losses": losses if section.loss_revenue is None else section.loss_revenue,
        "energy": costs.energy_per_mwh * energy_mwh,
        "charges": costs.charges_per_mwh * energy_mwh,
    }
    floor, both = section.floor_at_zero, section.thermal.weights == "both"
    signal = method.capacity_signal(loaded, assets, weigh_consumer=both)
    amount = revenue["assets"] + revenue["transmission"]
    capacity = method.recovering(signal, amount, loaded, "capacity", floor_at_zero=floor)
    signal = method.loss_signal(loaded, assets)
    loss = method.recovering(signal, revenue["losses"], loaded, "loss", floor_at_zero=floor)

    tables = {"elements": table, "assumptions": inputs.assumptions(section, costs)}
    if section.explain:
        consumer = find_consumer(distributor, section.explain)
        tables |= explain(consumer, elements, loaded, assets, capacity, loss, weigh_consumer=both)
    flat = (costs.energy_per_mwh, costs.charges_per_mwh)
    return Tariffs(days, curves.load_kw, capacity.per_mwh, loss.per_mwh, *flat), revenue, tables


def _element_table(
    distributor: Distributor, loaded: LoadedTree, assets: Assets, findings: Findings
) -> pd.DataFrame:
    elements = distributor.elements
    unrated = elements["rating_kva"].isna() & ~elements["kind"].isin([ROOT, "switch"])
    findings.add("element without a rating", elements["element"][unrated], "rated at its peak")
    parent = (
        elements["element"].take(np.maximum(distributor.tree.parent, 0)).set_axis(elements.index)
    )
    no_load_mwh = floats(elements, "no_load_loss_kw") * HOURS * loaded.days.sum() / 1000
    return elements[["element", "kind"]].assign(
        parent=parent.mask(elements["kind"] == ROOT, ""),
        cme_per_kw_year=assets.cme_per_kw_year,
        cost_per_year=assets.cme_per_kw_year * assets.rating_kw,
        loss_mwh=method.load_losses_mwh(loaded, assets) + no_load_mwh,
        rating_kw=assets.rating_kw,
    )
