"""Sites for a new plant, in the order of its tariff. A sweep's report shows them."""

from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import _
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.frame.style import BLUE, INK
from rateio.reports.tust.words import unit
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 30
_SAME_TARIFF = 0.0005


def findings(result: Result) -> tuple[list[str], list[Table]]:
    sites = result.tables["sites"]
    best, worst = sites.iloc[0], sites.iloc[-1]
    sentences: list[str] = [
        _(
            "Of {count:,} sites, the new plant pays least at bus {bus} ({name}): {tariff:.3f} "
            "{unit}, or {charge} a year.",
            count=sites["bus"].nunique(),
            bus=best["bus"],
            name=best["name"],
            tariff=best["final_tariff"],
            unit=unit(result),
            charge=money(result, best["final_charge"], 0),
        ),
        _(
            "It pays most at bus {bus} ({name}): {tariff:.3f} {unit}.",
            bus=worst["bus"],
            name=worst["name"],
            tariff=worst["final_tariff"],
            unit=unit(result),
        ),
    ]
    if _is_banded(sites):
        lowest = sites.iloc[sites["tariff"].argmin()]
        sentences.append(
            _(
                "Those are this cycle's tariffs, after the band that limits yearly changes. Later "
                "cycles move towards the tariff without the band, which is lowest at bus {bus}.",
                bus=lowest["bus"],
            )
        )
    sentences.append(
        _(
            "This is not ANEEL's official program. The network is not reinforced for the plant, and "
            "nothing checks that a site can take it."
        )
    )
    return sentences, [_table(result, sites, searchable=False)]


def section(result: Result) -> Section:
    sites = result.tables["sites"]
    shown = sites.head(_MOST_BARS)

    def draw(figure: "Figure") -> None:
        axes, rows = figure.subplots(), range(len(shown))
        axes.barh(rows, shown["final_tariff"], 0.65, color=BLUE, label=_("Tariff"))
        if _is_banded(sites):
            axes.plot(
                shown["tariff"], rows, "|", color=INK, markersize=11, label=_("Without the band")
            )
            figure.legend(loc="outside upper right", ncols=2)
        axes.set_yticks(
            rows, [f"{b} {n}" for b, n in zip(shown["bus"], shown["name"], strict=True)]
        )
        axes.set(ylim=(len(shown) - 0.4, -0.6), xlabel=unit(result))
        axes.grid(axis="y", visible=False)

    caption = _("The new plant's tariff at the sites where it is lowest.")
    chart = Chart("sites", caption, draw, 1.2 + 0.24 * len(shown))
    return Section(_("Sites"), [chart, _table(result, sites, searchable=True)])


def _is_banded(sites: pd.DataFrame) -> bool:
    return bool((abs(sites["final_tariff"] - sites["tariff"]) > _SAME_TARIFF).any())


def _table(result: Result, sites: pd.DataFrame, *, searchable: bool) -> Table:
    headers = {
        "rank": _("Rank"),
        "bus": _("Bus"),
        "name": _("Name"),
        "submarket": _("Submarket"),
        **({"mw": "MW"} if sites["mw"].nunique() > 1 else {}),
        "final_tariff": _("Tariff"),
        **({"tariff": _("Without the band")} if _is_banded(sites) else {}),
    }
    others = list(sites.loc[:, "final_charge":].columns[1:])
    rows = sites[[*headers, *others]].rename(columns=headers)
    caption = _("Sites by the new plant's tariff ({unit})", unit=unit(result))
    decimals: dict[str, int] = {_("Tariff"): 3, _("Without the band"): 3}
    return Table(caption, rows, 30 if searchable else 10, decimals, searchable)
