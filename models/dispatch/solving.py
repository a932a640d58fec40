"""Solving the whole dispatch, with whatever a user has added to it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InfeasibleError, InputError, name_some
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import MOST_ROUNDS, unsettled
from rateio.models.data import Data, Solved, each_period, load
from rateio.models.dispatch.angles import add_network_by_angles, network_data
from rateio.models.dispatch.fast.stock import IPOPT_OPTIONS, failure
from rateio.models.dispatch.points import Dispatched, Points
from rateio.models.dispatch.recipe import abstract_dispatch, dispatch_data
from rateio.models.dispatch.state import Cleared, DispatchRules, Limits, marginal_loss_prices
from rateio.models.features.feature import System
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.highs import Highs
from rateio.solvers.interface import Solution, Solver, SolverError
from rateio.solvers.linear import NotLinearError
from rateio.solvers.pyomo_private import instance_of

_SETTLED_MW = 1e-5
_UNBALANCED_MW = 1e-3
_ZERO_PER_MWH = 1e-6
_SHARING_PER_MWH = 1e-5  # too small to take an offer out of its turn


class WholeDispatch:
    def __init__(self, system: System, rules: DispatchRules) -> None:
        self._system, self._rules, self._schedule = system, rules, system.schedule
        self._dc, self._base = DcNetwork(system.network, rules.use_taps), system.network.base_mva
        self._loss_mw = np.zeros((system.schedule.periods, len(system.network.branches)))
        draft = abstract_dispatch(system, add_network_by_angles)
        data = dispatch_data(system) | network_data(self._dc, rules) | self._loads()
        self.instance, self._shared = instance_of(draft.model, data), draft.shared_by_range
        self._sharer: Solver | None = None
        self.solver = ""

    def set_losses(self, loss_mw: Floats) -> None:
        """Where they are loads."""
        self._loss_mw = loss_mw
        load(self.instance, self._loads())

    def _loads(self) -> Data:
        buses = self._system.network.buses
        drawn_mw = self._schedule.load_mw + floats(buses, "shunt_mw")
        drawn_mw += self._dc.half_at_each_end(self._loss_mw) * (self._rules.losses == "fixed")
        return {"p_load": each_period(buses["bus"].tolist(), drawn_mw / self._base)}

    def solve(self) -> Dispatched:
        """Each round takes the last one's losses as loads, until the two agree."""
        m, self._sharer = self.instance, None
        if not all(row.active for row in m.p_balance.values()):
            raise _tampered()
        integers = [v for v in m.component_data_objects(pyo.Var) if not v.is_continuous()]
        try:
            solver = self._solver()
            for _round in range(MOST_ROUNDS):
                solution = self._solved(solver)
                with _held(integers):
                    solved = Solved(m, (self._solved(solver) if integers else solution).duals)
                    if self._rules.losses != "marginal" and self._has_ties(solution):
                        self._share_ties()
                loss_mw = self._dc.losses_mw(solved.mw("flow")) * (self._rules.losses != "none")
                change_mw = abs(loss_mw - self._loss_mw).max(axis=1, initial=0)
                if self._rules.losses != "fixed" or change_mw.max() < _SETTLED_MW:
                    return self._dispatched(solved, loss_mw)
                self.set_losses(loss_mw)
        except SolverError as error:
            raise InputError(str(error)) from None
        raise unsettled(self._schedule.describe(int(change_mw.argmax())))

    def _solver(self) -> Solver:
        """HiGHS's quadratic solver stalls on models with many free variables, as this one is."""
        with suppress(NotLinearError):
            if not (highs := Highs(self.instance, {"mip_rel_gap": 1e-9})).linear.is_quadratic:
                self.solver = "highs"
                return highs
        self.solver = "ipopt"
        return nonlinear_solver(self.instance, "casadi", IPOPT_OPTIONS)

    def _solved(self, solver: Solver) -> Solution:
        solution = solver.solve()
        if solution.status == "infeasible":
            rows = self.instance.component_objects(pyo.Constraint, active=True)
            added = [row.name for row in rows if row.name not in self.instance.recipe_components]
            raise InfeasibleError(
                _(
                    "No dispatch meets the study's limits together with the added constraint "
                    "{names}.",
                    names=name_some(added),
                )
                if added
                else _("No dispatch meets the limits as they stand on the instance.")
            )
        if not solution.solved:
            raise failure(solution, self._schedule)
        return solution

    @cached_property
    def _offers(self) -> list[Any]:
        """The variables that can tie: those with a range, and a cost that is a straight line."""
        m, curves = self.instance, self._system.own_costs["p"]
        straight = curves.polynomial[:, 2] == 0
        straight[curves.line_plant] = False
        offers = [m.p[g, t] for g in self._system.plants[straight] for t in m.periods]
        offers += [entry for name in self._shared for entry in m.component(name).values()]
        return [y for y in offers if y.has_lb() and y.has_ub() and y.lb < y.ub]

    def _has_ties(self, solution: Solution) -> bool:
        zero = _ZERO_PER_MWH * self._base * self._schedule.period_hours
        tied = compress(self._offers, abs(solution.bound_multipliers(self._offers)) < zero)
        periods = [y.index()[-1] for y in tied]
        return len(set(periods)) < len(periods)

    def _share_ties(self) -> None:
        """Solve again with a tiny Σ y²/width in the cost, so that tied offers share by width."""
        m = self.instance
        if self._sharer is None:
            (cost,) = m.component_data_objects(pyo.Objective, active=True)
            weight = _SHARING_PER_MWH * self._schedule.period_hours * self._base * int(cost.sense)
            own = cost.expr
            cost.expr = own + sum(weight / (y.ub - y.lb) * (y - y.lb) ** 2 for y in self._offers)
            try:
                self._sharer = nonlinear_solver(m, "casadi", IPOPT_OPTIONS)
            finally:
                cost.expr = own
        self._sharer.solve()  # if it fails, the variables keep a dispatch that costs as little

    def _dispatched(self, solved: Solved, loss_mw: Floats) -> Dispatched:
        dc, system, network = self._dc, self._system, self._system.network
        found = {
            k: v for feature in system.features for k, v in feature.read(system, solved).items()
        }
        output_mw, flow_mw = solved.mw("p", system.p_min_mw, system.p_max_mw), solved.mw("flow")
        load_mw = self._schedule.load_mw
        shed_mw = found.get("shed_mw", 0 * load_mw)
        drawn_mw = load_mw + floats(network.buses, "shunt_mw") + dc.half_at_each_end(loss_mw)
        injection_mw = network.sum_at_buses(output_mw, network.generator_at) + shed_mw - drawn_mw
        errors_mw = np.hstack([dc.island_sums(injection_mw), dc.flows_mw(injection_mw) - flow_mw])
        if abs(errors_mw).max() > _UNBALANCED_MW:
            raise _tampered()
        free = network.sum_at_buses(system.p_max_mw - system.p_min_mw, network.generator_at)
        free += load_mw.clip(min=0) * ("shed_mw" in found)
        offered = dc.island_sums(free.sum(axis=0))[network.island_of_bus] > 0
        price = np.where(offered, solved.per_mwh("p_balance"), np.nan)
        energy = price[:, network.reference_at[network.island_of_bus]]
        for_losses = marginal_loss_prices(dc, price, flow_mw) * (self._rules.losses == "marginal")
        congestion = np.nan_to_num(price - energy - for_losses)
        state = Cleared(output_mw, flow_mw, loss_mw, energy, congestion, for_losses)
        points = Points(self._rules, Limits(dc, self._schedule))
        return points.priced(dc, self._schedule, output_mw, shed_mw, state)


def _tampered() -> InputError:
    return InputError(
        _(
            "The instance does not balance the study's loads on its network. Leave p_balance and "
            "the define_ constraints as they are, and change data through `overrides`."
        )
    )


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
