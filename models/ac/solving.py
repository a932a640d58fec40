"""Solving the market under one rule, over a rolling or a joint horizon."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, SolveError
from rateio.base.journal import report_progress, tracked
from rateio.base.language import _
from rateio.base.limits import MAX_AC_JOINT_PERIODS_TIMES_BUSES, require_within
from rateio.base.memo import Memo
from rateio.grid.market import Clearing, Market
from rateio.grid.operating_point import OperatingPoint
from rateio.models.ac import controls as ac_controls
from rateio.models.ac import data as ac_data
from rateio.models.ac import instance as ac_instance
from rateio.models.ac.failure import explain_failure
from rateio.models.ac.rounding import rounded
from rateio.models.ac.start import Voltages, is_strained, start_voltages
from rateio.rules.rule import Parameters, Rule
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, Solution, Solver, SolverError, SolverSettings


@dataclass
class BuiltModel:
    """An instance with its solver, reusable for any market of the same structure."""

    structure: ac_data.Data
    settings: SolverSettings
    instance: Any
    solver: Solver | None = None
    """Made on first use, so that it sees whatever a user added to the instance."""


class _OutOfTime(SolveError):
    """Needs no search for a cause."""


class MarketRun:
    def __init__(
        self,
        market: Market,
        name: str,
        rule: Rule,
        horizon: str,
        settings: SolverSettings,
        memo: Memo,
    ) -> None:
        """`name` is the rule's, as messages show it."""
        self.market, self.name, self.rule, self.horizon = market, name, rule, horizon
        self.solves = 0
        self._settings, self._memo = settings, memo
        self._last: Solution | None = None
        self._approach = Approach(settings.time_limit_s, task=name)
        self._periods = market.schedule.periods if horizon == "joint" else 1
        # Ipopt's tolerances are partly absolute, and a case may stand for thousands of hours.
        self._modelled = market.lasting(1.0) if market.is_scheduled else market
        if self._periods > 1 and rule.has_memory:
            raise InputError(
                _(
                    "{rule} refers to the previous period's result, so it cannot be solved jointly. "
                    'Set market.horizon = "rolling", or for a rule by regions form = "zhong".',
                    rule=name,
                )
            )
        require_joint_size(self._periods, len(market.network.buses))

    @cached_property
    def built(self) -> BuiltModel:
        market, rule = self._modelled, self.rule
        structure = ac_data.structure(market, rule, self._periods) | ac_controls.structure(market)

        def build() -> BuiltModel:
            first = (market, rule)
            if self.horizon != "joint":
                first = market.period(0, market.initial_mw), rule.period(0)
            instance = ac_instance.build(type(rule), structure | _values(structure, *first))
            return BuiltModel(structure, self._settings, instance)

        slot = ("AC model", self.name, self.horizon)
        return self._memo.get(slot, (type(rule), structure, self._settings), build)

    def clear(self) -> Clearing:
        return self._clear_periods(self._modelled).lasting(self.market.schedule.period_hours)

    def _clear_periods(self, whole: Market) -> Clearing:
        if self.horizon == "joint":
            report_progress(self.name, 0, 1)
            clearing = self._clear(whole, self.rule, None)
            report_progress(self.name, 1, 1)
            return clearing
        parts: list[Clearing] = []
        initial_mw, before = whole.initial_mw, None
        for position in tracked(range(whole.schedule.periods), self.name):
            market, rule = (
                whole.period(position, initial_mw),
                self.rule.period(position, before),
            )
            parts.append(self._clear(market, rule, before[1] if before else None))
            initial_mw, before = parts[-1].committed_mw[0], (rule, parts[-1].point)
        return Clearing.joined(parts)

    def _clear(self, market: Market, rule: Rule, before: OperatingPoint | None) -> Clearing:
        with PauseGC():  # a model is many objects and little garbage
            return self._search(market, rule, before)

    def _search(self, market: Market, rule: Rule, before: OperatingPoint | None) -> Clearing:
        built = self.built
        ac_instance.load(built.instance, _values(built.structure, market, rule))
        starts = start_voltages(market.network)
        set_start(built.instance, market, next(starts))
        self._last = None  # only a period's own solves, a price apart, start from one another
        self._approach = replace(
            self._approach, nearly_feasible=market.is_scheduled, optional=False
        )

        def solve(changed: Parameters) -> Clearing:
            ac_instance.load(built.instance, ac_data.rule_values(built.structure, changed))
            return self._solve(market)

        def solve_pinned(pins: ac_controls.Pins, settings: Floats) -> Clearing:
            ac_instance.load(built.instance, ac_controls.values(market, pins))
            ac_controls.start_pinned(built.instance, market.controls, pins, settings)
            if not (self._approach.optional and self._approach.nearly_feasible):
                self._last = None  # the multipliers of free controls are no guide to pinned ones
            self._approach = replace(self._approach, nearly_feasible=True, optional=True)
            return rule.search(solve, market, before)

        try:
            continuous = rule.search(solve, market, before)
        except _OutOfTime as error:
            raise SolveError(*error.args) from None
        except SolveError as error:
            set_start(built.instance, market)
            raise explain_failure(
                built.instance, built.settings, self._approach, market, str(error)
            ) from None
        if (
            not market.is_scheduled
            and is_strained(continuous.point)
            and (other := next(starts, None))
        ):
            continuous = self._cheaper_from(
                other, continuous, market, lambda: rule.search(solve, market, before)
            )
        return rounded(market.controls, continuous, solve_pinned)

    def _cheaper_from(
        self,
        voltages: Voltages,
        found: Clearing,
        market: Market,
        search: Callable[[], Clearing],
    ) -> Clearing:
        """Solve from another start too. The instance is left with the better answer."""
        variables = list(self.built.instance.component_data_objects(pyo.Var))
        values = [variable.value for variable in variables]
        set_start(self.built.instance, market, voltages)
        self._last, self._approach = None, replace(self._approach, optional=True)
        with suppress(SolveError):
            if (other := search()).objective < found.objective:
                return other
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        return found

    def _solve(self, market: Market) -> Clearing:
        built = self.built
        try:
            if built.solver is None:
                built.solver = nonlinear_solver(
                    built.instance, built.settings.name, built.settings.options
                )
            nearby = self._last.solve_nearby if self._last else None
            solution = nearby() if nearby else built.solver.solve(self._approach)
        except SolverError as error:
            raise InputError(str(error)) from None
        self.solves += 1
        if not solution.solved:
            raise (
                _OutOfTime(solution.message)
                if solution.status == "late"
                else SolveError(solution.message)
            )
        self._last = solution
        clearing = ac_instance.read_clearing(
            built.instance, market, solution.objective, solution.status, solution.duals
        )
        return ac_controls.with_settings(built.instance, market, clearing)


def require_joint_size(periods: int, buses: int) -> None:
    require_within(
        periods * buses,
        MAX_AC_JOINT_PERIODS_TIMES_BUSES,
        _("Joint periods × buses"),
        _("Use a rolling horizon."),
    )


def set_start(instance: Any, market: Market, voltages: Voltages | None = None) -> None:
    ac_instance.set_start(instance, market, voltages)
    ac_controls.set_start(instance, market)
    if market.is_scheduled:
        ac_instance.start_payments(instance)


def _values(structure: ac_data.Data, market: Market, rule: Rule) -> ac_data.Data:
    return ac_data.values(structure, market, rule) | ac_controls.values(market)
