"""What a sweep's charts share."""

import re
import textwrap
from typing import TYPE_CHECKING, Any

from rateio.base.language import _
from rateio.reports.frame.prose import NO_BREAK
from rateio.reports.frame.style import INK
from rateio.reports.sweep.words.labels import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMNS = 3
_LETTERS_ACROSS = 96  # that fit in a figure's width, in bold and beside the ticks


def panels(figure: "Figure", count: int, **shared: Any) -> list["Axes"]:
    columns = min(count, COLUMNS)
    grid = list(figure.subplots(-(-count // columns), columns, squeeze=False, **shared).flat)
    for unused in grid[count:]:
        unused.remove()
    return grid[:count]


def height_in(count: int) -> float:
    return 3.0 * -(-count // COLUMNS)


def wrapped(text: str, panels_across: float = 1) -> str:
    """The layout makes room for a label's height, but not for its length."""
    whole_units = re.sub(r"\([^()]*\)$| − ", lambda unit: unit[0].replace(" ", NO_BREAK), text)
    letters = int(_LETTERS_ACROSS / min(panels_across, COLUMNS + 0.7))
    return textwrap.fill(whole_units, letters).replace(NO_BREAK, " ")


def mark_zero(axes: "Axes", name: str) -> None:
    if "difference" in name:
        axes.axhline(0, color=INK, linewidth=0.8)


def mark_failures(axes: "Axes", values: Any) -> None:
    """They have no result, so they stand on the lower edge."""
    if len(values):
        edge = axes.get_xaxis_transform()
        style: dict[str, Any] = {"color": INK, "markersize": 5, "clip_on": False}
        axes.plot(values, [0] * len(values), "x", transform=edge, label=_("Did not solve"), **style)


def label_rows(axes: "Axes", names: list[str]) -> None:
    """From the top down."""
    axes.set_yticks(range(len(names)), [wrapped(name, 2.4) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)


def label_keys(axes: "Axes", labels: Labels, across: str, up: str, panels_across: int = 1) -> None:
    axes.set_xlabel(wrapped(labels.of(across).label, panels_across))
    axes.set_ylabel(wrapped(labels.of(up).label, 2.4))
