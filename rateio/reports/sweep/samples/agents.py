"""The range of what each plant, load or consumer earns or pays, from the tables that were kept."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.frame.style import BLUE, INK
from rateio.reports.sweep import drawing
from rateio.reports.sweep.samples.view import View
from rateio.reports.sweep.words.quantity import Quantity, capitalised
from rateio.studies.market.schema import label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDING = "_percentiles"
_AMOUNTS = (
    "net",
    "payment",
    "final_tariff",
    "charge",
    "bill",
    "earnings",
    "tariff",
    "price_per_mwh",
)
"""The first of these that a table has, and that varies, is the one that the report shows."""
_OF_AN_AGENT = ("generator", "plant", "storage", "consumer", "agent", "branch", "bus")
_PARTS = {"period": N_("period {name}"), "bus": N_("bus {name}"), "branch": N_("branch {name}")}
_KINDS = {
    "plant": N_("plant"),
    "generation": N_("plant"),
    "store": N_("store"),
    "load": N_("load"),
    "network": N_("network"),
    "optimised": N_("optimised"),
    "as_operated": N_("as operated"),
}
_MOST_BARS = 20


@dataclass(frozen=True)
class _Ranges:
    table: str
    amount: Quantity
    rows: pd.DataFrame
    """By agent, from the widest range to the narrowest."""
    of_plants: pd.DataFrame
    """Those of the rows that are plants', if the table tells. Loads would dwarf them."""


def sentences(view: View) -> list[str]:
    return [
        _(
            "For {agent}, {amount} lies between {low} and {high} in nine cases out of ten. "
            "{table}.csv has every agent's range.",
            agent=own.of_plants.index[0],
            amount=own.amount.words,
            low=own.amount.amount(own.of_plants["p05"].iloc[0]),
            high=own.amount.amount(own.of_plants["p95"].iloc[0], with_period=True),
            table=own.table,
        )
        for own in list(_ranges(view))[:1]
    ]


def sections(view: View) -> list[Section]:
    blocks = [block for own in _ranges(view) for block in (_chart(own), _table(own))]
    lead = sentences(view) if view.shares else []  # else the page opens with it
    return [Section(_("The range for each agent"), [*lead, *blocks])] if blocks else []


def _ranges(view: View) -> Iterator[_Ranges]:
    for table in (name for name in view.result.tables if name.endswith(_ENDING)):
        rows = view.table(table).drop(columns="scenario", errors="ignore")
        width = rows["p95"] - rows["p05"]
        moving = list(rows["result"][width > 1e-6 * rows["p95"].abs().clip(lower=1)].unique())
        if not moving:
            continue
        name = next((name for name in _AMOUNTS if name in moving), moving[0])
        rows = _in_order(rows[rows["result"] == name])
        rows = rows.set_axis(_names(rows.loc[:, :"result"].iloc[:, :-1]))
        plants = rows[_is_plant(rows)]
        command = table.removesuffix(_ENDING).rpartition(".")[0]
        amount = view.labels.of(f"{command}.{name}".lstrip("."))
        yield _Ranges(table, amount, rows, plants if len(plants) else rows)


def _is_plant(rows: pd.DataFrame) -> "pd.Series[bool]":
    return rows.get("party", pd.Series("plant", rows.index)).isin(["plant", "store"])


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Plants first, and then the widest range. An agent's rows for each rule stay together."""
    agent = [name for name in rows.loc[:, :"result"].columns if name not in ("rule", "state")]
    by_agent = (rows["p95"] - rows["p05"]).groupby([rows[name] for name in agent], dropna=False)
    return rows.iloc[np.lexsort([by_agent.ngroup(), -by_agent.transform("max"), ~_is_plant(rows)])]


def _names(identity: pd.DataFrame) -> list[str]:
    """From the columns that tell these agents apart, as in "plant G1 (Custo2)"."""
    agent = [name for name in _OF_AN_AGENT if name in identity][:1]
    agent = ["party", "name"] if "party" in identity else agent
    told = (*agent, "side", "rule", "state", "period", "day_type", "hour")
    kept = identity[[name for name in identity.columns if name in told or not agent]]
    kept = kept.loc[:, (kept.nunique() > 1) | kept.columns.isin(agent)] if len(kept) > 1 else kept
    names = []
    for row in kept.astype(str).to_dict("records"):
        kind = row.pop("party", None) or row.pop("side", "")
        last = [label(row.pop("rule"))] if "rule" in row else []
        last += [_(_KINDS[state])] if (state := row.pop("state", "")) in _KINDS else []
        parts = [
            _(_PARTS[str(k)], name=v) if k in _PARTS else v for k, v in row.items() if v != kind
        ]
        who = f"{_(_KINDS[kind]) if kind in _KINDS else kind} {', '.join(parts)}".strip()
        names.append(f"{who} ({', '.join(last)})" if who and last else who or ", ".join(last))
    return names


def _chart(own: _Ranges) -> Chart:
    rows = own.of_plants.head(_MOST_BARS)

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), range(len(rows))
        axes.barh(places, rows["p95"] - rows["p05"], 0.55, rows["p05"], color=BLUE, alpha=0.6)
        axes.plot(rows["p50"], places, "|", color=INK, markersize=11, markeredgewidth=1.5)
        axes.use_sticky_edges = False
        drawing.label_rows(axes, list(map(capitalised, rows.index)))
        axes.set_xlabel(own.amount.label)

    caption = _("The widest ranges. A bar runs from P5 to P95, and its mark is the median.")
    return Chart(own.table, caption, draw, 1.0 + 0.26 * len(rows))


def _table(own: _Ranges) -> Table:
    headers = {"p05": "P5", "p50": _("Median"), "p95": "P95", "mean": _("Mean")}
    headers |= {"missing": _("Cases with no value")} if own.rows["missing"].any() else {}
    rows = own.rows[list(headers)].rename(index=capitalised, columns=headers)
    largest = own.of_plants["p95"].abs().max()
    decimals = 0 if largest >= 1e4 else 2 if largest >= 100 else 3
    return Table(own.amount.label, rows.rename_axis(_("Agent")).reset_index(), 12, decimals, True)
