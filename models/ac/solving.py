"""Solving the market under one rule, over a rolling or a joint horizon."""

import gc
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, SolveError, name_some
from rateio.base.journal import report_progress, warn
from rateio.base.language import _
from rateio.base.memo import Memo
from rateio.grid.market import Clearing, require_joint_size
from rateio.grid.operating_point import OperatingPoint
from rateio.models.ac import data as ac_data
from rateio.models.ac.instance import read_clearing, set_start, start_from
from rateio.models.ac.recipe import abstract_market
from rateio.models.ac.rolling import rolled
from rateio.models.ac.rounding import pins_at, rounded
from rateio.models.ac.start import Voltages, is_strained, start_voltages
from rateio.models.data import Data, load, set_variables
from rateio.models.features.feature import System
from rateio.models.features.taps_and_banks import Pins, TapsAndBanks
from rateio.models.shared.additions import Additions, added_parts
from rateio.models.shared.failure import explain_failure
from rateio.rules.rule import Parameters, Rule
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, Solution, Solver, SolverError, SolverSettings
from rateio.solvers.pyomo_private import instance_of

_STIFFEST = 1000.0
_LARGE_BUSES = 1000


@dataclass
class BuiltModel:
    """An instance with its solver, reusable for any market of the same structure."""

    structure: Data
    settings: SolverSettings
    instance: Any
    solver: Solver | None = None
    """Made on first use, so that it sees whatever a user added to the instance."""


@dataclass(frozen=True)
class Answer:
    """A market solved under one rule, without its model, so that it can pass between processes."""

    clearing: Clearing
    solver: str
    solves: int
    failing: frozenset[tuple[int, int]] | None = None
    """If it was secured: the period and the outage of each failure that is left."""
    screen: Any = None
    """And then what the last screen found, which belongs with the dispatch."""


class _OutOfTime(SolveError):
    """Needs no search for a cause."""


