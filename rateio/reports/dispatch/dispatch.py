"""The report of `rateio dispatch`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _, plural
from rateio.reports.features import feature_sections, feature_sentences
from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.frame.style import BLUE, COLOURS, GREY
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STEPS = 200
_MOST_BARS = 30
_AT_LIMIT = 1 - 1e-6
_PRICE_PARTS = {
    "energy_per_mwh": N_("Energy"),
    "congestion_per_mwh": N_("Congestion"),
    "loss_per_mwh": N_("Losses"),
}


def overview(result: Result) -> Overview:
    found = result.summary
    span = plural("in one period", "over {count:,} periods", found["periods"])
    served = {"mwh": found["load_mwh"], "span": span}
    if "objective" not in found:
        finding = _("The proportional dispatch serves {mwh:,.1f} MWh {span}.", **served)
    else:
        served["cost"] = money(result, found["objective"])
        finding = (
            _("The least-cost dispatch serves {mwh:,.1f} MWh {span}, for {cost}.", **served)
            if found["method"] == "merit"
            else _("The proportional dispatch serves {mwh:,.1f} MWh {span}, for {cost}.", **served)
        )
    if found["status"] == "feasible":
        finding = _(
            "The other solver's solution meets every limit, and costs {cost}.", cost=served["cost"]
        )
    sentences = [finding, _("Losses are {mwh} MWh.", mwh=number(found["losses_mwh"], 1))]
    if found.get("mean_price_per_mwh") is not None:
        prices = result.tables["buses"]["price_per_mwh"]
        sentences.append(
            _(
                "Loads see a mean price of {mean} a MWh. Bus prices run from {least} to {most}.",
                mean=money(result, found["mean_price_per_mwh"]),
                least=number(prices.min()),
                most=number(prices.max()),
            )
        )
    if round(found["curtailed_mwh"], 1):
        sentences.append(_("{mwh:,.1f} MWh of output is curtailed.", mwh=found["curtailed_mwh"]))
    if round(found["shed_mwh"], 1):
        sentences.append(_("{mwh:,.1f} MWh of load is shed.", mwh=found["shed_mwh"]))
    return Overview(_("Dispatch"), [*sentences, *feature_sentences(result)])


def sections(result: Result) -> list[Section]:
    found = [_plants(result), *feature_sections(result)]
    if "price_per_mwh" in result.tables["buses"]:
        found.append(_prices(result))
    return [*found, _branches(result)]


def _plants(result: Result) -> Section:
    output = result.tables["generators"].groupby(["generator", "bus"], sort=False)["p_mw"]
    table = output.agg(["mean", "min", "max"]).sort_values("mean", ascending=False).reset_index()
    if result.summary["periods"] == 1:
        chart = Chart("output", _("The largest outputs."), partial(_draw_outputs, table))
        headers = [_("Output (MW)")]
    else:
        caption = _("Output through time, with the plants that vary most shown apart.")
        chart = Chart("output", caption, partial(_draw_stack, result.tables["generators"]))
        headers = [_("Mean (MW)"), _("Least (MW)"), _("Most (MW)")]
    shown = table.iloc[:, : 2 + len(headers)].set_axis([_("Plant"), _("Bus"), *headers], axis=1)
    return Section(
        _("Plants"), [chart, Table(_("Output, largest first"), shown, decimals=1, searchable=True)]
    )


def _prices(result: Result) -> Section:
    buses, unit = result.tables["buses"], f"{result.summary['currency']}/MWh"
    means = buses.groupby("bus")[["price_per_mwh", *_PRICE_PARTS]].mean()
    table = means.sort_values("price_per_mwh", ascending=False).reset_index()
    shown = table.set_axis(
        [_("Bus"), _("Price"), *(_(part) for part in _PRICE_PARTS.values())], axis=1
    )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        if result.summary["periods"] == 1:
            axes.plot(
                np.arange(1, len(table) + 1), table["price_per_mwh"], ".-", drawstyle="steps-mid"
            )
            axes.set(xlabel=_("Buses, dearest first"), ylabel=unit)
            return
        by_period = buses.groupby("period")["price_per_mwh"]
        for label, prices, dashes in (
            (_("Dearest bus"), by_period.max(), "-"),
            (_("Cheapest bus"), by_period.min(), "--"),
        ):
            axes.plot(
                prices.index, np.sort(prices)[::-1], dashes, drawstyle="steps-mid", label=label
            )
        axes.set(xlabel=_("Periods, dearest first"), ylabel=unit)
        axes.legend()

    note = _("The energy part is the price at the island's reference bus.")
    chart = Chart("prices", _("Prices in falling order."), draw, 2.8)
    return Section(
        _("Prices"),
        [chart, note, Table(_("Mean price ({unit})", unit=unit), shown, 15, 2, searchable=True)],
    )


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
        _("Branch"),
        _("From"),
        _("To"),
        _("Most flow (MW)"),
        _("Most loading (%)"),
        _("Periods at or over rating"),
    ]
    return Section(
        _("Branches"),
        [Table(_("Most loaded first"), table.set_axis(names, axis=1), 15, 1, searchable=True)],
    )


def _draw_outputs(table: pd.DataFrame, figure: "Figure") -> None:
    axes, shown = figure.subplots(), table.head(_MOST_BARS)
    axes.bar(shown["generator"], shown["mean"], color=BLUE)
    axes.set(xlabel=_("Plant"), ylabel="MW")
    axes.tick_params("x", rotation=90 if shown["generator"].str.len().sum() > 80 else 0)
    axes.grid(False, axis="x")


def _draw_stack(generators: pd.DataFrame, figure: "Figure") -> None:
    output = generators.pivot(index="period", columns="generator", values="p_mw").clip(lower=0)
    step = 1 if len(output) <= _MOST_STEPS else 24 * -(-len(output) // (24 * 2 * _MOST_STEPS))
    swings = output.std().nlargest(COLOURS.index(GREY))
    apart = swings.index[~(swings < 0.01 * swings.max())]
    shown = output[apart].rename(columns=lambda name: _("Plant {name}", name=name))
    colours = list(COLOURS[: len(apart)])
    if len(apart) < output.shape[1]:
        shown.insert(0, _("Others"), output.drop(columns=apart).sum(axis="columns"))
        colours.insert(0, GREY)
    shown = shown.groupby(np.arange(len(shown)) // step * step + 1).mean()
    axes = figure.subplots()
    axes.stackplot(
        shown.index, shown.T, labels=shown.columns, colors=colours, step="mid", linewidth=0
    )
    axes.set(
        xlabel=_("Period"),
        ylabel="MW" if step == 1 else _("MW, mean of {step} periods", step=step),
        xmargin=0,
    )
    figure.legend(loc="outside right center", reverse=True)
