"""The report of `rateio distribution`."""

from functools import partial

import pandas as pd

from rateio.base.language import N_, _, joined, localised, plural
from rateio.feeders.distributor import shortened
from rateio.reports.distribution import batteries, charts, costs, today, winners
from rateio.reports.distribution.words import (
    CLASSES,
    DAYS,
    GROUPS,
    KINDS,
    by_length,
    consumer_table,
    in_words,
    labelled,
    price_unit,
)
from rateio.reports.frame.page import Chart, Overview, Section, Table, money
from rateio.studies.distribution.tables import RANKED, RESIDENTIAL, is_street_light
from rateio.studies.result import Result

_STATISTICS = {
    "average_tariff": N_("Under their average hourly tariff"),
    "mean": N_("Mean under their own tariffs"),
    "p90": N_("90th percentile"),
    "p95": N_("95th percentile"),
}
_REFERENCES = {
    "flat": N_("Against one flat tariff"),
    "average_hourly": N_("Against one average hourly tariff"),
}
_SOURCES = {"typical": N_("typical"), "neural": N_("predicted"), "measured": N_("measured")}
_HELD_OUT = {
    "consumers": N_(
        "On held-out consumers, the neural network's curves err by {network:.1f}% of mean load, and "
        "the plain class mean by {plain:.1f}%."
    ),
    "days": N_(
        "On held-out days, the neural network's curves err by {network:.1f}% of mean load, and the "
        "plain class mean by {plain:.1f}%."
    ),
}


def overview(result: Result) -> Overview:
    found, studied = result.summary, charts.studied(result)
    of_homes, unit = (studied["group"] == RESIDENTIAL).all(), price_unit(result)
    low, high = studied["mean_tariff"].quantile([0.05, 0.95])
    spread = (
        N_("Nine in ten homes pay a mean tariff between {low:,.0f} and {high:,.0f} {unit}.")
        if of_homes
        else N_(
            "Nine in ten consumers pay a mean tariff between {low:,.0f} and {high:,.0f} {unit}."
        )
    )
    benefit = _(
        "A 3-hour battery earns them {mean:,.0f} {unit} on average, and over {p95:,.0f} at the best "
        "5%, against {average_tariff:,.0f} under one average hourly tariff.",
        unit=unit,
        **found["benefit_3h"],
    )
    sentences = [joined([_(spread, low=low, high=high, unit=unit), benefit]), _recovered(result)]
    sentences += [*costs.sentences(result), *batteries.sentences(result)]
    if model := found.get("load_model"):
        errors = {"network": model["network_percent"], "plain": model["class_mean_percent"]}
        sentences.append(_(_HELD_OUT[model["held_out"]], **errors))
    caption = (
        _("Storage benefit for homes ({unit} delivered)", unit=unit)
        if of_homes
        else _("Storage benefit for all consumers ({unit} delivered)", unit=unit)
    )
    tables = [_storage_table(caption, result.tables["storage"])]
    if "date_storage" in result.tables:
        caption = _("The same on {date}", date=pd.Timestamp(found["date"]["date"]).date())
        tables.append(_storage_table(caption, result.tables["date_storage"]))
    if "adoption" in result.tables:
        tables.append(batteries.adoption_table(result))
    if "explanation" in result.tables:
        tables.append(_explained_by_kind(result))
    if "regulated" in found:
        sentences[0] = joined(
            [_("The figures below are of the microgranular tariff."), sentences[0]]
        )
        sentences[:0] = [
            winners.answer(result),
            today.sentence(result),
            winners.white_sentence(result),
        ]
        tables.insert(0, winners.groups_table(result))
    return Overview(_("Distribution tariffs and storage"), sentences, tables)


def sections(result: Result) -> list[Section]:
    """Each is there when its table is, so a result of an earlier release has fewer."""
    builders = (
        ("explanation", _explanation),
        ("bills", winners.winners_section),
        ("bills", winners.white_section),
        ("bills", today.today_section),
        ("money", costs.money_section),
        ("tariff_curves", _hourly),
        ("date_tariff_curves", _date),
        ("transformers", _places),
        ("ranking", _storage),
        ("batteries", batteries.batteries_section),
        ("adoption", batteries.adoption_section),
        ("gains", _gains),
        ("assumptions", costs.costs_section),
        ("findings", _data),
    )
    return [build(result) for table, build in builders if table in result.tables]


def _recovered(result: Result) -> str:
    found = result.summary
    sentences = [
        plural(
            "The tariff of {count} consumer recovers {recovered} a year, of {required} required.",
            "The tariffs of {count:,} consumers recover {recovered} a year, of {required} required.",
            found["consumers"],
            recovered=money(result, found["revenue_recovered"]),
            required=money(result, found["revenue_required"]),
        )
    ]
    if lights := is_street_light(result.tables["consumers"]["class"]).sum():
        sentences.append(
            plural(
                "{count} consumer is a street light.",
                "{count:,} consumers are street lights.",
                lights,
            )
        )
    return joined(sentences)


