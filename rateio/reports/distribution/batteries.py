"""The report's parts on optimal batteries, and on the tariffs' response to their adoption."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _, joined, localised
from rateio.feeders.distributor import shortened
from rateio.reports.distribution.charts import EDGES, histogram, hour_axis, label
from rateio.reports.distribution.words import KINDS, consumer_table, price_unit
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.frame.style import BLUE, GREEN, GREY, INK, ORANGE
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAVINGS = {
    "homes": N_(
        "A battery run at least cost saves a home {saving} a year on average, taxes included."
    ),
    "consumers": N_(
        "A battery run at least cost saves a consumer {saving} a year on average, taxes included."
    ),
}
_COMPARED = {
    "homes": N_("A home's battery under each tariff"),
    "consumers": N_("A consumer's battery under each tariff"),
}
_ELSEWHERE = {
    "regulated": (
        N_("Under today's tariff the median one never pays back."),
        N_("Under today's tariff the median one pays back in {median:,.1f} years."),
    ),
    "white": (
        N_("On the white tariff it never pays back."),
        N_("On the white tariff it pays back in {median:,.1f} years."),
    ),
}


def sentences(result: Result) -> list[str]:
    if not (found := result.summary.get("battery")):
        return []
    median, best = found["median_payback_years"], found["p5_payback_years"]
    payback = (
        _("The median one never pays back.")
        if median is None
        else _(
            "The median one pays back in {median:,.1f} years, and the best 5% within {best:,.1f}.",
            median=median,
            best=best,
        )
    )
    saving = _(_SAVINGS[found["of"]], saving=money(result, found["mean_saving_per_year"], 0))
    beside = []
    for name, (never, within) in _ELSEWHERE.items():
        if name in found:
            years = found[name]["median_payback_years"]
            beside.append(_(never) if years is None else _(within, median=years))
    said: list[str] = [joined([saving, payback, *beside])]
    if "adoption" in result.tables and (last := result.tables["adoption"].iloc[-1])["owners"]:
        peaks = result.tables["adoption_peaks"]
        said.append(
            _(
                "If {percent:g}% of consumers adopt one, tariffs move and each owner saves {saving} "
                "to {at_best} a year, against {expected} before they move. The distributor's peak "
                "changes by {peak:+.1f}%, and the other consumers' bills by {currency} "
                "{others:+,.0f} a year in all.",
                percent=100 * last["share"],
                at_best=money(result, last["saving_per_owner"] + last["gain_left_per_owner"], 0),
                saving=money(result, last["saving_per_owner"], 0),
                expected=money(result, last["expected_saving_per_owner"], 0),
                peak=peaks["change_percent"][peaks["kind"] == "transmission"].iloc[-1],
                others=last["others_bill_change"],
                currency=result.summary["currency"],
            )
        )
    return said


def batteries_section(result: Result) -> Section:
    table, currency = result.tables["batteries"], result.summary["currency"]
    labels = {
        "consumer": _("Consumer"),
        "class": _("Class"),
        "transformer": _("Transformer"),
        "energy_kwh": _("Size (kWh)"),
        "saving_per_year": _("Saving ({currency} a year)", currency=currency),
        "payback_years": _("Payback (years)"),
    }
    beside = {
        "regulated_payback_years": _("Under today's tariff (years)"),
        "white_payback_years": _("On the white tariff (years)"),
    }
    labels |= {column: header for column, header in beside.items() if column in table}
    rows = consumer_table(table.replace(np.inf, np.nan), labels)
    schedule = _(
        "A working day of the battery that pays back first, at {consumer}.",
        consumer=shortened(table["consumer"].head(1)).iloc[0],
    )
    savings = _("Every battery's yearly saving. The last bar holds all that lie beyond.")
    return Section(
        _("Batteries run at least cost"),
        [
            _(
                "Each battery is judged alone, before it moves any tariff. Payback is its price over its "
                "yearly saving, with no interest or wear. A dash means that it never pays back, or that "
                "the tariff is not open to its owner."
            ),
            *_beside_today(result),
            Chart("battery_schedule", schedule, partial(_draw_schedule, result), 2.9),
            Chart("battery_savings", savings, partial(_draw_savings, result), 2.6),
            Table(_("Batteries, shortest payback first"), rows, 15, 1, searchable=True),
        ],
    )


def _beside_today(result: Result) -> list[str | Table]:
    found = result.summary["battery"]
    if "regulated" not in found:
        return []
    tariffs = {_("Microgranular"): found, _("Today's"): found["regulated"]}
    tariffs |= {_("White"): found["white"]} if "white" in found else {}
    labels = {
        "mean_saving_per_year": _(
            "Mean saving ({currency} a year)", currency=result.summary["currency"]
        ),
        "median_payback_years": _("Median payback (years)"),
        "p5_payback_years": _("Best 5% (years)"),
    }
    rows = pd.DataFrame(list(tariffs.values()))[list(labels)].astype(float).rename(columns=labels)
    rows.insert(0, _("Tariff"), list(tariffs))
    note = _(
        "Under a regulated tariff a battery earns only by moving energy between hours. What it could "
        "save on the demand of group A is not counted, nor what the switch to the white tariff itself "
        "gains or loses."
    )
    return [Table(_(_COMPARED[found["of"]]), rows.replace(np.inf, np.nan), decimals=1), note]


def adoption_table(result: Result) -> Table:
    table, currency = result.tables["adoption"].query("owners > 0"), result.summary["currency"]
    rows = {
        _("Adoption (%)"): 100 * table["share"],
        _("Owners"): table["owners"],
        _("Expected saving"): table["expected_saving_per_owner"],
        _("Saving"): table["saving_per_owner"],
        _("At best"): table["saving_per_owner"] + table["gain_left_per_owner"],
        _("Others' bills (%)"): table["others_bill_change_percent"],
        _("Settled"): table["settled"],
    }
    caption = _("As batteries spread: each owner's saving, in {currency} a year", currency=currency)
    return Table(caption, pd.DataFrame(rows), decimals=1)


def adoption_section(result: Result) -> Section:
    table = result.tables["adoption"]
    method = _(
        "Consumers adopt in order of payback. Their schedules change the elements' loads, and so the "
        "tariffs, which recover the same network revenue. No owner could gain more than {gain:.1%} of "
        "its bill by another schedule.",
        gain=table["largest_gain"].max(),
    )
    response = _(
        "What owners save, the sum of the peaks of each kind of element, and the bills of those with "
        "no battery, against the share of consumers who adopt one. The band reaches what an owner "
        "would save at best, were it alone to change its schedule."
    )
    day = _("A working day's whole load and mean tariff, at each share of adoption.")
    return Section(
        _("Batteries that move the tariffs"),
        [
            method,
            Chart("adoption", response, partial(_draw_adoption, result), 3.6),
            Chart("adoption_curves", day, partial(_draw_days, result), 3.0),
        ],
    )


def _draw_schedule(result: Result, figure: "Figure") -> None:
    day = result.tables["battery_schedule"].query("day_type == 'working'")
    tariff, battery, level = figure.subplots(1, 3)
    tariff.stairs(day["tariff"], EDGES, baseline=None, color=ORANGE, linewidth=1.6)
    hour_axis(tariff, _("Tariff ({unit})", unit=price_unit(result)))
    battery.stairs(day["battery_kw"], EDGES, fill=True, color=BLUE)
    hour_axis(battery, _("Charge and discharge (kW)"))
    level.fill_between(EDGES, day["level_kwh"].to_numpy()[EDGES - 1], color=GREEN, alpha=0.6)
    hour_axis(level, _("Stored (kWh)"))
    figure.supxlabel(_("Hour"), fontsize=9)


def _draw_savings(result: Result, figure: "Figure") -> None:
    saving = result.tables["batteries"]["saving_per_year"]
    histogram(figure.subplots(), saving, np.linspace(0, max(1.0, float(saving.quantile(0.99))), 51))
    x = _("Saving ({currency} a year)", currency=result.summary["currency"])
    label(figure, x, _("Consumers (%)"))


def _draw_adoption(result: Result, figure: "Figure") -> None:
    table, currency = result.tables["adoption"], result.summary["currency"]
    owners, peaks, others = figure.subplots(1, 3, sharex=True)
    percent = 100 * table["share"]
    owners.plot(
        percent,
        table["expected_saving_per_owner"],
        "o--",
        color=GREY,
        label=_("Before tariffs move"),
    )
    owners.plot(percent, table["saving_per_owner"], "o-", color=INK, label=_("Once tariffs move"))
    at_best = table["saving_per_owner"] + table["gain_left_per_owner"]
    owners.fill_between(
        percent, table["saving_per_owner"], at_best, color=INK, alpha=0.2, linewidth=0
    )
    owners.set(title=_("Saving ({currency} a year)", currency=currency))
    owners.axhline(0, color=GREY, linewidth=0.8)
    owners.legend()
    for kind, rows in result.tables["adoption_peaks"].groupby("kind", sort=False):
        peaks.plot(100 * rows["share"], rows["change_percent"], ".-", label=_(KINDS[str(kind)]))
    peaks.set(title=_("Change in peaks (%)"))
    others.axhline(0, color=GREY, linewidth=0.8)
    others.plot(percent, table["others_bill_change_percent"], "o-", color=INK)
    others.set(title=_("Others' bills (%)"))
    for axes in (owners, peaks, others):
        axes.set_xlabel(_("Adoption (%)"))
    figure.legend(*peaks.get_legend_handles_labels(), loc="outside lower center", ncols=6)


def _draw_days(result: Result, figure: "Figure") -> None:
    from matplotlib import colormaps

    shares = result.tables["adoption_curves"].groupby("share")
    load, tariff = figure.subplots(1, 2)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(shares)))
    for (share, day), colour in zip(shares, colours, strict=True):
        name = localised(100 * float(str(share)), "g") + "%"
        load.stairs(day["load_kw"], EDGES, baseline=None, color=colour, linewidth=1.5, label=name)
        tariff.stairs(day["tariff"], EDGES, baseline=None, color=colour, linewidth=1.5)
    hour_axis(load, _("Load (kW)"))
    hour_axis(tariff, _("Tariff ({unit})", unit=price_unit(result)))
    figure.legend(
        *load.get_legend_handles_labels(), title=_("Adoption"), loc="outside right center"
    )
    figure.supxlabel(_("Hour"), fontsize=9)
