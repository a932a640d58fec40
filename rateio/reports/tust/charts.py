"""The charts of the yearly tariffs."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.style import GREY
from rateio.reports.tust.words import KINDS, blend, unit
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SHADES = 21  # a scale of fifty or more is drawn as one more picture
_FEW_BUSES = 100
_DISPATCHES = {
    "national": N_("National dispatch"),
    "regional": N_("Regional dispatch"),
    "blend": N_("Blend"),
}


def draw_map(result: Result, figure: "Figure") -> None:
    buses = result.tables["places"].merge(blend(result))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, kind in zip(panels, ("generation", "peak"), strict=True):
        draw_dots(axes, buses, kind, _(KINDS[kind]), unit(result))
    panels[0].set_ylabel(_("Latitude (°)"))


def draw_dots(
    axes: "Axes", buses: pd.DataFrame, column: str, title: str, label: str, **style: Any
) -> None:
    """As one picture, since a shape for each bus would make the page slow to write and to open."""
    from matplotlib import colormaps

    places = buses["longitude"], buses["latitude"]
    style["cmap"] = colormaps[style.get("cmap", "viridis")].resampled(_SHADES)
    size = 12 if len(buses) > _FEW_BUSES else 50
    dots = axes.scatter(*places, size, buses[column], linewidths=0, rasterized=True, **style)
    axes.set(title=title, xlabel=_("Longitude (°)"))
    axes.set_aspect(1 / np.cos(np.radians(np.clip(buses["latitude"].median(), -60, 60))))
    axes.locator_params(nbins=4)
    axes.figure.colorbar(dots, label=label, location="bottom", shrink=0.7, aspect=30)


def draw_curves(result: Result, figure: "Figure") -> None:
    panels = figure.subplots(1, len(KINDS), sharey=True)
    tariffs = dict(list(result.tables["tariffs"].groupby("dispatch")))
    for axes, (kind, title) in zip(panels, KINDS.items(), strict=True):
        for dispatch, label in _DISPATCHES.items():
            tariff, mw = tariffs[dispatch][[kind, f"{kind}_mw"]].to_numpy().T
            order = np.flatnonzero(mw > 0)[np.argsort(-tariff[mw > 0])]
            edges_gw = np.append(0, mw[order].cumsum()) / 1000
            steps = edges_gw.repeat(2)[1:-1], tariff[order].repeat(2)
            axes.plot(*steps, label=_(label), linewidth=1.5)
        uniform = result.summary["uniform"]["generation" if kind == "generation" else "load"]
        axes.axhline(uniform, color=GREY, linestyle="--", linewidth=1, label=_("Uniform"))
        axes.set(title=_(title), xlabel="GW")
        axes.locator_params(nbins=4)
    panels[0].set_ylabel(unit(result))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def draw_shares(result: Result, figure: "Figure") -> None:
    panels = figure.subplots(1, len(KINDS), sharex=True, sharey=True)
    for axes, (kind, title) in zip(panels, KINDS.items(), strict=True):
        for submarket, rows in result.tables["shares"].groupby("submarket"):
            axes.plot(100 * rows["regional_share"], rows[kind], ".-", label=submarket)
        axes.set(title=_(title), xlabel=_("Regional share (%)"))
    panels[0].locator_params(nbins=4)
    panels[0].set_ylabel(unit(result))
    panels[0].invert_xaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def draw_errors(result: Result, figure: "Figure") -> None:
    axes = figure.subplots()
    for kind, label in KINDS.items():
        sizes = result.tables["comparison"][f"{kind}_error"].abs().dropna().sort_values()
        axes.plot(sizes, 100 * np.arange(1, len(sizes) + 1) / max(len(sizes), 1), label=_(label))
    axes.set(xlabel=unit(result), ylabel=_("% of buses"))
    axes.legend(loc="lower right")
