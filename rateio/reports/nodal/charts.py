"""The figures of `rateio nodal`, and the names that they share with its tables."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.style import BLUE, GREY, ORANGE
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGENTS = {"generation": N_("Plant {agent}"), "load": N_("Load at bus {agent}")}
_LEVELS = {"generation": N_("Series-driven generation (MW)"), "load": N_("Total load (MW)")}
_FEATURED_A_SIDE = 2
_MOST_BARS = 30


def agent_names(table: pd.DataFrame) -> list[str]:
    pairs = zip(table["side"], table["agent"], strict=True)
    return [_(_AGENTS[side], agent=agent) for side, agent in pairs]


def yearly(result: Result) -> str:
    return _("{currency} a year", currency=result.summary["currency"])


def most_variable(result: Result) -> pd.DataFrame:
    statistics = result.tables["statistics"]
    return statistics.sort_values("standard_deviation", ascending=False, kind="stable")


def _featured(result: Result, table: str) -> list[tuple[str, pd.DataFrame]]:
    """The rows of the few agents on each side whose charges vary most."""
    chosen = most_variable(result).groupby("side").head(_FEATURED_A_SIDE)
    chosen, rows = chosen.sort_values("side", kind="stable"), result.tables[table]
    return [
        (name, rows[(rows["side"] == side) & (rows["agent"] == agent)])
        for name, side, agent in zip(
            agent_names(chosen), chosen["side"], chosen["agent"], strict=True
        )
    ]


def draw_tariffs(result: Result, figure: "Figure") -> None:
    sides = result.tables["charges"].dropna(subset="tariff").groupby("side")
    panels = figure.subplots(1, sides.ngroups, sharey=True, squeeze=False)[0]
    for axes, (side, rows), colour in zip(panels, sides, (BLUE, ORANGE), strict=False):
        rows = rows.sort_values("tariff", ascending=False)
        if len(rows) <= _MOST_BARS:
            axes.bar(rows["agent"], rows["tariff"], color=colour)
            crowded = rows["agent"].str.len().max() * len(rows) > 36
            axes.tick_params("x", rotation=90 * crowded)
        else:
            axes.fill_between(np.arange(len(rows)), rows["tariff"], step="mid", color=colour)
        axes.axhline(
            rows["charge"].sum() / rows["mw"].sum(), color=GREY, linestyle="--", linewidth=1
        )
        axes.set_title(_("Plants") if side == "generation" else _("Loads, by bus"))
        axes.grid(False, axis="x")
    panels[0].set_ylabel(_("{currency} a year a MW", currency=result.summary["currency"]))


def draw_histograms(result: Result, figure: "Figure") -> None:
    for k, (name, rows) in enumerate(_featured(result, "histograms")):
        axes = figure.add_subplot(2, _FEATURED_A_SIDE, k + 1)
        width = (rows["charge_to"] - rows["charge_from"]).clip(lower=0.01)
        percent = 100 * rows["periods"] / rows["periods"].sum()
        edges = np.ravel([rows["charge_from"], rows["charge_from"] + width], order="F")
        axes.fill_between(edges, percent.repeat(2), linewidth=0, label=_("In the bin"))
        axes.plot(
            rows["charge_to"], 100 * rows["cumulative_share"], color=ORANGE, label=_("Cumulative")
        )
        axes.set(title=name, xlabel=yearly(result), ylabel=_("% of periods"), ylim=(0, 103))
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def draw_response(result: Result, branches: pd.DataFrame, figure: "Figure") -> None:
    from matplotlib.colors import LinearSegmentedColormap

    heights = [14, len(branches) + 1] if len(branches) else [1]
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for name, rows in _featured(result, "response"):
        panels[0].plot(rows["level_mw"], rows["charge"] - rows["charge"].iloc[0], label=name)
    panels[0].set_ylabel(_("Change in charge ({unit})", unit=yearly(result)))
    figure.legend(loc="outside upper center", ncols=2 * _FEATURED_A_SIDE)
    panels[-1].set_xlabel(_(_LEVELS[result.summary["level"]]))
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
