"""The summary of a comparison on scheduled cases: each rule as operated and optimised."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Overview, Table, money
from rateio.reports.market.checks import assumption_tables, checked_sentence, widened_sentences
from rateio.reports.market.names import rule_labels
from rateio.reports.market.verdict import close_call, paid_beside_offered, proof
from rateio.studies.market.verdict.order import ranking
from rateio.studies.result import Result

_YEAR_H, _LEAP_YEAR_H = 8760, 8784
Figures = Mapping[str, Any]


def overview(result: Result) -> Overview:
    found, labels = result.summary, rule_labels(result)
    hours = found["period_hours"]
    to_year = 1.0 if hours in (_YEAR_H, _LEAP_YEAR_H) else _YEAR_H / hours

    def yearly(state: Callable[[Figures], Figures]) -> str:
        return joined(
            (
                _(
                    "{amount} under {rule}",
                    amount=_rounded(result, state(found[name])["reactive"], to_year),
                    rule=rule,
                )
                for name, rule in labels.items()
            ),
            "; ",
        )

    sentences: list[str] = [
        _(
            "As operated, a year of reactive power would cost {amounts}.",
            amounts=yearly(lambda own: own["as_operated"]),
        ),
        _("Optimised, a year would cost {amounts}.", amounts=yearly(lambda own: own)),
        _(
            "The optimised figure is a floor, not a forecast: outages are not modelled, and "
            "operators keep condensers running against them. It is also a local optimum."
        ),
    ]
    if found["todays_rule"]:
        sentences.insert(
            1,
            _(
                "{rule} is Brazil's rule today: the TSA, paid only at zero active power.",
                rule=labels[found["todays_rule"]],
            ),
        )
    if to_year != 1:
        sentences.append(
            _(
                "A year's figure scales the {hours:,g} h studied to 8,760 h. `--case FILE=HOURS` "
                "gives each load level its own hours.",
                hours=hours,
            )
        )
    steps = pairwise(ranking(found, list(labels)))
    sentences += filter(None, (close_call(result, *step) for step in steps))
    sentences += [*_rounding(result), *paid_beside_offered(result)]
    if any("lower_bound" in found[name] for name in labels):
        sentences += proof(result)
    worst_pu = max(found[name]["worst_violation_pu"] for name in labels)
    sentences.append(joined([*widened_sentences(result), checked_sentence(worst_pu)]))
    caption = _("Each rule over the {hours:,g} h studied", hours=hours)
    return Overview(
        _("Reactive power under each rule"),
        sentences,
        [Table(caption, _figures(result)), *assumption_tables(result)],
    )


def _rounded(result: Result, amount: float | None, factor: float) -> str:
    if amount is None:  # a rule that pays bus prices has none for a power flow
        return _("an unknown amount")
    if abs(amount * factor) < 2e6:
        return money(result, amount * factor, 0)
    return _("{amount} million", amount=money(result, amount * factor / 1e6, 1))


def _figures(result: Result) -> pd.DataFrame:
    found, labels = result.summary, rule_labels(result)
    currency, hours = found["currency"], found["period_hours"]
    states = {_("{rule}, as operated", rule=labels[n]): found[n]["as_operated"] for n in labels}
    states |= {_("{rule}, optimised", rule=labels[n]): found[n] for n in labels}
    own = pd.DataFrame(states).T[["reactive", "paid_mvarh", "losses_mwh", "total"]].astype(float)
    table = {
        _("Payments ({currency})", currency=currency): own["reactive"],
        _("On load ({currency}/MWh)", currency=currency): own["reactive"] / found["load_mwh"],
        _("Paid Mvar"): own["paid_mvarh"] / hours,
        _("Losses (MW)"): own["losses_mwh"] / hours,
        _("With losses ({currency})", currency=currency): own["total"],
    }
    return pd.DataFrame(table).reset_index(names="")


def _rounding(result: Result) -> list[str]:
    costs = [
        _("{amount} under {rule}", amount=money(result, cost), rule=rule)
        for name, rule in rule_labels(result).items()
        if (cost := result.summary[name].get("rounding_cost"))
    ]
    sentence = _(
        "Over the hours studied, rounding taps and banks to their steps added {amounts}.",
        amounts=joined(costs, "; "),
    )
    return [sentence] if costs else []
