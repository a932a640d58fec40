"""The report's account of today's regulated bills: their total, their costs and their assumptions."""

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.distribution.words import SOURCES, in_words, labelled, price_unit
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.studies.result import Result

_COSTS = {
    "fio_b": N_("Fio B: the distributor's own network"),
    "fio_a": N_("Fio A: the networks that feed it"),
    "losses": N_("Losses"),
    "charges": N_("Sector charges"),
    "energy": N_("Energy (TE), as billed"),
}
_CHOICES = {
    "incentivised": N_("Free consumers on incentivised energy"),
    "gd2": N_("Generators under the rules of 2023 (GD II)"),
    "white": N_("Group B on the white tariff"),
    "green": N_("Group A on the green tariff"),
    "blue": N_("Group A on the blue tariff"),
}


def sentence(result: Result) -> str:
    found = result.summary["regulated"]
    fields = {"name": found["distributor"], "year": str(found["year"])}
    basis = (
        _(
            "Today's bills are for {year}, at the tariffs of {name} on {date}.",
            date=pd.Timestamp(found["tariffs_on"]).date(),
            **fields,
        )
        if found["tariffs_on"]
        else _("Today's bills are for {year}, at the tariffs of {name}.", **fields)
    )
    total = _(
        "They add up to {total} before taxes and flags: {tusd} for the use of the network (TUSD), and "
        "{te} for energy (TE).",
        **{key: money(result, found[key], 0) for key in ("total", "tusd", "te")},
    )
    free = result.tables["regulated_assumptions"].query("source == 'default' and could_apply > 0")
    if free["key"].str.endswith("incentivised").any():
        return joined([basis, total, _("No free consumer is taken to buy incentivised energy.")])
    return joined([basis, total])


def today_section(result: Result) -> Section:
    found, amount = (
        result.summary["regulated"],
        _("{currency} a year", currency=result.summary["currency"]),
    )
    deductions = {
        _("Low-income discounts"): found["discounts"]["low_income"],
        _("Discounts for incentivised energy"): found["discounts"]["incentive"],
        _("Solar credit that was used"): found["credit"],
    }
    lines = {
        _("At the full tariffs"): found["total"] + sum(deductions.values()),
        **{name: -value for name, value in deductions.items()},
        _("Billed"): found["total"],
    }
    notes = []
    if found["left_over_mwh"]:
        notes.append(
            _(
                "Solar owners end the year with {energy:,.0f} MWh of credit left over. It probably goes "
                "to other meters, which the data do not name, so it is taken off nobody's bill. The "
                "table values it at the tariff of subgroup B3, where the files have one.",
                energy=found["left_over_mwh"],
            )
        )
    if found["left_over_credit"]:
        lines[_("Solar credit left over")] = -found["left_over_credit"]
        lines[_("Billed, less that credit")] = found["total_less_left_over"]
    totals = pd.Series(lines, dtype=float).rename_axis(_("Part")).reset_index(name=amount)
    return Section(
        _("Today's bills"),
        [
            Table(_("From the tariffs to the bills"), totals, decimals=0),
            *notes,
            *_costs(result, amount),
            _rates(result),
            *_assumed(result),
        ],
    )


def _costs(result: Result, amount: str) -> list[str | Table | Chart]:
    found = result.summary["regulated"]
    if found["costs_from"] != "components":
        return [
            _(
                "The tariff's components were not given, so the hourly tariffs in this report keep the "
                "assumed costs. To compare bills, the network's part of today's bill is taken as the "
                "TUSD less the assumed sector charges. The hourly prices of capacity and losses are "
                "multiplied by {scale:,.2f}, so that they raise the same.",
                scale=found["scale"],
            )
        ]
    costs = pd.Series(found["costs"], dtype=float)
    rows = {
        _("Cost"): in_words(costs.index.to_series(), _COSTS),
        amount: costs,
        _("Estimated (%)"): 100
        * pd.Series(found["estimated"]).reindex(costs.index).fillna(0)
        / costs,
    }
    about = _(
        "ANEEL splits each tariff into components. Multiplied by the energy and demand billed, before "
        "discounts and credits, they give these costs. The microgranular tariff shares out the first "
        "three."
    )
    return [about, Table(_("What the bills pay for"), pd.DataFrame(rows), decimals=0)]


def _rates(result: Result) -> Table:
    table = result.tables["regulated_tariffs"]
    keys = ["subgroup", "modality", "subclass", "post", "unit"]
    rows = table.fillna(dict.fromkeys(keys, "")).groupby(keys, sort=False).mean().reset_index()
    rows["unit"] = rows["unit"].map(
        {
            "MWh": price_unit(result),
            "kW": _("{currency}/kW a month", currency=result.summary["currency"]),
        }
    )
    labels = {
        "subgroup": _("Subgroup"),
        "modality": _("Modality"),
        "subclass": _("Subclass"),
        "post": _("Post"),
        "unit": _("Unit"),
        "tusd": "TUSD",
        "te": "TE",
    }
    if "estimated" in rows:
        rows["estimated"], labels["estimated"] = rows["estimated"] > 0, _("Estimated components")
    caption = _("The tariffs used, in ANEEL's words, as the mean of their months")
    return Table(caption, labelled(rows, labels), 60, 2)


def _assumed(result: Result) -> list[str | Table | Chart]:
    table = result.tables["regulated_assumptions"]
    table = table.assign(
        what=in_words(table["key"].str.rpartition(".")[2], _CHOICES),
        source=in_words(table["source"], SOURCES),
    ).astype({"applies": float, "could_apply": float})
    labels = {
        "what": _("Choice"),
        "applies": _("Consumers"),
        "could_apply": _("Out of"),
        "key": _("Key"),
        "source": _("Source"),
    }
    start = result.summary["regulated"]["peak_start_hour"]
    return [
        Table(_("What the data do not say"), labelled(table, labels), decimals=0),
        _(
            "The peak is taken as {start}:00 to {end}:00 on working days. A consumer of group A is on "
            "the cheaper of green and blue, unless the study names it.",
            start=start,
            end=start + 3,
        ),
        _(
            "None of the billing rules was checked against the regulation's own text. Demand overruns, "
            "reactive energy, and months with no use are not billed."
        ),
    ]
