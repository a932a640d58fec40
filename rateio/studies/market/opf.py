"""`rateio opf`: one solve of the market, and the same with the Pyomo instance in the user's hands."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.errors import InputError
from rateio.base.journal import Journal, warn
from rateio.base.language import _
from rateio.models.ac import data as ac_data
from rateio.models.ac.instance import read_clearing, set_start
from rateio.models.ac.recipe import abstract_market
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.data import Data
from rateio.models.features.feature import System
from rateio.models.shared.additions import Additions
from rateio.rules.rule import Rule
from rateio.solvers.interface import Solution
from rateio.studies.inputs.context import Context
from rateio.studies.market.assumptions import declare_assumptions
from rateio.studies.market.inputs import MarketInputs, market_inputs
from rateio.studies.market.operated.widening import widening_sizes
from rateio.studies.market.outcome import (
    outcome,
    require_settlement_as_modelled,
    warn_of_unused_costs,
)
from rateio.studies.market.schema import NO_RULE, MarketStudy, label
from rateio.studies.market.verdict.bound import lower_bound, relaxed_cost
from rateio.studies.result import Result
from rateio.studies.user_model import UserModel


def run(job: Context[MarketStudy]) -> Result:
    inputs = market_inputs(job, _rule_names(job))
    market_run = _prepare(job, inputs)
    answer = inputs.guard.answer(market_run) if inputs.guard else market_run.answer()
    return _result(job, inputs, market_run, answer)


class OpfModel(UserModel):
    """The AC market of a study. A rolling horizon reuses the instance's one period for each."""

    _command = "opf"

    def __init__(self, job: Context[MarketStudy], journal: Journal) -> None:
        if job.study.market.secure:
            raise InputError(
                _(
                    "market.secure builds a new model in each round, so there is no one instance to "
                    "change. Give your changes as a function, to rateio.compare(extend=...)."
                )
            )
        inputs = market_inputs(job, _rule_names(job))
        system = inputs.market.with_feature(Additions(every_dual=True))
        self._job, self._inputs = job, replace(inputs, market=system)
        self._run = _prepare(job, self._inputs)
        super().__init__(job.study, journal, self._run.built.instance)
        set_start(self.instance, self._run.first_window[0])

    @property
    def _widest(self) -> tuple[System, Rule]:
        """Every period, whatever the horizon. A rule with memory has only its first."""
        run = self._run
        return run.first_window if run.rule.has_memory else (run.system, run.rule)

    def _abstract(self) -> Any:
        system, rule = self._widest
        model = abstract_market(system, type(rule))
        model.set_start = pyo.BuildAction(rule=lambda instance: set_start(instance, system))
        return model

    def _data(self) -> Data:
        system, rule = self._widest
        structure = ac_data.structure(system, rule, system.schedule.periods)
        return structure | ac_data.values(structure, system, rule)

    def _solve(self) -> Result:
        self._run.built.solver = None
        return _result(self._job, self._inputs, self._run, self._run.answer())

    def _settle(self, instance: Any, solution: Solution) -> Result:
        run, periods = self._run, self._run.system.schedule.periods
        if len(instance.periods) != periods:
            raise InputError(
                _(
                    "The instance holds {held:,} of the study's {periods:,} periods, so it cannot be "
                    'settled. Set market.horizon = "joint" (for a rule by regions, with form = "zhong").',
                    held=len(instance.periods),
                    periods=periods,
                )
            )
        clearing = read_clearing(
            instance, run.system.lasting(instance.period_hours.value), solution
        )
        clearing = clearing.lasting(run.system.schedule.period_hours)
        if np.isnan(run.rule.payment_per_hour(clearing.point)).any():
            raise InputError(
                _("{rule} pays bus prices, so the instance needs a `dual` suffix.", rule=run.name)
            )
        result = _result(self._job, self._inputs, run, Answer(clearing, "external", 0))
        unproved = {"status": "feasible", "optimum": "unknown", "horizon": "joint"}
        return replace(result, summary={**result.summary, **unproved})


def _rule_names(job: Context[MarketStudy]) -> set[str]:
    return {job.study.opf.rule} - {NO_RULE}


def _prepare(job: Context[MarketStudy], inputs: MarketInputs) -> MarketRun:
    section, name = job.study.market, job.study.opf.rule
    if section.cases:
        raise InputError(_("`opf` solves one case. Use `compare` for those of market.cases."))
    if section.ladder:
        warn(_("`opf` solves no ladder. `compare` does."))
    rule = inputs.rules.get(name, Rule())
    linked = inputs.market.links_periods or job.extend
    horizon = section.horizon or ("joint" if linked and not rule.has_memory else "rolling")
    shown = _("The market") if name == NO_RULE else label(name)
    return MarketRun(inputs.market, shown, rule, horizon, job.study.solver, job.memo, job.extend)


def _result(
    job: Context[MarketStudy], inputs: MarketInputs, run: MarketRun, answer: Answer
) -> Result:
    section, point = job.study.market, answer.clearing.point
    assumptions = declare_assumptions(section, _rule_names(job))
    summary, tables = outcome(run, answer, guard=inputs.guard)
    require_settlement_as_modelled(run, answer.clearing)
    warn_of_unused_costs(section, run.system, answer.clearing)
    if section.bound:
        summary |= lower_bound(run, relaxed_cost(run, job.study.solver), summary)
    if section.is_scheduled:
        summary |= widening_sizes(inputs.tables["widened"])
    if inputs.guard:
        inputs.guard.complete(summary, [summary])
    about = {"optimum": "local", "rule": job.study.opf.rule, "horizon": run.horizon}
    hours = {"period_hours": point.period_hours}
    return Result(summary | about | hours | assumptions, tables | inputs.tables, {"opf": point})
