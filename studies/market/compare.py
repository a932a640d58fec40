"""`rateio compare`: the market under each rule, and each dispatch settled under all."""

from typing import Any

import pandas as pd

from rateio.base.errors import SolveError
from rateio.grid.capability import outlines
from rateio.models.ac.solving import MarketRun
from rateio.rules.settlement import settle
from rateio.studies.job import Job
from rateio.studies.market.inputs import market_inputs, warn_of_prices
from rateio.studies.market.outcome import outcome
from rateio.studies.market.schema import label
from rateio.studies.result import Result

_PARTS = ("total", "energy", "reserve", "reactive")
_TIE_SHARE = 1e-6  # of the total; a smaller difference is the solver's noise


def run(job: Job) -> Result:
    inputs, section = market_inputs(job), job.study.market
    rules, horizon = inputs.rules, section.horizon or "rolling"
    warn_of_prices(section, rules)
    runs = {
        name: MarketRun(inputs.market, label(name), rule, horizon, job.study.solver, job.memo)
        for name, rule in rules.items()
    }

    summary: dict[str, Any] = {}
    tables, clearings = {}, {}
    for name, market_run in runs.items():
        try:
            clearings[name] = market_run.clear()
        except SolveError as error:
            raise type(error)(f"Under {label(name)}: {error}") from None
        summary[name], tables[name] = outcome(market_run, clearings[name], rules.values())

    cross = pd.DataFrame(
        {"dispatch": dispatch, "prices": prices, **settle(inputs.market, rule, clearing).totals()}
        for dispatch, clearing in clearings.items()
        for prices, rule in rules.items()
    )
    stacked = {
        table: pd.concat({name: tables[name][table] for name in rules}, names=["rule", None])
        .reset_index("rule")
        .reset_index(drop=True)
        for table in next(iter(tables.values()))
    }
    stacked |= {
        "cross_settlement": cross,
        "capability": outlines(job.network, inputs.market.capability),
    }
    pair = section.pair()
    summary |= {
        "status": "optimal"
        if all(c.status == "optimal" for c in clearings.values())
        else "acceptable",
        "optimum": "local",
        "horizon": horizon,
        "tie_within": max(0.005, _TIE_SHARE * abs(summary[pair[0]]["total"])),
        **{key: fact for rule in rules.values() for key, fact in rule.facts().items()},
        "rules": list(rules),
        "period_hours": inputs.market.schedule.period_hours,
    }
    if len(pair) == 2:
        first, second = (summary[name] for name in pair)
        summary |= {"between": pair, "difference": {p: second[p] - first[p] for p in _PARTS}}
    return Result(summary, stacked, {name: clearing.point for name, clearing in clearings.items()})
