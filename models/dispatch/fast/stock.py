"""Built dispatch models with their solvers, kept for the next window or point of a sweep."""

import numpy as np

from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.memo import Memo, Recent
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.recipe import Bounds, DispatchInstance, Goal, Layout, structure
from rateio.models.dispatch.offers import Offers
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.highs import Highs
from rateio.solvers.interface import Solution, Solver

# HiGHS's quadratic solver has fixed thresholds, and cycles when curvature is small beside them.
_QP_OPTIONS = {
    "user_objective_scale": 14,  # a power of 2
    "qp_regularization_value": 0.0,
    "qp_iteration_limit": 20_000,
}
# Where two offers only just tie, the error in MW is the square root of what complementarity leaves.
IPOPT_OPTIONS = {
    "tol": 1e-10,
    "compl_inf_tol": 1e-13,
    "mu_min": 1e-14,
    "bound_relax_factor": 1e-10,
}
# Its time also climbs steeply with size, which periods joined by ramps soon reach.
_MOST_QP_VARIABLES = 250
# A term takes a few hundred bytes, and a model with none as much as a few thousand do.
_TERMS_KEPT, _TERMS_A_MODEL = 400_000, 3000


class Stocked(DispatchInstance):
    """An instance with its translations, each made on first use."""

    highs: Highs | None = None
    ipopt: Solver | None = None
    last_user: object = None

    def forget_solution(self) -> None:
        super().forget_solution()
        if self.highs:
            self.highs.forget_solution()


class Stock:
    """One dispatch's use of the models in `memo`.

    HiGHS solves every LP. A QP that is too large for it, or that it fails on, goes to Ipopt.
    """

    def __init__(self, memo: Memo) -> None:
        self.solvers: set[str] = set()
        self._kept: Recent[Stocked] = memo.get(
            "dispatch models",
            None,
            lambda: Recent(_TERMS_KEPT, lambda instance: instance.terms + _TERMS_A_MODEL),
        )
        self._user = object()

    def filled(self, goal: Goal, layout: Layout, offers: Offers, bounds: Bounds) -> Stocked:
        instance = self._kept.get(
            structure(goal, offers, layout), lambda: Stocked(goal, offers, layout)
        )
        if instance.last_user is not self._user:
            # Where optima or prices tie, the start picks one, so no other dispatch may set it.
            instance.forget_solution()
            instance.last_user = self._user
        if goal == "cost":
            instance.set_costs(offers)
        instance.set_range(np.zeros_like(offers.width_mw), offers.width_mw)
        instance.set_bounds(bounds)
        return instance

    def solve(self, instance: Stocked) -> Solution:
        stacked = instance.quadratic and len(instance.model.periods) > 1
        if stacked and len(instance.model.taken) > _MOST_QP_VARIABLES:
            return self._by_ipopt(instance)
        solution = self._by_highs(instance)
        stuck = not solution.solved and solution.status != "infeasible"
        return self._by_ipopt(instance) if stuck and instance.quadratic else solution

    def _by_highs(self, instance: Stocked) -> Solution:
        self.solvers.add("highs")
        options = _QP_OPTIONS if instance.quadratic else {}
        instance.highs = instance.highs or Highs(instance.model, options)
        return instance.highs.solve()

    def _by_ipopt(self, instance: Stocked) -> Solution:
        self.solvers.add("ipopt")
        instance.ipopt = instance.ipopt or nonlinear_solver(instance.model, "casadi", IPOPT_OPTIONS)
        return instance.ipopt.solve()


def failure(solution: Solution, schedule: Schedule) -> SolveError:
    return SolveError(
        _(
            "The dispatch from {when} on was not solved: {cause}. Look for costs or limits of very "
            "different sizes, or give quadratic costs as points.",
            when=schedule.describe(0),
            cause=solution.message,
        )
    )
