"""The report of `rateio powerflow`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, number
from rateio.reports.frame.style import BLUE, GREY, ORANGE
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = {
    "plant_mw": "Plant output (MW)",
    "plant_mvar": "Plant output (Mvar)",
    "voltage_pu": "Bus voltage (pu)",
    "branch_mva": "Branch flow (MVA)",
}
_HEADERS = {
    "generator": "Plant", "bus": "Bus", "p_mw": "MW", "q_mvar": "Mvar", "vm_pu": "Voltage (pu)",
    "va_deg": "Angle (°)", "load_mw": "Load (MW)", "load_mvar": "Load (Mvar)", "branch": "Branch",
    "from_bus": "From", "to_bus": "To", "p_from_mw": "MW in at from", "p_to_mw": "MW in at to",
    "q_from_mvar": "Mvar in at from", "q_to_mvar": "Mvar in at to", "loading": "Loading (%)",
}  # fmt: skip
_MOST_BARS = 15
_MOST_LABELLED_BUSES = 40


def overview(result: Result) -> Overview:
    found, buses = result.summary, result.tables["buses"]
    several = found["periods"] > 1
    periods = f" in all {found['periods']:,} periods" if several else ""
    if found["model"] == "ac":
        most = "at most " * several
        outcome = (
            f"The AC power flow converges{periods}, in {most}{found['iterations']} iterations."
        )
    else:
        outcome = f"The DC power flow is solved{periods}."
    sentences = [
        outcome,
        f"{'On average, plants' if several else 'Plants'} give {number(found['generation_mw'], 1)} "
        f"MW for a load of {number(found['load_mw'], 1)} MW, and branches lose "
        f"{number(found['loss_mw'], 1)} MW.",
    ]
    if "vm_pu" in buses and (buses["vm_pu"] > 0).any():
        live = buses[buses["vm_pu"] > 0].sort_values("vm_pu", kind="stable")
        low, high = (
            f"{live['vm_pu'].iloc[k]:.3f} pu at bus {live['bus'].iloc[k]}" for k in (0, -1)
        )
        sentences.append(f"Voltages run from {low} to {high}.")
    violations = result.tables["violations"]
    if violations.empty:
        return Overview("Power flow", [*sentences, "No limit is passed."])
    groups = violations.groupby("limit", sort=False)
    worst = _violation_rows(groups.head(1)).rename(columns={"Element": "Worst one"})
    worst.insert(1, "Elements", groups.size().to_numpy())
    return Overview("Power flow", sentences, [Table("Limits passed", worst, decimals=3)])


def sections(result: Result) -> list[Section]:
    tables = result.tables
    peak = tables["buses"].groupby("period")["load_mw"].sum().idxmax()
    when = f"In period {peak}, which has the most load" if result.summary["periods"] > 1 else ""

    def shown(name: str, caption: str) -> Table:
        rows = tables[name][tables[name]["period"] == peak].drop(columns="period")
        if "loading" in rows:
            rows = rows.assign(loading=100 * rows["loading"])
            rows = rows.sort_values("loading", ascending=False, kind="stable")
        rows = rows.dropna(axis="columns", how="all").rename(columns=_HEADERS)
        return Table(". ".join(filter(None, (caption, when))), rows)

    branches: list[Table | Chart] = [shown("branches", "Flows into each end")]
    if len(tables["branches"]):
        branches.insert(0, _busiest(tables["branches"]))
    found = [
        Section("Buses", [_profile(tables["buses"]), shown("buses", "State and load")]),
        Section("Branches", branches),
        Section("Plants", [shown("generators", "Output")]),
    ]
    if len(tables["violations"]):
        rows = _violation_rows(tables["violations"])
        found.append(Section("Limits passed", [Table("Each at its worst", rows, decimals=3)]))
    return found


def _violation_rows(violations: pd.DataFrame) -> pd.DataFrame:
    return violations.assign(limit=violations["limit"].map(_LIMITS)).rename(columns=str.capitalize)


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
        axes.set(xlabel="Bus" if labelled else "Buses, lowest first", ylabel=_HEADERS[column])

    spread = ": the mean, and the range over the periods" if buses["period"].max() > 1 else ""
    what = "Voltage" if column == "vm_pu" else "Angle"
    return Chart("profile", f"{what} at each bus{spread}.", draw, 3.0)


def _busiest(branches: pd.DataFrame) -> Chart:
    rated = bool(branches["loading"].notna().any())
    size = 100 * branches["loading"] if rated else branches["p_from_mw"].abs()
    top = size.groupby(branches["branch"]).max().nlargest(_MOST_BARS).dropna()[::-1]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.barh(top.index, top, color=np.where(rated & (top > 100), ORANGE, BLUE))
        axes.set(xlabel="Share of rating (%)" if rated else "MW", ylabel="Branch")
        axes.grid(visible=False, axis="y")

    return Chart("loading", "The busiest branches, at their highest.", draw, 1 + 0.2 * len(top))
