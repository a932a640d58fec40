"""The report of `rateio distribution`."""

from functools import partial

import pandas as pd

from rateio.feeders.distributor import shortened
from rateio.reports.distribution import charts
from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.studies.distribution.tables import BENEFITS
from rateio.studies.result import Result

_STATISTICS = {
    "average_tariff": "Under their average hourly tariff",
    "mean": "Mean under their own tariffs",
    "p90": "90th percentile",
    "p95": "95th percentile",
}
_BY_LENGTH = {name: name.removeprefix("benefit_").replace("h", " h") for name in BENEFITS}
_REFERENCES = {"flat": "one flat tariff", "average_hourly": "one average hourly tariff"}


def overview(result: Result) -> Overview:
    found, unit = result.summary, charts.price_unit(result)
    benefit, studied = found["benefit_3h"], charts.studied(result)
    who = "homes" if (studied["group"] == "residential").all() else "consumers"
    low, high = studied["mean_tariff"].quantile([0.05, 0.95])
    lights = (result.tables["consumers"]["class"] == "street lighting").sum()
    sentences = [
        f"Nine in ten {who} pay a mean tariff between {number(low, 0)} and {number(high, 0)} {unit}. "
        f"A 3-hour battery earns them {number(benefit['mean'], 0)} {unit} on average, and over "
        f"{number(benefit['p95'], 0)} at the best 5%, against "
        f"{number(benefit['average_tariff'], 0)} under one average hourly tariff.",
        f"The tariffs of {found['consumers']:,} consumers"
        + (f", {lights:,} of them street lights," if lights else "")
        + f" recover {money(result, found['revenue_recovered'])} a year, of "
        f"{money(result, found['revenue_required'])} required.",
    ]
    if model := found.get("load_model"):
        sentences.append(
            f"On held-out {model['held_out']}, the neural network's curves err by "
            f"{number(model['network_percent'], 1)}% of mean load, and the plain class mean by "
            f"{number(model['class_mean_percent'], 1)}%."
        )
    storage = result.tables["storage"].replace({"statistic": _STATISTICS})
    rows = storage.rename(columns={"statistic": "Discharge over", **_BY_LENGTH})
    tables = [Table(f"Storage benefit for {who} ({unit} delivered)", rows, decimals=2)]
    if "explanation" in result.tables:
        tables.append(_explained_by_kind(result))
    return Overview("Distribution tariffs and storage", sentences, tables)


def sections(result: Result) -> list[Section]:
    explained = [_explanation(result)] if "explanation" in result.tables else []
    return [
        *explained,
        *(build(result) for build in (_hourly, _places, _storage, _gains, _costs, _data)),
    ]


