"""The report of `rateio nodal`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.frame.style import BLUE, GREY, ORANGE
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = {"generation": "Plant", "load": "Load at bus"}
_LEVELS = {"generation": "Series-driven generation (MW)", "load": "Total load (MW)"}
_STATISTICS = {"maximum": "Maximum", "minimum": "Minimum", "mean": "Mean", "p50": "P50",
               "p75": "P75", "p90": "P90"}  # fmt: skip
_FEATURED_A_SIDE = 2
_MOST_BARS = 30
_MOST_BRANCHES = 12


def overview(result: Result) -> Overview:
    found = result.summary
    basis = "at one operating point"
    if found["periods"] > 1:
        basis = f"on the mean of {found['periods']:,} periods"
    sentences = [
        f"Plants pay {money(result, found['generation_charges'])} a year and loads "
        f"{money(result, found['load_charges'])}, {basis}.",
        f"Location accounts for {number(100 * found['used_cost'] / found['revenue'], 1)}% of that, "
        "and the stamp for the rest.",
    ]
    if found["discount_shortfall"]:
        sentences.append(
            f"The discount for incentivised plants leaves {money(result, found['discount_shortfall'])}"
            " unrecovered. Charges are shown before it."
        )
    if reversing := found.get("reversing_branches"):
        sentences.append(
            f"Flow reverses on {reversing:,} of the branches, which makes charges jump."
        )
    if "proposals" in result.tables:
        tables = [_proposals(result, 4)]
    else:
        tables = [_charges(result, side, 5) for side in result.tables["charges"]["side"].unique()]
    return Overview("Nodal charges", sentences, tables)


def sections(result: Result) -> list[Section]:
    tables = result.tables
    caption = (
        "Tariffs, highest first. The dashed line is what all would pay with no locational part."
    )
    blocks: list[str | Table | Chart] = [Chart("tariffs", caption, partial(_draw_tariffs, result))]
    blocks += [_charges(result, side, 30) for side in tables["charges"]["side"].unique()]
    found = [Section("Charges", blocks)]
    if "statistics" in tables:
        found += [_through_time(result), _reversals(result)]
    if len(tables.get("points", ())):
        found.append(_single_points(result))
    return found


def _names(table: pd.DataFrame) -> "pd.Series[str]":
    return table["side"].map(_SIDES) + " " + table["agent"]


def _yearly(result: Result) -> str:
    return f"{result.summary['currency']} a year"


def _most_variable(result: Result) -> pd.DataFrame:
    statistics = result.tables["statistics"]
    return statistics.sort_values("standard_deviation", ascending=False, kind="stable")


def _featured(result: Result, table: str) -> list[tuple[str, pd.DataFrame]]:
    """The rows of the few agents on each side whose charges vary most."""
    chosen = (
        _most_variable(result)
        .groupby("side")
        .head(_FEATURED_A_SIDE)
        .sort_values("side", kind="stable")
    )
    rows, names = result.tables[table], _names(result.tables[table])
    return [(name, rows[names == name]) for name in _names(chosen)]


def _charges(result: Result, side: str, most_rows: int) -> Table:
    charges = result.tables["charges"]
    rows = charges[charges["side"] == side].sort_values("tariff", ascending=False)
    plants = side == "generation"
    headers = {
        **({"agent": "Plant"} if plants else {}),
        "bus": "Bus",
        "mw": "Installed (MW)" if plants else "Peak (MW)",
        "locational": "Locational",
        "stamp": "Stamp",
        "charge": "Charge",
        "tariff": "Tariff (a MW)",
    }
    caption = f"{'Plants' if plants else 'Loads'} by tariff, in {_yearly(result)}"
    return Table(caption, rows[list(headers)].rename(columns=headers), most_rows)


def _proposals(result: Result, most_rows: int) -> Table:
    rows = result.tables["proposals"].loc[_most_variable(result).index]
    rows = rows.sort_values("side", kind="stable")
    shown = {
        "Agent": _names(rows),
        "1: Hourly mean": rows["hourly_mean"],
        "2: At P50": rows["at_p50"],
        "3: Proportional": rows["proportional_discounted"],
        "1 vs 3 (%)": 100 * rows["hourly_mean_change"],
        "2 vs 3 (%)": 100 * rows["at_p50_change"],
    }
    caption = f"Three ways to set a charge, in {_yearly(result)}; only 3 is discounted"
    return Table(caption, pd.DataFrame(shown), most_rows, 1)


def _through_time(result: Result) -> Section:
    rows = _most_variable(result)
    table = rows[list(_STATISTICS)].rename(columns=_STATISTICS)
    table.insert(0, "Agent", _names(rows))
    table["Std. deviation"], table["Variation (%)"] = (
        rows["standard_deviation"],
        100 * rows["variation"],
    )
    caption = "How often each charge occurs, for the agents whose charges vary most."
    return Section(
        "Hour by hour",
        [
            "Each period's charge is the yearly amount that would be due if it lasted all year.",
            Chart("histograms", caption, partial(_draw_histograms, result), 4.6),
            Table(f"Charges, most variable first, in {_yearly(result)}", table, 15),
        ],
    )


def _reversals(result: Result) -> Section:
    rows = result.tables["reversals"]
    rarer = rows[["forward_periods", "backward_periods"]].min(axis="columns")
    rows = rows.loc[rarer.sort_values(ascending=False, kind="stable").index]
    caption = "How the most variable charges move, averaged over periods of like level."
    if rows.empty:
        chart = Chart("response", caption, partial(_draw_response, result, rows))
        return Section("Reversals", ["No branch changes direction.", chart])
    caption += (
        " Below, each branch is blue where it flows as listed and orange where it is reversed."
    )
    shown = rows.head(_MOST_BRANCHES)
    chart = Chart("response", caption, partial(_draw_response, result, shown), 3.4 + len(shown) / 5)
    headers = ["Branch", "From", "To", "Periods as listed", "Periods reversed", "Reversals"]
    table = Table("Branches that flow both ways", rows.set_axis(headers, axis="columns"), 15)
    return Section("Reversals", [chart, table])


def _single_points(result: Result) -> Section:
    points = result.tables["points"]
    wide = points.assign(Agent=_names(points)).pivot(
        index="Agent", columns="point", values="charge"
    )
    wide = wide.reindex(_names(_most_variable(result)), columns=points["point"].unique())
    wide = wide.rename(columns=_STATISTICS | {"proportional": "Proportional"}).rename_axis("Agent")
    driver = "series-driven generation" if result.summary["level"] == "generation" else "load"
    return Section(
        "Single points",
        [
            f"One charge for the whole year, with {driver} at each of its statistics, or with "
            "all plants dispatched in proportion to capacity.",
            Table(f"Charges at single points, in {_yearly(result)}", wide.reset_index(), 15, 2),
            _proposals(result, 15),
        ],
    )


def _draw_tariffs(result: Result, figure: "Figure") -> None:
    sides = result.tables["charges"].dropna(subset="tariff").groupby("side")
    panels = figure.subplots(1, sides.ngroups, sharey=True, squeeze=False)[0]
    for axes, (side, rows), colour in zip(panels, sides, (BLUE, ORANGE), strict=False):
        rows = rows.sort_values("tariff", ascending=False)
        if len(rows) <= _MOST_BARS:
            axes.bar(rows["agent"], rows["tariff"], color=colour)
            axes.tick_params("x", rotation=90 if rows["agent"].str.len().sum() > 32 else 0)
        else:
            axes.stairs(rows["tariff"], fill=True, color=colour)
        axes.axhline(
            rows["charge"].sum() / rows["mw"].sum(), color=GREY, linestyle="--", linewidth=1
        )
        axes.set_title("Plants" if side == "generation" else "Loads, by bus")
        axes.grid(False, axis="x")
    panels[0].set_ylabel(f"{_yearly(result)} a MW")


def _draw_histograms(result: Result, figure: "Figure") -> None:
    for k, (name, rows) in enumerate(_featured(result, "histograms")):
        axes = figure.add_subplot(2, _FEATURED_A_SIDE, k + 1)
        width = (rows["charge_to"] - rows["charge_from"]).clip(lower=0.01)
        percent = 100 * rows["periods"] / rows["periods"].sum()
        axes.bar(rows["charge_from"], percent, width, align="edge", label="In the bin")
        axes.plot(
            rows["charge_to"], 100 * rows["cumulative_share"], color=ORANGE, label="Cumulative"
        )
        axes.set(title=name, xlabel=_yearly(result), ylabel="% of periods", ylim=(0, 103))
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _draw_response(result: Result, branches: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.colors import LinearSegmentedColormap

    heights = [14, len(branches) + 1] if len(branches) else [1]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for name, rows in _featured(result, "response"):
        panels[0].plot(rows["level_mw"], rows["charge"] - rows["charge"].iloc[0], label=name)
    panels[0].set_ylabel(f"Change in charge ({_yearly(result)})")
    figure.legend(loc="outside upper center", ncols=2 * _FEATURED_A_SIDE)
    panels[-1].set_xlabel(_LEVELS[result.summary["level"]])
    if branches.empty:
        return
    forward = result.tables["directions"].pivot(
        index="branch", columns="level_mw", values="forward_share"
    )
    colours = LinearSegmentedColormap.from_list("direction", [ORANGE, "white", BLUE])
    at = np.arange(len(branches))
    shares = forward.loc[branches["branch"]]
    panels[1].pcolormesh(forward.columns, at, shares, cmap=colours, vmin=0, vmax=1, rasterized=True)
    panels[1].hlines(at[1:] - 0.5, *panels[1].get_xlim(), color="white")
    ends = zip(branches["from_bus"], branches["to_bus"], strict=True)
    panels[1].set_yticks(at, [f"{first} → {second}" for first, second in ends])
    panels[1].invert_yaxis()
    panels[1].grid(False)
