"""`rateio compare`: the market under each rule, and each dispatch settled under all."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.grid.capability import outlines
from rateio.grid.market import Clearing
from rateio.models.ac.solving import Answer, MarketRun, plan_for
from rateio.models.shared.settlement import totals
from rateio.solvers.interface import SolverSettings
from rateio.studies.inputs.context import Context
from rateio.studies.market import parties
from rateio.studies.market.assumptions import declare_assumptions
from rateio.studies.market.cases import added_up, case_jobs, stacked
from rateio.studies.market.inputs import MarketInputs, market_inputs
from rateio.studies.market.outcome import (
    outcome,
    require_settlement_as_modelled,
    settled,
    warn_of_unused_costs,
)
from rateio.studies.market.schema import TODAYS_RULE, MarketStudy, label
from rateio.studies.market.verdict.bound import lower_bound, relaxed_cost
from rateio.studies.market.verdict.crossing import Crossing
from rateio.studies.market.verdict.order import order_proved, tie_within, verdict_of
from rateio.studies.market.widening import widening_sizes
from rateio.studies.result import Result

AS_OPERATED, OPTIMISED = "as_operated", "optimised"
_CONVEX = "/convex"  # ends the name of a rule's convex form, which is solved beside it
_Found = tuple[Answer | None, float | str | None]
"""An answer, and its lower bound or the reason that there is none."""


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
    rules = first.rules
    is_rationed = job.extend or any(feature.needs_plan for feature in first.market.features)
    has_memory = any(rule.has_memory for rule in rules.values())
    horizon = section.horizon or ("joint" if is_rationed and not has_memory else "rolling")
    assumptions = declare_assumptions(section, section.rule_sections())
    loads = pd.concat(parties.area_loads(case.market) for case in cases.values())
    zone_of_area = parties.submarket_of_area(section.submarkets, loads["area"].unique().tolist())

    runs = [
        _runs(job, case, horizon, "" if len(cases) == 1 else f" ({name})")
        for name, case in cases.items()
    ]
    bounding = job.study.solver if section.bound else None
    pieces = [
        partial(_solve, market_run, is_asked=name in rules, bounding=bounding)
        for own in runs
        for name, market_run in own.items()
    ]
    found = iter(side_by_side(pieces))
    solved = [_settled(own, {name: next(found) for name in own}) for own in runs]
    warn_of_unused_costs(section, first.market, next(iter(solved[0].values())).clearing)

    summary = added_up(list(map(_case_summary, cases.values(), solved)))
    tables = stacked(list(map(_case_tables, cases.values(), solved)))
    cross = tables["cross_settlement"].groupby(["dispatch", "prices"], sort=False)
    parts = list(
        tables["cross_settlement"].columns.drop(["dispatch", "prices", "period"], errors="ignore")
    )
    tables["cross_settlement"] = cross[parts].sum().reset_index()
    tables |= parties.party_tables(tables.pop("earnings"), loads, zone_of_area)
    hours = [case.market.schedule.period_hours for case in cases.values()]
    if section.is_scheduled:
        summary |= widening_sizes(tables["widened"])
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
        "tie_within": tie_within(summary[pair[0]]["total"]),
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
        summary |= {"between": pair, "difference": {p: after[p] - before[p] for p in parts}}
        summary["verdict"] = verdict_of(summary)
        if section.bound:
            summary["order_proved"] = order_proved(summary)
    points = {name: own.clearing.point for name, own in solved[0].items()}
    return Result(summary, tables, points if len(cases) == 1 else {})


def _runs(
    job: Context[MarketStudy], case: MarketInputs, horizon: str, suffix: str
) -> dict[str, MarketRun]:
    shown = {name: (label(name) + suffix, rule) for name, rule in case.rules.items()}
    for name, rule in case.rules.items():
        if convex := rule.convex_form():
            shown[name + _CONVEX] = _("{rule} in its convex form", rule=shown[name][0]), convex
    plan = plan_for(case.market, horizon, job.study.solver, job.memo)
    return {
        name: MarketRun(case.market, *own, horizon, job.study.solver, job.memo, job.extend, plan)
        for name, own in shown.items()
    }


def _solve(market_run: MarketRun, *, is_asked: bool, bounding: SolverSettings | None) -> _Found:
    """A convex form is only a cross-check, so the comparison goes on if it has no solution."""
    try:
        answer = market_run.answer()
        require_settlement_as_modelled(market_run, answer.clearing)
    except SolveError as error:
        if not is_asked:
            return None, None
        cause = error.args[0]
        raise type(error)(_("Under {rule}: {cause}", rule=market_run.name, cause=cause)) from None
    return answer, relaxed_cost(market_run, bounding) if bounding and is_asked else None


def _settled(runs: Mapping[str, MarketRun], found: Mapping[str, _Found]) -> dict[str, _Solved]:
    names = [name for name in runs if not name.endswith(_CONVEX)]
    answers = {name: answer for name, (answer, _bound) in found.items() if answer}
    crossing, solved = Crossing(runs, answers), {}
    for name in names:
        run, answer, bound = runs[name], crossing.answers[name], found[name][1]
        require_settlement_as_modelled(run, answer.clearing)
        summary, tables = outcome(run, answer, [runs[other].rule for other in names])
        summary |= crossing.facts(name) | (
            {} if bound is None else lower_bound(run, bound, summary)
        )
        if "convex_form" in summary:
            convex = crossing.answers.get(name + _CONVEX, answer).clearing
            convex_rule = runs[name + _CONVEX].rule
            summary["convex_form"]["solved_total"] = totals(run.system, convex_rule, convex)[
                "total"
            ]
        solved[name] = _Solved(answer.clearing, summary, tables)
    return solved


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