class MarketRun:
    def __init__(
        self,
        system: System,
        name: str,
        rule: Rule,
        horizon: str,
        settings: SolverSettings,
        memo: Memo | None,
        extend: Callable[[Any], object] | None = None,
    ) -> None:
        """`name` is the rule's, as messages show it. `extend` is given each new instance.

        With no `memo`, the model is dropped after each answer.
        """
        self.system, self.name, self.rule, self.horizon = system, name, rule, horizon
        self.solves = 0
        self._settings, self._memo, self._extend = settings, memo, extend
        self._last: Solution | None = None
        self._approach = Approach(settings.time_limit_s, task=name)
        self._periods = system.schedule.periods if horizon == "joint" else 1
        if self._periods > 1 and rule.has_memory:
            raise InputError(
                _(
                    "{rule} refers to the previous period's result, so it cannot be solved jointly. "
                    'Set market.horizon = "rolling", or for a rule by regions form = "zhong".',
                    rule=name,
                )
            )
        require_joint_size(self._periods, len(system.network.buses))

    def in_system(self, system: System, name: str | None = None) -> "MarketRun":
        """A passing run of the same rule with other features."""
        rest = self._settings, None, self._extend
        return MarketRun(system, name or self.name, self.rule, self.horizon, *rest)

    @cached_property
    def _plan(self) -> Clearing | None:
        """Where a rolling horizon must ration something: all periods at once, as near as can be to
        this rule. Absorbing less Mvar costs losses, so the rule moves the value of water."""
        if self.horizon == "joint" or not any(f.needs_plan for f in self.system.features):
            return None
        rule = (self.rule.convex_form() or Rule()) if self.rule.has_memory else self.rule
        name = _("Planning for {rule}", rule=self.name)
        return MarketRun(self.system, name, rule, "joint", self._settings, self._memo).clear()

    @cached_property
    def _modelled(self) -> System:
        # Ipopt's tolerances are partly absolute, and a case may stand for thousands of hours.
        return self.system.lasting(1.0) if self.system.is_scheduled else self._on_plan(1.0)

    @property
    def first_window(self) -> tuple[System, Rule]:
        """What the instance is first filled with."""
        system, rule = self._modelled, self.rule
        return (system, rule) if self.horizon == "joint" else (system.period(0), rule.period(0))

    @cached_property
    def built(self) -> BuiltModel:
        system, rule = self._modelled, self.rule
        structure = ac_data.structure(system, rule, self._periods)

        def build() -> BuiltModel:
            data = structure | ac_data.values(structure, *self.first_window)
            instance = instance_of(abstract_market(system, type(rule)), data)
            return BuiltModel(structure, self._settings, instance)

        if self._extend:  # it may write this study's numbers into the model, so that is not kept
            self._extend((built := build()).instance)
            return built
        if self._memo is None:
            return build()
        kinds = [type(part) for part in (rule, *system.features)]
        slot = ("AC model", self.name, self.horizon)
        return self._memo.get(slot, (kinds, structure, self._settings), build)

    def clear(self, start: Clearing | None = None) -> Clearing:
        """`start` is another rule's dispatch, to look for an optimum near it."""
        whole, rule = self._modelled, self.rule
        if self.horizon == "joint":
            report_progress(self.name, 0, 1)
            clearing = self._clear(whole, rule, None, start)
            report_progress(self.name, 1, 1)
        else:
            self._warn_of_additions()
            try:
                clearing = rolled(whole, rule, self.name, self._clear, start)
            except SolveError:
                if not self._plan:
                    raise
                # What it borrowed from later periods could not be repaid.
                self._modelled = self._on_plan(_STIFFEST)
                clearing = rolled(self._modelled, rule, self.name, self._clear, start)
        return clearing.lasting(self.system.schedule.period_hours)

    def answer(self, start: Clearing | None = None) -> Answer:
        solves, clearing = self.solves, self.clear(start)
        assert self.built.solver is not None
        answer = Answer(clearing, self.built.solver.name, self.solves - solves)
        if self._memo is None:
            del self.built
            self._last = None
            if len(self.system.network.buses) > _LARGE_BUSES:
                gc.collect()  # a model refers to itself, and Python seldom looks at old objects
        return answer

    def _on_plan(self, stiffness: float) -> System:
        system, plan = self.system, self._plan
        if not plan:
            return system
        return replace(
            system, features=tuple(f.on_plan(system, plan, stiffness) for f in system.features)
        )

    def _warn_of_additions(self) -> None:
        periods = self.system.schedule.periods
        if (
            periods > 1
            and self.system.feature(Additions)
            and (added := added_parts(self.built.instance))
        ):
            warn(
                _(
                    "The horizon is rolling, so the instance holds one period of {periods:,}, and "
                    "what you added or fixed for period 1 was applied to each period alone: {names}. "
                    "For anything that spans periods, or differs between them, set "
                    'market.horizon = "joint" (for a rule by regions, with form = "zhong"). For a '
                    "limit on energy, [budgets] works on both horizons.",
                    periods=periods,
                    names=name_some(added),
                )
            )

    def _clear(
        self, system: System, rule: Rule, before: OperatingPoint | None, start: Clearing | None
    ) -> Clearing:
        with PauseGC():  # a model is many objects and little garbage
            return self._search(system, rule, before, start)

    def _search(
        self, system: System, rule: Rule, before: OperatingPoint | None, start: Clearing | None
    ) -> Clearing:
        built, switched = self.built, system.feature(TapsAndBanks)
        load(built.instance, ac_data.values(built.structure, system, rule))
        starts = start_voltages(system.network)
        set_start(built.instance, system, next(starts))
        self._last = None  # only a period's own solves, a price apart, start from one another
        self._approach = replace(
            self._approach, nearly_feasible=system.is_scheduled or bool(start), optional=bool(start)
        )

        def solve(changed: Parameters) -> Clearing:
            load(built.instance, ac_data.rule_values(built.structure, changed))
            return self._solve(system)

        def solve_pinned(pins: Pins, settings: Floats) -> Clearing:
            assert switched
            load(built.instance, switched.values(system, pins))
            set_variables(built.instance, switched.start_pinned(pins, settings))
            if not (self._approach.optional and self._approach.nearly_feasible):
                self._last = None  # the multipliers of free controls are no guide to pinned ones
            self._approach = replace(self._approach, nearly_feasible=True, optional=True)
            return rule.search(solve, system, before)

        if start:
            start_from(built.instance, start.point)
            if switched:
                return solve_pinned(pins_at(switched.controls, start), start.found["settings"])
            return rule.search(solve, system, before)
        if self._plan:  # another local optimum would have other losses, and so need other water
            position = system.schedule.first_period - self.system.schedule.first_period
            start_from(built.instance, self._plan.period(position).point)
        try:
            continuous = rule.search(solve, system, before)
        except _OutOfTime as error:
            raise SolveError(*error.args) from None
        except SolveError as error:
            set_start(built.instance, system)
            raise explain_failure(built.instance, system, self._stretched, str(error)) from None
        if (
            not system.is_scheduled
            and is_strained(continuous.point)
            and (other := next(starts, None))
        ):
            continuous = self._cheaper_from(
                other, continuous, system, lambda: rule.search(solve, system, before)
            )
        return rounded(switched.controls, continuous, solve_pinned) if switched else continuous

    def _cheaper_from(
        self,
        voltages: Voltages,
        found: Clearing,
        system: System,
        search: Callable[[], Clearing],
    ) -> Clearing:
        """Solve from another start too. The instance is left with the better answer."""
        variables = list(self.built.instance.component_data_objects(pyo.Var))
        values = [variable.value for variable in variables]
        set_start(self.built.instance, system, voltages)
        self._last, self._approach = None, replace(self._approach, optional=True)
        with suppress(SolveError):
            if (other := search()).objective < found.objective:
                return replace(other, second_start_gain=found.objective - other.objective)
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        return found

    def _stretched(self, model: Any, system: System) -> Clearing | None:
        solver = nonlinear_solver(model, self._settings.name, self._settings.options)
        solution = solver.solve(self._approach)
        return read_clearing(model, system, solution) if solution.solved else None

    def _solve(self, system: System) -> Clearing:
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
        return read_clearing(built.instance, system, solution)
