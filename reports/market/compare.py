"""The report of `rateio compare`."""

import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.market import charts
from rateio.reports.market.names import by_rule, pair_labels, pair_of, rule_labels
from rateio.reports.market.opf import check_section, checked_sentence, network_section
from rateio.reports.market.verdict import verdict
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found, labels, pair = result.summary, rule_labels(result), pair_labels(result)
    rows = {"Energy": "energy", "Reserve": "reserve", "Reactive": "reactive", "Total": "total"}
    rows = {f"{label} ({found['currency']})": key for label, key in rows.items()}
    rows |= {"Losses (MWh)": "losses_mwh", "Reactive output (Mvarh)": "reactive_mvarh"}
    table = pd.DataFrame(
        {"": list(rows)}
        | {name: [found[rule][k] for k in rows.values()] for rule, name in labels.items()}
    )
    if pair:
        table[f"{pair[1]} − {pair[0]}"] = table[pair[1]] - table[pair[0]]
    method = [f"The costs are local optima, on a {found['horizon']} horizon."]
    method += [f"{labels[rule]} is in its {form} form." for rule, form in _forms(result).items()]
    method.append(checked_sentence(max(found[rule]["worst_violation_pu"] for rule in labels)))
    return Overview(
        " against ".join(pair) if len(labels) == 2 else "Rules for reactive power",
        [*verdict(result), " ".join(method)],
        [Table("Costs under each rule", table, decimals=2)],
    )


def sections(result: Result) -> list[Section]:
    currency, pair = result.summary["currency"], pair_labels(result)
    periods, generators = by_rule(result, "periods"), by_rule(result, "generators")
    first = next(iter(periods.values()))
    costs = {
        part: f"{part.capitalize()} cost ({currency})" for part in ("total", "reserve", "reactive")
    }
    operation = {"loss_mw": "Losses (MW)"}
    if first["reserve_price_per_mwh"].notna().any():
        operation["reserve_price_per_mwh"] = f"Price of reserve ({currency}/MWh)"
    difference = (
        [charts.differences({name: periods[name] for name in pair}, currency)] if pair else []
    )
    return [
        Section(
            "Period by period",
            [
                charts.demand(first),
                charts.by_period(
                    "costs", "Total, reserve and reactive cost under each rule.", periods, costs
                ),
                *difference,
                charts.by_period(
                    "losses", "What the rules change in operation.", periods, operation
                ),
            ],
        ),
        cross_section(result),
        Section(
            "Plant by plant",
            [
                *_region_maps(result, generators),
                charts.capability(result.tables["capability"], generators),
                Table(
                    f"Payments by plant ({currency})", _plant_table(generators, pair), decimals=2
                ),
            ],
        ),
        network_section(by_rule(result, "buses"), currency),
        check_section(result.tables["limits"]),
    ]


def cross_section(result: Result) -> Section:
    labels = rule_labels(result)
    cross = result.tables["cross_settlement"].pivot(
        index="dispatch", columns="prices", values="total"
    )
    cross = cross.loc[list(labels), list(labels)].rename(
        index=lambda r: f"{labels[r]}'s dispatch", columns=lambda r: f"At {labels[r]}'s prices"
    )
    return Section(
        "Dispatch or price?",
        [
            "Each rule's dispatch, settled under every rule. Along a row only the prices change; "
            "down a column only the dispatch does.",
            Table(
                f"Total cost ({result.summary['currency']})",
                cross.reset_index(names=""),
                decimals=2,
            ),
        ],
    )


def _forms(result: Result) -> dict[str, str]:
    """Of the rules by regions. A result of 0.1.0 gives one form, that of its second rule."""
    found = result.summary
    if "rules" not in found:
        return {pair_of(result)[1]: found["form"]}
    return {rule: found[rule]["form"] for rule in found["rules"] if "form" in found[rule]}


def _region_maps(result: Result, generators: charts.ByRule) -> list[Chart]:
    labels = rule_labels(result)
    return [
        charts.region_map(
            generators[labels[rule]], labels[rule], f"regions_{rule}" if k else "regions"
        )
        for k, rule in enumerate(_forms(result))
    ]


def _plant_table(generators: charts.ByRule, pair: list[str]) -> pd.DataFrame:
    columns = ["energy_cost", "reserve_payment", "reactive_payment"]
    paid = {
        rule: table.groupby("generator", sort=False)[columns].sum()
        for rule, table in generators.items()
    }
    table = pd.DataFrame(
        {f"Reactive, {rule}": own["reactive_payment"] for rule, own in paid.items()}
    )
    if pair:
        change = paid[pair[1]] - paid[pair[0]]
        table["Change in reactive"] = change["reactive_payment"]
        table["Change in reserve"] = change["reserve_payment"]
        table["Change in energy"] = change["energy_cost"]
        table = table.sort_values("Change in reactive", key=abs, ascending=False)
    return table.reset_index(names="Plant")
