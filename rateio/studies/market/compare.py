"""`rateio compare`: the market under each rule, and each dispatch settled under all."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.grid.capability import outlines
from rateio.grid.market import Clearing
from rateio.models.ac.solving import MarketRun
from rateio.models.shared.settlement import totals
from rateio.rules.rule import Rule
from rateio.studies.inputs.context import Context
from rateio.studies.market import parties
from rateio.studies.market.assumptions import declare_assumptions
from rateio.studies.market.bound import lower_bound, order_proved
from rateio.studies.market.cases import added_up, case_jobs, stacked
from rateio.studies.market.inputs import MarketInputs, market_inputs
from rateio.studies.market.outcome import outcome, settled
from rateio.studies.market.schema import TODAYS_RULE, MarketStudy, label
from rateio.studies.result import Result

AS_OPERATED, OPTIMISED = "as_operated", "optimised"
_PARTS = ("total", "energy", "reserve", "reactive")
_TIE_SHARE = 1e-6  # of the total; a smaller difference is the solver's noise


@dataclass(frozen=True)
class _Solved:
    """One case under one rule."""

    clearing: Clearing
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def run(job: Context[MarketStudy]) -> Result:
    section = job.study.market
    cases = {name: market_inputs(case) for name, case in case_jobs(job).items()}
    first = next(iter(cases.values()))
    rules, horizon = first.rules, section.horizon or "rolling"
    assumptions = declare_assumptions(section, section.rule_sections())
    loads = pd.concat(parties.area_loads(case.market) for case in cases.values())
    zone_of_area = parties.submarket_of_area(section.submarkets, loads["area"].unique().tolist())

    pieces = []
    for name, case in cases.items():
        for rule_name, rule in case.rules.items():
            shown = label(rule_name) if len(cases) == 1 else f"{label(rule_name)} ({name})"
            market_run = MarketRun(case.market, shown, rule, horizon, job.study.solver, job.memo)
            pieces.append(partial(_solve, market_run, list(case.rules.values()), job.study))
    answers = iter(side_by_side(pieces))
    solved = [{name: next(answers) for name in rules} for _case in cases]

    summary = added_up(list(map(_case_summary, cases.values(), solved)))
    tables = stacked(list(map(_case_tables, cases.values(), solved)))
    cross = tables["cross_settlement"].groupby(["dispatch", "prices"], sort=False)[list(_PARTS)]
    tables["cross_settlement"] = cross.sum().reset_index()
    tables |= parties.party_tables(tables.pop("earnings"), loads, zone_of_area)
    hours = [case.market.schedule.period_hours for case in cases.values()]
    if section.is_scheduled:
        summary["todays_rule"] = None if section.rules else TODAYS_RULE
        tables["cases"] = pd.DataFrame(
            {"period": range(1, len(cases) + 1), "case": list(cases), "hours": hours}
        )
    else:
        tables["capability"] = outlines(job.network, first.market.capability)

    pair = section.pair()
    all_optimal = all(summary[name]["status"] == "optimal" for name in rules)
    summary |= {
        "status": "optimal" if all_optimal else "acceptable",
        "optimum": "local",
        "horizon": horizon,
        "tie_within": max(0.005, _TIE_SHARE * abs(summary[pair[0]]["total"])),
        **{key: fact for rule in rules.values() for key, fact in rule.facts().items()},
        "rules": list(rules),
        "active_power": section.active_power,
        "period_hours": sum(hours),
        "load_mwh": loads["load_mwh"].sum(),
        "submarkets": list(section.submarkets),
        **assumptions,
    }
    if len(pair) == 2:
        before, after = (summary[name] for name in pair)
        summary |= {"between": pair, "difference": {p: after[p] - before[p] for p in _PARTS}}
        if section.bound:
            summary["order_proved"] = order_proved(summary)
    points = {name: own.clearing.point for name, own in solved[0].items()}
    return Result(summary, tables, points if len(cases) == 1 else {})


def _solve(market_run: MarketRun, rules: Sequence[Rule], study: MarketStudy) -> _Solved:
    try:
        clearing = market_run.clear()
    except SolveError as error:
        cause = error.args[0]
        raise type(error)(_("Under {rule}: {cause}", rule=market_run.name, cause=cause)) from None
    summary, tables = outcome(market_run, clearing, rules)
    if study.market.bound:
        summary |= lower_bound(market_run, summary, study.solver)
    return _Solved(clearing, summary, tables)


def _case_summary(case: MarketInputs, solved: Mapping[str, _Solved]) -> dict[str, Any]:
    summary = {name: own.summary for name, own in solved.items()}
    if case.as_operated:
        for name, rule in case.rules.items():
            summary[name][AS_OPERATED] = settled(case.market, rule, case.as_operated)
    return summary


def _case_tables(case: MarketInputs, solved: Mapping[str, _Solved]) -> dict[str, pd.DataFrame]:
    market, rules = case.market, case.rules
    tables = {
        table: _labelled({name: own.tables[table] for name, own in solved.items()}, ["rule"])
        for table in next(iter(solved.values())).tables
    }
    tables["cross_settlement"] = pd.DataFrame(
        {"dispatch": dispatch, "prices": prices, **totals(market, rule, own.clearing)}
        for dispatch, own in solved.items()
        for prices, rule in rules.items()
    )
    earnings = {
        (name, state): parties.plant_earnings(market, rule, clearing)
        for name, rule in rules.items()
        for state, clearing in ((AS_OPERATED, case.as_operated), (OPTIMISED, solved[name].clearing))
        if clearing
    }
    return tables | case.tables | {"earnings": _labelled(earnings, ["rule", "state"])}


def _labelled(tables: Mapping[Any, pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    whole: pd.DataFrame = pd.concat(tables, names=[*columns, None])
    return whole.reset_index(columns).reset_index(drop=True)
