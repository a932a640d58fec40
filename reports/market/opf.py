"""The report of `rateio opf`, and the sections that the comparison shares with it."""

import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.market import charts
from rateio.reports.market.verdict import bound_sentences
from rateio.studies.market.schema import label
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found = result.summary
    periods = len(result.tables["periods"])
    span = f"{number(found['period_hours'], 2).rstrip('0').rstrip('.')} h"
    if periods > 1:
        span = f"{periods} periods of {span} ({found['horizon']} horizon)"
    sentences = [
        f"The least cost found is {money(result, found['objective'])} for {span}: a local optimum."
    ]
    sentences += bound_sentences(result)
    if found["reserve"] or found["reactive"]:
        parts = (
            f"{part} {money(result, found[part])}" for part in ("energy", "reserve", "reactive")
        )
        sentences.append(f"Of that: {', '.join(parts)}.")
    sentences += [
        f"Losses are {number(found['losses_mwh'])} MWh, and voltages run from "
        f"{found['vm_min_pu']:.3f} to {found['vm_max_pu']:.3f} pu.",
        checked_sentence(found["worst_violation_pu"]),
    ]
    return Overview("AC optimal power flow", sentences)


def sections(result: Result) -> list[Section]:
    tables, currency = result.tables, result.summary["currency"]
    plants = tables["generators"].groupby(["generator", "bus"], sort=False)
    dispatch = plants[["p_mw", "q_mvar", "reserve_mw"]].mean().reset_index()
    dispatch = dispatch.sort_values("p_mw", ascending=False, kind="stable")
    dispatch.columns = pd.Index(["Plant", "Bus", "MW", "Mvar", "Reserve (MW)"])
    blocks: list[Chart | Table] = []
    if len(tables["periods"]) > 1:
        panels = {"total": f"Total cost ({currency})", "loss_mw": "Losses (MW)"}
        blocks.append(charts.demand(tables["periods"]))
        blocks.append(
            charts.by_period("costs", "Cost and losses by period.", {"": tables["periods"]}, panels)
        )
    if "region" in tables["generators"]:
        blocks.append(charts.region_map(tables["generators"], label(result.summary["rule"])))
    return [
        Section("Dispatch", [*blocks, Table("Mean output by plant", dispatch)]),
        network_section({"": tables["buses"]}, currency),
        check_section(tables["limits"]),
    ]


def checked_sentence(worst_pu: float) -> str:
    return f"Rechecked without the model, the worst violation of any balance or limit is {worst_pu:.0e} pu."


def network_section(buses: charts.ByRule, currency: str) -> Section:
    return Section(
        "Voltages and prices",
        [
            charts.bus_ranges("voltages", "Voltage by bus", buses, "vm_pu", "pu"),
            charts.bus_ranges(
                "prices", "Price of energy by bus", buses, "price_per_mwh", f"{currency}/MWh"
            ),
            charts.bus_ranges(
                "reactive_prices",
                "Price of reactive power by bus",
                buses,
                "price_per_mvarh",
                f"{currency}/Mvarh",
            ),
        ],
    )


def check_section(limits: pd.DataFrame) -> Section:
    broken = limits["violation"] > 0
    shown = pd.DataFrame(
        {
            **({"Rule": limits["rule"].map(label)} if "rule" in limits else {}),
            "Limit": limits["limit"],
            "Worst violation": (limits["violation"].map("{:.0e} ".format) + limits["unit"]).where(
                broken, "none"
            ),
            "Where": (limits["element"] + ", period " + limits["period"].astype(str)).where(
                broken, ""
            ),
            "Times reached": limits["times_reached"],
        }
    )
    text = (
        "The AC balance and every limit, recomputed from the reported voltages and outputs. A limit "
        "is reached once for each element and period in which it binds."
    )
    return Section("Independent check", [text, Table("Balances and limits", shown)])
