"""The regulator's page: a comparison on scheduled cases, as the change from today's rule."""

from itertools import pairwise

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Overview, Section, Table, money
from rateio.reports.market import ladder
from rateio.reports.market.checks import assumption_tables, checked_sentence, widened_sentences
from rateio.reports.market.names import STATES, pair_labels, rule_labels
from rateio.reports.market.security import pivotal_sentences, security_sentences
from rateio.reports.market.verdict import close_call, paid_beside_offered, proof
from rateio.reports.market.yearly import a_year, on_load, to_year, yearly_unit
from rateio.studies.market.schema import AS_OPERATED
from rateio.studies.market.verdict.order import ranking
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found, labels = result.summary, rule_labels(result)
    sentences = [_change(result), _optimised(result), *_band(result)]
    sentences += [*security_sentences(result), *pivotal_sentences(result)]
    sentences += paid_beside_offered(result)
    if any("lower_bound" in found[name] for name in labels):
        sentences += proof(result)
    if to_year(result) != 1:
        sentences.append(
            _(
                "A year's figure scales the {hours:,g} h studied to 8,760 h. `--case FILE=HOURS` "
                "gives each load level its own hours.",
                hours=found["period_hours"],
            )
        )
    table = ladder.payments_table(result) if "ladder" in result.tables else _figures(result)
    return Overview(_("Reactive power under each rule"), sentences, [table])


def method_section(result: Result) -> Section:
    found, labels = result.summary, rule_labels(result)
    steps = pairwise(ranking(found, list(labels)))
    worst_pu = max(found[name]["worst_violation_pu"] for name in labels)
    blocks: list[str | Table] = [
        _(
            "As operated means the case's own state, settled under each rule. Optimised means the "
            "least cost of payments and losses that was found under that rule: a local optimum."
        ),
        *([_figures(result)] if "ladder" in result.tables else []),
        *filter(None, (close_call(result, *step) for step in steps)),
        *_rounding(result),
        joined([*widened_sentences(result), checked_sentence(worst_pu)]),
    ]
    return Section(_("Method and assumptions"), [*blocks, *assumption_tables(result)])


def _change(result: Result) -> str:
    """From today's rule, or in a study that names its own rules, from the first of them."""
    found, labels = result.summary, rule_labels(result)
    today = found["todays_rule"] or next(iter(labels))
    paid = {name: found[name][AS_OPERATED]["reactive"] for name in labels}

    def charge(amount: float) -> str:
        return f"{money(result, on_load(result, abs(amount)), 3)}/MWh"  # not translated

    fields = {"rule": labels[today], "amount": a_year(result, paid[today])}
    if paid[today] is not None:
        fields["amount"] = _(
            "{amount} a year ({charge} of load)",
            amount=fields["amount"],
            charge=charge(paid[today]),
        )
    sentences = [
        _(
            "As the grid is operated, today's rule ({rule}) pays {amount} for reactive power, to "
            "plants at zero active power.",
            **fields,
        )
        if found["todays_rule"]
        else _("As the grid is operated, {rule} pays {amount} for reactive power.", **fields)
    ]
    known = [name for name in labels if name != today and None not in (paid[name], paid[today])]
    for name in sorted(known, key=paid.__getitem__):
        change = paid[name] - paid[today]
        fields = {
            "rule": labels[name],
            "amount": a_year(result, abs(change)),
            "charge": charge(change),
        }
        sentences.append(
            _("{rule} would pay {amount} a year more ({charge}).", **fields)
            if change >= 0
            else _("{rule} would pay {amount} a year less ({charge}).", **fields)
        )
    return joined(sentences)


def _optimised(result: Result) -> str:
    found = result.summary
    amounts = (
        _("{amount} under {rule}", amount=a_year(result, found[name]["reactive"]), rule=rule)
        for name, rule in rule_labels(result).items()
    )
    if "ladder" in result.tables:
        return ladder.order_sentence(result)
    optimised = _("Optimised, a year would cost {amounts}.", amounts=joined(amounts, "; "))
    if (result.tables["limits"]["limit"] == "voltage margin").any():
        return joined([optimised, _("That is within the study's margins, and is a local optimum.")])
    caveat = _(
        "That is a floor, not a forecast, since no operator runs so near the limits. `--ladder` "
        "shows whether the order of the rules holds within an operator's margins."
    )
    return joined([optimised, caveat])


def _band(result: Result) -> list[str]:
    if not (band := result.summary.get("verdict", {}).get("differ_only_by_band")):
        return []
    first, second = pair_labels(result)
    sentence = _(
        "{first} pays every plant for all its reactive power. {second} differs from it by one "
        "assumption alone: a band that goes unpaid, up to a power factor of {band:g}.",
        first=first,
        second=second,
        band=band,
    )
    return [sentence]


def _figures(result: Result) -> Table:
    found, labels = result.summary, rule_labels(result)
    currency, hours = found["currency"], found["period_hours"]
    states = {
        _(words, rule=labels[name]): found[name].get(state, found[name])
        for state, words in STATES.items()
        for name in labels
    }
    own = pd.DataFrame(states).T[["reactive", "paid_mvarh", "losses_mwh", "total"]].astype(float)
    factor, unit = yearly_unit(result, own["total"].max())
    table = {
        _("Payments"): own["reactive"] * factor,
        _("With losses"): own["total"] * factor,
        f"{currency}/MWh": on_load(result, own["reactive"]),
        _("Paid Mvar"): own["paid_mvarh"] / hours,
        _("Losses (MW)"): own["losses_mwh"] / hours,
    }
    caption = _("Each rule, in {unit}, and its payments for each MWh of load", unit=unit)
    decimals = dict(zip(table, (1, 1, 3, 0, 1), strict=True))
    return Table(caption, pd.DataFrame(table).reset_index(names=""), decimals=decimals)


def _rounding(result: Result) -> list[str]:
    found, labels = result.summary, rule_labels(result)
    costs = [
        _("{amount} under {rule}", amount=a_year(result, cost), rule=rule)
        for name, rule in labels.items()
        if (cost := found[name].get("rounding_cost"))
    ]
    sentences = [
        _(
            "In a year, rounding taps and banks to their steps adds {amounts}.",
            amounts=joined(costs, "; "),
        )
    ]
    if between := max(found[name].get("settings_between_steps", 0) for name in labels):
        sentences.append(
            _("Settings that stay between steps under one rule: at most {count:,}.", count=between)
        )
    return [joined(sentences)] if costs else []
