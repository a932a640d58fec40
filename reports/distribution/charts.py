"""The figures of `rateio distribution`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.reports.frame.style import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, SKY
from rateio.studies.distribution.tables import BENEFITS, RESIDENTIAL
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DAYS = dict(zip(DAY_TYPES, ("working day", "Saturday", "Sunday or holiday"), strict=True))
_EDGES = np.arange(HOURS + 1)
_PARTS = {"energy": "#c9ced4", "charges": GREY, "losses": SKY, "capacity": ORANGE}
_MOST_VECTOR_DOTS = 2000


def price_unit(result: Result) -> str:
    return f"{result.summary['currency']}/MWh"


def kinds_in_words(kinds: "pd.Series[str]") -> "pd.Series[str]":
    words = kinds.str.replace("_", " ").str.capitalize()
    return words.str.replace("Mv ", "MV ").str.replace("Lv ", "LV ")


def studied(result: Result) -> pd.DataFrame:
    """The consumers that the storage statistics are of."""
    consumers = result.tables["consumers"]
    active = consumers[(consumers["drawn_mwh"] > 0) | (consumers["energy_mwh"] != 0)]
    homes = active[active["group"] == RESIDENTIAL]
    return homes if len(homes) else active


def draw_bands(result: Result, figure: "Figure") -> None:
    groups = result.tables["tariff_curves"].groupby("group", sort=False)
    panels = figure.subplots(len(groups), len(_DAYS), sharex=True, sharey="row", squeeze=False)
    for row, (group, table) in zip(panels, groups, strict=True):
        for axes, (day_type, day) in zip(row, _DAYS.items(), strict=True):
            hours = table[table["day_type"] == day_type]
            axes.use_sticky_edges = False
            axes.stairs(
                hours["p75"], _EDGES, baseline=hours["p25"], fill=True, color=SKY, alpha=0.45
            )
            axes.stairs(hours["median"], _EDGES, baseline=None, color=BLUE, linewidth=1.6)
            _hour_axis(axes, f"{_capital(str(group))}, {day}")
    _label(figure, "Hour", price_unit(result))


def draw_parts(result: Result, figure: "Figure") -> None:
    groups = (
        result.tables["tariff_curves"].query("day_type == 'working'").groupby("group", sort=False)
    )
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (group, table) in zip(panels, groups, strict=True):
        _stack(axes, table[list(_PARTS)].rename(columns=str.capitalize), list(_PARTS.values()))
        _hour_axis(axes, _capital(str(group)))
    figure.legend(*panels[0].get_legend_handles_labels(), reverse=True, loc="outside right center")
    _label(figure, "Hour", price_unit(result))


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
    axes.set(xlabel="Longitude", ylabel="Latitude")
    figure.colorbar(dots, label=unit, extend="both", shrink=0.8)


def draw_benefits(result: Result, figure: "Figure") -> None:
    benefits = studied(result)[BENEFITS]
    average = result.tables["storage"].set_index("statistic").loc["average_tariff"]
    low = min(benefits.min().min(), average.min())
    edges = np.linspace(low, max(benefits.quantile(0.99).max(), average.max(), low + 1), 51)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    for axes, name in zip(panels, BENEFITS, strict=True):
        _histogram(axes, benefits[name], edges)
        axes.axvline(average[name], color=INK, linestyle="--", linewidth=1.1)
        axes.set_title(name.removeprefix("benefit_").replace("h", " hours"))
    _label(figure, f"Benefit ({price_unit(result)})", "Consumers (%)")


def draw_bill_changes(result: Result, references: Mapping[str, str], figure: "Figure") -> None:
    consumers = result.tables["consumers"].query("bill_flat > 0 and bill_average_hourly > 0")
    panels = figure.subplots(1, len(references), sharey=True)
    changes = [100 * (consumers["bill"] / consumers[f"bill_{key}"] - 1) for key in references]
    reach = max([1.0, *(float(change.abs().quantile(0.98)) for change in changes)])
    for axes, change, name in zip(panels, changes, references.values(), strict=True):
        _histogram(axes, change, np.linspace(-reach, reach, 51))
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_title(f"Against {name}")
    _label(figure, "Change in the bill (%); the end bars hold all that lie beyond", "Consumers (%)")


def draw_explanation(result: Result, figure: "Figure") -> None:
    kind = kinds_in_words(result.tables["explanation"].set_index("element")["kind"])
    hourly = result.tables["explanation_hourly"].query("day_type == 'working'")
    by_kind = (hourly["capacity"] + hourly["losses"]).groupby(
        [hourly["hour"], hourly["element"].map(kind)], sort=False
    )
    parts = by_kind.sum().unstack(sort=False)
    tariff, load = figure.subplots(1, 2, width_ratios=[2, 1])
    _stack(tariff, parts.loc[:, parts.any()], list(COLOURS))
    _hour_axis(tariff, f"Tariff by kind of element ({price_unit(result)})")
    tariff.legend(reverse=True, loc="upper left")
    tariffs = result.tables["tariffs"]
    own = tariffs[tariffs["consumer"] == result.summary["explained"]].head(HOURS)
    load.stairs(own["load_kw"], _EDGES, fill=True, color=GREEN, alpha=0.6)
    _hour_axis(load, "Its net load (kW)")
    figure.supxlabel("Hour", fontsize=9)


def _stack(axes: "Axes", parts: pd.DataFrame, colours: list[str]) -> None:
    """Positive parts go up from zero and negative ones down."""
    above, below = np.zeros((2, HOURS))
    for (name, part), colour in zip(parts.items(), colours, strict=False):
        values = part.to_numpy()
        bottom = np.where(values < 0, below, above)
        axes.bar(_EDGES[:-1], values, 1, bottom, align="edge", color=colour, label=str(name))
        above, below = above + values.clip(min=0), below + values.clip(max=0)


def _histogram(axes: "Axes", values: pd.Series, edges: np.ndarray) -> None:
    counts, _ = np.histogram(values.clip(edges[0], edges[-1]), edges)
    axes.stairs(100 * counts / max(1, len(values)), edges, fill=True, color=BLUE)


def _hour_axis(axes: "Axes", title: str) -> None:
    axes.set(title=title, xlim=(0, HOURS), xticks=range(0, HOURS + 1, 6))


def _label(figure: "Figure", x: str, y: str) -> None:
    figure.supxlabel(x, fontsize=9)
    figure.supylabel(y, fontsize=9)


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]
