"""The figures of `rateio trace`. Each shows the largest items, so that any case stays legible."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.language import N_, _
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import COLOURS, GREY, INK

if TYPE_CHECKING:
    from matplotlib.collections import PolyCollection
    from matplotlib.figure import Figure

METHODS = {
    "nodal": N_("Nodal"),
    "ggdf": N_("GGDF"),
    "bialek": N_("Bialek"),
    "postage_stamp": N_("Postage stamp"),
}
SIDES = {"generation": N_("Generation"), "load": N_("Load")}
_USERS = {
    ("generation", False): N_("The plants that use each branch."),
    ("generation", True): N_("The plants that use the busiest branches."),
    ("load", False): N_("The loads that use each branch."),
    ("load", True): N_("The loads that use the busiest branches."),
}
_MOST_AGENTS = 12
_MOST_BRANCHES = 20
_MOST_AREAS = 20
_USER_COLOURS = (*(colour for colour in COLOURS if colour != GREY), "#7b4ea3", "#8c5a2b")
_OTHERS = "#c5cbd3"


def side_by_side(methods: pd.DataFrame, unit: str) -> Chart:
    """`methods` has the largest payers first."""
    sides = [(str(side), rows.head(_MOST_AGENTS)) for side, rows in methods.groupby("side")]
    shown = [name for name in METHODS if name in methods]
    colours = dict(zip(METHODS, (*COLOURS[:3], GREY), strict=True))

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(len(sides), squeeze=False)[:, 0]
        for axes, (side, rows) in zip(panels, sides, strict=True):
            rows = rows.sort_index()
            places, width = np.arange(len(rows)), 0.8 / len(shown)
            for k, name in enumerate(shown):
                offset = (k - (len(shown) - 1) / 2) * width
                bars = _bars(places + offset, 0.0, rows[name], width, colours[name], upright=True)
                axes.add_collection(bars).set_label(_(METHODS[name]))
            axes.autoscale_view()
            slanted = rows["agent"].str.len().max() > 8
            axes.set_xticks(
                places, rows["agent"], rotation=25 * slanted, ha="right" if slanted else "center"
            )
            axes.set(title=_(SIDES[side]), ylabel=unit)
            axes.set_xlabel(_("Plant") if side == "generation" else _("Bus"))
            axes.grid(visible=False, axis="x")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)

    cut = len(methods) > sum(len(rows) for _side, rows in sides)
    caption = (
        _("What the largest agents pay by each method.")
        if cut
        else _("What each agent pays by each method.")
    )
    return Chart("methods", caption, draw, 0.6 + 2.6 * len(sides))


def usage(side: str, rows: pd.DataFrame) -> Chart:
    sizes = rows["mw"].abs().groupby(rows["branch"], sort=False).sum()
    rows = rows[rows["branch"].isin(sizes.nlargest(_MOST_BRANCHES).index)]
    mw = rows.pivot(index="branch", columns="agent", values="mw").fillna(0.0)
    mw = mw.loc[rows["branch"].unique()[::-1], rows["agent"].unique()]
    named = mw.abs().sum().nlargest(len(_USER_COLOURS)).index
    others = mw.drop(columns=named)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        groups = [mw[[name]] for name in named] + [others] * (others.shape[1] > 0)
        ends, places, bars = np.zeros((2, len(mw))), np.arange(len(mw)), []
        for group, colour in zip(groups, [*_USER_COLOURS[: len(named)], _OTHERS], strict=False):
            values = group.to_numpy()
            widths = np.array([values.clip(min=0).sum(axis=1), values.clip(max=0).sum(axis=1)])
            both = _bars(
                np.tile(places, 2), ends.ravel(), widths.ravel(), 0.8, colour, upright=False
            )
            bars.append(axes.add_collection(both))
            ends = ends + widths
        axes.set_yticks(places, mw.index)
        axes.set_ylim(-0.7, len(mw) - 0.3)
        axes.set_xlim(1.03 * ends.min(), 1.03 * ends.max())
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set(xlabel="MW", ylabel=_("Branch"), title=_(SIDES[side]))
        axes.grid(visible=False, axis="y")
        title = _("Plant") if side == "generation" else _("Load")
        labels = [*named, _("Others")][: len(bars)]
        axes.legend(bars, labels, title=title, loc="upper left", bbox_to_anchor=(1, 1))

    caption = _(_USERS[side, len(sizes) > len(mw)])
    return Chart(f"usage_{side}", caption, draw, max(2.8, 1 + 0.2 * len(mw)))


def between_areas(matrix: pd.DataFrame, caption: str, unit: str) -> Chart:
    """An area's own branches are left blank, or they would drown the rest."""
    abroad = matrix.mask(np.eye(len(matrix), dtype=bool))
    largest = (abroad.sum() + abroad.sum(axis="columns")).nlargest(_MOST_AREAS).index
    kept = matrix.index[matrix.index.isin(largest)]

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), np.arange(len(kept)) + 0.5
        cells = axes.pcolormesh(abroad.loc[kept, kept], cmap="Blues", vmin=0)
        axes.set_xticks(places, kept, rotation=90 * (kept.str.len().max() > 4))
        axes.set_yticks(places, kept)
        axes.set(xlabel=_("Owner"), ylabel=_("Agents of area"))
        axes.invert_yaxis()
        axes.grid(visible=False)
        figure.colorbar(cells, label=unit)

    return Chart("between_areas", caption, draw, 4.8)


def _bars(
    places: ArrayLike,
    starts: ArrayLike,
    lengths: ArrayLike,
    width: float,
    colour: str,
    upright: bool,
) -> "PolyCollection":
    """Many bars as one artist, which draws many times faster."""
    from matplotlib.collections import PolyCollection

    across = np.add.outer(places, [-width / 2, -width / 2, width / 2, width / 2])
    along = np.reshape(starts, (-1, 1)) + np.outer(np.asarray(lengths), [0, 1, 1, 0])
    corners = np.stack([across, along] if upright else [along, across], axis=-1)
    bars = PolyCollection(list(corners), facecolors=colour, linewidths=0)
    bars.sticky_edges.y.append(0)
    return bars
