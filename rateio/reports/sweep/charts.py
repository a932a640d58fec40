"""Charts of a sweep. `points` has a row for each point, with NaN results where it did not solve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import BLUE, COLOURS, GREY, INK, ORANGE
from rateio.reports.sweep import drawing
from rateio.reports.sweep.drawing import wrapped
from rateio.reports.sweep.words.labels import Labels
from rateio.reports.sweep.words.quantity import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def lines(
    points: pd.DataFrame,
    labels: Labels,
    key: str,
    shown: Sequence[str],
    group: str | None,
    marks: Sequence[float],
) -> Chart:
    is_ordered = points[key].dtype.kind in "fi"
    groups = list(points.groupby(group, sort=False)) if group else [("", points)]

    def draw(figure: "Figure") -> None:
        panels = drawing.panels(figure, len(shown))
        for axes, name in zip(panels, shown, strict=True):
            for value, rows in groups:
                rows = rows.sort_values(key) if is_ordered else rows
                style = "o" * (len(rows) <= 40) + "-" * is_ordered
                axes.plot(rows[key], rows[name], style or ".", markersize=4, label=short(value))
            for mark in marks:
                axes.axvline(mark, color=GREY, linestyle=":")
            axes.set_title(wrapped(labels.of(name).label, len(shown) + 0.5))
            axes.set_xlabel(wrapped(labels.of(key).label, len(shown)))
            drawing.mark_zero(axes, name)
        for first, other in _alike(panels, shown, labels):
            other.sharey(first)
            first.autoscale(axis="y")
        if group:
            figure.legend(
                *panels[0].get_legend_handles_labels(),
                title=labels.of(group).label,
                ncols=min(len(groups), 5),
                loc="outside upper left",
                alignment="left",
            )

    caption = _("How the results change with {key}.", key=labels.phrase(key))
    if marks:
        caption = joined([caption, _("The dotted line marks the break-even.")])
    return Chart("lines", caption, draw, drawing.height_in(len(shown)) + 0.2 + 0.4 * bool(group))


def heat_map(points: pd.DataFrame, labels: Labels, across: str, down: str, name: str) -> Chart:
    grid = points.groupby([down, across])[name].mean().unstack()

    def draw(figure: "Figure") -> None:
        axes, values = figure.subplots(), grid.to_numpy(dtype=float)
        reach = float(np.nanmax(abs(values)))
        signed = "difference" in name or np.nanmin(values) < 0 < np.nanmax(values)
        limits = (-reach, reach) if signed else (None, None)
        image = axes.imshow(
            values, "RdBu_r" if signed else "Blues", vmin=limits[0], vmax=limits[1],
            origin="lower", aspect="auto", interpolation="nearest",
        )  # fmt: skip
        for axis, levels in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            step = 1 + len(levels) // 13
            axis.set_ticks(range(0, len(levels), step), [short(level) for level in levels[::step]])
        if max(values.shape) <= 10:
            for (row, column), value in np.ndenumerate(values):
                dark = np.isfinite(value) and sum(image.cmap(image.norm(value))[:3]) < 1.5
                text = short(value) if np.isfinite(value) else "–"
                axes.text(
                    column, row, text, ha="center", va="center", color="white" if dark else INK
                )
        axes.set_title(wrapped(labels.of(name).label))
        drawing.label_keys(axes, labels, across, down)
        axes.grid(visible=False)
        figure.colorbar(image, label=labels.of(name).whole_unit)

    caption = _("The grid shows {result}. A blank cell did not solve.", result=labels.phrase(name))
    return Chart(f"heat_map.{name}", caption, draw, 4.0)


def tornado(points: pd.DataFrame, labels: Labels, base: float, name: str) -> Chart:
    """`points` holds the one-at-a-time changes, whose scenario is the key that each changes."""
    solved = points.dropna(subset=name)
    ends = [
        (str(key), rows.loc[[rows[name].idxmin(), rows[name].idxmax()]])
        for key, rows in solved.groupby("scenario")
    ]
    ends.sort(key=lambda end: -np.ptp([base, *end[1][name]]))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for row, (key, rows) in enumerate(ends):
            for value, result, sign in zip(rows[key], rows[name], (-1, 1), strict=True):
                if sign * (result - base) > 0:
                    bar = axes.barh(
                        row, result - base, 0.6, left=base, color=BLUE if sign < 0 else ORANGE
                    )
                    axes.bar_label(bar, [_("at {value}", value=short(value))], padding=3)
        axes.axvline(base, color=INK, linewidth=1)
        drawing.label_rows(axes, [labels.of(key).label for key, _rows in ends])
        axes.use_sticky_edges = False
        axes.margins(x=0.18)
        axes.set_xlabel(wrapped(labels.of(name).label, 1.4))

    caption = _(
        "How far each input alone moves {result}, and at which value. The line is the study as it is.",
        result=labels.phrase(name),
    )
    return Chart(f"tornado.{name}", caption, draw, 1.0 + 0.46 * len(ends))


def scatters(points: pd.DataFrame, labels: Labels, keys: Sequence[str], name: str) -> Chart:
    failed = points[points["message"] != ""]

    def draw(figure: "Figure") -> None:
        figure.suptitle(wrapped(labels.of(name).label), x=0.01, ha="left", size=10, weight="bold")
        for axes, key in zip(drawing.panels(figure, len(keys), sharey=True), keys, strict=True):
            many = len(points) > 500
            axes.plot(points[key], points[name], "o", markersize=3, alpha=0.6, rasterized=many)
            drawing.mark_failures(axes, failed[key])
            axes.set_xlabel(wrapped(labels.of(key).label, len(keys)))
            drawing.mark_zero(axes, name)

    caption = _(
        "Each panel shows {result} against one input, while the others vary too.",
        result=labels.phrase(name),
    )
    if len(failed):
        caption = joined([caption, _("A cross on the lower edge is a point that did not solve.")])
    return Chart(f"scatter.{name}", caption, draw, drawing.height_in(len(keys)))


def scenario_dots(points: pd.DataFrame, labels: Labels, shown: Sequence[str]) -> Chart:
    def draw(figure: "Figure") -> None:
        panels = drawing.panels(figure, len(shown), sharey=True)
        for axes, name, colour in zip(panels, shown, COLOURS, strict=False):
            axes.plot(points[name], range(len(points)), "o", color=colour)
            axes.set_title(wrapped(labels.of(name).label, len(shown) + 1))
            axes.locator_params(axis="x", nbins=3)
        for first, other in _alike(panels, shown, labels):
            other.sharex(first)
            first.autoscale(axis="x")
        drawing.label_rows(panels[0], list(points["scenario"]))

    return Chart("scenarios", _("Results by scenario."), draw, min(9.0, 1.3 + 0.3 * len(points)))


def moving_charges(charges: pd.DataFrame, labels: Labels, key: str) -> Chart:
    agents = charges["side"] + " " + charges["agent"] if "agent" in charges else charges["plant"]
    by_agent = charges.assign(payer=agents).pivot_table("charge", key, "payer", "sum")
    moving = by_agent[(by_agent.max() - by_agent.min()).nlargest(len(COLOURS)).index]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(moving.index, moving, marker="o" if len(moving) <= 40 else "", markersize=4)
        axes.set(title=labels.of("charge").label, xlabel=wrapped(labels.of(key).label, 1.4))
        figure.legend(axes.lines, moving.columns, loc="outside right upper")

    return Chart("charges", _("The charges that move most. charges.csv has them all."), draw)


def _alike(
    panels: Sequence["Axes"], shown: Sequence[str], labels: Labels
) -> list[tuple["Axes", "Axes"]]:
    """Pairs that show one quantity for two rules, and so must share a scale."""
    first, pairs = dict[str, "Axes"](), []
    for axes, name in zip(panels, shown, strict=True):
        kind = name if "difference" in name else replace(labels.of(name), owners=()).label
        if first.setdefault(kind, axes) is not axes:
            pairs.append((first[kind], axes))
    return pairs