def _storage_table(caption: str, storage: pd.DataFrame) -> Table:
    rows = storage.assign(statistic=in_words(storage["statistic"], _STATISTICS))
    return Table(
        caption, labelled(rows, {"statistic": _("Discharge over"), **by_length()}), decimals=2
    )


def _hourly(result: Result) -> Section:
    groups = result.tables["tariff_curves"]["group"].nunique()
    band = _("The median consumer's tariff, and the band that holds the middle half of consumers.")
    parts = _("The four parts on a working day, weighted by the energy that consumers draw.")
    return Section(
        _("Tariffs by hour"),
        [
            Chart("tariff_curves", band, partial(charts.draw_bands, result), 0.8 + 1.9 * groups),
            Chart("tariff_parts", parts, partial(charts.draw_parts, result), 2.9),
        ],
    )


def _date(result: Result) -> Section:
    about = result.summary["date"]
    basis = (
        _(
            "Predicted loads are those of a day with a mean of {mean_c:.1f} °C and a high of "
            "{max_c:.1f} °C.",
            mean_c=about["mean_c"],
            max_c=about["max_c"],
        )
        if "mean_c" in about
        else _("Typical loads follow the date's month and kind of day, and not its temperatures.")
    )
    scale = _("The year's scale factors apply, so a heavier day pays more for each MWh.")
    caption = _(
        "The median tariff on that date, and the middle half of consumers. Dashed: the year's median "
        "for a {day}.",
        day=_(DAYS[about["day_type"]]),
    )
    return Section(
        _("Tariffs on {date}", date=pd.Timestamp(about["date"]).date()),
        [
            joined([basis, scale]),
            Chart("date_tariffs", caption, partial(charts.draw_date, result), 2.9),
        ],
    )


def _places(result: Result) -> Section:
    table, heading = (
        result.tables["transformers"].dropna(subset="mean_tariff"),
        _("Tariffs by place"),
    )
    if table.empty:
        return Section(heading, [_("No consumer draws energy through a transformer.")])
    located, unit = table.dropna(subset=["latitude", "longitude"]), price_unit(result)
    caption = [_("Mean tariff of each transformer's consumers. Larger dots deliver more energy.")]
    if unplaced := len(table) - len(located):
        caption.append(
            plural(
                "{count} transformer has no position.",
                "{count:,} transformers have no position.",
                unplaced,
            )
        )
    labels = {
        "transformer": _("Transformer"),
        "consumers": _("Consumers"),
        "drawn_mwh": _("Energy (MWh a year)"),
        "mean_tariff": _("Mean tariff ({unit})", unit=unit),
    }
    dearest = labelled(table.sort_values("mean_tariff", ascending=False), labels)
    chart = Chart("tariff_map", joined(caption), partial(charts.draw_map, located, unit), 5.0)
    first = (
        chart if len(located) else _("There is no map, since the transformers have no positions.")
    )
    return Section(
        heading, [first, Table(_("Transformers, dearest first"), dearest, 10, searchable=True)]
    )


def _storage(result: Result) -> Section:
    labels = {
        "rank": _("Rank"),
        "consumer": _("Consumer"),
        "class": _("Class"),
        "transformer": _("Transformer"),
    }
    ranking = result.tables["ranking"]
    rows = consumer_table(ranking, {**labels, **by_length()})
    caption = _(
        "The benefit of each MWh delivered, taxes included, by length of discharge. The dashed line "
        "is the benefit under one average hourly tariff. The last bar holds all that lie beyond."
    )
    blocks: list[str | Table | Chart] = [
        Chart("storage_benefit", caption, partial(charts.draw_benefits, result), 4.4),
        Table(
            plural(
                "The greatest 3-hour benefit, in {unit}",
                "The {count:,} greatest 3-hour benefits, in {unit}",
                len(ranking),
                unit=price_unit(result),
            ),
            rows,
            15,
            0,
            searchable=True,
        ),
    ]
    if "recovery" in result.tables:
        blocks.append(_("Street lights and pure generators are not ranked."))
    if len(ranking) == RANKED:
        blocks.append(
            _(
                "This table holds only the top {ranked:,} of {count:,} consumers. The saved table "
                "`consumers` has the benefits of all.",
                ranked=RANKED,
                count=result.summary["consumers"],
            )
        )
    return Section(_("Where storage pays"), blocks)


