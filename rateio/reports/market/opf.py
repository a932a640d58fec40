"""The report of `rateio opf`, and the section on the network that the comparison shares."""

import pandas as pd

from rateio.base.language import _
from rateio.reports.features import feature_sections, feature_sentences
from rateio.reports.frame.page import MAX_SEARCHED_ROWS, Chart, Overview, Section, Table, money
from rateio.reports.market import charts
from rateio.reports.market.checks import (
    assumption_tables,
    check_sections,
    checked_sentence,
    widened_sentences,
)
from rateio.reports.market.names import horizon_name
from rateio.reports.market.security import pivotal_sentences, security_sections, security_sentences
from rateio.reports.market.verdict import bound_sentences
from rateio.studies.market.schema import label
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found = result.summary
    periods = len(result.tables["periods"])
    cost = money(result, found["total" if "reactive_offered" in found else "objective"])
    least = _(
        "The least cost found is {cost} for {hours:,g} h: a local optimum.",
        cost=cost,
        hours=round(found["period_hours"], 2),
    )
    if periods > 1:
        least = _(
            "The least cost found is {cost} for {periods:,} periods of {hours:,g} h "
            "({horizon} horizon): a local optimum.",
            cost=cost,
            periods=periods,
            hours=round(found["period_hours"], 2),
            horizon=horizon_name(result),
        )
    if found.get("optimum") == "unknown":
        least = _("The other solver's solution meets every limit, and costs {cost}.", cost=cost)
    sentences = [
        least,
        *security_sentences(result),
        *pivotal_sentences(result),
        *bound_sentences(result),
    ]
    if found["reserve"] or found["reactive"]:
        parts = {part: money(result, found[part]) for part in ("energy", "reserve", "reactive")}
        sentences.append(
            _("Of that: energy {energy}, reserve {reserve}, reactive {reactive}.", **parts)
        )
    if round(found.get("shed_mwh", 0), 1):
        sentences.append(
            _(
                "{mwh:,.1f} MWh of load is shed, which accounts for {cost}.",
                mwh=found["shed_mwh"],
                cost=money(result, found["shedding"]),
            )
        )
    sentences += feature_sentences(result)
    if found.get("rounding_cost"):
        rounding = money(result, found["rounding_cost"])
        sentences.append(_("Rounding taps and banks to their steps added {cost}.", cost=rounding))
    sentences += [
        _(
            "Losses are {losses:,.2f} MWh, and voltages run from {lowest:.3f} to {highest:.3f} pu.",
            losses=round(found["losses_mwh"], 2) + 0.0,
            lowest=found["vm_min_pu"],
            highest=found["vm_max_pu"],
        ),
        *widened_sentences(result),
        checked_sentence(found["worst_violation_pu"]),
    ]
    return Overview(_("AC optimal power flow"), sentences, assumption_tables(result))


def sections(result: Result) -> list[Section]:
    tables, currency = result.tables, result.summary["currency"]
    plants = tables["generators"].groupby(["generator", "bus"], sort=False)
    dispatch = plants[["p_mw", "q_mvar", "reserve_mw"]].mean().reset_index()
    dispatch = dispatch.sort_values("p_mw", ascending=False, kind="stable")
    dispatch.columns = pd.Index([_("Plant"), _("Bus"), "MW", "Mvar", _("Reserve (MW)")])
    blocks: list[Chart | Table] = []
    if len(tables["periods"]) > 1:
        panels = {
            "total": _("Total cost ({currency})", currency=currency),
            "loss_mw": _("Losses (MW)"),
        }
        blocks.append(charts.demand(tables["periods"]))
        blocks.append(
            charts.by_period(
                "costs", _("Cost and losses by period."), {"": tables["periods"]}, panels
            )
        )
    if "region" in tables["generators"]:
        blocks.append(charts.region_map(tables["generators"], label(result.summary["rule"])))
    return [
        Section(
            _("Dispatch"), [*blocks, Table(_("Mean output by plant"), dispatch, searchable=True)]
        ),
        *security_sections(result),
        *feature_sections(result),
        network_section({"": tables["buses"]}, currency),
        *check_sections(result),
    ]


def network_section(buses: charts.ByRule, currency: str) -> Section:
    panels = (
        ("voltages", _("Voltage"), "vm_pu", "pu"),
        ("prices", _("Price of energy"), "price_per_mwh", f"{currency}/MWh"),
        ("reactive_prices", _("Price of reactive power"), "price_per_mvarh", f"{currency}/Mvarh"),
    )
    drawn = [charts.by_bus(name, what, buses, column, unit) for name, what, column, unit in panels]
    means = {
        (f"{what} ({unit})", rule): own.groupby("bus")[column].mean()
        for _name, what, column, unit in panels
        for rule, own in buses.items()
    }
    listing = pd.DataFrame(means).stack().rename_axis([_("Bus"), _("Rule")]).reset_index()
    if len(listing) > MAX_SEARCHED_ROWS:  # every bus under the first rule, rather than some buses
        listing = listing.drop_duplicates(_("Bus"))
    listing = listing.drop(columns=[_("Rule")] * (len(buses) == 1))
    return Section(
        _("Voltages and prices"), [*drawn, Table(_("Mean by bus"), listing, 8, searchable=True)]
    )
