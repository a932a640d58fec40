"""Solving the market under one rule, over a rolling or a joint horizon."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import InputError, SolveError
from rateio.base.journal import report_progress, tracked
from rateio.base.limits import MAX_AC_JOINT_PERIODS_TIMES_BUSES, require_within
from rateio.base.memo import Memo
from rateio.grid.market import SIDE_SIGNS, Clearing, Custo1, Custo2, Market, Rule
from rateio.models.ac import data as ac_data
from rateio.models.ac import instance as ac_instance
from rateio.models.ac.failure import explain_failure
from rateio.models.ac.regions import RegionSearch
from rateio.rules.settlement import remembered
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Solution, Solver, SolverError, SolverSettings


@dataclass
class BuiltModel:
    """An instance with its solver, reusable for any market of the same structure."""

    structure: ac_data.Data
    settings: SolverSettings
    instance: Any
    solver: Solver | None = None
    """Made on first use, so that it sees whatever a user added to the instance."""


class MarketRun:
    def __init__(
        self,
        market: Market,
        rule: Rule,
        horizon: str,
        settings: SolverSettings,
        memo: Memo,
        thorough: bool = False,
    ) -> None:
        self.market, self.rule, self.horizon = market, rule, horizon
        self.rule_name = (
            "none" if rule is None else "custo1" if isinstance(rule, Custo1) else "custo2"
        )
        self.solves = 0
        self._last: Solution | None = None
        self._thorough = thorough
        periods = market.schedule.periods if horizon == "joint" else 1
        if periods > 1 and has_memory(rule):
            raise InputError(
                "Custo2's `paper` form refers to the previous period's result, so it cannot be solved "
                'jointly. Set market.horizon = "rolling", or market.custo2.form = "zhong".'
            )
        size = periods * len(market.network.buses)
        require_within(
            size,
            MAX_AC_JOINT_PERIODS_TIMES_BUSES,
            "Joint periods × buses",
            "Use a rolling horizon.",
        )

        structure = ac_data.structure(market, periods)

        def build() -> BuiltModel:
            first = (market, rule) if horizon == "joint" else self._period(0, market.initial_mw)
            instance = ac_instance.build(
                self.rule_name, structure | ac_data.values(structure, *first)
            )
            return BuiltModel(structure, settings, instance)

        slot = "AC model", self.rule_name, horizon
        self.built = memo.get(slot, (structure, settings), build)

    def clear(self) -> Clearing:
        task = "Solving" if self.rule is None else self.rule_name.capitalize()
        if self.horizon == "joint":
            report_progress(task, 0, 1)
            clearing = self._clear(self.market, self.rule, None)
            report_progress(task, 1, 1)
            return clearing
        parts: list[Clearing] = []
        initial_mw, memory, q_mvar = self.market.initial_mw, None, None
        for position in tracked(range(self.market.schedule.periods), task):
            market, rule = self._period(position, initial_mw)
            if isinstance(rule, Custo2) and memory is not None:
                rule = replace(rule, reference_mvar=np.maximum(memory, rule.dead_band_mvar))
            parts.append(self._clear(market, rule, q_mvar))
            initial_mw, q_mvar = parts[-1].committed_mw[0], parts[-1].q_mvar
            if isinstance(rule, Custo2) and has_memory(rule):
                memory = remembered(
                    rule.reference_mvar if memory is None else memory, q_mvar, rule.dead_band_mvar
                )
        return Clearing.joined(parts)

    def _period(self, position: int, initial_mw: Floats) -> tuple[Market, Rule]:
        return self.market.period(position, initial_mw), self.rule and self.rule.period(position)

    def _clear(self, market: Market, rule: Rule, previous_q_mvar: Floats | None) -> Clearing:
        built = self.built
        ac_instance.load(built.instance, ac_data.values(built.structure, market, rule))
        ac_instance.set_start(built.instance, market)
        self._last = None  # only a period's own solves, a price apart, start from one another
        try:
            if isinstance(rule, Custo2) and has_memory(rule):
                return self._search(market, rule).best(previous_q_mvar, thorough=self._thorough)
            return self._solve(market)
        except SolveError as error:
            raise explain_failure(built.instance, built.settings, market, str(error)) from None

    def _search(self, market: Market, rule: Custo2) -> RegionSearch:
        generators = market.network.generators
        plants = generators["generator"].tolist()

        def solve_with(beyond: Flags) -> Clearing:
            ac_instance.load(
                self.built.instance, ac_data.rebates(plants, rule, beyond, market.network.base_mva)
            )
            return self._solve(market)

        limits = np.column_stack(
            [floats(generators, "q_min_mvar"), floats(generators, "q_max_mvar")]
        )
        return RegionSearch(solve_with, rule, limits * SIDE_SIGNS)

    def _solve(self, market: Market) -> Clearing:
        built = self.built
        try:
            if built.solver is None:
                built.solver = nonlinear_solver(
                    built.instance, built.settings.name, built.settings.options
                )
            solve = self._last.solve_nearby if self._last else None
            solution = self._last = (solve or built.solver.solve)()
        except SolverError as error:
            raise InputError(str(error)) from None
        self.solves += 1
        if not solution.solved:
            raise SolveError(solution.message)
        return ac_instance.read_clearing(
            built.instance, market, solution.objective, solution.status, solution.duals
        )


def has_memory(rule: Rule) -> bool:
    return isinstance(rule, Custo2) and rule.form == "paper"
