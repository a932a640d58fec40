"""The report of `rateio peak`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.frame.style import BLUE, GREY, INK, ORANGE
from rateio.studies.peak.peak import window_hours
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12


def overview(result: Result) -> Overview:
    sentences, tables = [], []
    if "windows" in result.tables:
        windows = result.tables["windows"]
        spans = _spans(windows["first_hour"], windows["last_hour"])
        named = [f"{span} in {area}" for area, span in zip(windows["area"], spans, strict=True)]
        worst = windows.sort_values("p_missed").iloc[-1]
        missed = (
            f"It misses most in {worst['area']}: {worst['p_missed']:.0%} of the peak probability."
            if worst["p_missed"]
            else "No peak probability falls outside it."
        )
        more = " and so on" if named[6:] else ""
        sentences.append(f"The peak post is {', '.join(named[:6])}{more}. {missed}")
        tables.append(_windows_table(windows))
    if "tariffs" in result.tables:
        before, after = (result.summary[f"revenue_{when}"] for when in ("before", "after"))
        sentences.append(
            f"The {len(result.tables['tariffs']):,} buses pay {money(result, before)} a year "
            f"before the split into posts, and {money(result, after)} after it."
        )
    if found := result.summary.get("elasticity"):
        unproven = found["low"] <= 0 <= found["high"]
        sentences.append(
            f"The elasticity of the demand ratio to the tariff ratio is {number(found['value'], 3)}"
            f" (95% interval {number(found['low'], 3)} to {number(found['high'], 3)})."
            + (" These cycles show no response to price." if unproven else "")
        )
    return Overview("Peak and off-peak tariffs", sentences or ["No elasticity was found."], tables)


def sections(result: Result) -> list[Section]:
    builders = {"probabilities": _hours, "tariffs": _tariffs, "cycles": _cycles, "days": _days}
    return [build(result) for name, build in builders.items() if name in result.tables]


def _spans(first: pd.Series, last: pd.Series) -> list[str]:
    return [f"{a:02}:00–{b:02}:59" for a, b in zip(first, last, strict=True)]


def _windows_table(windows: pd.DataFrame) -> Table:
    rows = {
        "Area": windows["area"],
        "Days": windows["days"],
        "Peak post": _spans(windows["first_hour"], windows["last_hour"]),
        "Missed (%)": 100 * windows["p_missed"],
        "Peak ÷ off-peak": windows["ratio"],
    }
    if (windows["first_hour"] != windows["best_first_hour"]).any():
        rows["Best post"] = _spans(windows["best_first_hour"], windows["best_last_hour"])
        rows["It misses (%)"] = 100 * (1 - windows["best_p_peak"])
    return Table("Peak posts, and the probability outside them", pd.DataFrame(rows), decimals=2)


def _hours(result: Result) -> Section:
    count = len(result.tables["windows"])
    caption = (
        "Bars: the probability that an hour is the one that calls for investment, with the peak "
        "post in orange. Dots: the share of days whose maximum falls in that hour."
    ) + (f" The first {_MOST_PANELS} of {count} areas." if count > _MOST_PANELS else "")
    height_in = 0.7 + 2.0 * -(-min(count, _MOST_PANELS) // 2)
    chart = Chart("peak_probability", caption, partial(_draw_hours, result), height_in)
    return Section("When each area peaks", [chart])


def _draw_hours(result: Result, figure: "Figure") -> None:
    windows, table = result.tables["windows"].head(_MOST_PANELS), result.tables["probabilities"]
    columns = min(2, len(windows))
    panels = figure.subplots(-(-len(windows) // 2), columns, sharey=True, squeeze=False).ravel()
    for axes, window in zip(panels, windows.to_dict("records"), strict=False):
        hours = table[table["area"] == window["area"]]
        colours = np.where(hours["hour"].isin(window_hours(window)), ORANGE, BLUE)
        axes.bar(hours["hour"], 100 * hours["p_conditional"], color=colours.tolist())
        seen = hours[hours["p_max"] > 0]
        axes.plot(seen["hour"], 100 * seen["p_max"], "o", color=INK, markersize=3)
        axes.set(title=window["area"], xticks=range(0, 24, 3), xlim=(-0.7, 23.7))
    for axes in panels[len(windows) :]:
        axes.remove()
    figure.supxlabel("Hour starting at", fontsize=9)
    figure.supylabel("Probability (%)", fontsize=9)


def _tariffs(result: Result) -> Section:
    tariffs, currency = result.tables["tariffs"], result.summary["currency"]
    posts = {"peak_before": "Peak, before", "off_peak_before": "Off-peak, before",
             "peak": "Peak", "off_peak": "Off-peak"}  # fmt: skip
    means = {}
    for name, label in posts.items():
        demand_mw = tariffs[name.removesuffix("_before") + "_mw"]
        by_area = (tariffs[name] * demand_mw).groupby(tariffs["area"]).sum()
        means[label] = by_area / demand_mw.groupby(tariffs["area"]).sum()
    by_bus = {"bus": "Bus", "area": "Area", **posts}
    bills = {"bus": "Bus", "peak_mw": "Peak (MW)", "off_peak_mw": "Off-peak (MW)",
             "peak_bill_before": "At peak, before", "peak_bill": "At peak, after",
             "bill_before": "Total, before", "bill": "Total, after"}  # fmt: skip
    unit = f"{currency}/kW·month"
    return Section(
        "Tariffs and bills",
        [
            Table(
                f"Mean tariffs, weighted by demand ({unit})",
                pd.DataFrame(means).rename_axis("Area").reset_index(),
                decimals=3,
            ),
            Table(
                f"Tariffs by bus, in {unit}",
                tariffs[list(by_bus)].rename(columns=by_bus),
                decimals=3,
            ),
            Table(
                f"Yearly bills, in {currency}",
                tariffs[list(bills)].rename(columns=bills),
                decimals=0,
            ),
        ],
    )


def _cycles(result: Result) -> Section:
    caption = "Peak over off-peak, by tariff cycle. A ratio with a zero below it is not drawn."
    chart = Chart("peak_response", caption, partial(_draw_cycles, result.tables["cycles"]), 2.8)
    return Section("Response to price", [chart])


def _draw_cycles(cycles: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    ratios = cycles[["tariff_ratio", "demand_ratio"]].replace(np.inf, np.nan)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.plot(cycles["cycle"], ratios["tariff_ratio"], "o-", color=ORANGE, label="Tariff")
    axes.plot(cycles["cycle"], ratios["demand_ratio"], "o-", color=BLUE, label="Contracted demand")
    axes.set(ylabel="Peak ÷ off-peak", ylim=(0, None))
    axes.legend()


def _days(result: Result) -> Section:
    days = result.tables["days"]
    counts = pd.crosstab(days["area"], days["status"].str.capitalize()).rename_axis("Area")
    counts = counts[sorted(counts.columns, key=lambda status: status != "Used")]
    return Section("Days", [Table("Days used, and why others were not", counts.reset_index())])
