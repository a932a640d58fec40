"""The report of `rateio tust`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.frame.style import GREY
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {"generation": "Generation", "peak": "Peak load", "off_peak": "Off-peak load"}
_DISPATCHES = {"national": "National dispatch", "regional": "Regional dispatch", "blend": "Blend"}
_BUS = {"bus": "Bus", "name": "Name", "submarket": "Submarket"}


def overview(result: Result) -> Overview:
    found, unit = result.summary, _unit(result)
    paying = _blend(result).query("generation_mw > 0")["generation"]
    sentences = [
        f"Generation tariffs run from {number(paying.min(), 3)} to {number(paying.max(), 3)} {unit}. "
        f"A uniform tariff would be {number(found['uniform']['generation'], 3)} for generation and "
        f"{number(found['uniform']['load'], 3)} for load.",
        f"The revenue is {money(result, found['revenue'], 0)} a year, and the regional dispatch "
        f"weighs {100 * found['regional_share']:g}%. The deck has {found['buses']:,} buses, "
        f"{found['plants']:,} plants and {found['assets']:,} costed elements.",
        "This is not ANEEL's official program. It leaves out the band that limits yearly changes, "
        "stabilised plant tariffs and the TUSDg.",
    ]
    shares = result.tables["shares"]
    means = shares[shares["regional_share"] == found["regional_share"]].drop(
        columns="regional_share"
    )
    caption = f"Mean blended tariff, weighted by contracted MW ({unit})"
    tables = [Table(caption, means.rename(columns=_BUS | _KINDS), decimals=3)]
    if "changes" in result.tables:
        tables.append(_additions(result))
    if "comparison" in found:
        errors = [{"Tariff": label, **found["comparison"][kind]} for kind, label in _KINDS.items()]
        table = pd.DataFrame(errors).set_axis(
            ["Tariff", "Median", "P99", "Largest"], axis="columns"
        )
        dispatch = _DISPATCHES[found["comparison"]["dispatch"]].lower()
        tables.append(Table(f"Difference from the official {dispatch} ({unit})", table, decimals=3))
    return Overview("TUST", sentences, tables)


def sections(result: Result) -> list[Section]:
    tables, unit = result.tables, _unit(result)
    caption = "Tariffs over the contracted MW, highest first."
    blocks: list[str | Table | Chart] = [Chart("tariffs", caption, partial(_draw_curves, result))]
    if "places" in tables:
        caption = "Blended tariffs at the buses whose coordinates the deck gives."
        blocks.insert(0, Chart("map", caption, partial(_draw_map, result), 4.8))
    plants = tables["charges"].sort_values("charge", ascending=False).drop(columns="ceg")
    headers = [
        "Plant",
        "Bus",
        "MW",
        f"Charge ({result.summary['currency']} a year)",
        f"Tariff ({unit})",
    ]
    caption = "Each submarket's mean tariff as the national dispatch gains weight."
    found = [
        Section("Tariffs", blocks),
        Section("Plants", [Table("Largest charges", plants.set_axis(headers, axis="columns"), 15)]),
        Section("Regional share", [Chart("shares", caption, partial(_draw_shares, result), 3.0)]),
    ]
    if "changes" in tables:
        table = _largest(tables["changes"], "change", f"Largest changes in the blend ({unit})")
        found.append(Section("What if", ["All the tariffs above include the additions.", table]))
    if "comparison" in tables:
        caption = "The share of buses at which the difference is no larger than this."
        chart = Chart("comparison", caption, partial(_draw_errors, result), 2.8)
        table = _largest(tables["comparison"], "error", f"Largest differences ({unit})")
        found.append(Section("Beside the official file", [chart, table]))
    return found


def _unit(result: Result) -> str:
    return f"{result.summary['currency']}/kW·month"


def _blend(result: Result) -> pd.DataFrame:
    return result.tables["tariffs"].query("dispatch == 'blend'")


def _additions(result: Result) -> Table:
    rows = result.tables["changes"].merge(_blend(result)[["bus", *_KINDS]])
    parts = [
        pd.DataFrame(
            {"Bus": rows["bus"], "Tariff": label, "New MW": rows[new], "After": rows[kind]}
        ).assign(Before=rows[kind] - rows[f"{kind}_change"])[rows[new] > 0]
        for (kind, label), new in zip(
            _KINDS.items(), ("new_plant_mw", *["new_load_mw"] * 2), strict=True
        )
    ]
    table = pd.concat(parts)[["Bus", "Tariff", "New MW", "Before", "After"]]
    return Table(f"Where MW are added ({_unit(result)})", table, decimals=3)


def _largest(table: pd.DataFrame, suffix: str, caption: str) -> Table:
    columns = {f"{kind}_{suffix}": label for kind, label in _KINDS.items()}
    order = table[list(columns)].abs().max(axis="columns").sort_values(ascending=False).index
    return Table(caption, table.loc[order, [*_BUS, *columns]].rename(columns=_BUS | columns), 10, 3)


def _draw_map(result: Result, figure: "Figure") -> None:
    buses = result.tables["places"].merge(_blend(result))
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, kind in zip(panels, ("generation", "peak"), strict=True):
        dots = axes.scatter(buses["longitude"], buses["latitude"], 12, buses[kind], linewidths=0)
        axes.set(title=_KINDS[kind], xlabel="Longitude (°)")
        axes.set_aspect(1 / np.cos(np.radians(np.clip(buses["latitude"].median(), -60, 60))))
        figure.colorbar(dots, label=_unit(result), location="bottom", shrink=0.7, aspect=30)
    panels[0].set_ylabel("Latitude (°)")


def _draw_curves(result: Result, figure: "Figure") -> None:
    panels, tariffs = figure.subplots(1, len(_KINDS), sharey=True), result.tables["tariffs"]
    for axes, (kind, title) in zip(panels, _KINDS.items(), strict=True):
        for dispatch, label in _DISPATCHES.items():
            rows = tariffs[(tariffs["dispatch"] == dispatch) & (tariffs[f"{kind}_mw"] > 0)]
            rows = rows.sort_values(kind, ascending=False)
            edges_gw = np.append(0, rows[f"{kind}_mw"].cumsum()) / 1000
            axes.stairs(rows[kind], edges_gw, baseline=None, label=label, linewidth=1.5)
        uniform = result.summary["uniform"]["generation" if kind == "generation" else "load"]
        axes.axhline(uniform, color=GREY, linestyle="--", linewidth=1, label="Uniform")
        axes.set(title=title, xlabel="GW")
    panels[0].set_ylabel(_unit(result))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _draw_shares(result: Result, figure: "Figure") -> None:
    panels = figure.subplots(1, len(_KINDS), sharex=True, sharey=True)
    for axes, (kind, title) in zip(panels, _KINDS.items(), strict=True):
        for submarket, rows in result.tables["shares"].groupby("submarket"):
            axes.plot(100 * rows["regional_share"], rows[kind], ".-", label=submarket)
        axes.set(title=title, xlabel="Regional share (%)")
    panels[0].set_ylabel(_unit(result))
    panels[0].invert_xaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")


def _draw_errors(result: Result, figure: "Figure") -> None:
    axes = figure.subplots()
    for kind, label in _KINDS.items():
        sizes = result.tables["comparison"][f"{kind}_error"].abs().dropna().sort_values()
        axes.plot(sizes, 100 * np.arange(1, len(sizes) + 1) / max(len(sizes), 1), label=label)
    axes.set(xlabel=_unit(result), ylabel="% of buses")
    axes.legend(loc="lower right")
