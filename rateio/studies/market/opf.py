"""`rateio opf`: one solve of the market, and the same with the Pyomo instance in the user's hands."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyomo.core as pyo

from rateio.base.errors import InputError, name_some
from rateio.base.journal import Journal, recording
from rateio.base.language import _, current_language
from rateio.base.speaking import speaking
from rateio.models.ac import instance as ac_instance
from rateio.models.ac.solving import MarketRun
from rateio.rules.rule import Rule
from rateio.solvers.writing import write_model
from rateio.studies.inputs.context import Context
from rateio.studies.market.assumptions import declare_assumptions
from rateio.studies.market.bound import lower_bound, no_bound
from rateio.studies.market.inputs import MarketInputs, market_inputs
from rateio.studies.market.outcome import outcome
from rateio.studies.market.schema import NO_RULE, MarketStudy, label
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result


def run(job: Context[MarketStudy]) -> Result:
    inputs = market_inputs(job, _rule_names(job))
    return _solve(job, inputs, _prepare(job, inputs), as_built=True)


class OpfModel:
    """The Pyomo model of a study, to extend before solving."""

    def __init__(self, job: Context[MarketStudy], journal: Journal) -> None:
        self._job, self._journal, self._inputs = job, journal, market_inputs(job, _rule_names(job))
        self._run, self._language = _prepare(job, self._inputs), current_language()
        system = self._run.system
        ac_instance.set_start(
            self.instance, system if self._run.horizon == "joint" else system.period(0)
        )
        self._parameters = self._parameter_values()

    @property
    def instance(self) -> Any:
        """In per unit on `instance.base_mva`. A rolling horizon reuses its one period for each."""
        return self._run.built.instance

    def solve(self) -> Result:
        """Solve the instance as it now stands. The result is like that of `rateio.opf`."""
        now = self._parameter_values()
        if changed := [name for name in now if now[name] != self._parameters[name]]:
            raise InputError(
                _(
                    "The parameter {names} was changed on the instance, where settlement and checks "
                    "would not see it. Change the study's data through `overrides`.",
                    names=name_some(changed),
                )
            )
        self._run.built.solver, self._run.solves = None, 0
        try:
            with speaking(self._language), recording() as journal:
                result = labelled(
                    _solve(self._job, self._inputs, self._run), "opf", self._job.study
                )
        finally:
            self._parameters = self._parameter_values()
        both = replace(self._journal, warnings=self._journal.warnings + journal.warnings)
        return with_provenance(result, self._job.study, both)

    def write(self, path: str | os.PathLike[str]) -> Path:
        """As an .nl file. A rolling horizon gives one period: the first, or the last solved."""
        with speaking(self._language):
            return write_model(self.instance, Path(path))

    def _parameter_values(self) -> dict[str, Any]:
        names = ac_instance.own_components(self.instance, pyo.Param)
        return {name: self.instance.component(name).extract_values() for name in names}


def _rule_names(job: Context[MarketStudy]) -> set[str]:
    return {job.study.opf.rule} - {NO_RULE}


def _prepare(job: Context[MarketStudy], inputs: MarketInputs) -> MarketRun:
    section, name = job.study.market, job.study.opf.rule
    if section.cases:
        raise InputError(_("`opf` solves one case. Use `compare` for those of market.cases."))
    rule = inputs.rules.get(name, Rule())
    linked = inputs.market.links_periods
    horizon = section.horizon or ("joint" if linked and not rule.has_memory else "rolling")
    shown = _("Solving") if name == NO_RULE else label(name)
    return MarketRun(inputs.market, shown, rule, horizon, job.study.solver, job.memo)


def _solve(
    job: Context[MarketStudy],
    inputs: MarketInputs,
    market_run: MarketRun,
    *,
    as_built: bool = False,
) -> Result:
    assumptions = declare_assumptions(job.study.market, _rule_names(job))
    clearing = market_run.clear()
    summary, tables = outcome(market_run, clearing)
    if job.study.market.bound and as_built:
        summary |= lower_bound(market_run, summary, job.study.solver)
    elif job.study.market.bound:
        summary |= no_bound(_("The relaxation would not see what was changed on the instance."))
    about = {"optimum": "local", "rule": job.study.opf.rule, "horizon": market_run.horizon}
    hours = {"period_hours": clearing.point.period_hours}
    return Result(
        summary | about | hours | assumptions, tables | inputs.tables, {"opf": clearing.point}
    )
