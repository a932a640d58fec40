"""The report of `rateio nodal`."""

from dataclasses import replace
from functools import partial

import pandas as pd

from rateio.base.language import N_, _, joined, plural
from rateio.reports.frame.page import Chart, Overview, Section, Table, money
from rateio.reports.nodal import charts
from rateio.reports.nodal.charts import agent_names, most_variable, yearly
from rateio.studies.result import Result

_STATISTICS = {
    "maximum": N_("Maximum"),
    "minimum": N_("Minimum"),
    "mean": N_("Mean"),
    "p50": N_("P50"),
    "p75": N_("P75"),
    "p90": N_("P90"),
}
_SINGLE_POINTS = {
    "generation": N_(
        "One charge for the whole year, with series-driven generation at each of its statistics, "
        "or with all plants dispatched in proportion to capacity."
    ),
    "load": N_(
        "One charge for the whole year, with load at each of its statistics, or with all plants "
        "dispatched in proportion to capacity."
    ),
}
_MOST_BRANCHES = 12


def overview(result: Result) -> Overview:
    found = result.summary
    sentences: list[str] = [
        plural(
            "Plants pay {plants} a year and loads {loads}, at one operating point.",
            "Plants pay {plants} a year and loads {loads}, on the mean of {count:,} periods.",
            found["periods"],
            plants=money(result, found["generation_charges"]),
            loads=money(result, found["load_charges"]),
        ),
        _(
            "Location accounts for {share:z.1%} of that, and the stamp for the rest.",
            share=found["used_cost"] / found["revenue"],
        ),
    ]
    if found["discount_shortfall"]:
        sentences.append(
            _(
                "The discount for incentivised plants leaves {amount} unrecovered. Charges are "
                "shown before it.",
                amount=money(result, found["discount_shortfall"]),
            )
        )
    if reversing := found.get("reversing_branches"):
        sentences.append(
            _(
                "Flow reverses on {count:,} of the branches, which makes charges jump.",
                count=reversing,
            )
        )
    if "proposals" in result.tables:
        tables = [_proposals(result, 4)]
    else:
        tables = [_charges(result, side, 5) for side in result.tables["charges"]["side"].unique()]
    return Overview(_("Nodal charges"), sentences, [replace(t, searchable=False) for t in tables])


def sections(result: Result) -> list[Section]:
    tables = result.tables
    caption = _(
        "Tariffs, highest first. The dashed line is what all would pay with no locational part."
    )
    blocks: list[str | Table | Chart] = [
        Chart("tariffs", caption, partial(charts.draw_tariffs, result))
    ]
    blocks += [_charges(result, side, 30) for side in tables["charges"]["side"].unique()]
    found = [Section(_("Charges"), blocks)]
    if "statistics" in tables:
        found += [_through_time(result), _reversals(result)]
    if len(tables.get("points", ())):
        found.append(_single_points(result))
    return found


def _charges(result: Result, side: str, most_rows: int) -> Table:
    charges = result.tables["charges"]
    rows = charges[charges["side"] == side].sort_values("tariff", ascending=False)
    if side == "generation":
        caption = _("Plants by tariff, in {unit}", unit=yearly(result))
        headers = {"agent": _("Plant"), "bus": _("Bus"), "mw": _("Installed (MW)")}
    else:
        caption = _("Loads by tariff, in {unit}", unit=yearly(result))
        headers = {"bus": _("Bus"), "mw": _("Peak (MW)")}
    headers |= {
        "locational": _("Locational"),
        "stamp": _("Stamp"),
        "charge": _("Charge"),
        "tariff": _("Tariff (a MW)"),
    }
    return Table(caption, rows[list(headers)].rename(columns=headers), most_rows, searchable=True)


def _proposals(result: Result, most_rows: int) -> Table:
    rows = result.tables["proposals"].loc[most_variable(result).index]
    rows = rows.sort_values("side", kind="stable")
    shown = {
        _("Agent"): agent_names(rows),
        _("1: Hourly mean"): rows["hourly_mean"],
        _("2: At P50"): rows["at_p50"],
        _("3: Proportional"): rows["proportional_discounted"],
        _("1 vs 3 (%)"): 100 * rows["hourly_mean_change"],
        _("2 vs 3 (%)"): 100 * rows["at_p50_change"],
    }
    caption = _("Three ways to set a charge, in {unit}; only 3 is discounted", unit=yearly(result))
    return Table(caption, pd.DataFrame(shown), most_rows, 1, searchable=True)


def _through_time(result: Result) -> Section:
    rows = most_variable(result)
    shown = {
        _("Agent"): agent_names(rows),
        **{_(label): rows[column] for column, label in _STATISTICS.items()},
        _("Std. deviation"): rows["standard_deviation"],
        _("Variation (%)"): 100 * rows["variation"],
    }
    chart = _("How often each charge occurs, for the agents whose charges vary most.")
    caption = _("Charges, most variable first, in {unit}", unit=yearly(result))
    return Section(
        _("Hour by hour"),
        [
            _("Each period's charge is the yearly amount that would be due if it lasted all year."),
            Chart("histograms", chart, partial(charts.draw_histograms, result), 4.6),
            Table(caption, pd.DataFrame(shown), 15, searchable=True),
        ],
    )


def _reversals(result: Result) -> Section:
    rows = result.tables["reversals"]
    rarer = rows[["forward_periods", "backward_periods"]].min(axis="columns")
    rows = rows.loc[rarer.sort_values(ascending=False, kind="stable").index]
    caption = _("How the most variable charges move, averaged over periods of like level.")
    if rows.empty:
        chart = Chart("response", caption, partial(charts.draw_response, result, rows))
        return Section(_("Reversals"), [_("No branch changes direction."), chart])
    below = _(
        "Below, each branch is blue where it flows as listed and orange where it is reversed."
    )
    shown = rows.head(_MOST_BRANCHES)
    draw = partial(charts.draw_response, result, shown)
    chart = Chart("response", joined([caption, below]), draw, 3.4 + len(shown) / 5)
    headers = [_("Branch"), _("From"), _("To")]
    headers += [_("Periods as listed"), _("Periods reversed"), _("Reversals")]
    rows = rows.set_axis(headers, axis="columns")
    table = Table(_("Branches that flow both ways"), rows, 15, searchable=True)
    return Section(_("Reversals"), [chart, table])


def _single_points(result: Result) -> Section:
    points, agents = result.tables["points"], most_variable(result)
    wide = points.pivot(index=["side", "agent"], columns="point", values="charge")
    wide = wide.reindex(pd.MultiIndex.from_frame(agents[["side", "agent"]]))
    labels = _STATISTICS | {"proportional": N_("Proportional")}
    shown = {_(labels[point]): wide[point].to_numpy() for point in points["point"].unique()}
    rows = pd.DataFrame({_("Agent"): agent_names(agents), **shown})
    caption = _("Charges at single points, in {unit}", unit=yearly(result))
    return Section(
        _("Single points"),
        [
            _(_SINGLE_POINTS[result.summary["level"]]),
            Table(caption, rows, 15, 2, searchable=True),
            _proposals(result, 15),
        ],
    )
