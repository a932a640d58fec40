"""Charts of scenarios against their base."""

from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import _
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import BLUE, COLOURS, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 12
_MOST_BARS = 40
_COLUMNS = 3


def cost_changes(changes: "pd.Series[float]", currency: str, reference: str) -> Chart:
    """`changes` is by scenario."""
    shown = changes[changes.abs().rank(ascending=False, method="first") <= _MOST_BARS]
    divisor, unit = _unit(shown.abs().max(), currency)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        _bars(axes, shown / divisor, ORANGE, BLUE)
        axes.set_xlabel(_("Change in cost ({unit})", unit=unit))

    caption = _("Each scenario's cost, less that of {reference}.", reference=reference)
    return Chart("cost_changes", caption, draw, 0.9 + 0.32 * len(shown))


def gains(by_group: pd.DataFrame, currency: str) -> Chart:
    shown = by_group.iloc[:, :MOST_PANELS]
    divisor, unit = _unit(shown.abs().to_numpy().max(), currency)
    columns = min(shown.shape[1], _COLUMNS)
    rows = -(-shown.shape[1] // columns)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, (scenario, values) in zip(panels, shown.items(), strict=False):
            _bars(axes, values / divisor, BLUE, ORANGE)
            axes.set(title=str(scenario), xlabel=_("Gain ({unit})", unit=unit))
            axes.locator_params(axis="x", nbins=4)
        for axes in panels[shown.shape[1] :]:
            axes.remove()

    caption = _("Who gains, to the right, and who loses, to the left.")
    if shown.shape[1] > 1:
        caption = _("Who gains, to the right, and who loses. Each panel has its own scale.")
    return Chart("gains", caption, draw, rows * (0.9 + 0.22 * len(shown)))


def prices(by_area: pd.DataFrame, currency: str) -> Chart:
    """`by_area` has a row for each scenario, and a column for each area."""
    shown = by_area.head(_MOST_BARS)

    def draw(figure: "Figure") -> None:
        axes, offsets = figure.subplots(), np.linspace(-0.25, 0.25, shown.shape[1] + 2)[1:-1]
        styles = zip(offsets, COLOURS, cycle("osD^"))
        for (area, values), (offset, colour, marker) in zip(shown.items(), styles, strict=False):
            axes.plot(values, np.arange(len(shown)) + offset, marker, color=colour, label=str(area))
        axes.set_yticks(range(len(shown)), list(shown.index))
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel=f"{currency}/MWh")
        figure.legend(loc="outside right upper")

    caption = _("The mean price that each area's load pays for energy.")
    return Chart("prices", caption, draw, max(1.0 + 0.4 * len(shown), 0.25 * shown.shape[1]))


def _bars(axes: "Axes", values: "pd.Series[float]", above: str, below: str) -> None:
    axes.barh(range(len(values)), values, 0.65, color=np.where(values > 0, above, below))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_yticks(range(len(values)), [str(name) for name in values.index])
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.use_sticky_edges = False
    axes.grid(axis="y", visible=False)


def _unit(largest: float, currency: str) -> tuple[float, str]:
    if largest >= 1e6:
        return 1e6, _("{currency} million", currency=currency)
    return (1e3, _("{currency} thousand", currency=currency)) if largest >= 1e4 else (1, currency)
