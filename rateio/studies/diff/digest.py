"""A result cut down to what is needed to set it against another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.studies import accounts as books
from rateio.studies.market.schema import PAPER_RULES
from rateio.studies.result import Result

_COSTS = {
    "dispatch": "objective",
    "opf": "total",
    "nodal": "revenue",
    "trace": "revenue",
    "tust": "revenue",
    "peak": "revenue_after",
    "distribution": "revenue_required",
}
_PAYERS = {
    "nodal": [("charges", "", "agent", "charge")],
    "trace": [("charges", "", "agent", "charge")],
    "tust": [
        ("charges", "plant", "plant", "final_charge"),
        ("distributors", "distributor", "agent", "charge"),
        ("consumers", "consumer", "consumer", "charge"),
    ],
    "peak": [("tariffs", "bus", "bus", "bill")],
    "distribution": [("consumers", "class", "class", "bill")],
}
"""For a tariff: each table of payers, their kind, and the columns of their names and charges."""
_FACTS = ("currency", "horizon", "verdict", "new_plant")
_OVERRIDING_KEY = "market.energy_price "  # begins the warning that plants' costs are not used
ACCOUNTS = ["rule", *books.LABELS, "price_per_mwh", "net"]


@dataclass(frozen=True)
class Digest:
    """Of one command's result. That of `run` has a digest for each part."""

    command: str
    results: Mapping[str, float]
    """The summary's numbers, under dotted names."""
    facts: Mapping[str, Any]
    """What else matters, in JSON's types. What an earlier version did not save is absent."""
    accounts: pd.DataFrame | None = None
    """Each party's `net`: what it earns less what it pays."""

    @property
    def rule(self) -> str:
        """In a comparison, the rule whose cost and prices stand for the whole: the pair's first."""
        return str(self.facts["between"][0]) if self.command == "compare" else ""

    @property
    def cost(self) -> float | None:
        return self.results.get(_COSTS.get(self.command, f"{self.rule}.total"))

    @property
    def price_per_mwh(self) -> float | None:
        """The mean that loads pay for energy."""
        price: float | None = self.facts.get("price_per_mwh")
        return self.results.get("mean_price_per_mwh") if price is None else price

    def of_rule(self, name: str) -> float | None:
        return self.results.get(f"{self.rule}.{name}" if self.rule else name)


def digests(
    result: Result, *, as_saved_before: bool = False, with_accounts: bool = True
) -> dict[str, Digest]:
    """By command. `as_saved_before` leaves out what older results lack, to compare like with like."""
    parts = result.parts or {result.summary["command"]: result}
    return {
        name: _digest(part, result.summary, as_saved_before, with_accounts)
        for name, part in parts.items()
    }


def lacks_accounts(result: Result) -> bool:
    """Whether it was saved with no table of accounts, which must then be had from less."""
    return any(
        part.summary["command"] in books.COMMANDS and "accounts" not in part.tables
        for part in result.parts.values() or [result]
    )


def _digest(
    result: Result, whole: Mapping[str, Any], as_saved_before: bool, with_accounts: bool
) -> Digest:
    summary, tables = result.summary, result.tables
    command = summary["command"]
    facts = {key: summary[key] for key in _FACTS if key in summary}
    if command == "compare":
        facts["between"] = summary.get("between") or list(summary.get("rules", PAPER_RULES))
    if command not in books.COMMANDS:
        charges = _charges(result) if with_accounts else None
        return Digest(command, result.headline, facts | {"basis": "charges"}, charges)

    accounts = tables.get("accounts")
    if as_saved_before:
        bare = replace(result, operating_points={})
        accounts = books.accounts(bare, command, whole.get("settings", {}))
    is_scheduled, has_costs = "widened" in tables, command != "dispatch" or not as_saved_before
    periods = 1 if "cases" in tables else tables["buses"]["period"].max()
    facts |= {
        "hours": float(books.period_hours(result) * periods),
        "basis": "reactive" if is_scheduled else "profit" if has_costs else "earnings",
        "costs_overridden": command != "dispatch"
        and any(text.startswith(_OVERRIDING_KEY) for text in whole.get("warnings", ())),
    }
    digest = Digest(command, result.headline, facts)
    if accounts is None:
        return digest
    is_load = np.isin(accounts["party"].to_numpy(str), ["load", "bus"])
    if "rule" in accounts:
        is_load &= accounts["rule"].to_numpy(str) == digest.rule
    price, energy_mwh = floats(accounts, "price_per_mwh"), floats(accounts, "energy_mwh")
    if (is_load := is_load & ~np.isnan(price)).any():
        facts["price_per_mwh"] = np.average(price[is_load], weights=energy_mwh[is_load])
    if not with_accounts:
        return digest
    return replace(digest, accounts=accounts.reindex(columns=ACCOUNTS, fill_value=""))


def _charges(result: Result) -> pd.DataFrame | None:
    parts = []
    for table, party, name, charge in _PAYERS.get(result.summary["command"], ()):
        if charge in (rows := result.tables.get(table, pd.DataFrame())):
            labels = {
                "party": party or np.where(rows["side"] == "generation", "plant", "bus"),
                "name": rows[name].astype(str),
                "source": rows.get("source", ""),
                "area": rows.get("area", rows.get("submarket", "")),
                "budget": "",
            }
            payers = pd.DataFrame(labels | {"net": -rows[charge]})
            parts.append(
                payers.groupby(books.LABELS, as_index=False, sort=False, dropna=False).sum()
            )
    return pd.concat(parts).assign(rule="", price_per_mwh=np.nan)[ACCOUNTS] if parts else None
