"""`rateio compare`: the market under Custo1 and under Custo2."""

from typing import Any

import pandas as pd

from rateio.base.errors import SolveError
from rateio.grid.capability import outlines
from rateio.grid.market import Custo1, Custo2
from rateio.models.ac.solving import MarketRun
from rateio.rules.settlement import settle
from rateio.studies.job import Job
from rateio.studies.market.inputs import market_inputs, warn_of_assumed_prices
from rateio.studies.market.outcome import outcome
from rateio.studies.result import Result

_PARTS = ("total", "energy", "reserve", "reactive")
_TIE_SHARE = 1e-6  # of the total; a smaller difference is the solver's noise


def run(job: Job) -> Result:
    inputs, section = market_inputs(job), job.study.market
    rules: dict[str, Custo1 | Custo2] = {"custo1": inputs.custo1, "custo2": inputs.custo2}
    warn_of_assumed_prices(section, tuple(rules))
    horizon = section.horizon or "rolling"
    runs = {
        name: MarketRun(
            inputs.market,
            rule,
            horizon,
            job.study.solver,
            job.memo,
            section.custo2.search == "thorough",
        )
        for name, rule in rules.items()
    }

    summary: dict[str, Any] = {}
    tables, clearings = {}, {}
    for name, market_run in runs.items():
        try:
            clearings[name] = market_run.clear()
        except SolveError as error:
            raise type(error)(f"Under {name.capitalize()}: {error}") from None
        summary[name], tables[name] = outcome(market_run, clearings[name], inputs.custo2)

    cross = pd.DataFrame(
        {"dispatch": dispatch, "prices": prices, **settle(inputs.market, rule, clearing).totals()}
        for dispatch, clearing in clearings.items()
        for prices, rule in rules.items()
    )
    stacked = {
        table: pd.concat({name: tables[name][table] for name in rules}, names=["rule", None])
        .reset_index("rule")
        .reset_index(drop=True)
        for table in tables["custo1"]
    }
    stacked |= {
        "cross_settlement": cross,
        "capability": outlines(job.network, inputs.market.capability),
    }
    summary |= {
        "status": "optimal"
        if all(c.status == "optimal" for c in clearings.values())
        else "acceptable",
        "optimum": "local",
        "horizon": horizon,
        "tie_within": max(0.005, _TIE_SHARE * abs(summary["custo1"]["total"])),
        "form": section.custo2.form,
        "period_hours": inputs.market.schedule.period_hours,
        "difference": {part: summary["custo2"][part] - summary["custo1"][part] for part in _PARTS},
    }
    return Result(summary, stacked, {name: clearing.point for name, clearing in clearings.items()})
