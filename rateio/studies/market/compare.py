"""`rateio compare`: the market under each rule, and each dispatch settled under all."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import pandas as pd

from rateio.base.language import _
from rateio.grid.capability import outlines
from rateio.grid.market import Clearing
from rateio.models.ac.solving import MarketRun
from rateio.models.features.feature import Findings
from rateio.models.shared.settlement import totals
from rateio.studies.inputs.context import Context
from rateio.studies.market import ladder, parties
from rateio.studies.market.assumptions import band_that_alone_differs, declare_assumptions
from rateio.studies.market.cases import added_up, case_jobs, stacked
from rateio.studies.market.contest import CONVEX, Contest, decided
from rateio.studies.market.inputs import MarketInputs, market_inputs
from rateio.studies.market.operated.widening import widening_sizes
from rateio.studies.market.outcome import (
    at_limits,
    outcome,
    require_settlement_as_modelled,
    settled,
    warn_of_unused_costs,
)
from rateio.studies.market.schema import AS_OPERATED, OPTIMISED, TODAYS_RULE, MarketStudy, label
from rateio.studies.market.verdict.bound import lower_bound
from rateio.studies.market.verdict.crossing import Crossing
from rateio.studies.market.verdict.order import order_proved, tie_within, verdict_of
from rateio.studies.market.zones import zones_of
from rateio.studies.result import Result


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
    zones, zones_from = zones_of(
        [case.market.network for case in cases.values()], section.submarkets
    )

    contests = [
        _contest(job, case, horizon, "" if len(cases) == 1 else f" ({name})")
        for name, case in cases.items()
    ]
    rungs = ladder.rungs_of(section)
    ladders = [[ladder.on_rung(own, list(rules), *r) for r in rungs.items()] for own in contests]
    crossings = iter(decided([*contests, *chain.from_iterable(ladders)]))
    solved = [_settled(contest, next(crossings)) for contest in contests]
    warn_of_unused_costs(section, first.market, next(iter(solved[0].values())).clearing)

    of_cases = list(map(_of_case, cases.values(), solved, zones))
    summary = added_up([own for own, _tables in of_cases])
    tables = stacked([own for _summary, own in of_cases])
    cross = tables["cross_settlement"].groupby(["dispatch", "prices"], sort=False)
    parts = list(
        tables["cross_settlement"].columns.drop(["dispatch", "prices", "period"], errors="ignore")
    )
    tables["cross_settlement"] = cross[parts].sum().reset_index()
    loads = pd.concat(map(parties.bus_loads, (case.market for case in cases.values()), zones))
    tables |= parties.party_tables(tables.pop("earnings"), loads, by_area=zones_from is None)
    hours = [case.market.schedule.period_hours for case in cases.values()]
    if section.is_scheduled:
        summary |= widening_sizes(tables["widened"])
        summary["todays_rule"] = None if section.rules else TODAYS_RULE
        tables["cases"] = pd.DataFrame(
            {"period": range(1, len(cases) + 1), "case": list(cases), "hours": hours}
        )
    else:
        tables["capability"] = outlines(job.network, first.market.capability)
    if rungs:
        rows = [
            ladder.ladder_rows(case, rungs, [(contest, next(crossings)) for contest in own])
            for case, own in zip(cases.values(), ladders, strict=True)
        ]
        tables["ladder"] = ladder.added_up_ladder(pd.concat(rows), list(rungs))
        summary["ladder"] = ladder.ladder_summary(tables["ladder"])
    if first.guard:
        states = [own for n in rules for own in (summary[n], summary[n].get(AS_OPERATED, {}))]
        first.guard.complete(summary, states)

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
        "submarkets": list(section.submarkets)
        or (loads["zone"].unique().tolist() if zones_from else []),
        "submarkets_from": zones_from,
        **assumptions,
    }
    if len(pair) == 2:
        before, after = (summary[name] for name in pair)
        summary |= {"between": pair, "difference": {p: after[p] - before[p] for p in parts}}
        summary["verdict"] = verdict_of(summary)
        if band := band_that_alone_differs(section):
            summary["verdict"]["differ_only_by_band"] = band
        if section.bound:
            summary["order_proved"] = order_proved(summary)
    points = {name: own.clearing.point for name, own in solved[0].items()}
    return Result(summary, tables, points if len(cases) == 1 else {})


def _contest(job: Context[MarketStudy], case: MarketInputs, horizon: str, suffix: str) -> Contest:
    section, solver = job.study.market, job.study.solver
    shown = {name: (label(name) + suffix, rule) for name, rule in case.rules.items()}
    for name, rule in case.rules.items():
        if convex := rule.convex_form():
            shown[name + CONVEX] = _("{rule} in its convex form", rule=shown[name][0]), convex
    runs = {
        name: MarketRun(case.market, *own, horizon, solver, job.memo, job.extend)
        for name, own in shown.items()
    }
    return Contest(runs, case.guard, solver if section.bound else None)


def _settled(contest: Contest, crossing: Crossing) -> dict[str, _Solved]:
    runs, answers, solved = contest.runs, crossing.answers, {}
    names = [name for name in runs if not name.endswith(CONVEX)]
    for name in names:
        run, answer, bound = runs[name], answers[name], contest.bounds[name]
        require_settlement_as_modelled(run, answer.clearing)
        summary, tables = outcome(run, answer, [runs[other].rule for other in names], contest.guard)
        summary |= crossing.facts(name)
        summary |= {} if bound is None else lower_bound(run, bound, summary)
        if "convex_form" in summary:
            convex = runs[name + CONVEX].rule, answers.get(name + CONVEX, answer).clearing
            summary["convex_form"]["solved_total"] = totals(run.system, *convex)["total"]
        solved[name] = _Solved(answer.clearing, summary, tables)
    return solved


def _of_case(
    case: MarketInputs, solved: Mapping[str, _Solved], zones: pd.Series
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    market, rules, operated = case.market, case.rules, case.as_operated
    summary = {name: own.summary for name, own in solved.items()}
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
        (name, state): parties.plant_earnings(market, rule, clearing, zones)
        for name, rule in rules.items()
        for state, clearing in ((AS_OPERATED, operated), (OPTIMISED, solved[name].clearing))
        if clearing
    }
    pivotal = {(name, OPTIMISED): own.tables.get("pivotal") for name, own in solved.items()}
    if operated:
        reached = at_limits(market, operated)
        for name, rule in rules.items():
            paid = earnings[name, AS_OPERATED].set_index("generator")["payment"]
            found = case.guard.findings_as_operated(paid) if case.guard else Findings()
            summary[name][AS_OPERATED] = settled(market, rule, operated) | reached | found.summary
            pivotal[name, AS_OPERATED] = found.tables.get("pivotal")
    if "pivotal" in tables:
        tables["pivotal"] = _labelled(pivotal, ["rule", "state"])
    return summary, tables | case.tables | {"earnings": _labelled(earnings, ["rule", "state"])}


def _labelled(tables: Mapping[Any, Any], columns: list[str]) -> pd.DataFrame:
    whole: pd.DataFrame = pd.concat(tables, names=[*columns, None])
    return whole.reset_index(columns).reset_index(drop=True)
