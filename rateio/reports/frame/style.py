"""The house style of figures."""

import io
from typing import TYPE_CHECKING, Any

from rateio.reports.frame.prose import visible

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


def drawn(chart: "Chart") -> "Figure":
    """It is laid out again at each save, so nothing is clipped after a user resizes or edits it."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.text import Text

    from rateio.reports.frame.ticks import localise

    with rc_context(_SETTINGS):
        figure = Figure((_WIDTH_IN, chart.height_in), layout="constrained")
        chart.draw(figure)
        for axes in figure.axes:
            for own in (axes, *axes.child_axes):
                localise(own.xaxis)
                localise(own.yaxis)
        for text in figure.findobj(Text):  # an SVG with a control character does not open
            text.set_text(visible(text.get_text()))
        if engine := figure.get_layout_engine():  # now, so that ticks are made in the house style
            engine.execute(figure)
    # Notebooks show a figure by this method when pyplot is not in use.
    vars(figure)["_repr_png_"] = lambda: encoded(figure, "png")
    return figure


def encoded(figure: "Figure", kind: str) -> bytes:
    from matplotlib import rc_context

    buffer = io.BytesIO()
    with rc_context(_SETTINGS):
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
        figure = drawn(chart)
        figure.set_layout_engine(None)  # left on, it would make the save draw twice
        return encoded(figure, "svg")
