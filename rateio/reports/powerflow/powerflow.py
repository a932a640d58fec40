"""The report of `rateio powerflow`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _, joined, plural
from rateio.reports.frame.page import Chart, Overview, Section, Table, number
from rateio.reports.frame.style import BLUE, GREY, ORANGE
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = {
    "plant_mw": N_("Plant output (MW)"),
    "plant_mvar": N_("Plant output (Mvar)"),
    "voltage_pu": N_("Bus voltage (pu)"),
    "branch_mva": N_("Branch flow (MVA)"),
}
_HEADERS = {
    "generator": N_("Plant"),
    "bus": N_("Bus"),
    "p_mw": N_("MW"),
    "q_mvar": N_("Mvar"),
    "vm_pu": N_("Voltage (pu)"),
    "va_deg": N_("Angle (°)"),
    "load_mw": N_("Load (MW)"),
    "load_mvar": N_("Load (Mvar)"),
    "branch": N_("Branch"),
    "from_bus": N_("From"),
    "to_bus": N_("To"),
    "p_from_mw": N_("MW in at from"),
    "p_to_mw": N_("MW in at to"),
    "q_from_mvar": N_("Mvar in at from"),
    "q_to_mvar": N_("Mvar in at to"),
    "loading": N_("Loading (%)"),
    "limit": N_("Limit"),
    "element": N_("Element"),
    "period": N_("Period"),
    "value": N_("Value"),
    "bound": N_("Bound"),
}
_PROFILE_CAPTIONS = {
    ("vm_pu", False): N_("Voltage at each bus."),
    ("vm_pu", True): N_("Voltage at each bus: the mean, and the range over the periods."),
    ("va_deg", False): N_("Angle at each bus."),
    ("va_deg", True): N_("Angle at each bus: the mean, and the range over the periods."),
}
_MOST_BARS = 15
_MOST_LABELLED_BUSES = 40


def overview(result: Result) -> Overview:
    found, buses = result.summary, result.tables["buses"]
    totals = {name: found[name] for name in ("generation_mw", "load_mw")}
    balance = (
        N_(
            "On average, plants give {generation_mw:,.1f} MW for a load of {load_mw:,.1f} MW, and "
            "branches lose {loss} MW."
        )
        if found["periods"] > 1
        else N_(
            "Plants give {generation_mw:,.1f} MW for a load of {load_mw:,.1f} MW, and branches "
            "lose {loss} MW."
        )
    )
    sentences = [_outcome(result), _(balance, **totals, loss=number(found["loss_mw"], 1))]
    if "vm_pu" in buses and (buses["vm_pu"] > 0).any():
        live = buses[buses["vm_pu"] > 0].sort_values("vm_pu", kind="stable")
        sentences.append(
            _(
                "Voltages run from {low:.3f} pu at bus {low_bus} to {high:.3f} pu at bus {high_bus}.",
                low=live["vm_pu"].iloc[0],
                low_bus=live["bus"].iloc[0],
                high=live["vm_pu"].iloc[-1],
                high_bus=live["bus"].iloc[-1],
            )
        )
    violations = result.tables["violations"]
    if violations.empty:
        return Overview(_("Power flow"), [*sentences, _("No limit is passed.")])
    groups = violations.groupby("limit", sort=False)
    worst = _violation_rows(groups.head(1).rename(columns={"element": _("Worst one")}))
    worst.insert(1, _("Elements"), groups.size().to_numpy())
    return Overview(_("Power flow"), sentences, [Table(_("Limits passed"), worst, decimals=3)])


def _outcome(result: Result) -> str:
    periods = result.summary["periods"]
    if result.summary["model"] != "ac":
        return plural(
            "The DC power flow is solved.",
            "The DC power flow is solved in all {count:,} periods.",
            periods,
        )
    if periods > 1:
        return _(
            "The AC power flow converges in all {periods:,} periods, in at most {count} iterations.",
            periods=periods,
            count=result.summary["iterations"],
        )
    return plural(
        "The AC power flow converges, in {count} iteration.",
        "The AC power flow converges, in {count} iterations.",
        result.summary["iterations"],
    )


def sections(result: Result) -> list[Section]:
    tables = result.tables
    peak = tables["buses"].groupby("period")["load_mw"].sum().idxmax()

    def shown(name: str, caption: str) -> Table:
        rows = tables[name][tables[name]["period"] == peak].drop(columns="period")
        if "loading" in rows:
            rows = rows.assign(loading=100 * rows["loading"])
            rows = rows.sort_values("loading", ascending=False, kind="stable")
        if result.summary["periods"] > 1:
            when = _("In period {period}, which has the most load", period=peak)
            caption = joined([caption, when], ". ")
        return Table(caption, _headed(rows.dropna(axis="columns", how="all")), searchable=True)

    branches: list[Table | Chart] = [shown("branches", _("Flows into each end"))]
    if len(tables["branches"]):
        branches.insert(0, _busiest(tables["branches"]))
    found = [
        Section(_("Buses"), [_profile(tables["buses"]), shown("buses", _("State and load"))]),
        Section(_("Branches"), branches),
        Section(_("Plants"), [shown("generators", _("Output"))]),
    ]
    if len(tables["violations"]):
        rows = _violation_rows(tables["violations"])
        passed = Table(_("Each at its worst"), rows, decimals=3, searchable=True)
        found.append(Section(_("Limits passed"), [passed]))
    return found


def _headed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.rename(columns={name: _(header) for name, header in _HEADERS.items()})


def _violation_rows(violations: pd.DataFrame) -> pd.DataFrame:
    limits = {name: _(words) for name, words in _LIMITS.items()}
    return _headed(violations.assign(limit=violations["limit"].map(limits)))


def _profile(buses: pd.DataFrame) -> Chart:
    column = "vm_pu" if "vm_pu" in buses else "va_deg"
    live = buses[buses["vm_pu"] > 0] if column == "vm_pu" else buses
    spans = live.groupby("bus", sort=False)[column].agg(["min", "mean", "max"])
    labelled = len(spans) <= _MOST_LABELLED_BUSES
    spans = spans if labelled else spans.sort_values("mean")

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), np.arange(len(spans))
        if labelled:
            axes.vlines(places, spans["min"], spans["max"], color=GREY)
            axes.plot(places, spans["mean"], "o", color=BLUE)
            axes.set_xticks(places, spans.index.astype(str), rotation=90 * (len(spans) > 30))
        else:
            axes.fill_between(places, spans["min"], spans["max"], color=GREY, alpha=0.3, lw=0)
            axes.plot(places, spans["mean"], color=BLUE)
        axes.set(
            xlabel=_("Bus") if labelled else _("Buses, lowest first"), ylabel=_(_HEADERS[column])
        )

    caption = _PROFILE_CAPTIONS[column, bool(buses["period"].max() > 1)]
    return Chart("profile", _(caption), draw, 3.0)


def _busiest(branches: pd.DataFrame) -> Chart:
    rated = bool(branches["loading"].notna().any())
    size = 100 * branches["loading"] if rated else branches["p_from_mw"].abs()
    top = size.groupby(branches["branch"]).max().nlargest(_MOST_BARS).dropna()[::-1]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.barh(top.index, top, color=np.where(rated & (top > 100), ORANGE, BLUE))
        axes.set(xlabel=_("Share of rating (%)") if rated else "MW", ylabel=_("Branch"))
        axes.grid(visible=False, axis="y")

    return Chart("loading", _("The busiest branches, at their highest."), draw, 1 + 0.2 * len(top))
