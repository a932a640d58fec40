"""Who earns the reactive payments, and who pays them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.frame.style import COLOURS
from rateio.reports.market.names import STATES, rule_labels
from rateio.reports.market.yearly import to_year
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WHOLE_MONEY_FROM = 1e4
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
    tables = result.tables
    if "payers" not in tables:
        return []
    is_one = (
        tables["earnings_by_source"]["source"].nunique()
        == tables["earnings_by_area"]["area"].nunique()
        == 1
    )
    if is_one and "cases" not in tables:
        return []
    return [_earning(result), *([_paying(result)] if len(tables["payers"]) else [])]


def _earning(result: Result) -> Section:
    scheduled, currency = "cases" in result.tables, result.summary["currency"]
    factor, unit = 1.0, _("{currency} over the periods solved", currency=currency)
    if scheduled:
        factor, unit = to_year(result), _("{currency} a year", currency=currency)
    cents = (
        0
        if result.tables["earnings_by_source"]["payment"].max() * factor >= _WHOLE_MONEY_FROM
        else 2
    )

    def paid(table: str, **about: str) -> pd.DataFrame:
        return _side_by_side(result, table, about, "payment", factor)

    def long(caption: str, rows: pd.DataFrame) -> Table:
        return Table(caption, rows, 12, cents, searchable=True)

    by_source = paid("earnings_by_source", source=_("Source"))
    by_area = paid("earnings_by_area", area=_("Area"), area_name=_("Name"))
    blocks: list[Chart | Table] = [
        _source_chart(by_source, unit),
        Table(_("Reactive payments by source ({unit})", unit=unit), by_source, decimals=cents),
        long(_("Reactive payments by area ({unit})", unit=unit), by_area),
    ]
    if scheduled:
        about = {"name": _("Plant"), "source": _("Source"), "area": _("Area")}
        by_plant = paid("earnings", generator=_("Plant's number"), **about)
        blocks.append(long(_("Reactive payments by plant ({unit})", unit=unit), by_plant))
    return Section(_("Who earns"), blocks)


def _paying(result: Result) -> Section:
    load, found = _("Share of load (%)"), result.summary
    zone = _("Submarket") if found["submarkets"] else _("Area")
    payers = _side_by_side(
        result, "payers", {"zone": zone, "name": _("Name"), "load_mwh": load}, "payment_per_mwh"
    )
    payers = payers.sort_values(load, ascending=False, kind="stable")
    share = payers[load] / payers[load].sum()
    charges = payers.loc[:, load:].iloc[:, 1:]
    whole = {zone: _("All load"), load: 100.0} | charges.mul(share, axis="index").sum(
        skipna=False
    ).to_dict()
    rows = pd.concat([pd.DataFrame([whole]), payers.assign(**{load: 100 * share})])[payers.columns]
    sharing = [
        _(
            "The load of each area or submarket pays the plants that stand in it, and all load "
            "shares what is earned where there is no load."
        )
    ]
    if found.get("submarkets_from") == "names":
        sharing.append(
            _(
                "The submarkets are inferred from the states in ONS's bus names, and other buses go "
                "with their neighbours. `market.submarkets` maps them in your own way."
            )
        )
    elif not found["submarkets"]:
        sharing.append(
            _(
                "Brazil shares this charge by submarket, so an area with a condenser and little load "
                "shows far more than its consumers would pay. `market.submarkets` groups the areas."
            )
        )
    caption = _("Charge on load ({currency}/MWh)", currency=found["currency"])
    places = {str(name): 1 if name == load else 3 for name in payers}
    table = Table(caption, rows.fillna({_("Name"): ""}), 12, places, searchable=len(rows) > 12)
    return Section(_("Who pays"), [joined(sharing), table])


def _side_by_side(
    result: Result, table: str, about: Mapping[str, str], value: str, factor: float = 1.0
) -> pd.DataFrame:
    """A column for each rule and state, with the rows that get most in the first one on top."""
    rows, labels = result.tables[table], rule_labels(result)
    rows = rows.fillna({name: "" for name in about if name != "load_mwh"})
    key = next(iter(about))
    several_states = rows["state"].nunique() > 1
    amounts = pd.DataFrame(
        {
            _(STATES[str(state)], rule=labels[str(rule)]) if several_states else labels[str(rule)]:
                own.set_index(key)[value] * factor
            for (rule, state), own in rows.groupby(["rule", "state"], sort=False)
        }
    )  # fmt: skip
    amounts = amounts.sort_values(amounts.columns.tolist(), ascending=False, kind="stable")
    described = rows.drop_duplicates(key).set_index(key, drop=False).loc[amounts.index, list(about)]
    if "source" in about:
        described["source"] = [_(_SOURCES[s]) if s in _SOURCES else s for s in described["source"]]
    shown = [name for name in about if name == key or (described[name] != "").any()]
    return pd.concat([described[shown].rename(columns=about), amounts], axis="columns")


def _source_chart(by_source: pd.DataFrame, unit: str) -> Chart:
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
        axes.set_xlabel(unit)
        figure.legend(ncols=4, loc="outside upper left")

    caption = _("Reactive payments under each rule, by kind of source.")
    return Chart("earnings", caption, draw, 1.4 + 0.32 * amounts.shape[1])
