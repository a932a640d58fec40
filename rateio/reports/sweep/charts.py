"""Charts of a sweep. `points` has a row for each point, with NaN results where it did not solve."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import _, joined, localised
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import BLUE, COLOURS, GREY, INK, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 3


def lines(
    points: pd.DataFrame, key: str, shown: Sequence[str], group: str | None, marks: Sequence[float]
) -> Chart:
    def draw(figure: "Figure") -> None:
        groups = list(points.groupby(group, sort=False)) if group else [("", points)]
        for axes, name in zip(_panels(figure, len(shown)), shown, strict=True):
            for label, rows in groups:
                rows = rows.sort_values(key) if rows[key].dtype.kind in "fi" else rows
                style = ("o" if len(rows) <= 40 else "") + (
                    "-" if rows[key].dtype.kind in "fi" else ""
                )
                axes.plot(rows[key], rows[name], style or ".", markersize=4, label=str(label))
            for mark in marks:
                axes.axvline(mark, color=GREY, linestyle=":")
            _label(axes, name, key)
        if group:
            handles = figure.axes[0].get_legend_handles_labels()
            figure.legend(
                *handles, title=group, ncols=len(groups), loc="outside upper left", alignment="left"
            )

    caption = _("Results against {key}.", key=key)
    if marks:
        caption = joined([caption, _("The dotted line marks the break-even.")])
    return Chart("lines", caption, draw, _height_in(len(shown)) + 0.4 * bool(group))


def heat_map(points: pd.DataFrame, across: str, down: str, name: str) -> Chart:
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
        for axis, labels in ((axes.xaxis, grid.columns), (axes.yaxis, grid.index)):
            step = 1 + len(labels) // 13
            axis.set_ticks(range(0, len(labels), step), [short(label) for label in labels[::step]])
        if max(values.shape) <= 10:
            for (row, column), value in np.ndenumerate(values):
                dark = np.isfinite(value) and sum(image.cmap(image.norm(value))[:3]) < 1.5
                text = short(value) if np.isfinite(value) else "–"
                axes.text(
                    column, row, text, ha="center", va="center", color="white" if dark else INK
                )
        axes.set(title=name, xlabel=across, ylabel=down)
        axes.grid(visible=False)
        figure.colorbar(image)

    return Chart(
        f"heat_map.{name}",
        _("{result} over the grid. A blank cell did not solve.", result=name),
        draw,
        4.0,
    )


def tornado(points: pd.DataFrame, base: float, name: str) -> Chart:
    """`points` holds the one-at-a-time changes, whose scenario is the key that each changes."""
    solved = points.dropna(subset=name)
    ends = [
        (key, rows.loc[[rows[name].idxmin(), rows[name].idxmax()]])
        for key, rows in solved.groupby("scenario")
    ]
    ends.sort(key=lambda end: np.ptp([base, *end[1][name]]))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for row, (key, rows) in enumerate(ends):
            for value, result, sign in zip(rows[str(key)], rows[name], (-1, 1), strict=True):
                if sign * (result - base) > 0:
                    bar = axes.barh(
                        row, result - base, 0.6, left=base, color=BLUE if sign < 0 else ORANGE
                    )
                    axes.bar_label(bar, [_("at {value}", value=short(value))], padding=3)
        axes.axvline(base, color=INK, linewidth=1)
        axes.set_yticks(range(len(ends)), [str(key) for key, _rows in ends])
        axes.use_sticky_edges = False
        axes.margins(x=0.15)
        axes.set(title=name, ylim=(-0.6, len(ends) - 0.4))

    caption = _(
        "How far each key moves {result} from the study as it is, and at which value.", result=name
    )
    return Chart(f"tornado.{name}", caption, draw, 1.0 + 0.42 * len(ends))


def scatters(points: pd.DataFrame, keys: Sequence[str], name: str) -> Chart:
    def draw(figure: "Figure") -> None:
        for axes, key in zip(_panels(figure, len(keys)), keys, strict=True):
            axes.plot(
                points[key],
                points[name],
                "o",
                markersize=3.5,
                alpha=0.7,
                rasterized=len(points) > 500,
            )
            _label(axes, name, key)

    return Chart(
        f"scatter.{name}",
        _("{result} against each key, while the others vary too.", result=name),
        draw,
        _height_in(len(keys)),
    )


def scenario_dots(points: pd.DataFrame, shown: Sequence[str]) -> Chart:
    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
        for axes, name, colour in zip(panels, shown, COLOURS, strict=False):
            axes.plot(points[name], points["scenario"], "o", color=colour)
            axes.set_title(name)
            axes.locator_params(axis="x", nbins=3)
        panels[0].set_ylim(len(points) - 0.5, -0.5)

    return Chart("scenarios", _("Results by scenario."), draw, min(9.0, 1.0 + 0.3 * len(points)))


def moving_charges(charges: pd.DataFrame, key: str) -> Chart:
    agents = charges["side"] + " " + charges["agent"] if "agent" in charges else charges["plant"]
    by_agent = charges.assign(payer=agents).pivot_table("charge", key, "payer", "sum")
    moving = by_agent[(by_agent.max() - by_agent.min()).nlargest(len(COLOURS)).index]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(moving.index, moving, marker="o" if len(moving) <= 40 else "", markersize=4)
        _label(axes, _("Charge a year"), key)
        figure.legend(axes.lines, moving.columns, loc="outside right upper")

    return Chart("charges", _("The charges that move most. charges.csv has them all."), draw)


def _panels(figure: "Figure", count: int) -> list["Axes"]:
    columns = min(count, _COLUMNS)
    return [figure.add_subplot(-(-count // columns), columns, k + 1) for k in range(count)]


def _height_in(panels: int) -> float:
    return 3.0 * -(-panels // _COLUMNS)


def _label(axes: "Axes", name: str, key: str) -> None:
    axes.set(title=name, xlabel=key if len(key) <= 36 else "…" + key[-35:])
    if "difference" in name:
        axes.axhline(0, color=INK, linewidth=0.8)


def short(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return localised(value, ",.0f" if abs(value) >= 1000 else ".4g")