def _gains(result: Result) -> Section:
    gains, heading = (
        result.tables["gains"].dropna(subset="reference_bill"),
        _("Against one tariff for all"),
    )
    # Beside regulated bills, each consumer is listed there.
    listed = [] if "bills" in result.tables else [_bills(result)]
    if gains.empty:
        return Section(
            heading, [_("Net energy is not positive, so no flat tariff exists."), *listed]
        )
    caption = _("The change in each yearly bill, for consumers who draw more than they export.")
    blocks: list[str | Table | Chart] = [
        _(
            "Each reference tariff charges every consumer the same for the network, at either voltage, "
            "and recovers the same revenue."
        ),
        Chart("bill_changes", caption, partial(charts.draw_bill_changes, result, _REFERENCES), 2.8),
    ]
    change = _(
        "Change in the class's total ({currency} a year)", currency=result.summary["currency"]
    )
    for reference, name in _REFERENCES.items():
        table = gains[gains["reference"] == reference].sort_values("consumers", ascending=False)
        rows = {
            _("Class"): in_words(table["class"], CLASSES),
            _("Voltage"): (table["group"] == "MV").map({True: _(GROUPS["MV"]), False: _("LV")}),
            _("Consumers"): table["consumers"],
            _("Pay less (%)"): 100 * table["gainers"] / table["consumers"],
            _("Pay more (%)"): 100 * table["losers"] / table["consumers"],
            change: table["bill"] - table["reference_bill"],
        }
        blocks.append(Table(_(name), pd.DataFrame(rows), decimals=0))
    return Section(heading, [*blocks, *listed])


def _bills(result: Result) -> Table:
    labels = {
        "consumer": _("Consumer"),
        "class": _("Class"),
        "transformer": _("Transformer"),
        "energy_mwh": _("Net MWh"),
        "mean_tariff": _("Mean tariff ({unit})", unit=price_unit(result)),
        "bill": _("Bill"),
        "bill_flat": _("At one flat tariff"),
    }
    consumers = result.tables["consumers"][list(labels)].sort_values("bill", ascending=False)
    caption = _("Yearly bills in {currency}, largest first", currency=result.summary["currency"])
    return Table(caption, consumer_table(consumers, labels), 10, 2, searchable=True)


def _data(result: Result) -> Section:
    sources = result.tables["consumers"]["curve_source"].value_counts()
    listed = [
        f"{localised(count, ',')} {_(_SOURCES[str(source)])}" for source, count in sources.items()
    ]
    blocks: list[str | Table | Chart] = [_("Load curves: {counts}.", counts=joined(listed, ", "))]
    if "load_fit" in result.tables:
        caption = _(
            "Predicted against measured load, one dot an hour, as in the paper's Figure 2. The dashed "
            "line is a perfect prediction, the orange one is fitted, and R is the correlation."
        )
        blocks.append(Chart("load_fit", caption, partial(charts.draw_load_fit, result), 4.0))
    found = result.tables["findings"].groupby(["finding", "treatment"], sort=False).size()
    # The table holds the English texts, which the catalogues know.
    rows = [
        (_(what[0].upper() + what[1:]), _(done), count)
        for what, done, count in found.reset_index().to_numpy()
    ]
    oddities = pd.DataFrame(rows, columns=[_("Finding"), _("Treatment"), _("Count")])
    blocks.append(
        Table(_("What was odd; findings.csv names each one"), oddities) if rows else _("No faults.")
    )
    return Section(_("The data"), blocks)


def _explained_by_kind(result: Result) -> Table:
    table = result.tables["explanation"]
    by_kind = table.groupby(in_words(table["kind"], KINDS), sort=False)
    rows = (
        by_kind[["capacity_bill", "losses_bill"]]
        .sum()
        .set_axis([_("Capacity"), _("Losses")], axis=1)
    )
    rows.insert(0, _("Elements"), by_kind.size())
    caption = _(
        "What {consumer} pays for the network above it ({currency} a year)",
        consumer=shortened(pd.Series([result.summary["explained"]]))[0],
        currency=result.summary["currency"],
    )
    return Table(caption, rows.rename_axis(_("Kind")).reset_index(), decimals=2)


def _explanation(result: Result) -> Section:
    table = result.tables["explanation"]
    order = (table["capacity_bill"] + table["losses_bill"]).abs().sort_values(ascending=False).index
    labels = {"element": _("Element"), "kind": _("Kind"), "rating_kw": _("Rating (kW)"),
              "peak_kw": _("Peak (kW)"), "capacity_bill": _("Capacity"),
              "losses_bill": _("Losses")}  # fmt: skip
    caption = _("The capacity and loss parts of its tariff on a working day, and its own load.")
    return Section(
        _("One consumer"),
        [
            _(
                "An element counts here by how heavily it is loaded, and may raise more or less "
                "than it costs."
            ),
            Chart("explanation", caption, partial(charts.draw_explanation, result)),
            Table(
                _(
                    "Elements that cost it most, in {currency} a year",
                    currency=result.summary["currency"],
                ),
                labelled(table.assign(kind=in_words(table["kind"], KINDS)).loc[order], labels),
                most_rows=12,
                decimals=2,
                searchable=True,
            ),
        ],
    )
