"""The four charts of a sampled sweep."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Chart
from rateio.reports.frame.style import BLUE, GREEN, GREY, INK, ORANGE, SKY
from rateio.reports.sweep import drawing
from rateio.reports.sweep.drawing import wrapped
from rateio.reports.sweep.samples.view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_INPUTS = 15


def spread(view: View) -> Chart:
    forms = {name: view.independent[name].dropna() for name in _forms(view)}
    row = view.of_result("statistics", view.main).iloc[0]

    def draw(figure: "Figure") -> None:
        axes, everything = figure.subplots(), pd.concat(forms.values())
        count = int(np.clip(2 * np.sqrt(len(forms[view.main])), 8, 50))
        edges = np.histogram_bin_edges(everything.round(6), count)
        if view.shares and edges[0] < 0 < edges[-1]:  # no bar may hold wins of both rules
            step = edges[1] - edges[0]
            edges = step * np.arange(np.floor(edges[0] / step), np.ceil(edges[-1] / step) + 1)
        for k, (name, values) in enumerate(forms.items()):
            shares = 100 * np.histogram(values.round(6), edges)[0] / len(values)
            style: dict[str, Any] = {"color": INK, "linewidth": 1.3} if k else {"color": SKY}
            axes.stairs(shares, edges, fill=not k, label=_forms(view)[name], **style)
        axes.axvspan(row["p05"], row["p95"], color=GREY, alpha=0.13, zorder=0, label=_("P5 to P95"))
        axes.axvline(row["p50"], color=BLUE, linestyle="--", label=_("Median"))
        if view.shares:
            _mark_sides(axes, view)
        axes.set(xlabel=wrapped(view.labels.of(view.main).label), ylabel=_("Share of cases (%)"))
        figure.legend(loc="outside upper right", ncols=4)

    caption = _("How often {result} takes each value.", result=view.labels.phrase(view.main))
    return Chart("spread", caption, draw)


def ranking(view: View) -> Chart:
    rows = view.ranked().head(_MOST_INPUTS)
    measures = {"rank_correlation": (_("Rank correlation"), BLUE, 0.0, 0.6)}
    if view.has_indices:
        measures = {
            "total": (_("Total: with the other inputs"), BLUE, -0.19, 0.36),
            "first_order": (_("First order: alone"), SKY, 0.19, 0.36),
        }

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for name, (label, colour, offset, height) in measures.items():
            places = np.arange(len(rows)) + offset
            axes.barh(places, rows[name], height, color=colour, label=label)
            axes.hlines(places, rows[f"{name}_low"], rows[f"{name}_high"], INK, linewidth=1.2)
        axes.axvline(0, color=INK, linewidth=0.8)
        drawing.label_rows(axes, [view.labels.of(key).label for key in rows.index])
        if view.has_indices:
            axes.set_xlabel(_("Sobol' index (share of the variance)"))
            figure.legend(loc="outside upper right", ncols=2)
        else:
            axes.set(xlabel=_("Rank correlation (−1 to 1)"), xlim=(-1.02, 1.02))

    caption = _(
        "How much each input moves {result}. The thin lines are 95% intervals.",
        result=view.labels.phrase(view.main),
    )
    return Chart("ranking", caption, draw, 1.2 + 0.48 * len(rows))


def convergence(view: View) -> Chart:
    def follow(axes: "Axes", result: str, scale: float, colour: str, label: str = "") -> None:
        if len(rows := view.of_result("convergence", result)):
            axes.plot(rows["samples"], scale * rows["estimate"], color=colour, label=label)
            low, high = scale * rows["low"], scale * rows["high"]
            axes.fill_between(rows["samples"], low, high, color=colour, alpha=0.15, linewidth=0)
            axes.set_xlabel(_("Cases drawn"))

    def draw(figure: "Figure") -> None:
        panels = drawing.panels(figure, 1 + bool(view.shares))
        follow(panels[-1], view.main, 1, GREEN)
        title = wrapped(view.labels.of(view.main).label, len(panels) + 0.2)
        panels[-1].set(title=title, ylabel=_("Mean"))
        if view.shares:
            name, rule = list(view.rules.items())[1]
            follow(panels[0], f"probability_cheaper.{name}", 100, BLUE, _("As written"))
            convex = f"probability_cheaper_in_convex_form.{name}"
            follow(panels[0], convex, 100, INK, _("Without churn"))
            title = _("Cases in which {rule} is cheaper (%)", rule=rule)
            panels[0].set(title=wrapped(title, 2.2), ylim=(-2, 102))
            if "convex" in view.shares:
                figure.legend(loc="outside lower left", ncols=2)

    caption = _(
        "The estimate as more cases are drawn, with its 95% interval. If it still drifts at the "
        "right, raise --samples."
    )
    return Chart("convergence", caption, draw)


def regions(view: View) -> Chart:
    """With one input, the result itself stands on the other axis."""
    across, up = [*view.keys_in_order, view.main][:2]
    points, forms = view.points, _forms(view) if up != view.main else {view.main: ""}
    failed = points[points["message"] != ""]
    dots: dict[str, Any] = {"s": 22 if len(points) < 300 else 10, "rasterized": len(points) > 500}

    def draw(figure: "Figure") -> None:
        panels = drawing.panels(figure, len(forms), sharex=True, sharey=True)
        for axes, (name, title) in zip(panels, forms.items(), strict=True):
            if view.shares:
                for label, colour, marker, wins in _winners(view, name):
                    rows = points[wins]
                    axes.scatter(
                        rows[across], rows[up], c=colour, marker=marker, label=label, **dots
                    )
            else:
                shown = axes.scatter(points[across], points[up], c=points[name], **dots)
                figure.colorbar(shown, label=wrapped(view.labels.of(name).label, 2))
            if up == view.main:
                drawing.mark_failures(axes, failed[across])
            elif len(failed):
                axes.plot(failed[across], failed[up], "x", color=INK, label=_("Did not solve"))
            drawing.label_keys(axes, view.labels, across, up, len(forms))
            axes.set_title(title if len(forms) > 1 else "")
            axes.label_outer()
        handles, names = panels[0].get_legend_handles_labels()
        if names:
            figure.legend(handles, names, loc="outside upper right", ncols=4)

    caption = _("The result over the inputs that matter most.")
    if view.shares:
        caption = _("Where each rule is cheaper, over the inputs that matter most.")
    if len(view.keys) > 2:
        caption = joined([caption, _("The other inputs vary too, which blurs the picture.")])
    return Chart("regions", caption, draw, 4.2)


def _forms(view: View) -> dict[str, str]:
    """The main result, and its value without churn, each with a name for legends."""
    if view.without_churn:
        return {view.main: _("As written"), view.without_churn: _("Without churn")}
    return {view.main: _("Cases")}


def _winners(view: View, name: str) -> list[tuple[str, str, str, "pd.Series[bool]"]]:
    difference = view.points[name]
    noise = view.points[view.main.replace("difference.total", "tie_within")]
    first, second = (_("{rule} is cheaper", rule=rule) for rule in view.rules.values())
    found = [(first, ORANGE, "s", difference > noise), (second, BLUE, "o", difference < -noise)]
    ties = view.points[list(_forms(view))].abs().le(noise, axis="index")
    return [*found, *[(_("They cost the same"), GREY, "D", ties[name])] * bool(ties.any(axis=None))]


def _mark_sides(axes: "Axes", view: View) -> None:
    first, second = (_("{rule} is cheaper", rule=rule) for rule in view.rules.values())
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_ymargin(0.15)
    low, high = axes.get_xlim()
    for text, x, side, is_seen in (
        (f"← {second}", 0.01, "left", low < 0.1 * (low - high)),
        (f"{first} →", 0.99, "right", high > 0.1 * (high - low)),
    ):
        if is_seen:
            axes.text(x, 0.98, text, ha=side, va="top", transform=axes.transAxes)
