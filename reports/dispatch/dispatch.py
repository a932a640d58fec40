"""The report of `rateio dispatch`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.frame.style import BLUE, COLOURS, GREY
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STEPS = 200
_MOST_BARS = 30
_AT_LIMIT = 1 - 1e-6
_PRICE_PARTS = {
    "energy_per_mwh": "Energy",
    "congestion_per_mwh": "Congestion",
    "loss_per_mwh": "Losses",
}


def overview(result: Result) -> Overview:
    found = result.summary
    kind = "least-cost" if found["method"] == "merit" else "proportional"
    span = "in one period" if found["periods"] == 1 else f"over {found['periods']:,} periods"
    cost = f", for {money(result, found['objective'])}" if "objective" in found else ""
    sentences = [
        f"The {kind} dispatch serves {number(found['load_mwh'], 1)} MWh {span}{cost}.",
        f"Losses are {number(found['losses_mwh'], 1)} MWh.",
    ]
    if found.get("mean_price_per_mwh") is not None:
        prices = result.tables["buses"]["price_per_mwh"]
        sentences.append(
            f"Loads see a mean price of {money(result, found['mean_price_per_mwh'])} a MWh. Bus "
            f"prices run from {number(prices.min())} to {number(prices.max())}."
        )
    for key, what in (("curtailed_mwh", "of output is curtailed"), ("shed_mwh", "of load is shed")):
        if round(found[key], 1):
            sentences.append(f"{number(found[key], 1)} MWh {what}.")
    return Overview("Dispatch", sentences)


def sections(result: Result) -> list[Section]:
    found = [_plants(result)]
    if "price_per_mwh" in result.tables["buses"]:
        found.append(_prices(result))
    return [*found, _branches(result)]


def _plants(result: Result) -> Section:
    output = result.tables["generators"].groupby(["generator", "bus"], sort=False)["p_mw"]
    table = output.agg(["mean", "min", "max"]).sort_values("mean", ascending=False).reset_index()
    table = table.set_axis(["Plant", "Bus", "Mean (MW)", "Least (MW)", "Most (MW)"], axis="columns")
    if result.summary["periods"] == 1:
        table = table.iloc[:, :3].rename(columns={"Mean (MW)": "Output (MW)"})
        chart = Chart("output", "The largest outputs.", partial(_draw_outputs, table))
    else:
        caption = "Output through time, with the plants that vary most shown apart."
        chart = Chart("output", caption, partial(_draw_stack, result.tables["generators"]))
    return Section("Plants", [chart, Table("Output, largest first", table, decimals=1)])


def _prices(result: Result) -> Section:
    buses, unit = result.tables["buses"], f"{result.summary['currency']}/MWh"
    means = buses.groupby("bus")[["price_per_mwh", *_PRICE_PARTS]].mean()
    table = means.sort_values("price_per_mwh", ascending=False).reset_index()
    table = table.set_axis(["Bus", "Price", *_PRICE_PARTS.values()], axis="columns")

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        if result.summary["periods"] == 1:
            axes.plot(np.arange(1, len(table) + 1), table["Price"], ".-", drawstyle="steps-mid")
            axes.set(xlabel="Buses, dearest first", ylabel=unit)
            return
        by_period = buses.groupby("period")["price_per_mwh"]
        for label, prices in (("Dearest bus", by_period.max()), ("Cheapest bus", by_period.min())):
            axes.plot(prices.index, np.sort(prices)[::-1], drawstyle="steps-mid", label=label)
        axes.set(xlabel="Periods, dearest first", ylabel=unit)
        axes.legend()

    note = "The energy part is the price at the island's reference bus."
    chart = Chart("prices", "Prices in falling order.", draw, 2.8)
    return Section("Prices", [chart, note, Table(f"Mean price ({unit})", table, 15, 2)])


def _branches(result: Result) -> Section:
    rows = result.tables["branches"]
    rows = rows.assign(
        flow=(rows["p_from_mw"] - rows["p_to_mw"]).abs() / 2,
        percent=100 * rows["loading"],
        full=rows["loading"] >= _AT_LIMIT,
    )
    totals = {"flow": "max", "percent": "max", "full": "sum"}
    table = rows.groupby(["branch", "from_bus", "to_bus"]).agg(totals)
    table = table.sort_values(["percent", "flow"], ascending=False).reset_index()
    names = [
        "Branch",
        "From",
        "To",
        "Most flow (MW)",
        "Most loading (%)",
        "Periods at or over rating",
    ]
    return Section("Branches", [Table("Most loaded first", table.set_axis(names, axis=1), 15, 1)])


def _draw_outputs(table: pd.DataFrame, figure: "Figure") -> None:
    axes, shown = figure.subplots(), table.head(_MOST_BARS)
    axes.bar(shown["Plant"], shown["Output (MW)"], color=BLUE)
    axes.set(xlabel="Plant", ylabel="MW")
    axes.tick_params("x", rotation=90 if shown["Plant"].str.len().sum() > 80 else 0)
    axes.grid(False, axis="x")


def _draw_stack(generators: pd.DataFrame, figure: "Figure") -> None:
    output = generators.pivot(index="period", columns="generator", values="p_mw").clip(lower=0)
    step = 1 if len(output) <= _MOST_STEPS else 24 * -(-len(output) // (24 * 2 * _MOST_STEPS))
    apart = output.std().nlargest(COLOURS.index(GREY)).index
    shown = output[apart].rename(columns=lambda name: f"Plant {name}")
    colours = list(COLOURS[: len(apart)])
    if len(apart) < output.shape[1]:
        shown.insert(0, "Others", output.drop(columns=apart).sum(axis="columns"))
        colours.insert(0, GREY)
    shown = shown.groupby(np.arange(len(shown)) // step * step + 1).mean()
    axes = figure.subplots()
    axes.stackplot(
        shown.index, shown.T, labels=shown.columns, colors=colours, step="mid", linewidth=0
    )
    axes.set(
        xlabel="Period", ylabel="MW" if step == 1 else f"MW, mean of {step} periods", xmargin=0
    )
    figure.legend(loc="outside right center", reverse=True)
