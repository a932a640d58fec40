"""The report's account of costs: who pays whom, what each kind raises, and what was assumed."""

import pandas as pd

from rateio.base.language import N_, _, joined, localised
from rateio.reports.distribution.words import KINDS, SOURCES, in_words, labelled, price_unit
from rateio.reports.frame.page import Section, Table, money
from rateio.studies.result import Result

_MOST_ELEMENTS = 2000
_REVENUE = {
    "assets": N_("Capacity: distribution"),
    "transmission": N_("Capacity: transmission"),
    "losses": N_("Losses"),
    "energy": N_("Energy (TE)"),
    "charges": N_("Sector charges"),
    "discounts": N_("Discounts and credits on the TUSD"),
}
_ITEMS = {
    "energy": N_("Energy"),
    "reserve": N_("Reserve"),
    "reactive": N_("Reactive power"),
    "transmission": N_("Transmission"),
    "assets": N_("Distribution assets"),
    "losses": N_("Distribution losses"),
    "charges": N_("Sector charges"),
    "total": N_("Left with"),
}
_PARTIES = {
    "consumers": N_("These consumers"),
    "other_loads": N_("Other loads"),
    "plants": N_("Plants"),
    "transmission": N_("Transmission owners"),
    "distributor": N_("Distributor"),
    "market": N_("Market"),
    "funds": N_("Sector funds"),
}
_EXPORTS = {
    "tariff": N_("Exports of {energy:,.1f} MWh a year are credited {credit}, at the whole tariff."),
    "energy": N_(
        "Exports of {energy:,.1f} MWh a year are credited {credit}, at the energy tariff alone."
    ),
    "net_metering": N_(
        "Exports of {energy:,.1f} MWh a year take {credit} off their owners' bills, as they do today."
    ),
}


def sentences(result: Result) -> list[str]:
    found, said = result.summary, list[str]()
    if services := found.get("services_per_mwh"):
        said.append(
            _(
                "At their bus energy costs {energy:,.2f} {unit}, and the market's reserve and reactive "
                "payments add {services:,.2f} {unit} to every bill.",
                energy=found["energy_per_mwh"],
                services=services["total"],
                unit=price_unit(result),
            )
        )
    if (exports := found.get("exports")) and exports["energy_mwh"] > 0:
        credit = money(result, exports["credit"])
        said.append(_(_EXPORTS[exports["earn"]], energy=exports["energy_mwh"], credit=credit))
    return said


def money_section(result: Result) -> Section:
    table = result.tables["money"]
    parties = {key: _(name) for key, name in _PARTIES.items() if table[key].any()}
    rows = labelled(
        table.assign(item=in_words(table["item"], _ITEMS)), {"item": _("For"), **parties}
    )
    notes = [_("Each row adds up to zero. Payments are negative, and receipts positive.")]
    plants = table.set_index("item")["plants"]
    if "services_per_mwh" in result.summary:
        notes += [
            _(
                "The plants receive {received} a year and pay {paid} for transmission, which no "
                "consumer is billed for, so {left} stays with them before their own costs.",
                received=money(result, plants["total"] - plants["transmission"], 0),
                paid=money(result, -plants["transmission"], 0),
                left=money(result, plants["total"], 0),
            ),
            _(
                "The market keeps what loads pay at their buses' prices beyond what the plants are "
                "paid. Its periods are repeated to fill a year."
            ),
        ]
    caption = _("Who pays whom, in {currency} a year", currency=result.summary["currency"])
    return Section(
        _("From the market to the consumers"), [joined(notes), Table(caption, rows, decimals=0)]
    )


def costs_section(result: Result) -> Section:
    revenue = pd.Series(
        {_(_REVENUE[part]): amount for part, amount in result.summary["revenue"].items()},
        dtype=float,
    )
    amount = _("{currency} a year", currency=result.summary["currency"])
    assumed = result.tables["assumptions"]
    assumed = assumed.assign(
        value=assumed["value"].map(
            lambda value: localised(value, ",.10g" if value >= 1e5 else ",g")
        ),
        source=in_words(assumed["source"], SOURCES),
    )
    return Section(
        _("Costs and assumptions"),
        [
            Table(
                _("Revenue"), revenue.rename_axis(_("Part")).reset_index(name=amount), decimals=0
            ),
            _("Each kind of element recovers its own cost from the consumers below it.")
            if result.summary.get("recovery") == "by_kind"
            else _(
                "One factor scales the signals of all elements, so MV consumers share in the cost of "
                "lightly loaded LV elements."
            ),
            *([_recovery(result)] if "recovery" in result.tables else []),
            _elements(result),
            _(
                "The components set the revenue. These figures only share it among the elements, and a "
                "default is an assumed round figure."
            )
            if "discounts" in result.summary["revenue"]
            else _(
                "A default is an assumed round figure. Replace it before relying on the tariffs' level."
            ),
            Table(
                _("Assumptions"),
                labelled(assumed, {"key": _("Key"), "value": _("Value"), "source": _("Source")}),
            ),
        ],
    )


def _recovery(result: Result) -> Table:
    capacity, losses = (
        result.tables[name].set_index("kind") for name in ("recovery", "loss_recovery")
    )
    columns = {
        _("Capacity cost"): capacity["cost_per_year"],
        _("Raised"): capacity["raised_per_year"],
        _("Cost of losses"): losses["cost_per_year"],
        _("Raised for losses"): losses["raised_per_year"],
    }
    rows = (
        pd.concat(columns, axis="columns")
        .astype(float)
        .fillna(0.0)
        .rename_axis("kind")
        .reset_index()
    )
    rows = rows.assign(kind=in_words(rows["kind"], KINDS)).rename(columns={"kind": _("Kind")})
    caption = _(
        "What each kind costs and raises, in {currency} a year", currency=result.summary["currency"]
    )
    return Table(caption, rows, decimals=0)


def _elements(result: Result) -> Table:
    table = result.tables["elements"]
    # One that is rated at its own peak is always full, which says nothing.
    table = table[(table["rating_kw"] != table["peak_kw"]) & (table["peak_kw"] > 0)]
    table = table.assign(
        kind=in_words(table["kind"], KINDS), use=100 * table["peak_kw"] / table["rating_kw"]
    )
    labels = {
        "element": _("Element"),
        "kind": _("Kind"),
        "rating_kw": _("Rating (kW)"),
        "use": _("Peak (% of rating)"),
        "cost_per_year": _("Cost ({currency} a year)", currency=result.summary["currency"]),
        "loss_mwh": _("Losses (MWh a year)"),
    }
    rows = labelled(table.nlargest(_MOST_ELEMENTS, "use"), labels)
    return Table(_("The most loaded elements"), rows, 10, 1, searchable=True)
