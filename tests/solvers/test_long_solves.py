"""Time limits, progress, and limits that Ipopt is given only when they come near."""

import numpy as np
import pyomo.environ as pyo
import pytest

from rateio.base.journal import recording
from rateio.solvers.casadi import screening, watch
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, Solution
from rateio.solvers.ipopt import Attempt, solve_in_turn


def capped_model(size=600):
    """Each x wants to reach its target, and stops at ±1. Most targets are well inside."""
    m = pyo.ConcreteModel()
    m.target = pyo.Param(
        range(size), initialize=lambda m, k: {0: 3, 1: -2}.get(k, 0.1), mutable=True
    )
    m.x = pyo.Var(range(size), initialize=0.0)
    m.cap = pyo.Constraint(range(size), rule=lambda m, k: (-1, m.x[k] ** 3, 1))
    m.cost = pyo.Objective(expr=sum((m.x[k] - m.target[k]) ** 2 for k in range(size)))
    screening.seldom_binding(m.cap, 0.5)
    return m


@pytest.mark.parametrize("nearly_feasible", [False, True])
def test_rows_left_out_at_first_still_hold_and_have_their_duals(monkeypatch, nearly_feasible):
    monkeypatch.setattr(screening, "_FEWEST_ROWS", 1)
    m = capped_model()
    solution = nonlinear_solver(m, "casadi").solve(Approach(nearly_feasible=nearly_feasible))
    assert solution.objective == pytest.approx(2**2 + 1**2, abs=1e-5)
    assert solution.duals([m.cap[0], m.cap[1], m.cap[2]]) == pytest.approx(
        [-4 / 3, 2 / 3, 0], abs=1e-5
    )
    m.target[0], m.target[7] = 0, 4
    assert solution.solve_nearby().objective == pytest.approx(3**2 + 1**2, abs=1e-5)
    assert [m.x[k].value for k in (0, 1, 7)] == pytest.approx([0, -1, 1], abs=1e-5)


def test_a_start_is_taken_again_when_most_rows_turn_out_broken(monkeypatch):
    monkeypatch.setattr(screening, "_FEWEST_ROWS", 1)
    m = capped_model()
    m.target.store_values(dict.fromkeys(range(400), 3))
    assert nonlinear_solver(m, "casadi").solve().objective == pytest.approx(400 * 2**2)


def test_a_solve_out_of_time_says_so_and_leaves_the_variables():
    m = capped_model()
    solver = nonlinear_solver(m, "casadi")
    solution = solver.solve(Approach(time_limit_s=1e-6))
    assert (solution.status, m.x[0].value) == ("late", 0)
    assert "time limit of 1e-06 s" in solution.message
    assert solver.solve(Approach(time_limit_s=600)).status == "optimal"


def test_only_a_long_solve_reports_its_iterations(monkeypatch):
    solver, heard = nonlinear_solver(capped_model(), "casadi"), []
    for quiet_s, expected in ((np.inf, False), (0, True)):
        monkeypatch.setattr(watch, "_QUIET_S", quiet_s)
        with recording(lambda *step: heard.append(step)):
            solver.solve(Approach(task="Custo1"))
        assert bool(heard) == expected
    *steps, last = heard
    assert steps == [("Custo1: iterations", k + 1, 100) for k in range(len(steps))]
    assert last == ("Custo1: iterations", len(steps), len(steps))


def test_an_error_in_a_listener_ends_the_solve(monkeypatch):
    monkeypatch.setattr(watch, "_QUIET_S", 0)
    with recording(lambda *step: 1 / 0), pytest.raises(ZeroDivisionError):
        nonlinear_solver(capped_model(), "casadi").solve()


def test_an_acceptable_point_outlives_later_failures_and_the_users_options_prevail():
    seen = []

    def run(attempt):
        seen.append(attempt.options())
        return Solution("acceptable" if len(seen) == 1 else "failed", "")

    best = solve_in_turn(run, Approach(nearly_feasible=True), {"max_iter": 7})
    assert best.status == "acceptable"
    assert (seen[0]["mu_strategy"], seen[0]["mu_init"]) == ("monotone", 1e-2)
    assert [options["max_iter"] for options in seen] == [7] * len(seen)
    assert len(seen) > 1


def test_a_rounding_solve_that_fails_from_the_last_multipliers_is_tried_without_them():
    def run(attempt):
        return Solution("limit" if attempt.from_solution else "optimal", "")

    rounding = Approach(nearly_feasible=True, optional=True)
    assert solve_in_turn(run, rounding, {}, after_solution=True, large=True).status == "optimal"


def test_an_attempt_stalls_only_while_far_from_feasible():
    attempt = Attempt({}, patience=3)
    assert attempt.has_stalled([9, 8, 7, 6])
    assert not attempt.has_stalled([9, 8, 7])
    assert not attempt.has_stalled([9, 8, 7, 4])
    assert not attempt.has_stalled([1e-3] * 9)
    assert not Attempt({}, patience=None).has_stalled([9] * 99)
