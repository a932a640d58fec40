"""Charts of a solved market. Each takes tables by label, one label for each rule."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import BLUE, COLOURS, GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ByRule = Mapping[str, pd.DataFrame]
_REGION_LETTERS = "AB·CD"
_REGION_COLOURS = (BLUE, "#b5d9ee", "#f1f3f5", "#f8d3b5", ORANGE)
_REGION_NAMES = (
    N_("A: absorbs, beyond ρ"),
    N_("B: absorbs"),
    N_("Dead band"),
    N_("C: supplies"),
    N_("D: supplies, beyond ρ"),
)
_MOST_PANELS = 15
_MOST_BUSES, _TAIL_PERCENT = 1000, 0.5
_MOST_MARKED_PERIODS = 48
_DASHES = ("-", "--", ":", "-.")


def demand(periods: pd.DataFrame) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        lines = (
            ("load_mw", _("Active load (MW)")),
            ("load_mvar", _("Reactive load (Mvar)")),
            ("reserve_mw", _("Reserve (MW)")),
        )
        for column, label in lines:
            axes.plot(periods["period"], periods[column], marker=_marker(periods), label=label)
        _period_axis(axes)
        figure.legend(ncols=3, loc="outside upper left")

    return Chart("demand", _("Demand and required reserve."), draw, 2.8)


def by_period(name: str, caption: str, periods: ByRule, panels: Mapping[str, str]) -> Chart:
    """`panels` maps columns to their titles."""

    def draw(figure: "Figure") -> None:
        for axes, (column, title) in zip(
            figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
        ):
            for dashes, (label, table) in zip(cycle(_DASHES), periods.items(), strict=False):
                axes.plot(
                    table["period"],
                    table[column],
                    dashes,
                    marker=_marker(table),
                    markersize=4,
                    label=label,
                )
            axes.set_title(title)
            _period_axis(axes)
        _legend(figure, len(periods))

    return Chart(name, caption, draw, 3.0)


def differences(pair: ByRule, currency: str) -> Chart:
    (first_label, first), (second_label, second) = pair.items()

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        above, below = np.zeros(len(first)), np.zeros(len(first))
        parts = {"energy": _("Energy"), "reserve": _("Reserve"), "reactive": _("Reactive")}
        parts |= {"shedding": _("Unserved load")} if "shedding" in first else {}
        for colour, part in zip(COLOURS[2:], parts, strict=False):
            change = second[part].to_numpy() - first[part].to_numpy()
            axes.bar(
                first["period"],
                change,
                bottom=np.where(change >= 0, above, below),
                color=colour,
                label=parts[part],
            )
            above, below = above + change.clip(min=0), below + change.clip(max=0)
        axes.plot(first["period"], above + below, "o", color=INK, markersize=4, label=_("Total"))
        axes.axhline(0, color=GREY, linewidth=1)
        axes.use_sticky_edges = False
        axes.set_ylabel(f"{second_label} − {first_label} ({currency})")
        _period_axis(axes)
        _legend(figure, len(parts) + 1)

    return Chart(
        "difference",
        _(
            "The difference by period and component. Below zero, {rule} costs less.",
            rule=second_label,
        ),
        draw,
        3.0,
    )


def region_map(generators: pd.DataFrame, rule: str, name: str = "regions") -> Chart:
    grid = generators.pivot(index="generator", columns="period", values="region")
    grid = grid.loc[generators["generator"].unique()]

    def draw(figure: "Figure") -> None:
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import Patch

        axes = figure.subplots()
        plants, periods = grid.shape
        extent = (0.5, periods + 0.5, plants - 0.5, -0.5)
        colours = ListedColormap(_REGION_COLOURS)
        axes.imshow(
            grid,
            cmap=colours,
            vmin=0.5,
            vmax=5.5,
            aspect="auto",
            extent=extent,
            interpolation="nearest",
        )
        if plants <= 30 and periods <= _MOST_MARKED_PERIODS:
            for (row, column), region in np.ndenumerate(grid.to_numpy()):
                ink = "white" if region in (1, 5) else INK
                axes.text(
                    column + 1,
                    row,
                    _REGION_LETTERS[region - 1],
                    ha="center",
                    va="center",
                    color=ink,
                    in_layout=False,
                )
        step = 1 + plants // 31
        axes.set_yticks(range(0, plants, step), grid.index[::step])
        axes.grid(visible=False)
        _period_axis(axes)
        keys = [
            Patch(color=c, label=_(n)) for c, n in zip(_REGION_COLOURS, _REGION_NAMES, strict=True)
        ]
        figure.legend(handles=keys, ncols=5, loc="outside upper left")

    caption = _(
        "Each plant's region under {rule}, by period. ρ is the plant's reference.", rule=rule
    )
    return Chart(name, caption, draw, min(7.5, 1.2 + 0.22 * len(grid)))


def capability(outlines: pd.DataFrame, generators: ByRule) -> Chart:
    use = (
        pd.concat(generators.values())
        .groupby("generator", sort=False)["q_mvar"]
        .agg(lambda q: q.abs().sum())
    )
    plants = use.index[use.index.isin(use.nlargest(_MOST_PANELS).index)]
    columns = min(5, len(plants))
    rows = -(-len(plants) // columns)

    def draw(figure: "Figure") -> None:
        # Fixed margins: constrained layout over this many panels takes seconds.
        figure.set_layout_engine(None)
        height_in = figure.get_figheight()
        margins = {
            "left": 0.07,
            "right": 0.99,
            "bottom": 0.55 / height_in,
            "top": 1 - 0.55 / height_in,
        }
        panels = figure.subplots(
            rows, columns, squeeze=False, gridspec_kw={**margins, "hspace": 0.45, "wspace": 0.3}
        )
        for axes in panels.flat[len(plants) :]:
            axes.remove()
        for axes, plant in zip(panels.flat, plants, strict=False):
            for marker, (label, table) in zip(cycle("ox+^"), generators.items(), strict=False):
                own = table[table["generator"] == plant]
                axes.plot(
                    own["p_mw"], own["q_mvar"], marker, markersize=3.5, alpha=0.8, label=label
                )
            corners = outlines.loc[outlines["generator"] == plant, ["p_mw", "q_mvar"]]
            if (corners.abs() >= 1e6).any(axis=None):
                axes.set(
                    xlim=axes.get_xlim(), ylim=axes.get_ylim()
                )  # an open side must not set the scale
            axes.fill(
                corners["p_mw"], corners["q_mvar"], facecolor="#f1f3f5", edgecolor=GREY, zorder=0
            )
            axes.set_title(plant, y=1)
            axes.locator_params(nbins=3)
            axes.grid(visible=False)
        figure.supxlabel(_("Active power (MW)"), fontsize=9)
        figure.supylabel(_("Reactive power (Mvar)"), fontsize=9, x=0.005)
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), ncols=len(generators), loc="upper left"
        )

    caption = _("Operating points inside the capability curves.")
    if len(plants) < len(use):
        caption = _(
            "Operating points inside the capability curves, for the {count} plants with the most "
            "reactive output.",
            count=len(plants),
        )
    return Chart("capability", caption, draw, 1.0 + 1.6 * rows)


def by_bus(name: str, quantity: str, buses: ByRule, column: str, unit: str) -> Chart:
    """Bus by bus, or for a large network as a curve from the lowest value to the highest."""
    if next(iter(buses.values()))["bus"].nunique() <= _MOST_BUSES:
        return _bus_ranges(name, quantity, buses, column, unit)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        percents = np.linspace(_TAIL_PERCENT, 100 - _TAIL_PERCENT, 400)
        for dashes, (rule, table) in zip(cycle(_DASHES), buses.items(), strict=False):
            axes.plot(percents, np.nanpercentile(table[column], percents), dashes, label=rule)
        axes.set(xlabel=_("Share of buses (%)"), ylabel=unit)
        _legend(figure, len(buses))

    caption = _(
        "{quantity}, from the lowest bus to the highest, without the last {tail:g}% at each end.",
        quantity=quantity,
        tail=_TAIL_PERCENT,
    )
    return Chart(name, caption, draw, 2.6)


def _bus_ranges(name: str, quantity: str, buses: ByRule, column: str, label: str) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for k, (rule, table) in enumerate(buses.items()):
            colour = COLOURS[k % len(COLOURS)]
            spread = table.groupby("bus")[column].agg(["min", "mean", "max"])
            at, many = (
                np.arange(len(spread)) + 0.6 * ((k + 0.5) / len(buses) - 0.5),
                len(spread) > 300,
            )
            axes.vlines(
                at, spread["min"], spread["max"], color=colour, linewidth=1.2, rasterized=many
            )
            axes.plot(
                at,
                spread["mean"],
                "o",
                color=colour,
                markersize=1.5 if many else 3.5,
                label=rule,
                rasterized=many,
            )
        step = 1 if len(spread) <= 32 else len(spread) // 14
        axes.set_xticks(range(0, len(spread), step), spread.index[::step])
        axes.set(xlabel=_("Bus"), ylabel=label)
        _legend(figure, len(buses))

    caption = _("{quantity} by bus: the mean and the range over periods.", quantity=quantity)
    if next(iter(buses.values()))["bus"].is_unique:
        caption = _("{quantity} by bus.", quantity=quantity)
    return Chart(name, caption, draw, 3.0)


def _marker(periods: pd.DataFrame) -> str:
    return "o" if len(periods) == 1 else ""


def _period_axis(axes: "Axes") -> None:
    axes.set_xlabel(_("Period"))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _legend(figure: "Figure", entries: int) -> None:
    if entries > 1:
        figure.legend(
            *figure.axes[0].get_legend_handles_labels(), ncols=entries, loc="outside upper left"
        )
