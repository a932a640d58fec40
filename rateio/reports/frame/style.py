"""The house style of figures."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rateio.reports.frame.page import Chart

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
)
GREY, INK = "#8a929c", "#1f2933"
COLOURS = (BLUE, ORANGE, GREEN, PINK, SKY, YELLOW, GREY, INK)
_WIDTH_IN = 9.0
_SETTINGS: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.limits": (-5, 9),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or each title would be placed by measuring every label near it
    "axes.titleweight": "bold",
    "font.sans-serif": [
        "DejaVu Sans",
        "Verdana",
    ],  # of one width, and a reader has one or the other
    "font.size": 9,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "svg.fonttype": "none",  # quicker and smaller than outlines, and a PDF's text can be searched
    "svg.hashsalt": "rateio",
    "text.parse_math": False,  # "R$" is money
}


def drawn(chart: "Chart", *, editable: bool = True) -> "Figure":
    from matplotlib.figure import Figure

    from rateio.reports.frame.layout import lay_out
    from rateio.reports.frame.light_axes import light_figure
    from rateio.reports.frame.ticks import localise

    with _house_style():
        size_in = (_WIDTH_IN, chart.height_in)
        figure = Figure(size_in, layout="constrained") if editable else light_figure(size_in)
        chart.draw(figure)
        for axes in figure.axes:
            for own in (axes, *axes.child_axes):
                localise(own.xaxis)
                localise(own.yaxis)
        lay_out(figure)
    # Notebooks show a figure by this method when pyplot is not in use.
    vars(figure)["_repr_png_"] = lambda: encoded(figure, "png")
    return figure


def encoded(figure: "Figure", kind: str) -> bytes:
    from rateio.reports.frame.layout import ticks_remembered

    buffer = io.BytesIO()
    with _house_style(), ticks_remembered(figure):
        figure.savefig(
            buffer, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else None
        )
    return buffer.getvalue()


def svg_of(chart: "Chart") -> bytes:
    """The same in any process, whatever settings a user's session has given Matplotlib."""
    import matplotlib

    usual: Any = dict.items(matplotlib.rcParamsDefault)  # its own `items` would choose a backend
    changed = {k: v for k, v in usual if k != "backend" and matplotlib.rcParams[k] != v}
    with matplotlib.rc_context(changed):
        return encoded(drawn(chart, editable=False), "svg")


@contextmanager
def _house_style() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_SETTINGS):
        yield
