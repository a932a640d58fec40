"""`rateio distribution`: an hourly tariff for every consumer, and where storage pays."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.calendar import DAY_TYPES, HOURS, day_type_counts
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import CAPTIVE, FREE, PLANT, ROOT, Distributor, Findings
from rateio.studies.distribution import inputs
from rateio.studies.distribution.adoption import adoption_tables
from rateio.studies.distribution.batteries import Fleet, battery_summary
from rateio.studies.distribution.curves import Curves, load_curves
from rateio.studies.distribution.explain import explain, find_consumer
from rateio.studies.distribution.money import money_table
from rateio.studies.distribution.pricing import Pricing, Tariffs, recovery_tables, requirements
from rateio.studies.distribution.regulated.comparison import compare
from rateio.studies.distribution.regulated.today import Today, bill_everyone
from rateio.studies.distribution.schema import DistributionStudy
from rateio.studies.distribution.supply import services_per_mwh, supplied_costs
from rateio.studies.distribution.tables import date_tables, hourly_table, result_tables
from rateio.studies.inputs.context import Context
from rateio.studies.result import Result
from rateio.tariffs.distribution import microgranular as method
from rateio.tariffs.distribution.microgranular import Assets, LoadedTree
from rateio.tariffs.distribution.terms import Terms

_LARGE_TABLES = (
    "tariffs",
    "consumers",
    "elements",
    "date_tariffs",
    "batteries",
    "load_fit",
    "bills",
)
_LONGEST_KM = {"mv_line": 300, "lv_line": 10, "service_drop": 2}
_MOST_NO_LOAD_LOSS = 0.1  # of a rating


@dataclass(frozen=True, eq=False)
class _Priced:
    pricing: Pricing
    tariffs: Tariffs
    on_date: Tariffs | None
    energy_per_mwh: float
    charges_per_mwh: float
    services_per_mwh: dict[str, float]
    tables: dict[str, pd.DataFrame]


def run(job: Context[DistributionStudy]) -> Result:
    findings = Findings()
    return price(job, inputs.load_distributor(job, findings), findings)


def price(job: Context[DistributionStudy], distributor: Distributor, findings: Findings) -> Result:
    """All that follows the reading of the distributor."""
    section = job.study.distribution
    year = inputs.year_of(section, distributor)
    curves = load_curves(distributor, section, year, job.dialect, findings)
    today = bill_everyone(job, distributor, curves.load_kw, year, findings)
    priced = _tariffs(job, distributor, curves, year, findings, today)
    tariffs = priced.tariffs
    tables = result_tables(distributor, curves, tariffs, section.storage, findings) | priced.tables
    consumers = tables["consumers"]
    summary = _summary(distributor, priced, tables) | curves.summary
    if today:
        summary["regulated"], compared = compare(today, consumers, tariffs, priced.charges_per_mwh)
        tables |= compared
        if today.has_components:
            consumers["export_credit"] = compared["bills"]["credit"]
            summary |= _from_components(summary)
    if section.explain:
        summary["explained"] = consumers["consumer"][find_consumer(distributor, section.explain)]
    if section.supply.bus is not None:
        tables["money"] = money_table(job, summary, tables, tariffs.days.sum() * HOURS)
    if priced.on_date:
        day_type = summary["date"]["day_type"]
        tables |= date_tables(distributor, consumers, priced.on_date, day_type, section.storage)
    if section.battery.enabled:
        fleet = Fleet.of(consumers, section, tariffs.days)
        others = today.battery_terms() if today else {}
        tables["batteries"] = fleet.table(consumers, tariffs, others)
        tables["battery_schedule"] = fleet.best_schedule(tables["batteries"], consumers, tariffs)
        summary["battery"] = battery_summary(tables["batteries"])
        if section.battery.adoption:
            tables |= adoption_tables(
                distributor, priced.pricing, tariffs, fleet, tables["batteries"]
            )
        tables["batteries"] = tables["batteries"].reset_index(drop=True)
    tables |= curves.tables | {"findings": findings.table()}
    tables["tariffs"] = hourly_table(distributor, tariffs)
    return Result(summary, tables, parquet=frozenset(_LARGE_TABLES) & set(tables))


def _summary(
    distributor: Distributor, priced: _Priced, tables: dict[str, pd.DataFrame]
) -> dict[str, Any]:
    pricing, consumers, section = priced.pricing, tables["consumers"], priced.pricing.section
    customers = consumers[~distributor.in_market(PLANT)]
    billed_mwh = customers["energy_mwh" if section.exports == "tariff" else "drawn_mwh"].sum()
    captive_mwh = consumers["energy_mwh"][distributor.in_market(CAPTIVE)].sum()
    services = priced.services_per_mwh
    revenue = {
        "assets": pricing.capacity.cost_by_kind[1:].sum(),
        "transmission": pricing.capacity.cost_by_kind[0],
        "losses": pricing.losses.cost_by_kind.sum(),
        "energy": priced.energy_per_mwh * captive_mwh,
        "charges": priced.charges_per_mwh * billed_mwh,
    }
    return {
        "consumers": len(consumers),
        "energy_mwh": consumers["energy_mwh"].sum(),
        "loss_mwh": tables["elements"]["loss_mwh"].sum(),
        "revenue_required": sum(revenue.values()),
        "revenue_recovered": consumers["bill"].sum(),
        "revenue": revenue,
        "recovery": section.recovery,
        "energy_per_mwh": priced.energy_per_mwh,
        "charges_per_mwh": priced.charges_per_mwh,
        **({"services_per_mwh": {"total": sum(services.values()), **services}} if services else {}),
        "exports": {
            "earn": section.exports,
            "energy_mwh": customers["exported_mwh"].sum(),
            "credit": consumers["export_credit"].sum(),
        },
        "benefit_3h": tables["storage"].set_index("statistic")["benefit_3h"].to_dict(),
    }


def _from_components(summary: dict[str, Any]) -> dict[str, Any]:
    """The figures that no longer follow from one TE and one charge for all."""
    today, costs = summary["regulated"], summary["regulated"]["costs"]
    revenue = summary["revenue"] | {"energy": costs["energy"], "charges": costs["charges"]}
    revenue["discounts"] = today["total"] - sum(costs.values())
    captive_mwh, free_mwh = today["billed_mwh"].values()
    return {
        "revenue_required": today["total"],
        "revenue": revenue,
        "energy_per_mwh": costs["energy"] / (captive_mwh or np.nan),
        "charges_per_mwh": costs["charges"] / (captive_mwh + free_mwh or np.nan),
        "exports": summary["exports"] | {"earn": "net_metering", "credit": today["credit"]},
    }


def _tariffs(
    job: Context[DistributionStudy],
    distributor: Distributor,
    curves: Curves,
    year: int,
    findings: Findings,
    today: Today | None,
) -> _Priced:
    """The tariffs, and the tables that need the elements' large curves."""
    section, elements, terms = job.study.distribution, distributor.elements, None
    if today and today.has_components:
        section, terms = today.with_its_costs(section), today.kept_terms()
    days = day_type_counts(year).sum(axis=0)
    loaded = LoadedTree.of(distributor.tree, distributor.consumer_at, curves.load_kw, days)
    peak_kw = loaded.element_peak_kw
    if peak_kw[0] == 0:
        raise InputError(
            _("The distributor draws no power in any hour. Check the consumers' energy.")
        )
    costs = supplied_costs(job, loaded.element_kw[:, 0], days)
    assets = inputs.rate_assets(elements, peak_kw, section, costs)
    table = _element_table(distributor, loaded, assets, findings).assign(peak_kw=peak_kw)
    overloaded = elements["element"][peak_kw > assets.rating_kw]
    findings.add(N_("Element loaded above its rating"), overloaded, N_("priced as it is"))
    if not assets.load_loss_kw.any():
        warn(_("No element has a load_loss_kw, so no losses are computed from the load."))
    if section.thermal.weights == "both":
        warn(
            _(
                "With the paper's weights on both curves, a consumer can cut its bill by using more: "
                "a spike in a cheap hour lowers the weight of all its other hours."
            )
        )

    services = services_per_mwh(job)
    needed = requirements(table, section, costs.energy_per_mwh)
    charges_per_mwh = costs.charges_per_mwh + sum(services.values())
    terms = terms or Terms.flat(
        costs.energy_per_mwh,
        charges_per_mwh,
        distributor.in_market(FREE),
        distributor.in_market(PLANT),
        exports_earn_all=section.exports == "tariff",
    )
    pricing = Pricing(section, assets, *needed, terms)
    parts = pricing.parts(loaded)
    tariffs, on_date = pricing.tariffs(loaded, parts), None
    tables = recovery_tables(pricing, parts)
    tables |= {"elements": table, "assumptions": inputs.assumptions(section, costs)}
    if section.explain:
        consumer = find_consumer(distributor, section.explain)
        tables |= explain(consumer, elements, loaded, pricing, parts, tariffs)
    if curves.on_date_kw is not None:
        # The year's scale factors and peaks hold, so a mild day is cheap and a hot one dear.
        day = LoadedTree.of(loaded.tree, loaded.consumer_at, curves.on_date_kw[None], np.ones(1))
        on_date = pricing.tariffs(replace(day, element_peak_kw=peak_kw), parts)
        day_type = DAY_TYPES.index(curves.summary["date"]["day_type"])
        on_date = replace(on_date, terms=terms.on(day_type))
    return _Priced(
        pricing, tariffs, on_date, costs.energy_per_mwh, charges_per_mwh, services, tables
    )


