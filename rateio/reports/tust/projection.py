"""The plants' tariffs over several cycles."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.frame.style import INK
from rateio.reports.tust.words import BUS, shown, tariff_table, unit
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CYCLES = {
    "cycle": N_("Cycle"),
    "billions": N_("Revenue (billions)"),
    "regional_share": N_("Regional share (%)"),
    "inflation": N_("Inflation (%)"),
    "plants": N_("Plants"),
    "gw": N_("GW"),
    "final_tariff": N_("Mean final tariff"),
}
_PATH = {
    "cycle": _CYCLES["cycle"],
    "tariff": N_("Bus tariff"),
    "controlled_tariff": N_("Controlled"),
    "final_tariff": N_("Final tariff"),
    "reason": N_("Reason"),
}


def projection_sentence(result: Result) -> str:
    cycles = result.tables["cycles"]
    first, last = cycles.iloc[0], cycles.iloc[-1]
    return _(
        "Projection, not approved tariffs: the plants' mean tariff goes from {before:.3f} in "
        "{first} to {after:.3f} {unit} in {last}.",
        before=first["final_tariff"],
        first=first["cycle"],
        after=last["final_tariff"],
        last=last["cycle"],
        unit=unit(result),
    )


def projection_tables(result: Result) -> list[Table]:
    cycles, plants = result.tables["cycles"], result.tables["projection"]
    cycles = cycles.assign(billions=cycles["revenue"] / 1e9, gw=cycles["mw"] / 1000)
    cycles[["regional_share", "inflation"]] *= 100
    tables = [tariff_table(_("The cycles of the projection"), shown(cycles, _CYCLES))]
    if name := result.summary.get("plant", {}).get("plant"):
        caption = _("Projection for {plant} ({unit})", plant=name, unit=unit(result))
        tables.append(tariff_table(caption, shown(plants[plants["plant"] == name], _PATH)))
    return tables


def projection_section(result: Result) -> Section:
    plants = result.tables["projection"]
    latest = plants.drop_duplicates("plant", keep="last").sort_values("mw", ascending=False)
    by_cycle = plants.drop_duplicates(["cycle", "plant"]).pivot(
        index="plant", columns="cycle", values="final_tariff"
    )
    rows = shown(latest, {"plant": N_("Plant"), "submarket": BUS["submarket"]}).assign(
        **{
            str(cycle): by_cycle[cycle].reindex(latest["plant"]).to_numpy()
            for cycle in result.tables["cycles"]["cycle"]
        }
    )
    chart = _(
        "Mean tariffs by submarket, weighted by MW, of the plants that pay in every cycle. "
        "Solid lines are final tariffs, and dotted ones the buses' tariffs."
    )
    caption = _(
        "Each plant's projected final tariff, largest plants first ({unit})", unit=unit(result)
    )
    return Section(
        _("Projection"),
        [
            _(
                "Each cycle's controlled tariffs set the next one's band, and stabilised tariffs "
                "follow inflation and never expire. No projection has been checked against an "
                "approved cycle. The rest of this report is of the first cycle."
            ),
            Chart("projection", chart, partial(_draw, result), 3.2),
            tariff_table(caption, rows, 15, searchable=True),
        ],
    )


def _draw(result: Result, figure: "Figure") -> None:
    axes, plants = figure.subplots(), result.tables["projection"]
    cycles = result.tables["cycles"]["cycle"].tolist()
    lasting = plants[plants.groupby("plant")["cycle"].transform("nunique") == len(cycles)]
    for submarket, rows in lasting.groupby("submarket"):
        paid = rows[["final_tariff", "tariff"]].mul(rows["mw"], axis="index")
        sums = pd.concat([paid, rows["mw"]], axis="columns").groupby(rows["cycle"]).sum()
        means = sums.div(sums["mw"], axis="index").reindex(cycles)
        (line,) = axes.plot(cycles, means["final_tariff"], "o-", label=submarket)
        axes.plot(cycles, means["tariff"], ":", color=line.get_color())
    if name := result.summary.get("plant", {}).get("plant"):
        own = plants[plants["plant"] == name]
        axes.plot(own["cycle"], own["final_tariff"], "s-", color=INK, label=name)
    axes.set_ylabel(unit(result))
    if axes.lines:
        figure.legend(loc="outside right center")
