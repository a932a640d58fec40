"""Security against outages, and pivotal plants, in the report of a market."""

from typing import Any

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import _, joined
from rateio.grid.outages.names import FAILING
from rateio.reports.frame.page import Section, Table, money
from rateio.reports.market.names import STATES, rule_labels
from rateio.reports.market.yearly import a_year
from rateio.reports.screens import (
    UNITS,
    about_pivotal_plants,
    headed,
    listed_sentence,
    pivotal_rows,
)
from rateio.studies.market.schema import AS_OPERATED, label
from rateio.studies.result import Result


def security_sentences(result: Result) -> list[str]:
    """Whether each answer withstands the outages, and what that cost."""
    if "security" not in result.summary:
        return []
    rules, is_secured = _by_rule(result), result.summary["security"]["secured"]
    count = max(own["outages"] for own in rules.values())
    failing = _failing(result).groupby("rule", sort=False)["outage"]
    if not failing.ngroups:
        found = [
            _(
                "After any of the {count:,} outages, the grid is no worse off than as operated.",
                count=count,
            )
            if "widened" in result.tables
            else _("After any of the {count:,} outages, every emergency limit holds.", count=count)
        ]
    else:
        found = [
            _(
                "{rule} is not secure. Of {count:,} outages, it fails {failing:,}: {names}.",
                rule=_shown(str(rule)),
                count=count,
                failing=rules[str(rule)]["failing_outages"],
                names=name_some(names.unique(), 3),
            )
            for rule, names in failing
        ]
    if is_secured:
        costs = (
            _(
                "{amount} under {rule}",
                amount=_money(result, own["security_cost"]),
                rule=_shown(name),
            )
            if name
            else _money(result, own["security_cost"])
            for name, own in rules.items()
        )
        found.append(_("Securing added {amounts}.", amounts=joined(costs, "; ")))
    return [joined(found)]


def pivotal_sentences(result: Result) -> list[str]:
    """As operated where there is such a state, as the same plants then count under every rule."""
    rules = {name: own.get(AS_OPERATED, own) for name, own in _by_rule(result).items()}
    shares = [
        _("{share:.0%} under {rule}", share=own["pivotal_share"], rule=_shown(name))
        for name, own in rules.items()
        if own.get("pivotal_share") is not None
    ]
    sentence = _(
        "Pivotal plants, whose reactive power the grid cannot do without, get this share of the "
        "payments: {shares}.",
        shares=joined(shares, "; "),
    )
    return [sentence] if shares else []


def security_sections(result: Result) -> list[Section]:
    if "security" not in result.summary:
        return []
    criteria = result.summary["security"]
    about = _(
        "Each answer was screened with an AC power flow after every outage, before operators act. "
        "Outages that split the network are skipped, as are those with no solution as operated."
    )
    blocks: list[str | Table] = [joined([about, listed_sentence(criteria)]), _figures(result)]
    if len(failing := _failing(result)):
        shown = [
            "rule",
            "period",
            "outage",
            "outage_name",
            "status",
            "limit",
            "element",
            "value",
            "bound",
        ]
        caption = joined([_("Outages that fail"), _(UNITS)], ". ")
        blocks.append(Table(caption, _labelled(result, failing[shown]), 12, 3, searchable=True))
    if len(cuts := result.tables.get("cuts", ())):
        caption = _(
            "What security turns on: the {currency} an hour that each limit would save, if it were "
            "0.01 pu or 1% wider after that outage",
            currency=result.summary["currency"],
        )
        cuts = pd.DataFrame(cuts).sort_values("price_per_hour", ascending=False, kind="stable")
        rows = _labelled(result, cuts).rename(columns={"price_per_hour": _("Saving")})
        blocks.append(Table(caption, rows, 12, 2, searchable=True))
    return [Section(_("Outages"), blocks), *_pivotal_sections(result)]


def _pivotal_sections(result: Result) -> list[Section]:
    if (plants := result.tables.get("pivotal")) is None:
        return []
    states = {
        _(words, rule=_shown(name)): own.get(state, own)
        for state, words in STATES.items()
        for name, own in _by_rule(result).items()
        if state != AS_OPERATED or state in own
    }
    own = pd.DataFrame(states).T
    shares = {
        _("Pivotal plants"): own["pivotal_plants"].astype(int),
        _("Their share of payments (%)"): 100 * own["pivotal_share"].astype(float),
    }
    table = Table(
        _("Pivotal plants under each rule"), pd.DataFrame(shares).reset_index(names=""), decimals=1
    )
    blocks: list[str | Table] = [about_pivotal_plants(), table]
    if "state" in plants and (plants["state"] == AS_OPERATED).any():
        plants = plants[plants["state"] == AS_OPERATED].drop_duplicates(["period", "generator"])
        caption, rows = _("Those as operated, the most needed first"), pivotal_rows(plants)
    else:
        caption, rows = _("The most needed first"), pivotal_rows(plants)
        rows = plants.filter(["rule"]).loc[rows.index].join(rows)
    if len(rows):
        blocks.append(Table(caption, _labelled(result, rows), 12, searchable=True))
    return [Section(_("Pivotal plants"), blocks)]


def _figures(result: Result) -> Table:
    rows = {
        "outages": _("Outages held to"),
        "skipped_outages": _("Outages skipped"),
        "failing_at_optimum": _("Failing before it was secured"),
        "failing_outages": _("Failing"),
        "security_rounds": _("Rounds of solving and screening"),
        "buses_at_ceiling": _("Buses at their ceiling"),
        "buses_at_floor": _("Buses at their floor"),
        "saturated_compensators": _("Saturated compensators"),
    }
    table = pd.DataFrame(
        {
            _shown(name): {words: own[key] for key, words in rows.items() if key in own}
            for name, own in _by_rule(result).items()
        }
    )
    return Table(_("The screen of each answer"), table.reset_index(names=""))


def _by_rule(result: Result) -> dict[str, Any]:
    """The one answer of `opf` has no name."""
    found = result.summary
    return {name: found[name] for name in rule_labels(result)} if "rules" in found else {"": found}


def _shown(name: str) -> str:
    return label(name) if name else _("The answer")


def _money(result: Result, amount: float) -> str:
    if "cases" in result.tables:
        return _("{amount} a year", amount=a_year(result, amount))
    return money(result, amount)


def _failing(result: Result) -> pd.DataFrame:
    outages = result.tables["outages"]
    return outages.assign(rule=outages.get("rule", ""))[outages["status"].isin(FAILING)]


def _labelled(result: Result, rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.drop(columns="rule", errors="ignore") if "rules" not in result.summary else rows
    if "period" in rows and result.tables["periods"]["period"].nunique() == 1:
        rows = rows.drop(columns="period")
    if "rule" in rows:
        rows = rows.assign(rule=rows["rule"].map(label))
    return headed(rows).rename(columns={"rule": _("Rule"), "period": _("Period")})