def _element_table(
    distributor: Distributor, loaded: LoadedTree, assets: Assets, findings: Findings
) -> pd.DataFrame:
    elements = distributor.elements
    unrated = elements["rating_kva"].isna() & ~elements["kind"].isin([ROOT, "switch"])
    findings.add(
        N_("Element without a rating"), elements["element"][unrated], N_("rated at its peak")
    )
    _question_units(elements, findings)
    parent = (
        elements["element"].take(np.maximum(distributor.tree.parent, 0)).set_axis(elements.index)
    )
    no_load_mwh = floats(elements, "no_load_loss_kw") * HOURS * loaded.days.sum() / 1000
    return elements[["element", "kind"]].assign(
        parent=parent.mask(elements["kind"] == ROOT, ""),
        cme_per_kw_year=assets.cme_per_kw_year,
        cost_per_year=assets.cost_per_year,
        loss_mwh=method.load_losses_mwh(loaded, assets) + no_load_mwh,
        rating_kw=assets.rating_kw,
    )


def _question_units(elements: pd.DataFrame, findings: Findings) -> None:
    long = elements["length_km"] > elements["kind"].map(_LONGEST_KM).astype(float)
    lossy = elements["no_load_loss_kw"] > _MOST_NO_LOAD_LOSS * elements["rating_kva"]
    for finding, odd, treatment in (
        (N_("Line far too long for its kind"), long,
         N_("priced as it is; check that length_km is not in metres")),
        (N_("No-load loss above a tenth of the rating"), lossy,
         N_("priced as it is; check that it is not in W")),
    ):  # fmt: skip
        findings.add(finding, elements["element"][odd], treatment)
