"""Solving the whole dispatch, with its devices and limits and whatever a user has added to it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, SolveError
from rateio.base.journal import report_progress, warn
from rateio.base.language import _
from rateio.grid.flows.dc_balance import MOST_ROUNDS, unsettled
from rateio.grid.market import Clearing
from rateio.grid.operating_point import OperatingPoint
from rateio.models.data import Data, Solved
from rateio.models.dispatch.angles import ByAngles
from rateio.models.dispatch.fast.stock import IPOPT_OPTIONS, failure
from rateio.models.dispatch.points import Dispatched, Points
from rateio.models.dispatch.recipe import abstract_dispatch, dispatch_data
from rateio.models.dispatch.sensitivities import BySensitivities
from rateio.models.dispatch.state import Cleared, DispatchRules, marginal_loss_prices
from rateio.models.dispatch.topologies import Topologies
from rateio.models.features.feature import Draft, System
from rateio.models.shared.check import vetted_limits
from rateio.models.shared.failure import explain_failure
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.highs import Highs
from rateio.solvers.interface import Solution, Solver, SolverError
from rateio.solvers.linear import NotLinearError
from rateio.solvers.pyomo_private import instance_of
from rateio.solvers.ties import share_by_range
from rateio.solvers.values import variable_bounds

_SETTLED_MW = 1e-5
_UNBALANCED_MW = 1e-3
_ZERO_PER_MWH = 1e-6
_SHARING_PER_MWH = 1e-5  # too small to take an offer out of its turn


@dataclass(frozen=True, eq=False)
class WholeAnswer:
    clearing: Clearing
    bus_results: dict[str, Floats]
    limits: pd.DataFrame
    """The check without the model."""
    solver: str


class WholeDispatch:
    """`by_angles` gives a model that holds every limit. Marginal losses need that form too."""

    def __init__(self, system: System, rules: DispatchRules, *, by_angles: bool) -> None:
        self.system, self._rules = system, rules
        self._topologies = Topologies(system, rules)
        self._by_angles = by_angles or rules.losses == "marginal"
        self._network = (ByAngles if self._by_angles else BySensitivities)(self._topologies)
        self._loss_mw = np.zeros((system.schedule.periods, len(system.network.branches)))
        draft = self.draft()
        with PauseGC():
            self.instance, self._shared = (
                instance_of(draft.model, self.data()),
                draft.shared_by_range,
            )
        if not self._by_angles:
            self.set_losses(self._loss_mw)

    def draft(self) -> Draft:
        return abstract_dispatch(self.system, self._network.add_network)

    def data(self) -> Data:
        return dispatch_data(self.system) | self._network.data(self._drawn_mw())

    def set_losses(self, loss_mw: Floats) -> None:
        """Where they are loads."""
        self._loss_mw = loss_mw
        self._network.set_drawn(self.instance, self._drawn_mw())

    def solve(self) -> WholeAnswer:
        """Each round adds the flows that it overloaded, or else takes its own losses as loads."""
        try:
            with PauseGC():
                return self._in_rounds()
        except SolverError as error:
            raise InputError(str(error)) from None

    def settle(self, instance: Any, solution: Solution) -> WholeAnswer:
        """For another solver's solution. Fixed losses are taken as the model had them."""
        clearing = self._read(instance, solution)
        gap_mw = abs(self._own_losses_mw(clearing.point.flow_mw) - clearing.point.loss_mw).sum(
            axis=1
        )
        if gap_mw.max() > _UNBALANCED_MW:
            warn(
                _(
                    "The model held losses as fixed loads, and this solution's own losses differ from "
                    "them by up to {gap:,.3f} MW. `solve()` repeats until the two agree.",
                    gap=gap_mw.max(),
                )
            )
        return self._answer(instance, solution, clearing, "external")

    def _in_rounds(self) -> WholeAnswer:
        m, offers, task = self.instance, self._offers(), _("Dispatch: rounds")
        solver = self._solver(offers)
        integers = [v for v in m.component_data_objects(pyo.Var) if not v.is_continuous()]
        for done in range(MOST_ROUNDS):
            report_progress(task, done, done + 1)
            solution = self._solved(solver)
            with _held(integers):
                solution = self._solved(solver) if integers else solution
                new_rows = self._network.watch(
                    m, (clearing := self._read(m, solution)).point.flow_mw
                )
                if not new_rows and isinstance(solver, Highs):
                    zero = _ZERO_PER_MWH * self.system.network.base_mva * m.period_hours.value
                    share_by_range(solver, solution, offers, zero, IPOPT_OPTIONS)
                    new_rows = self._network.watch(
                        m, (clearing := self._read(m, solution)).point.flow_mw
                    )
            loss_mw = self._own_losses_mw(clearing.point.flow_mw)
            change_mw = abs(loss_mw - clearing.point.loss_mw).max(axis=1, initial=0)
            if new_rows and isinstance(solver, Highs):
                solver.linear.add_rows(new_rows)
            elif new_rows:
                solver = self._solver(offers)
            elif change_mw.max() < _SETTLED_MW:
                report_progress(task, done + 1, done + 1)
                return self._answer(
                    m, solution, clearing, "highs" if isinstance(solver, Highs) else "ipopt"
                )
            else:
                self.set_losses(loss_mw)
        raise unsettled(self.system.schedule.describe(int(change_mw.argmax())))

    def _solver(self, offers: list[Any]) -> Solver:
        """HiGHS's quadratic solver stalls on large models, so those go to Ipopt.

        There a tiny Σ (y − lowest)²/range in the cost makes offers that tie share by their range.
        """
        m = self.instance
        with suppress(NotLinearError):
            if not (highs := Highs(m, {"mip_rel_gap": 1e-9})).linear.is_quadratic:
                return highs
        (cost,) = m.component_data_objects(pyo.Objective, active=True)
        weight = _SHARING_PER_MWH * m.period_hours.value * m.base_mva.value * int(cost.sense)
        own = cost.expr
        cost.expr = sum(weight / (y.ub - y.lb) * (y - y.lb) ** 2 for y in offers) + own
        try:
            return nonlinear_solver(m, "casadi", IPOPT_OPTIONS)
        finally:
            cost.expr = own

    def _solved(self, solver: Solver) -> Solution:
        solution = solver.solve()
        if solution.status == "infeasible":
            check = self._topologies.excesses
            raise explain_failure(
                self.instance, self.system, self._stretched, solution.message, check
            )
        if not solution.solved:
            raise failure(solution, self.system.schedule)
        return solution

    def _stretched(self, model: Any, system: System) -> Clearing | None:
        """Only the flows that the model holds can have stretched, so the others are shown as 0."""
        try:
            solution = Highs(model).solve()
        except NotLinearError:
            solution = nonlinear_solver(model, "casadi").solve()
        if not solution.solved:
            return None
        clearing, flow_mw = self._read(model, solution), np.zeros_like(self._loss_mw)
        place = {name: at for at, name in enumerate(model.branches)}
        for (name, t), flow in model.flow.items():
            flow_mw[t - 1, place[name]] = (flow.value or 0.0) * system.network.base_mva
        half_mw = clearing.point.loss_mw / 2
        return replace(
            clearing,
            point=replace(clearing.point, p_from_mw=half_mw + flow_mw, p_to_mw=half_mw - flow_mw),
        )

    def _offers(self) -> list[Any]:
        """The variables that can tie: those with a range, and a cost that is a straight line."""
        m, system, curves = self.instance, self.system, self.system.own_costs["p"]
        straight = (curves.polynomial[:, 2] == 0) & ~system.network.is_store
        straight[curves.line_plant] = False
        cells = np.argwhere((system.p_min_mw < system.p_max_mw) & straight).tolist()
        plants = system.plants
        offers = [m.p[plants[at], t + 1] for t, at in cells]
        offers += [entry for name in self._shared for entry in m.component(name).values()]
        lowest, highest = variable_bounds(offers)
        return list(compress(offers, (lowest < highest) & np.isfinite(highest - lowest)))

    def _drawn_mw(self) -> Floats:
        """Load, shunts and fixed losses. A dead bus keeps its load, as in the AC model."""
        losses_mw = self._topologies.dcs[0].half_at_each_end(self._loss_mw)
        return np.asarray(self.system.schedule.load_mw + self._topologies.shunt_mw + losses_mw)

    def _own_losses_mw(self, flow_mw: Floats) -> Floats:
        return self._topologies.dcs[0].losses_mw(flow_mw) * (self._rules.losses != "none")

    def _read(self, instance: Any, solution: Solution) -> Clearing:
        """Its flows follow from its injections, with no help from the model."""
        system, network, solved = self.system, self.system.network, Solved(instance, solution.duals)
        found, loss_mw = system.found_in(solved), self._loss_mw
        if self._rules.losses == "marginal":
            loss_mw = self._own_losses_mw(solved.mw("flow"))
        output_mw, load_mw = (
            solved.mw("p", system.p_min_mw, system.p_max_mw),
            system.served_mva(found).real,
        )
        drawn_mw = (
            load_mw + self._topologies.shunt_mw + self._topologies.dcs[0].half_at_each_end(loss_mw)
        )
        flow_mw = self._topologies.flows_mw(
            network.sum_at_buses(output_mw, network.generator_at) - drawn_mw
        )
        ends = loss_mw / 2 + flow_mw, loss_mw / 2 - flow_mw
        point = OperatingPoint(network, system.schedule.period_hours, output_mw, load_mw, *ends)
        return Clearing(point, solution.objective, solution.status, found)

    def _answer(
        self, instance: Any, solution: Solution, clearing: Clearing, solver: str
    ) -> WholeAnswer:
        system, point, solved = self.system, clearing.point, Solved(instance, solution.duals)
        limits = vetted_limits(system, clearing, self._topologies.excesses)
        if (
            self._by_angles
            and abs(solved.mw("flow") - point.flow_mw).max(initial=0) > _UNBALANCED_MW
        ):
            raise SolveError(
                _(
                    "The flows of the instance are not those that its injections cause. Leave the "
                    "define_ constraints as they are, and change data through `overrides`."
                )
            )
        price = self._network.prices_per_mwh(solved)
        room_mw = system.network.sum_at_buses(
            system.p_max_mw - system.p_min_mw, system.network.generator_at
        )
        room_mw += system.schedule.load_mw.clip(min=0) * ("shed_mw" in clearing.found)
        shed_mw = clearing.found.get("shed_mw", 0 * point.load_mw)
        live = np.broadcast_to(system.live, price.shape)
        points, windows = Points(self._rules, system.schedule, system.available), []
        for run, network in system.networks(clearing.found):
            dc = next(dc for dc in self._topologies.dcs if dc.network is network)
            offered = dc.island_sums(room_mw[run].sum(axis=0))[network.island_of_bus] > 0
            own = np.where(offered & live[run], price[run], np.nan)
            energy = own[:, network.reference_at[network.island_of_bus]]
            for_losses = marginal_loss_prices(dc, own, point.flow_mw[run]) * (
                self._rules.losses == "marginal"
            )
            congestion = np.nan_to_num(own - energy - for_losses)
            state = Cleared(
                point.generation_mw[run],
                point.flow_mw[run],
                point.loss_mw[run],
                energy,
                congestion,
                for_losses,
            )
            schedule = system.schedule.window(run.start, run.stop)
            windows.append(
                points.priced(dc, schedule, state.taken_mw, point.load_mw[run], shed_mw[run], state)
            )
        whole = Dispatched.joined(windows)
        point = replace(whole.point, network=system.network, **system.shares)
        return WholeAnswer(replace(clearing, point=point), whole.bus_results, limits, solver)


@contextmanager
def _held(integers: list[Any]) -> Iterator[None]:
    """As fixed real numbers, since a model with integers has no prices."""
    before = [(variable.domain, variable.fixed) for variable in integers]
    for variable in integers:
        variable.fix(round(variable.value or 0))
        variable.domain = pyo.Reals
    try:
        yield
    finally:
        for variable, (domain, fixed) in zip(integers, before, strict=True):
            variable.domain, variable.fixed = domain, fixed
