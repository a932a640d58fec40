"""Who earns the reactive payments, and who pays them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.frame.style import COLOURS
from rateio.reports.market.names import rule_labels
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHOLE_MONEY_FROM = 1e4
_STATES = {"as_operated": N_("{rule}, as operated"), "optimised": N_("{rule}, optimised")}
_SOURCES = {
    "": N_("Not named"),
    "biomass": N_("Biomass"),
    "condenser": N_("Synchronous condenser"),
    "hydro": N_("Hydro"),
    "nuclear": N_("Nuclear"),
    "small hydro": N_("Small hydro"),
    "solar": N_("Solar"),
    "thermal": N_("Thermal"),
    "wind": N_("Wind"),
}


def party_sections(result: Result) -> list[Section]:
    """Nothing for a result that has no such tables, or only one source and one area."""
    tables, currency = result.tables, result.summary["currency"]
    if "payers" not in tables:
        return []
    by_source = _side_by_side(result, "earnings_by_source", {"source": _("Source")}, "payment")
    by_area = _side_by_side(
        result, "earnings_by_area", {"area": _("Area"), "area_name": _("Name")}, "payment"
    )
    scheduled = "cases" in tables
    if len(by_source) == len(by_area) == 1 and not scheduled:
        return []
    about_plants = {
        "generator": _("Plant"),
        "name": _("Bus"),
        "source": _("Source"),
        "area": _("Area"),
    }
    by_plant = _side_by_side(result, "earnings", about_plants, "payment")
    about_payers = {"zone": _("Area or submarket"), "name": _("Name"), "load_mwh": _("Load (MWh)")}
    payers = _side_by_side(result, "payers", about_payers, "payment_per_mwh")

    cents = 0 if tables["earnings_by_source"]["payment"].max() >= _WHOLE_MONEY_FROM else 2

    def long(caption: str, rows: pd.DataFrame, decimals: int | Mapping[str, int] = cents) -> Table:
        return Table(caption, rows, 12, decimals, searchable=True)

    earning: list[Chart | Table] = [
        _source_chart(by_source, currency),
        Table(
            _("Reactive payments by source ({currency})", currency=currency),
            by_source,
            decimals=cents,
        ),
        long(_("Reactive payments by area ({currency})", currency=currency), by_area),
    ]
    if scheduled:
        earning.append(
            long(_("Reactive payments by plant ({currency})", currency=currency), by_plant)
        )
    sharing = [
        _(
            "The load of each area or submarket pays the plants that stand in it, and all load "
            "shares what is earned where there is no load."
        )
    ]
    if not result.summary["submarkets"]:
        sharing.append(
            _(
                "Brazil shares this charge by submarket, so an area with a condenser and little load "
                "shows far more than its consumers would pay. `market.submarkets` groups the areas."
            )
        )
    charges = _("Charge on load ({currency}/MWh)", currency=currency)
    largest_first = payers.sort_values(_("Load (MWh)"), ascending=False, kind="stable")
    places = {str(name): 0 if name == _("Load (MWh)") else 3 for name in payers}
    return [
        Section(_("Who earns"), earning),
        Section(_("Who pays"), [joined(sharing), long(charges, largest_first, places)]),
    ]


def _side_by_side(result: Result, table: str, about: Mapping[str, str], value: str) -> pd.DataFrame:
    """A column for each rule and state, with the rows that get most in the first one on top."""
    rows, labels = result.tables[table], rule_labels(result)
    rows = rows.fillna({name: "" for name in about if name != "load_mwh"})
    key = next(iter(about))
    several_states = rows["state"].nunique() > 1
    amounts = pd.DataFrame(
        {
            _(_STATES[str(state)], rule=labels[str(rule)]) if several_states else labels[str(rule)]:
                own.set_index(key)[value]
            for (rule, state), own in rows.groupby(["rule", "state"], sort=False)
        }
    )  # fmt: skip
    amounts = amounts.sort_values(amounts.columns.tolist(), ascending=False, kind="stable")
    described = rows.drop_duplicates(key).set_index(key, drop=False).loc[amounts.index, list(about)]
    if "source" in about:
        described["source"] = [_(_SOURCES[s]) if s in _SOURCES else s for s in described["source"]]
    shown = [name for name in about if name == key or (described[name] != "").any()]
    return pd.concat([described[shown].rename(columns=about), amounts], axis="columns")


def _source_chart(by_source: pd.DataFrame, currency: str) -> Chart:
    amounts = by_source.set_index(by_source.columns[0]).fillna(0.0)
    amounts = amounts.loc[amounts.sum(axis="columns").sort_values(ascending=False).index]
    if len(amounts) > len(COLOURS):
        rest = amounts.iloc[len(COLOURS) - 1 :].sum().to_frame(_("Others")).T
        amounts = pd.concat([amounts.iloc[: len(COLOURS) - 1], rest])

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        lefts = amounts.cumsum() - amounts
        for (source, widths), left in zip(amounts.iterrows(), lefts.to_numpy(), strict=True):
            axes.barh(list(amounts.columns), widths, left=left, label=source)
        axes.invert_yaxis()
        axes.grid(visible=False, axis="y")
        axes.set_xlabel(currency)
        figure.legend(ncols=4, loc="outside upper left")

    caption = _("Reactive payments under each rule, by kind of source.")
    return Chart("earnings", caption, draw, 1.4 + 0.32 * amounts.shape[1])
