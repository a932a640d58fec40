"""The report of `rateio peak`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.calendar import HOURS
from rateio.base.errors import name_some
from rateio.base.language import N_, _, joined, plural
from rateio.reports.frame.page import Chart, Overview, Section, Table, money
from rateio.reports.frame.style import BLUE, GREY, INK, ORANGE
from rateio.studies.peak.coverage import TOPS
from rateio.studies.peak.days import STATUSES
from rateio.studies.peak.peak import window_hours
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 12
_MOST_NAMED = 6
_EDGES = np.arange(HOURS + 1) - 0.5
_POSTS = {
    "peak_before": N_("Peak, before"),
    "off_peak_before": N_("Off-peak, before"),
    "peak": N_("Peak"),
    "off_peak": N_("Off-peak"),
}


def overview(result: Result) -> Overview:
    sentences, tables = [], []
    if "windows" in result.tables:
        sentences.append(_finding(result.tables["windows"]))
        tables.append(_windows_table(result.tables["windows"]))
    if "tariffs" in result.tables:
        before, after = (
            money(result, result.summary[f"revenue_{when}"]) for when in ("before", "after")
        )
        sentences.append(
            plural(
                "The bus pays {before} a year before the split into posts, and {after} after it.",
                "The {count:,} buses pay {before} a year before the split into posts, and {after} "
                "after it.",
                len(result.tables["tariffs"]),
                before=before,
                after=after,
            )
        )
    if found := result.summary.get("elasticity"):
        measured = _(
            "The elasticity of the demand ratio to the tariff ratio is {value:.3f} (95% interval "
            "{low:.3f} to {high:.3f}).",
            **{key: found[key] for key in ("value", "low", "high")},
        )
        unproven = [_("These cycles show no response to price.")] * (
            found["low"] <= 0 <= found["high"]
        )
        sentences.append(joined([measured, *unproven]))
    heading = _("Peak and off-peak tariffs")
    return Overview(heading, sentences or [_("No elasticity was found.")], tables)


def sections(result: Result) -> list[Section]:
    builders = {"probabilities": _hours, "tariffs": _tariffs, "cycles": _cycles, "days": _days}
    return [build(result) for name, build in builders.items() if name in result.tables]


def _finding(windows: pd.DataFrame) -> str:
    spans = _spans(windows["first_hour"], windows["last_hour"])
    named = [
        _("{hours} in {area}", hours=span, area=area)
        for area, span in zip(windows["area"], spans, strict=True)
    ]
    sentences = [_("The peak post is {posts}.", posts=name_some(named, _MOST_NAMED))]
    worst = windows.sort_values("p_missed").iloc[-1]
    sentences.append(
        _(
            "It misses most in {area}: {share:.0%} of the peak probability.",
            area=worst["area"],
            share=worst["p_missed"],
        )
        if worst["p_missed"]
        else _("No peak probability falls outside it.")
    )
    if "top_20_hours" in windows:
        least = windows.iloc[(windows["top_20_covered"] / windows["top_20_hours"]).argmin()]
        if least["top_20_covered"] < least["top_20_hours"]:
            sentences.append(
                plural(
                    "In {area} it misses the highest hour.",
                    "In {area} it holds {covered} of the {count} highest hours.",
                    least["top_20_hours"],
                    area=least["area"],
                    covered=least["top_20_covered"],
                )
            )
    return joined(sentences)


def _spans(first: pd.Series, last: pd.Series) -> list[str]:
    return [f"{a:02}:00–{b:02}:59" for a, b in zip(first, last, strict=True)]


def _windows_table(windows: pd.DataFrame) -> Table:
    rows = {
        _("Area"): windows["area"],
        _("Days"): windows["days"],
        _("Peak post"): _spans(windows["first_hour"], windows["last_hour"]),
        _("Missed (%)"): 100 * windows["p_missed"],
        _("Peak ÷ off-peak"): windows["ratio"],
    }
    for top in TOPS if "top_20_hours" in windows else ():
        counts = zip(windows[f"top_{top}_covered"], windows[f"top_{top}_hours"], strict=True)
        rows[_("Top {top} hours held", top=top)] = [f"{held}/{hours}" for held, hours in counts]
    if not np.allclose(windows["best_p_peak"], windows["p_peak"]):
        rows[_("Best post")] = _spans(windows["best_first_hour"], windows["best_last_hour"])
        rows[_("It misses (%)")] = 100 * (1 - windows["best_p_peak"])
    return Table(_("Peak posts, and the probability outside them"), pd.DataFrame(rows), decimals=2)


def _hours(result: Result) -> Section:
    count, threshold = len(result.tables["windows"]), result.summary.get("threshold")
    caption = [
        _(
            "Bars: the probability that an hour is the one that calls for investment, with the peak "
            "post in orange."
        ),
        _(
            "Dots: the share of days on which that hour reaches {share:.0%} of the year's maximum.",
            share=threshold,
        )
        if threshold
        else _("Dots: the share of days whose maximum falls in that hour."),
    ]
    if "highest_hours" in result.tables:
        caption.append(_("Dashed: the share of the year's highest hours, up to 100, in that hour."))
    if count > _MOST_PANELS:
        caption.append(_("The first {shown} of {count} areas.", shown=_MOST_PANELS, count=count))
    height_in = 0.7 + 2.0 * -(-min(count, _MOST_PANELS) // 2)
    blocks: list[Chart | Table] = [
        Chart("peak_probability", joined(caption), partial(_draw_hours, result), height_in)
    ]
    if "highest_hours" in result.tables:
        highest = result.tables["highest_hours"].sort_values("rank", kind="stable")
        if highest["day"].str.contains("-").all():  # an undated series numbers its days
            highest = highest.assign(day=pd.to_datetime(highest["day"]))
        labels = {"area": _("Area"), "rank": _("Rank"), "day": _("Day"), "hour": _("Hour"),
                  "load_mw": _("Load (MW)"), "covered": _("In the peak post")}  # fmt: skip
        rows = highest[list(labels)].rename(columns=labels)
        blocks.append(Table(_("Each year's highest hours"), rows, 8, 1, searchable=True))
    return Section(_("When each area peaks"), blocks)


def _draw_hours(result: Result, figure: "Figure") -> None:
    windows, table = result.tables["windows"].head(_MOST_PANELS), result.tables["probabilities"]
    highest, columns = result.tables.get("highest_hours"), min(2, len(windows))
    panels = figure.subplots(-(-len(windows) // 2), columns, sharey=True, squeeze=False).ravel()
    for axes, window in zip(panels, windows.to_dict("records"), strict=False):
        hours = table[table["area"] == window["area"]]
        at_peak = hours["hour"].isin(window_hours(window))
        for shown, colour in ((~at_peak, BLUE), (at_peak, ORANGE)):
            axes.stairs(100 * hours["p_conditional"] * shown, _EDGES, fill=True, color=colour)
        if highest is not None:
            counts = np.bincount(
                highest["hour"][highest["area"] == window["area"]], minlength=HOURS
            )
            axes.stairs(100 * counts / counts.sum(), _EDGES, color=INK, linestyle="--", linewidth=1)
        seen = hours[hours["p_max"] > 0]
        axes.plot(seen["hour"], 100 * seen["p_max"], "o", color=INK, markersize=3)
        axes.set(title=window["area"], xticks=range(0, HOURS, 3), xlim=(-0.7, 23.7))
    for axes in panels[len(windows) :]:
        axes.remove()
    figure.supxlabel(_("Hour starting at"), fontsize=9)
    figure.supylabel(_("Probability (%)"), fontsize=9)


def _tariffs(result: Result) -> Section:
    tariffs, currency = result.tables["tariffs"], result.summary["currency"]
    posts, means = {name: _(label) for name, label in _POSTS.items()}, {}
    for name, label in posts.items():
        demand_mw = tariffs[name.removesuffix("_before") + "_mw"]
        by_area = (tariffs[name] * demand_mw).groupby(tariffs["area"]).sum()
        means[label] = by_area / demand_mw.groupby(tariffs["area"]).sum()
    by_bus = {"bus": _("Bus"), "area": _("Area"), **posts}
    bills = {"bus": _("Bus"), "peak_mw": _("Peak (MW)"), "off_peak_mw": _("Off-peak (MW)"),
             "peak_bill_before": _("At peak, before"), "peak_bill": _("At peak, after"),
             "bill_before": _("Total, before"), "bill": _("Total, after")}  # fmt: skip
    return Section(
        _("Tariffs and bills"),
        [
            Table(
                _("Mean tariffs, weighted by demand ({currency}/kW·month)", currency=currency),
                pd.DataFrame(means).rename_axis(_("Area")).reset_index(),
                decimals=3,
            ),
            Table(
                _("Tariffs by bus, in {currency}/kW·month", currency=currency),
                tariffs[list(by_bus)].rename(columns=by_bus),
                most_rows=15,
                decimals=3,
                searchable=True,
            ),
            Table(
                _("Yearly bills, in {currency}", currency=currency),
                tariffs.sort_values("bill", ascending=False)[list(bills)].rename(columns=bills),
                most_rows=15,
                decimals=0,
                searchable=True,
            ),
        ],
    )


def _cycles(result: Result) -> Section:
    caption = _("Peak over off-peak, by tariff cycle. A ratio with a zero below it is not drawn.")
    chart = Chart("peak_response", caption, partial(_draw_cycles, result.tables["cycles"]), 2.8)
    return Section(_("Response to price"), [chart])


def _draw_cycles(cycles: pd.DataFrame, figure: "Figure") -> None:
    axes = figure.subplots()
    ratios = cycles[["tariff_ratio", "demand_ratio"]].replace(np.inf, np.nan)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.plot(cycles["cycle"], ratios["tariff_ratio"], "o-", color=ORANGE, label=_("Tariff"))
    axes.plot(
        cycles["cycle"], ratios["demand_ratio"], "o-", color=BLUE, label=_("Contracted demand")
    )
    axes.set(ylabel=_("Peak ÷ off-peak"), ylim=(0, None))
    axes.legend()


def _days(result: Result) -> Section:
    days = result.tables["days"]
    counts = days.groupby(["area", "status"]).size().unstack(fill_value=0).rename_axis(_("Area"))
    labels = {key: _(label).capitalize() for key, label in STATUSES.items() if key in counts}
    rows = counts[list(labels)].rename(columns=labels).reset_index()
    return Section(_("Days"), [Table(_("Days used, and why others were not"), rows)])
