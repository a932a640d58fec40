"""The report of `rateio compare`."""

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.features import feature_sections
from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.market import charts, scheduled
from rateio.reports.market.checks import check_sections, checked_sentence
from rateio.reports.market.ladder import ladder_sections
from rateio.reports.market.names import by_rule, horizon_name, pair_labels, pair_of, rule_labels
from rateio.reports.market.opf import network_section
from rateio.reports.market.parties import party_sections
from rateio.reports.market.security import pivotal_sentences, security_sections, security_sentences
from rateio.reports.market.verdict import verdict
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    if "cases" in result.tables:
        return scheduled.overview(result)
    found, labels, pair = result.summary, rule_labels(result), pair_labels(result)
    method: list[str] = [
        _("The costs are local optima, on a {horizon} horizon.", horizon=horizon_name(result))
    ]
    method += [
        _("{rule} is in its {form} form.", rule=labels[rule], form=form)
        for rule, form in _forms(result).items()
    ]
    method.append(checked_sentence(max(found[rule]["worst_violation_pu"] for rule in labels)))
    heading = _("Reactive power under each rule")
    if len(labels) == 2:
        heading = _("{first} against {second}", first=pair[0], second=pair[1])
    return Overview(
        heading,
        [*verdict(result), *security_sentences(result), *pivotal_sentences(result), joined(method)],
        [Table(_("Costs under each rule"), _cost_table(result), decimals=2)],
    )


def sections(result: Result) -> list[Section]:
    network = network_section(by_rule(result, "buses"), result.summary["currency"])
    if "cases" in result.tables:
        own = [*ladder_sections(result), *party_sections(result), *security_sections(result)]
        own += [*_case_sections(result), scheduled.method_section(result), _cross_section(result)]
    else:
        own = [_period_section(result), _cross_section(result), _plant_section(result)]
        own += [*party_sections(result), *security_sections(result)]
    return [*own, *feature_sections(result), network, *check_sections(result)]


def _cost_table(result: Result) -> pd.DataFrame:
    found, labels, pair = result.summary, rule_labels(result), pair_labels(result)
    currency, first = found["currency"], found[next(iter(labels))]
    rows = {
        "energy": _("Energy ({currency})", currency=currency),
        "reserve": _("Reserve ({currency})", currency=currency),
        "reactive": _("Reactive ({currency})", currency=currency),
        "shedding": _("Unserved load ({currency})", currency=currency),
        "total": _("Total ({currency})", currency=currency),
        "rounding_cost": _("Of that, from rounding to steps ({currency})", currency=currency),
        "losses_mwh": _("Losses (MWh)"),
        "reactive_mvarh": _("Reactive output (Mvarh)"),
    }
    if result.tables["periods"]["period"].nunique() > 1:
        rows["reactive_movement_mvar"] = _("Reactive movement (Mvar)")
    rows = {key: title for key, title in rows.items() if key in first}
    table = pd.DataFrame(
        {"": list(rows.values())}
        | {name: [found[rule][key] for key in rows] for rule, name in labels.items()}
    )
    if pair:
        table[f"{pair[1]} − {pair[0]}"] = table[pair[1]] - table[pair[0]]
    return table


def _period_section(result: Result) -> Section:
    currency, periods = result.summary["currency"], by_rule(result, "periods")
    first = next(iter(periods.values()))
    costs = {
        "total": _("Total cost ({currency})", currency=currency),
        "reserve": _("Reserve cost ({currency})", currency=currency),
        "reactive": _("Reactive cost ({currency})", currency=currency),
    }
    operation = {"loss_mw": _("Losses (MW)")}
    if first["reserve_price_per_mwh"].notna().any():
        operation["reserve_price_per_mwh"] = _(
            "Price of reserve ({currency}/MWh)", currency=currency
        )
    pair = {name: periods[name] for name in pair_labels(result)}
    return Section(
        _("Period by period"),
        [
            charts.demand(first),
            charts.by_period(
                "costs", _("Total, reserve and reactive cost under each rule."), periods, costs
            ),
            *([charts.differences(pair, currency)] if pair else []),
            charts.by_period(
                "losses", _("What the rules change in operation."), periods, operation
            ),
        ],
    )


def _case_sections(result: Result) -> list[Section]:
    cases = result.tables["cases"]
    if len(cases) == 1:
        return []
    periods = by_rule(result, "periods")
    table = pd.DataFrame(
        {
            _("Period"): cases["period"],
            _("Case"): cases["case"],
            _("Hours"): cases["hours"],
            _("Load (MW)"): next(iter(periods.values()))["load_mw"].to_numpy(),
            **{rule: own["reactive"].to_numpy() for rule, own in periods.items()},
        }
    )
    caption = _("Optimised reactive payments ({currency})", currency=result.summary["currency"])
    return [Section(_("Case by case"), [Table(caption, table, decimals=0)])]


def _cross_section(result: Result) -> Section:
    labels = rule_labels(result)
    cross = result.tables["cross_settlement"].pivot(
        index="dispatch", columns="prices", values="total"
    )
    cross = cross.loc[list(labels), list(labels)].rename(
        index=lambda rule: _("{rule}'s dispatch", rule=labels[rule]),
        columns=lambda rule: _("At {rule}'s prices", rule=labels[rule]),
    )
    text = _(
        "Each rule's dispatch, settled under every rule. Along a row only the prices change; "
        "down a column only the dispatch does."
    )
    caption = _("Total cost ({currency})", currency=result.summary["currency"])
    table = Table(caption, cross.reset_index(names=""), decimals=2)
    return Section(_("Dispatch or price?"), [text, table])


def _plant_section(result: Result) -> Section:
    labels, generators = rule_labels(result), by_rule(result, "generators")
    maps: list[Chart] = [
        charts.region_map(generators[labels[rule]], labels[rule], "regions" + f"_{rule}" * bool(k))
        for k, rule in enumerate(_forms(result))
    ]
    payments = Table(
        _("Payments by plant ({currency})", currency=result.summary["currency"]),
        _plant_table(generators, pair_labels(result)),
        decimals=2,
        searchable=True,
    )
    capability = charts.capability(result.tables["capability"], generators)
    return Section(_("Plant by plant"), [*maps, capability, payments])


def _forms(result: Result) -> dict[str, str]:
    """Of the rules by regions. A result of 0.1.0 gives one form, that of its second rule."""
    found = result.summary
    if "rules" not in found:
        return {pair_of(result)[1]: found["form"]}
    return {rule: found[rule]["form"] for rule in found["rules"] if "form" in found[rule]}


def _plant_table(generators: charts.ByRule, pair: list[str]) -> pd.DataFrame:
    changes = {
        "reactive_payment": _("Change in reactive"),
        "reserve_payment": _("Change in reserve"),
        "energy_cost": _("Change in energy"),
    }
    paid = {
        rule: table.groupby("generator", sort=False)[list(changes)].sum()
        for rule, table in generators.items()
    }
    table = pd.DataFrame(
        {_("Reactive, {rule}", rule=rule): own["reactive_payment"] for rule, own in paid.items()}
    )
    if pair:
        table = table.join((paid[pair[1]] - paid[pair[0]]).rename(columns=changes))
        table = table.sort_values(changes["reactive_payment"], key=abs, ascending=False)
    return table.reset_index(names=_("Plant"))
