"""Solving the whole dispatch, with whatever a user has added to it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InfeasibleError, InputError, name_some
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import MOST_ROUNDS, unsettled
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.stock import IPOPT_OPTIONS, failure
from rateio.models.dispatch.offers import Offers
from rateio.models.dispatch.recipe import as_array, whole_dispatch
from rateio.models.dispatch.state import Cleared, DispatchRules, marginal_loss_prices
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.highs import Highs
from rateio.solvers.interface import Solution, Solver, SolverError

_SETTLED_MW = 1e-5
_NOTHING_MW = 1e-7
_UNBALANCED_MW = 1e-3
_ZERO_PER_MWH = 1e-6
_SHARING_PER_MWH = 1e-5  # too small to take an offer out of its turn


class WholeDispatch:
    def __init__(
        self, dc: DcNetwork, rules: DispatchRules, schedule: Schedule, offers: Offers
    ) -> None:
        self._dc, self._rules, self._schedule, self._offers = dc, rules, schedule, offers
        self._base = dc.network.base_mva
        self.instance = whole_dispatch(dc, rules, schedule, offers)
        self._own = frozenset(self.instance.component_map())
        self._sharer: Solver | None = None
        self.solver = ""

    def set_losses(self, loss_mw: Floats) -> None:
        """Where they are loads."""
        if self._rules.losses != "marginal":
            losses = (loss_mw.T.ravel() / self._base).tolist()
            self.instance.loss.store_values(dict(zip(self.instance.loss, losses, strict=True)))

    def solve(self) -> Cleared:
        """Each round takes the last one's losses as loads, until the two agree."""
        m, self._sharer = self.instance, None
        if not all(row.active for row in m.p_balance.values()):
            raise _tampered()
        integers = [v for v in m.component_data_objects(pyo.Var) if not v.is_continuous()]
        rows = m.component_data_objects(pyo.Constraint, active=True)
        linear = all(row.body.polynomial_degree() in (0, 1) for row in rows)
        try:
            solver = self._solver(linear=linear)
            for _round in range(MOST_ROUNDS):
                solution = self._solved(solver)
                with _held(integers):
                    solution = self._solved(solver) if integers else solution
                    price = self._per_mwh(solution.duals(m.p_balance.values()))
                    if linear and self._has_ties(solution):
                        self._share_ties()
                flow_mw, loss_mw = self._mw(m.flow), self._mw(m.loss)
                next_loss_mw = self._dc.losses_mw(flow_mw) * (self._rules.losses != "none")
                change_mw = abs(next_loss_mw - loss_mw).max(axis=1, initial=0)
                if change_mw.max() < _SETTLED_MW:
                    return self._cleared(flow_mw, loss_mw, price)
                self.set_losses(next_loss_mw)
        except SolverError as error:
            raise InputError(str(error)) from None
        raise unsettled(self._schedule.describe(int(change_mw.argmax())))

    def _solver(self, *, linear: bool) -> Solver:
        """HiGHS's quadratic solver stalls on models with many free variables, as this one is."""
        m = self.instance
        costs = m.component_data_objects(pyo.Objective, active=True)
        if linear and all(cost.expr.polynomial_degree() in (0, 1) for cost in costs):
            self.solver = "highs"
            return Highs(m, {"mip_rel_gap": 1e-9})
        self.solver = "ipopt"
        return nonlinear_solver(m, "casadi", IPOPT_OPTIONS)

    def _solved(self, solver: Solver) -> Solution:
        solution = solver.solve()
        if solution.status == "infeasible":
            rows = self.instance.component_objects(pyo.Constraint, active=True)
            added = [row.name for row in rows if row.name not in self._own]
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

    def _has_ties(self, solution: Solution) -> bool:
        offers, taken = self._offers, self.instance.taken.values()
        tied = abs(self._per_mwh(solution.bound_multipliers(taken))) < _ZERO_PER_MWH
        tied &= (offers.rise_per_mw2h == 0) & (offers.width_mw > 0)
        return bool((tied.sum(axis=1) > 1).any())

    def _share_ties(self) -> None:
        """Solve again with a tiny Σ y²/width in the cost, so that tied offers share by width."""
        m, offers = self.instance, self._offers
        if self._sharer is None:
            (cost,) = m.component_data_objects(pyo.Objective, active=True)
            weight = (
                _SHARING_PER_MWH * self._schedule.period_hours * self._base**2 * int(cost.sense)
            )
            widths_mw = (offers.width_mw * (offers.rise_per_mw2h == 0)).T.ravel().tolist()
            pairs = zip(m.taken.values(), widths_mw, strict=True)
            own = cost.expr
            cost.expr = own + sum(weight / mw * y**2 for y, mw in pairs if mw > 0)
            try:
                self._sharer = nonlinear_solver(m, "casadi", IPOPT_OPTIONS)
            finally:
                cost.expr = own
        self._sharer.solve()  # if it fails, the variables keep a dispatch that costs as little

    def _cleared(self, flow_mw: Floats, loss_mw: Floats, price: Floats) -> Cleared:
        dc, offers, network = self._dc, self._offers, self._dc.network
        taken_mw = self._mw(self.instance.taken).clip(0, offers.width_mw)
        taken_mw[taken_mw < _NOTHING_MW] = 0
        drawn_mw = self._schedule.load_mw + floats(network.buses, "shunt_mw")
        injection_mw = offers.bus_supply_mw(taken_mw) - drawn_mw - dc.half_at_each_end(loss_mw)
        errors_mw = np.hstack([dc.island_sums(injection_mw), dc.flows_mw(injection_mw) - flow_mw])
        if abs(errors_mw).max() > _UNBALANCED_MW:
            raise _tampered()
        price = np.where(np.isin(network.island_of_bus, offers.island), price, np.nan)
        energy = price[:, network.reference_at[network.island_of_bus]]
        for_losses = np.zeros_like(price)
        if self._rules.losses == "marginal":
            for_losses = marginal_loss_prices(dc, price, flow_mw)
        congestion = np.nan_to_num(price - energy - for_losses)
        return Cleared(taken_mw, flow_mw, loss_mw, energy, congestion, for_losses)

    def _mw(self, component: Any) -> Floats:
        values = (pyo.value(entry) for entry in component.values())
        return as_array(values, self._schedule.periods) * self._base

    def _per_mwh(self, multipliers: Floats) -> Floats:
        schedule = self._schedule
        return as_array(multipliers, schedule.periods) / (self._base * schedule.period_hours)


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
