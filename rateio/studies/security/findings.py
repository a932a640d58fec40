"""What the screen of a market's answer adds to its result."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _, plural
from rateio.grid.outages.cuts import NO_LIMIT, Cut, miss_weight
from rateio.grid.outages.names import FAILING
from rateio.grid.outages.pivotal import pivotal_plants
from rateio.grid.outages.screen import Screen
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.features.feature import Findings
from rateio.studies.powerflow.periods import chosen_period
from rateio.studies.security.rounds import SecureAnswer
from rateio.studies.security.tables import limit_rows, outage_tables, warn_of_short_capacity
from rateio.studies.security.watch import Seen, Watch

_BINDING_SHARE = 1e-4  # of the dearest cut's price
_HUNDREDTH = 0.01


def screened(run: MarketRun, answer: Answer, watch: Watch) -> Findings:
    """Every outage in every period. A secured answer has been screened already."""
    watch, tables = replace(watch, system=run.system), list[dict[str, pd.DataFrame]]()
    known, prices = answer.screen or ({}, {})
    seen = Seen(watch, answer.clearing, _("{rule}: outages", rule=run.name), dict(known)).whole()
    peak = chosen_period(run.system.schedule, watch.section.period, "market.security.period")
    for period in range(run.system.schedule.periods):
        screen = watch.screen(answer.clearing, period)
        findings = [seen.findings[period, k] for k in range(len(watch.listing.outages))]
        own = outage_tables(screen, watch.listing, findings, watch.allowed)
        if isinstance(answer, SecureAnswer):
            own["cuts"] = _binding(watch, screen, prices, period)
        if period == peak and watch.section.pivotal is not False:
            own["pivotal"] = pivotal_plants(screen, watch.listing.outages, findings)
        tables.append({name: _in_period(rows, period) for name, rows in own.items()})
    whole = {
        name: pd.concat([own[name] for own in tables if name in own], ignore_index=True)
        for name in tables[peak]
    }
    outages = whole["outages"]
    failing = outages.loc[outages["status"].isin(FAILING), "outage"].unique()
    held_to = outages.loc[outages["status"].isin([*FAILING, "secure"]), "outage"].nunique()
    if not held_to and isinstance(answer, SecureAnswer):
        raise InputError(
            _(
                "There is no outage to secure the market against: each of the list splits the "
                "network, or has no solution as operated. Give others in [market.security]."
            )
        )
    warn_of_short_capacity(outages)
    summary: dict[str, Any] = {
        "outages": held_to,
        "skipped_outages": outages["outage"].nunique() - held_to,
        "failing_outages": len(failing),
    }
    if isinstance(answer, SecureAnswer):
        summary |= {
            "failing_at_optimum": answer.failing_at_optimum,
            "security_rounds": answer.rounds,
            "security_cost": answer.clearing.objective
            - answer.clearing.rounding_cost
            - answer.optimum,
        }
        if len(failing):
            warn(
                plural(
                    "{rule} is not secure: outage {names} still fails. See outages.csv.",
                    "{rule} is not secure: {count:,} outages still fail, namely {names}. See outages.csv.",
                    len(failing),
                    rule=run.name,
                    names=name_some(failing),
                )
            )
    return Findings(summary, whole)


def pivotal_as_operated(watch: Watch) -> pd.DataFrame:
    assert watch.operated is not None
    screen = Screen(watch.operated, watch.limits, watch.section.shared_by)
    findings = [finding for finding in watch.allowed if finding]
    return _in_period(pivotal_plants(screen, watch.listing.outages, findings), 0)


def _binding(watch: Watch, screen: Screen, prices: dict[Cut, float], period: int) -> pd.DataFrame:
    """The price is what 0.01 pu more room would save in an hour, or 1% more of a rating."""
    least = _BINDING_SHARE * max([1.0, *prices.values()])
    cuts = [cut for cut, price in prices.items() if cut.period == period and price > least]
    limits = np.array([cut.limit for cut in cuts], dtype=np.int64)
    rows = limit_rows(screen, limits, np.zeros(len(cuts)))[["limit", "element", "element_name"]]
    rows.loc[limits == NO_LIMIT] = "no_solution", "", ""
    weights = [1.0 if cut.limit == NO_LIMIT else miss_weight(screen, cut.limit) for cut in cuts]
    rows = rows.assign(
        outage=pd.array([watch.listing.outages[cut.outage].name for cut in cuts], dtype="str"),
        price_per_hour=np.array([prices[cut] for cut in cuts]) * weights * _HUNDREDTH,
    )
    pairs = rows.groupby(["outage", "limit", "element", "element_name"], as_index=False).sum()
    return pairs.sort_values("price_per_hour", ascending=False, kind="stable")


def _in_period(rows: pd.DataFrame, period: int) -> pd.DataFrame:
    return rows.assign(period=period + 1)[["period", *rows]].reset_index(drop=True)
