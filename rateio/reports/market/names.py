"""The rules that a result compares. One saved by 0.1.0 does not list them."""

import pandas as pd

from rateio.base.language import N_, _
from rateio.studies.market.schema import AS_OPERATED, OPTIMISED, PAPER_RULES, label
from rateio.studies.result import Result

STATES = {AS_OPERATED: N_("{rule}, as operated"), OPTIMISED: N_("{rule}, optimised")}
_HORIZONS = {"rolling": N_("rolling"), "joint": N_("joint")}


def horizon_name(result: Result) -> str:
    return _(_HORIZONS[result.summary["horizon"]])


def rule_labels(result: Result) -> dict[str, str]:
    return {name: label(name) for name in result.summary.get("rules", PAPER_RULES)}


def pair_of(result: Result) -> list[str]:
    """The summary's `difference` is the second minus the first. One rule alone has no pair."""
    return list(result.summary.get("between", () if "rules" in result.summary else PAPER_RULES))


def pair_labels(result: Result) -> list[str]:
    return [label(name) for name in pair_of(result)]


def by_rule(result: Result, table: str) -> dict[str, pd.DataFrame]:
    """A table's rows under each rule's label."""
    rows = result.tables[table]
    return {shown: rows[rows["rule"] == name] for name, shown in rule_labels(result).items()}
