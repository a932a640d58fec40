"""What the reports of a dispatch and of a market say of budgets, stores, interfaces and outages."""

from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.arrays import Ints
from rateio.base.errors import name_some
from rateio.base.language import _, joined
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.frame.style import INK
from rateio.studies.market.schema import label
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_SENTENCES = 6, 3
_AT_LIMIT_MW = 1e-3


def feature_sentences(result: Result) -> list[str]:
    """For the summary of a single solve."""
    found, sentences = result.summary, list[str]()
    for name, own in list(found.get("budgets", {}).items())[:_MOST_SENTENCES]:
        sentences.append(
            _(
                "Budget {name} gives {energy:,.1f} MWh. Its water value, which is what one more MWh "
                "would save, is {value}/MWh.",
                name=name,
                energy=own["used_mwh"],
                value=money(result, own["water_value_per_mwh"] or 0.0),
            )
        )
    for name, own in list(found.get("storage", {}).items())[:_MOST_SENTENCES]:
        if own["earnings"] is not None:
            sentences.append(
                _(
                    "Store {name} gives back {energy:,.1f} MWh, and earns {amount} at its bus's prices.",
                    name=name,
                    energy=own["discharged_mwh"],
                    amount=money(result, own["earnings"]),
                )
            )
    if "interfaces" in result.tables:
        full = _at_limit(result.tables["interfaces"]).groupby(
            result.tables["interfaces"]["interface"]
        )
        sentences += [
            _(
                "Interface {name} is at its limit in {count:,} of {periods:,} periods.",
                name=name,
                count=own.sum(),
                periods=len(own),
            )
            for name, own in list(full)[:_MOST_SENTENCES]
        ]
    return sentences


def feature_sections(result: Result) -> list[Section]:
    makers: dict[str, Callable[[Result], Section]] = {
        "budgets": _budgets,
        "storage": _storage,
        "interfaces": _interfaces,
        "reserves": _reserves,
        "outage_periods": _outages,
    }
    return [make(result) for table, make in makers.items() if table in result.tables]


def _budgets(result: Result) -> Section:
    rows, unit = result.tables["budgets"], f"{result.summary['currency']}/MWh"
    headers = {
        "budget": _("Budget"),
        "first_period": _("From period"),
        "last_period": _("To period"),
        "used_mwh": _("Used (MWh)"),
        "min_mwh": _("Least (MWh)"),
        "max_mwh": _("Most (MWh)"),
        "water_value_per_mwh": _("Water value ({unit})", unit=unit),
    }
    text = _(
        "A budget limits the energy that some plants give together, as the water in their reservoirs "
        "does. Its water value is what one more MWh of that limit would save."
    )
    caption = _("The energy that each budget has used since its span began.")
    chart = _panels("water", caption, result.tables["budget_use"], "budget", "used_mwh", "MWh")
    return Section(
        _("Water"), [text, chart, Table(_("Each budget and span"), _shown(rows, headers), 24, 1)]
    )


def _storage(result: Result) -> Section:
    rows = result.tables["storage"]
    totals = {"level_mwh": "max", "charge_mw": "max", "discharge_mw": "max", "earnings": "sum"}
    headers = {
        "storage": _("Store"),
        "level_mwh": _("Fullest (MWh)"),
        "charge_mw": _("Most drawn (MW)"),
        "discharge_mw": _("Most given (MW)"),
        "earnings": _("Earnings over the study ({currency})", currency=result.summary["currency"]),
    }
    text = _(
        "A store ends the study as full as it began. It earns its bus's price on what it gives, and "
        "pays that price for what it draws."
    )
    caption = _("The energy in each store at the end of each period.")
    chart = _panels("stored_energy", caption, rows, "storage", "level_mwh", "MWh")
    table = Table(_("Each store"), _shown(_summed(rows, "storage", totals), headers), decimals=1)
    return Section(_("Storage"), [text, chart, table])


def _interfaces(result: Result) -> Section:
    rows = result.tables["interfaces"]
    rows = rows.assign(
        full=_at_limit(rows), size_mw=rows["flow_mw"].abs(), price=rows["price_per_mwh"].abs()
    )
    headers = {
        "interface": _("Interface"),
        "size_mw": _("Largest flow (MW)"),
        "full": _("Periods at its limit"),
        "price": _("Highest shadow price ({currency}/MWh)", currency=result.summary["currency"]),
    }
    text = _(
        "An interface is a set of branches whose flows are limited together. Its shadow price is what "
        "one more MW of room would save in each hour."
    )
    caption = _("The flow through each interface, against its limits.")
    chart = _panels("interfaces", caption, rows, "interface", "flow_mw", "MW")
    totals = _summed(rows, "interface", {"size_mw": "max", "full": "sum", "price": "max"})
    return Section(
        _("Interfaces"),
        [text, chart, Table(_("Each interface"), _shown(totals, headers), decimals=1)],
    )


