"""The summary of a comparison on scheduled cases: each rule as operated and optimised."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Overview, Table, money, number
from rateio.reports.market.checks import assumption_tables, checked_sentence, widened_sentences
from rateio.reports.market.names import rule_labels
from rateio.reports.market.verdict import proof
from rateio.studies.market.schema import TODAYS_RULE, label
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

    sentences = [
        _(
            "As operated, reactive power would cost a year {amounts}.",
            amounts=yearly(lambda own: own["as_operated"]),
        ),
        _("Optimised, it would cost {amounts}.", amounts=yearly(lambda own: own)),
        _(
            "The optimised figure is a floor, not a forecast: outages are not modelled, and "
            "operators keep condensers running against them. It is also a local optimum."
        ),
    ]
    if TODAYS_RULE in labels and not found["settings"].get("market", {}).get("rules"):
        sentences.append(
            _(
                "{rule} is Brazil's rule today: the TSA, paid only at zero active power.",
                rule=label(TODAYS_RULE),
            )
        )
    if to_year != 1:
        sentences.append(
            _(
                "A year's figure scales the {hours:,g} h studied to 8,760 h. `--case FILE=HOURS` "
                "gives each load level its own hours.",
                hours=hours,
            )
        )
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
    """As text, since each row has its own decimals."""
    found, labels = result.summary, rule_labels(result)
    currency, hours, load_mwh = found["currency"], found["period_hours"], found["load_mwh"]
    rows: dict[str, list[str]] = {}

    def add(
        title: str, states: list[Figures], key: str, per: float = 1.0, decimals: int = 0
    ) -> None:
        if any(key in own for own in states):
            values = (own.get(key) for own in states)
            rows[title] = [
                number(None if v is None or not per else v / per, decimals) for v in values
            ]

    optimised = [found[name] for name in labels]
    operated = [own["as_operated"] for own in optimised]
    for state, states in ((_("As operated"), operated), (_("Optimised"), optimised)):
        fields = {"state": state, "currency": currency}
        add(_("{state}: reactive payments ({currency})", **fields), states, "reactive")
        add(
            _("{state}: the same on load ({currency}/MWh)", **fields),
            states,
            "reactive",
            load_mwh,
            3,
        )
        add(_("{state}: mean paid Mvar", state=state), states, "paid_mvarh", hours, 1)
        add(_("{state}: mean losses (MW)", state=state), states, "losses_mwh", hours, 1)
        add(_("{state}: payments and losses ({currency})", **fields), states, "total")
    add(
        _("Of that, from rounding to steps ({currency})", currency=currency),
        optimised,
        "rounding_cost",
    )
    return pd.DataFrame.from_dict(rows, "index", columns=list(labels.values())).reset_index(
        names=""
    )
