"""Built dispatch models, kept for the next window of the same shape, and their solvers."""

import numpy as np

from rateio.grid.errors import SolveError
from rateio.grid.schedule import Schedule
from rateio.models.dispatch import Bounds, DispatchInstance, Goal, Layout
from rateio.models.dispatch_offers import Offers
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
_IPOPT_OPTIONS = {
    "tol": 1e-10,
    "compl_inf_tol": 1e-13,
    "mu_min": 1e-14,
    "bound_relax_factor": 1e-10,
}
# Its time also climbs steeply with size, which periods joined by ramps soon reach.
_MOST_QP_VARIABLES = 250
_KEPT = 8


class Stock:
    """HiGHS solves every LP. A QP that is too large for it, or that it fails on, goes to Ipopt."""

    def __init__(self) -> None:
        self.solvers: set[str] = set()
        self._layout: Layout | None = None
        self._instances: dict[tuple[Goal, int], DispatchInstance] = {}
        self._bound: dict[DispatchInstance, Solver] = {}

    def filled(
        self, goal: Goal, layout: Layout, offers: Offers, bounds: Bounds
    ) -> DispatchInstance:
        key = goal, len(offers.width_mw)
        if layout is not self._layout or len(self._instances) > _KEPT:
            self._layout, self._instances, self._bound = layout, {}, {}
        if key not in self._instances:
            self._instances[key] = DispatchInstance(goal, offers, layout)
        instance = self._instances[key]
        instance.set_range(np.zeros_like(offers.width_mw), offers.width_mw)
        instance.set_bounds(bounds)
        return instance

    def solve(self, instance: DispatchInstance) -> Solution:
        if instance not in self._bound:
            stacked = instance.quadratic and len(instance.model.periods) > 1
            large = stacked and len(instance.model.taken) > _MOST_QP_VARIABLES
            self._bound[instance] = self._ipopt(instance) if large else self._highs(instance)
        solver = self._bound[instance]
        solution = solver.solve()
        stuck = not solution.solved and solution.status != "infeasible"
        if stuck and instance.quadratic and isinstance(solver, Highs):
            return self._ipopt(instance).solve()
        return solution

    def _highs(self, instance: DispatchInstance) -> Solver:
        self.solvers.add("highs")
        return Highs(instance.model, _QP_OPTIONS if instance.quadratic else {})

    def _ipopt(self, instance: DispatchInstance) -> Solver:
        self.solvers.add("ipopt")
        return nonlinear_solver(instance.model, "casadi", _IPOPT_OPTIONS)


def failure(solution: Solution, schedule: Schedule) -> SolveError:
    return SolveError(
        f"The dispatch from {schedule.describe(0)} on was not solved: {solution.message}. Look for "
        "costs or limits of very different sizes, or give quadratic costs as points."
    )
