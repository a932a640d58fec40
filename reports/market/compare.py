"""The report of `rateio compare`."""

import pandas as pd

from rateio.reports.frame.page import Overview, Section, Table, money
from rateio.reports.market import charts
from rateio.reports.market.opf import check_section, checked_sentence, network_section
from rateio.studies.result import Result

_RULES = {"custo1": "Custo1", "custo2": "Custo2"}
_PARTS = {"energy": "energy", "reserve": "reserve", "reactive": "reactive power"}


def overview(result: Result) -> Overview:
    found = result.summary
    rows = {"Energy": "energy", "Reserve": "reserve", "Reactive": "reactive", "Total": "total"}
    rows = {f"{label} ({found['currency']})": key for label, key in rows.items()}
    rows |= {"Losses (MWh)": "losses_mwh", "Reactive output (Mvarh)": "reactive_mvarh"}
    table = pd.DataFrame(
        {"": list(rows)}
        | {name: [found[rule][k] for k in rows.values()] for rule, name in _RULES.items()}
    )
    table["Custo2 − Custo1"] = table["Custo2"] - table["Custo1"]
    method = (
        f"Both are local optima, on a {found['horizon']} horizon, with Custo2 in its {found['form']} form. "
        + checked_sentence(max(found[rule]["worst_violation_pu"] for rule in _RULES))
    )
    return Overview(
        "Custo1 against Custo2",
        [*_verdict(result), method],
        [Table("Costs under each rule", table, decimals=2)],
    )


def sections(result: Result) -> list[Section]:
    currency = result.summary["currency"]
    periods, generators, buses = (
        {
            name: result.tables[table].query("rule == @rule", local_dict={"rule": rule})
            for rule, name in _RULES.items()
        }
        for table in ("periods", "generators", "buses")
    )
    costs = {
        part: f"{part.capitalize()} cost ({currency})" for part in ("total", "reserve", "reactive")
    }
    operation = {"loss_mw": "Losses (MW)"}
    if periods["Custo1"]["reserve_price_per_mwh"].notna().any():
        operation["reserve_price_per_mwh"] = f"Price of reserve ({currency}/MWh)"
    return [
        Section(
            "Period by period",
            [
                charts.demand(periods["Custo1"]),
                charts.by_period(
                    "costs", "Total, reserve and reactive cost under each rule.", periods, costs
                ),
                charts.differences(periods["Custo1"], periods["Custo2"], currency),
                charts.by_period(
                    "losses", "What the rules change in operation.", periods, operation
                ),
            ],
        ),
        Section(
            "Dispatch or price?",
            [
                "Each rule's dispatch, settled under both rules. Along a row only the prices change; "
                "down a column only the dispatch does.",
                Table(f"Total cost ({currency})", _cross_table(result), decimals=2),
            ],
        ),
        Section(
            "Plant by plant",
            [
                charts.region_map(generators["Custo2"]),
                charts.capability(result.tables["capability"], generators),
                Table(f"Payments by plant ({currency})", _plant_table(generators), decimals=2),
            ],
        ),
        network_section(buses, currency),
        check_section(result.tables["limits"]),
    ]


def _verdict(result: Result) -> list[str]:
    found = result.summary
    change, base = found["difference"], found["custo1"]["total"]
    if abs(change["total"]) <= found["tie_within"]:
        return [
            f"The two rules cost the same, {money(result, base)}, within the solver's accuracy."
        ]
    cheaper, dearer, sign = (
        ("Custo2", "Custo1", -1) if change["total"] < 0 else ("Custo1", "Custo2", 1)
    )
    savings = sorted(((sign * change[part], label) for part, label in _PARTS.items()), reverse=True)
    reasons = [
        f"{money(result, abs(saving))} {'less' if saving > 0 else 'more'} for {label}"
        for saving, label in savings
        if abs(saving) >= 0.005
    ]
    listing = " and ".join(filter(None, [", ".join(reasons[:-1]), *reasons[-1:]]))
    dearer_total = found[dearer.lower()]["total"]
    share = f" ({abs(change['total'] / dearer_total):.3%})" if abs(dearer_total) >= 0.005 else ""
    cross = result.tables["cross_settlement"].set_index(["dispatch", "prices"])["total"].to_dict()
    repriced = cross["custo1", "custo2"] - cross["custo1", "custo1"]

    def effect(amount: float) -> str:
        return f"{'adds' if amount > 0 else 'saves'} {money(result, abs(amount))}"

    return [
        f"{cheaper} costs {money(result, abs(change['total']))}{share} less than {dearer}, "
        f"because it pays {listing}.",
        f"Paying Custo1's dispatch at Custo2's prices {effect(repriced)}; "
        f"changing the dispatch to suit them then {effect(change['total'] - repriced)}.",
    ]


def _cross_table(result: Result) -> pd.DataFrame:
    cross = result.tables["cross_settlement"].pivot(
        index="dispatch", columns="prices", values="total"
    )
    cross = cross.rename(
        index=lambda r: f"{_RULES[r]}'s dispatch", columns=lambda r: f"At {_RULES[r]}'s prices"
    )
    return cross.reset_index(names="")


def _plant_table(generators: charts.ByRule) -> pd.DataFrame:
    columns = ["energy_cost", "reserve_payment", "reactive_payment"]
    first, second = (
        table.groupby("generator", sort=False)[columns].sum() for table in generators.values()
    )
    change = second - first
    table = pd.DataFrame(
        {
            "Reactive, Custo1": first["reactive_payment"],
            "Reactive, Custo2": second["reactive_payment"],
            "Change in reactive": change["reactive_payment"],
            "Change in reserve": change["reserve_payment"],
            "Change in energy": change["energy_cost"],
        }
    )
    return table.sort_values("Change in reactive", key=abs, ascending=False).reset_index(
        names="Plant"
    )