def _labelled(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table[list(labels)].rename(columns=labels)


def _hourly(result: Result) -> Section:
    groups = result.tables["tariff_curves"]["group"].nunique()
    band = "The median consumer's tariff, and the band that holds the middle half of consumers."
    parts = "The four parts on a working day, weighted by the energy that consumers draw."
    return Section(
        "Tariffs by hour",
        [
            Chart("tariff_curves", band, partial(charts.draw_bands, result), 0.8 + 1.9 * groups),
            Chart("tariff_parts", parts, partial(charts.draw_parts, result), 2.9),
        ],
    )


def _places(result: Result) -> Section:
    table = result.tables["transformers"].dropna(subset="mean_tariff")
    if table.empty:
        return Section("Tariffs by place", ["No consumer draws energy through a transformer."])
    located = table.dropna(subset=["latitude", "longitude"])
    caption = "Mean tariff of each transformer's consumers. Larger dots deliver more energy."
    if len(located) < len(table):
        caption += f" {len(table) - len(located):,} transformers have no position."
    unit = charts.price_unit(result)
    labels = {"transformer": "Transformer", "consumers": "Consumers",
              "drawn_mwh": "Energy (MWh a year)", "mean_tariff": f"Mean tariff ({unit})"}  # fmt: skip
    dearest = _labelled(table.sort_values("mean_tariff", ascending=False), labels)
    chart = Chart("tariff_map", caption, partial(charts.draw_map, located, unit), 5.0)
    first = chart if len(located) else "There is no map, since the transformers have no positions."
    return Section("Tariffs by place", [first, Table("Dearest transformers", dearest, 10)])


def _storage(result: Result) -> Section:
    ranking = result.tables["ranking"]
    labels = {
        "rank": "Rank",
        "consumer": "Consumer",
        "class": "Class",
        "transformer": "Transformer",
    }
    rows = _labelled(ranking.assign(consumer=shortened(ranking["consumer"])), labels | _BY_LENGTH)
    caption = (
        "The benefit of each MWh delivered, taxes included, by length of discharge. The dashed line "
        "is the benefit under one average hourly tariff. The last bar holds all that lie beyond."
    )
    return Section(
        "Where storage pays",
        [
            Chart("storage_benefit", caption, partial(charts.draw_benefits, result), 4.4),
            Table(f"Greatest 3-hour benefits, in {charts.price_unit(result)}", rows, 15, 0),
        ],
    )


def _gains(result: Result) -> Section:
    gains = result.tables["gains"].dropna(subset="reference_bill")
    if gains.empty:
        return Section("Who gains", ["Net energy is not positive, so no flat tariff exists."])
    caption = "The change in each yearly bill, for consumers who draw more than they export."
    blocks: list[str | Table | Chart] = [
        "Each reference tariff is the same for every consumer, at either voltage, and recovers the "
        "same revenue. One factor scales all capacity signals, so MV consumers share in the cost of "
        "lightly loaded LV elements.",
        Chart("bill_changes", caption, partial(charts.draw_bill_changes, result, _REFERENCES), 2.8),
    ]
    for reference, name in _REFERENCES.items():
        table = gains[gains["reference"] == reference].sort_values("consumers", ascending=False)
        rows = {
            "Class": table["class"],
            "Voltage": table["group"].where(table["group"] == "MV", "LV"),
            "Consumers": table["consumers"],
            "Pay less (%)": 100 * table["gainers"] / table["consumers"],
            "Pay more (%)": 100 * table["losers"] / table["consumers"],
            f"Change ({result.summary['currency']} a year)": table["bill"]
            - table["reference_bill"],
        }
        blocks.append(Table(f"Against {name}", pd.DataFrame(rows), decimals=0))
    return Section("Who gains and who loses", blocks)


def _costs(result: Result) -> Section:
    names = {"assets": "Capacity: distribution", "transmission": "Capacity: transmission",
             "losses": "Losses", "energy": "Energy (TE)", "charges": "Sector charges"}  # fmt: skip
    revenue = pd.Series(result.summary["revenue"], dtype=float).rename(names)
    amount = f"{result.summary['currency']} a year"
    assumed = result.tables["assumptions"]
    assumed = assumed.assign(value=assumed["value"].map("{:g}".format))
    return Section(
        "Costs and assumptions",
        [
            Table("Revenue", revenue.rename_axis("Part").reset_index(name=amount), decimals=0),
            "A default is an assumed round figure. Replace it before relying on the tariffs' level.",
            Table("Assumptions", assumed.rename(columns=str.capitalize)),
        ],
    )


def _data(result: Result) -> Section:
    sources = result.tables["consumers"]["curve_source"].value_counts()
    listed = ", ".join(f"{count:,} {source}" for source, count in sources.items())
    found = result.tables["findings"].groupby(["finding", "treatment"], sort=False).size()
    rows = found.reset_index(name="count").rename(columns=str.capitalize)
    oddities = Table("What was odd; findings.csv names each one", rows)
    return Section("The data", [f"Load curves: {listed}.", oddities if len(rows) else "No faults."])


def _explained_by_kind(result: Result) -> Table:
    table = result.tables["explanation"]
    by_kind = table.groupby(charts.kinds_in_words(table["kind"]), sort=False)
    rows = by_kind[["capacity_bill", "losses_bill"]].sum().set_axis(["Capacity", "Losses"], axis=1)
    rows.insert(0, "Elements", by_kind.size())
    name = shortened(pd.Series([result.summary["explained"]]))[0]
    caption = f"What {name} pays for the network above it ({result.summary['currency']} a year)"
    return Table(caption, rows.rename_axis("Kind").reset_index(), decimals=2)


def _explanation(result: Result) -> Section:
    table = result.tables["explanation"]
    order = (table["capacity_bill"] + table["losses_bill"]).abs().sort_values(ascending=False).index
    labels = {"element": "Element", "kind": "Kind", "rating_kw": "Rating (kW)",
              "peak_kw": "Peak (kW)", "capacity_bill": "Capacity", "losses_bill": "Losses"}  # fmt: skip
    caption = "The capacity and loss parts of its tariff on a working day, and its own load."
    return Section(
        "One consumer",
        [
            "One factor scales every element's capacity signal to the revenue. So an element counts "
            "here by how heavily it is loaded, and may raise more or less than it costs.",
            Chart("explanation", caption, partial(charts.draw_explanation, result)),
            Table(
                f"Elements that cost it most, in {result.summary['currency']} a year",
                _labelled(
                    table.assign(kind=charts.kinds_in_words(table["kind"])).loc[order], labels
                ),
                most_rows=12,
                decimals=2,
            ),
        ],
    )
