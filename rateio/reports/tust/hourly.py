"""The tariffs hour by hour, beside the yearly ones."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _, plural
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.frame.style import BLUE, GREY, INK, ORANGE
from rateio.reports.tust.charts import draw_dots
from rateio.reports.tust.words import BUS, SOURCES, shown, tariff_table, unit
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROUP = {"source": N_("Source"), "submarket": BUS["submarket"]}
_TARIFFS = {
    "final_tariff": N_("Final tariff"),
    "tariff": N_("Bus tariff"),
    "national": N_("National"),
    "mean": N_("Hourly mean"),
    "standard_deviation": N_("Std. dev."),
}
_RANGE = {"p10": N_("P10"), "p90": N_("P90")}
_PLACEMENT = {
    "deck_mw": N_("In the deck"),
    "ons_mw": N_("ONS's mean"),
    "placed_mw": N_("Dispatched"),
    "unplaced_mw": N_("Not placed"),
    "hours_unplaced": N_("Hours"),
}


def hourly_sentences(result: Result) -> list[str]:
    found, groups = result.summary["hourly"], result.tables["hourly_groups"]
    # The group whose yearly bill would change most.
    group = groups.iloc[int(((groups["mean"] - groups["national"]).abs() * groups["mw"]).argmax())]
    sentences: list[str] = [
        plural(
            "Priced over {count} hour of ONS's balance, what moves most is {source} in "
            "{submarket}: a mean of {mean:.3f} {unit}, against {national:.3f} in the official "
            "national dispatch and {final:.3f} paid.",
            "Priced over {count:,} hours of ONS's balance, what moves most is {source} in "
            "{submarket}: a mean of {mean:.3f} {unit}, against {national:.3f} in the official "
            "national dispatch and {final:.3f} paid.",
            found["hours"],
            source=_(SOURCES[str(group["source"])]).lower(),
            submarket=group["submarket"],
            mean=group["mean"],
            unit=unit(result),
            national=group["national"],
            final=group["final_tariff"],
        ),
        _(
            "The hourly method is Rateio's own: it is no official tariff, and there is none to "
            "check it against. It runs from {first:%Y-%m-%d} to {last:%Y-%m-%d}. The deck's plants "
            "could not take {share:.1%} of ONS's wind, solar and thermal energy.",
            first=pd.Timestamp(found["first"]),
            last=pd.Timestamp(found["last"]),
            share=found["unplaced_share"],
        ),
    ]
    plants = result.tables["hourly"]
    wind = plants[plants["source"] == "wind"]
    if wind["mw"].any():
        mean = (
            wind[["mean", "national", "tariff", "final_tariff"]].T @ wind["mw"] / wind["mw"].sum()
        )
        finding = _(
            "Hour by hour, wind farms would pay a mean of {mean:.3f} {unit}. The official national "
            "dispatch gives them {national:.3f}, their buses' tariff is {tariff:.3f}, and they pay "
            "{final:.3f}.",
            mean=mean["mean"],
            unit=unit(result),
            national=mean["national"],
            tariff=mean["tariff"],
            final=mean["final_tariff"],
        )
        sentences.insert(0, finding)
    own = plants[plants["plant"] == result.summary.get("plant", {}).get("plant")]
    for plant in own.head(1).to_dict("records"):
        sentences.append(
            _(
                "Hour by hour, {plant} has a mean of {mean:.3f} {unit}, and is between {p10:.3f} "
                "and {p90:.3f} in 80% of the hours.",
                plant=plant["plant"],
                mean=plant["mean"],
                unit=unit(result),
                p10=plant["p10"],
                p90=plant["p90"],
            )
        )
    return sentences


def hourly_table(result: Result) -> Table:
    caption = _("Yearly and hourly tariffs, weighted by MW ({unit})", unit=unit(result))
    return tariff_table(caption, shown(result.tables["hourly_groups"], _GROUP | _TARIFFS))


def hourly_section(result: Result) -> Section:
    tables = result.tables
    spread = _("Each group's tariff: the hourly mean and range, beside the yearly tariffs.")
    blocks: list[str | Table | Chart] = [
        _(
            "Each hour is priced as the official national dispatch is, so the like-for-like figure "
            "is the national one. The bus tariff blends in the regional dispatch and has a floor, "
            "and the final tariff adds the band and stabilised tariffs."
        ),
        Chart(
            "hourly",
            spread,
            partial(_draw_groups, result),
            1.4 + 0.24 * len(tables["hourly_groups"]),
        ),
    ]
    if "places" in tables and tables["hourly"]["bus"].isin(tables["places"]["bus"]).any():
        caption = _("The hourly tariffs at the plants' buses.")
        blocks.append(Chart("hourly_map", caption, partial(_draw_map, result), 4.2))
    caption = _("Each source's mean tariff by hour of the day and by month.")
    blocks.append(Chart("hourly_profile", caption, partial(_draw_profile, result), 3.0))
    plants = tables["hourly"].sort_values("mw", ascending=False)
    headers = {"plant": N_("Plant"), "submarket": BUS["submarket"]} | _TARIFFS | _RANGE
    caption = _("Each plant hour by hour, largest first ({unit})", unit=unit(result))
    blocks.append(tariff_table(caption, shown(plants, headers), 15, searchable=True))
    blocks.append(
        _(
            "ONS's totals include plants that the deck lacks, such as distributed generation. What "
            "the deck's plants cannot take is made up by hydro."
        )
    )
    placement = shown(tables["hourly_placement"], _GROUP | _PLACEMENT)
    blocks.append(Table(_("ONS's totals and the deck's plants (MW)"), placement, decimals=0))
    return Section(_("Hour by hour"), blocks)


def _draw_groups(result: Result, figure: "Figure") -> None:
    axes, groups = figure.subplots(), result.tables["hourly_groups"]
    rows = np.arange(len(groups))
    spread = _("Hourly, P10 to P90")
    axes.hlines(rows, groups["p10"], groups["p90"], BLUE, linewidth=6, alpha=0.3, label=spread)
    marks = {
        "mean": ("o", BLUE),
        "national": ("D", ORANGE),
        "tariff": ("x", GREY),
        "final_tariff": ("|", INK),
    }
    for column, (marker, colour) in marks.items():
        axes.plot(groups[column], rows, marker, color=colour, label=_(_TARIFFS[column]))
    names = [f"{_(SOURCES[s])}, {m}" for s, m in groups[list(_GROUP)].itertuples(index=False)]
    axes.set_yticks(rows, names)
    axes.invert_yaxis()
    axes.set_xlabel(unit(result))
    figure.legend(loc="outside lower center", ncols=5)


def _draw_map(result: Result, figure: "Figure") -> None:
    buses = result.tables["hourly"].drop_duplicates("bus").merge(result.tables["places"])
    buses = buses.assign(change=buses["mean"] - buses["tariff"])
    reach = max(buses["change"].abs().max(), 1e-3)
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    draw_dots(panels[0], buses, "mean", _("Hourly mean"), unit(result))
    title, scale = _("Mean less bus tariff"), {"cmap": "coolwarm", "vmin": -reach, "vmax": reach}
    draw_dots(panels[1], buses, "change", title, unit(result), **scale)
    draw_dots(panels[2], buses, "standard_deviation", _("Standard deviation"), unit(result))
    panels[0].set_ylabel(_("Latitude (°)"))


def _draw_profile(result: Result, figure: "Figure") -> None:
    from matplotlib.ticker import MaxNLocator

    hours, panels = result.tables["hours"], figure.subplots(1, 2, sharey=True)
    clock = hours["timestamp"].dt
    periods = ((clock.hour, _("Hour of the day")), (clock.month, _("Month")))
    for axes, (period, title) in zip(panels, periods, strict=True):
        for source, label in SOURCES.items():
            if f"{source}_tariff" in hours:
                axes.plot(hours[f"{source}_tariff"].groupby(period).mean(), ".-", label=_(label))
        axes.set_xlabel(title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    panels[0].set_ylabel(unit(result))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
