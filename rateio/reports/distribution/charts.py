"""The figures of `rateio distribution`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.calendar import HOURS
from rateio.base.language import N_, _, localised
from rateio.reports.distribution.words import DAYS, GROUPS, KINDS, hours_of, in_words, price_unit
from rateio.reports.frame.style import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, SKY
from rateio.studies.distribution.tables import BENEFITS, RESIDENTIAL
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EDGES = np.arange(HOURS + 1)
_PARTS = {
    "energy": N_("Energy"),
    "charges": N_("Charges"),
    "losses": N_("Losses"),
    "capacity": N_("Capacity"),
}
_PART_COLOURS = ("#c9ced4", GREY, SKY, ORANGE)
_SETS = {"training": N_("Training"), "held_out": N_("Held out"), "measured": N_("Measured days")}
_MOST_VECTOR_DOTS = 1000


def studied(result: Result) -> pd.DataFrame:
    """The consumers that the storage statistics are of."""
    consumers = result.tables["consumers"]
    active = consumers[(consumers["drawn_mwh"] > 0) | (consumers["energy_mwh"] != 0)]
    homes = active[active["group"] == RESIDENTIAL]
    return homes if len(homes) else active


def draw_bands(result: Result, figure: "Figure") -> None:
    groups = result.tables["tariff_curves"].groupby("group", sort=False)
    panels = figure.subplots(len(groups), len(DAYS), sharex=True, sharey="row", squeeze=False)
    for row, (group, table) in zip(panels, groups, strict=True):
        for axes, (day_type, day) in zip(row, DAYS.items(), strict=True):
            _band(axes, table[table["day_type"] == day_type])
            hour_axis(axes, f"{_(GROUPS[str(group)])}, {_(day)}")
    label(figure, _("Hour"), price_unit(result))


def draw_date(result: Result, figure: "Figure") -> None:
    groups = result.tables["date_tariff_curves"].groupby("group", sort=False)
    year = result.tables["tariff_curves"].groupby(["group", "day_type"])
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (group, table) in zip(panels, groups, strict=True):
        _band(axes, table)
        if (key := (group, table["day_type"].iloc[0])) in year.groups:
            axes.stairs(
                year.get_group(key)["median"], EDGES, baseline=None, color=INK, linestyle="--"
            )
        hour_axis(axes, _(GROUPS[str(group)]))
    label(figure, _("Hour"), price_unit(result))


def draw_parts(result: Result, figure: "Figure") -> None:
    curves = result.tables["tariff_curves"]
    groups = curves[curves["day_type"] == "working"].groupby("group", sort=False)
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (group, table) in zip(panels, groups, strict=True):
        _stack(
            axes, table[list(_PARTS)].rename(columns=lambda part: _(_PARTS[part])), _PART_COLOURS
        )
        hour_axis(axes, _(GROUPS[str(group)]))
    figure.legend(*panels[0].get_legend_handles_labels(), reverse=True, loc="outside right center")
    label(figure, _("Hour"), price_unit(result))


def draw_load_fit(result: Result, figure: "Figure") -> None:
    table, lines = result.tables["load_fit"], result.summary["load_fit"]
    loads = table[["measured_kw", "predicted_kw"]].div(table["mean_kw"], axis="index")
    ends = np.array([min(0, loads.min().min()), 1.05 * loads.quantile(0.999).max()])
    panels = figure.subplots(1, len(lines), sharey=True, squeeze=False)[0]
    for axes, (name, line) in zip(panels, lines.items(), strict=True):
        points = loads[table["set"] == name].to_numpy().T
        alpha = float(np.clip(20 / np.sqrt(points.shape[1]), 0.05, 0.6))
        axes.plot(
            *points, ".", color=BLUE, markersize=3, markeredgewidth=0, alpha=alpha, rasterized=True
        )
        axes.plot(ends, ends, color=INK, linestyle="--", linewidth=1)
        if line["slope"] is not None:
            axes.plot(ends, line["intercept"] + line["slope"] * ends, color=ORANGE)
        title = f"{_(_SETS[name])}: R = {localised(line['r'], '.3f')}"
        axes.set(title=title, xlim=ends, ylim=ends)
    label(figure, _("Measured load ÷ the month's mean"), _("Predicted load ÷ the month's mean"))


def draw_map(transformers: pd.DataFrame, unit: str, figure: "Figure") -> None:
    axes, table = figure.subplots(), transformers.sort_values("drawn_mwh", ascending=False)
    low, high = table["mean_tariff"].quantile([0.02, 0.98])
    size = np.clip(400 / np.sqrt(len(table)), 2, 110)
    dots = axes.scatter(
        table["longitude"],
        table["latitude"],
        s=size * np.sqrt(table["drawn_mwh"] / table["drawn_mwh"].median()).clip(0.3, 2.5),
        c=table["mean_tariff"],
        cmap="viridis",
        vmin=low,
        vmax=high,
        linewidths=0,
        rasterized=len(table) > _MOST_VECTOR_DOTS,
    )
    axes.set_aspect(1 / np.cos(np.radians(table["latitude"].mean())), adjustable="datalim")
    axes.set(xlabel=_("Longitude"), ylabel=_("Latitude"))
    figure.colorbar(dots, label=unit, extend="both", shrink=0.8)


def draw_benefits(result: Result, figure: "Figure") -> None:
    benefits = studied(result)[BENEFITS]
    average = result.tables["storage"].set_index("statistic").loc["average_tariff"]
    low = min(benefits.min().min(), average.min())
    edges = np.linspace(low, max(benefits.quantile(0.99).max(), average.max(), low + 1), 51)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, name in zip(panels, BENEFITS, strict=True):
        histogram(axes, benefits[name], edges)
        axes.axvline(average[name], color=INK, linestyle="--", linewidth=1.1)
        axes.set_title(hours_of(name))
    label(figure, _("Benefit ({unit})", unit=price_unit(result)), _("Consumers (%)"))


def draw_bill_changes(result: Result, references: Mapping[str, str], figure: "Figure") -> None:
    consumers = result.tables["consumers"].query("bill_flat > 0 and bill_average_hourly > 0")
    panels = figure.subplots(1, len(references), sharey=True)
    changes = [100 * (consumers["bill"] / consumers[f"bill_{key}"] - 1) for key in references]
    reach = max([1.0, *(float(change.abs().quantile(0.98)) for change in changes)])
    for axes, change, name in zip(panels, changes, references.values(), strict=True):
        histogram(axes, change, np.linspace(-reach, reach, 51))
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_title(_(name))
    label(
        figure,
        _("Change in the bill (%); the end bars hold all that lie beyond"),
        _("Consumers (%)"),
    )


def draw_explanation(result: Result, figure: "Figure") -> None:
    kind = in_words(result.tables["explanation"].set_index("element")["kind"], KINDS)
    hourly = result.tables["explanation_hourly"].query("day_type == 'working'")
    by_kind = (hourly["capacity"] + hourly["losses"]).groupby(
        [hourly["hour"], hourly["element"].map(kind)], sort=False
    )
    parts = by_kind.sum().unstack(sort=False)
    tariff, load = figure.subplots(1, 2, width_ratios=[2, 1])
    _stack(tariff, parts.loc[:, parts.any()], COLOURS)
    hour_axis(tariff, _("Tariff by kind of element ({unit})", unit=price_unit(result)))
    if parts.any(axis=None):
        tariff.legend(reverse=True, loc="upper left")
    tariffs = result.tables["tariffs"]
    own = tariffs[tariffs["consumer"] == result.summary["explained"]].head(HOURS)
    load.stairs(own["load_kw"], EDGES, fill=True, color=GREEN, alpha=0.6)
    hour_axis(load, _("Its net load (kW)"))
    figure.supxlabel(_("Hour"), fontsize=9)


def _band(axes: "Axes", hours: pd.DataFrame) -> None:
    axes.use_sticky_edges = False
    low, median, high = (_stepped(hours[name].to_numpy()) for name in ("p25", "median", "p75"))
    axes.fill_between(EDGES, low, high, step="post", color=SKY, alpha=0.45, linewidth=0)
    axes.plot(EDGES, median, drawstyle="steps-post", color=BLUE, linewidth=1.6)


def _stack(axes: "Axes", parts: pd.DataFrame, colours: Sequence[str]) -> None:
    """Positive parts go up from zero and negative ones down."""
    above, below = np.zeros((2, HOURS + 1))
    for (name, part), colour in zip(parts.items(), colours, strict=False):
        values = _stepped(part.to_numpy())
        bottom = np.where(values < 0, below, above)
        area = axes.fill_between(
            EDGES, bottom, bottom + values, step="post", color=colour, linewidth=0, label=name
        )
        area.sticky_edges.y.append(0)
        above, below = above + values.clip(min=0), below + values.clip(max=0)


def _stepped(values: np.ndarray) -> np.ndarray:
    """A value at each edge, to draw steps with. `stairs` takes several times as long."""
    return np.append(values, values[-1])


def histogram(axes: "Axes", values: pd.Series, edges: np.ndarray) -> None:
    shares = 100 * np.histogram(values.clip(edges[0], edges[-1]), edges)[0] / max(1, len(values))
    area = axes.fill_between(edges, _stepped(shares), step="post", color=BLUE, linewidth=0)
    area.sticky_edges.y.append(0)


def hour_axis(axes: "Axes", title: str) -> None:
    axes.set(title=title, xlim=(0, HOURS), xticks=range(0, HOURS + 1, 6))


def label(figure: "Figure", x: str, y: str) -> None:
    figure.supxlabel(x, fontsize=9)
    figure.supylabel(y, fontsize=9)