def _reserves(result: Result) -> Section:
    rows = result.tables["reserves"]
    rows = rows.assign(zone=rows["zone"].replace("system", _("The whole system")))
    headers = {
        "zone": _("Zone"),
        "required_mw": _("Required (MW)"),
        "held_mw": _("Held (MW)"),
        "price_per_mwh": _("Price ({currency}/MWh)", currency=result.summary["currency"]),
    }
    means = _summed(rows, "zone", dict.fromkeys(list(headers)[1:], "mean"))
    return Section(
        _("Reserve by zone"),
        [Table(_("Means over the periods"), _shown(means, headers), decimals=2)],
    )


def _outages(result: Result) -> Section:
    rows = result.tables["outage_periods"].drop_duplicates(["outage", "period"])
    spans = {
        name: name_some(_spans(own.to_numpy()))
        for name, own in rows.groupby("outage", sort=False)["period"]
    }
    table = pd.DataFrame(
        {_("Outage"): list(spans), _("Periods"): pd.Series(list(spans.values()), dtype=object)}
    )
    return Section(_("Outages"), [Table(_("When each outage or derating is in force"), table)])


def _spans(periods: Ints) -> Iterator[str]:
    for run in np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1):
        yield joined(dict.fromkeys(map(str, (run[0], run[-1]))), "–")


def _at_limit(rows: pd.DataFrame) -> "pd.Series[bool]":
    flow_mw = rows["flow_mw"]
    return (flow_mw > rows["max_mw"] - _AT_LIMIT_MW) | (flow_mw < rows["min_mw"] + _AT_LIMIT_MW)


def _summed(rows: pd.DataFrame, element: str, totals: dict[str, str]) -> pd.DataFrame:
    keys = [element, *["rule"] * ("rule" in rows)]
    return rows.groupby(keys, sort=False).agg(totals).reset_index()


def _shown(rows: pd.DataFrame, headers: Mapping[str, str]) -> pd.DataFrame:
    shown = rows[list(headers)].rename(columns=headers).dropna(axis="columns", how="all")
    if "rule" in rows:
        shown.insert(1, _("Rule"), rows["rule"].map(label))
    return shown


def _panels(
    name: str, caption: str, rows: pd.DataFrame, element: str, column: str, unit: str
) -> Chart:
    """A panel for each element, with a line for each rule, and its limits where the table has them."""
    elements = list(rows.groupby(element, sort=False))
    shown, suffix = elements[:_MOST_PANELS], column.rpartition("_")[2]
    if len(shown) < len(elements):
        caption = joined(
            [
                caption,
                _("The first {shown} of {count} are shown.", shown=len(shown), count=len(elements)),
            ]
        )

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(len(shown), 1, squeeze=False, sharex=True)[:, 0]
        for axes, (title, own) in zip(grid, shown, strict=True):
            by_rule = own.groupby("rule", sort=False) if "rule" in own else [("", own)]
            for dashes, (rule, line) in zip(cycle(["-", "--", "-."]), by_rule, strict=False):
                marker = "o" if len(line) <= 48 else ""
                axes.plot(
                    line["period"],
                    line[column],
                    dashes,
                    marker=marker,
                    markersize=3,
                    label=label(str(rule)),
                )
            for limit in (f"max_{suffix}", f"min_{suffix}"):
                if limit in line and line[limit].notna().any():
                    axes.plot(
                        line["period"],
                        line[limit],
                        ":",
                        color=INK,
                        drawstyle="steps-mid",
                        label=_("Limit"),
                    )
            axes.set(title=str(title), ylabel=unit)
        grid[-1].set_xlabel(_("Period"))
        grid[-1].xaxis.get_major_locator().set_params(integer=True)
        lines = {
            text: line
            for axes in grid
            for line, text in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        if lines:
            figure.legend(lines.values(), lines, ncols=len(lines), loc="outside upper right")

    return Chart(name, caption, draw, 1.1 + 1.6 * len(shown))
