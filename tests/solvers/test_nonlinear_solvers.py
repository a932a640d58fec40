import random
import shutil
from importlib.util import find_spec
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest

import rateio
from rateio.solvers.casadi.derivatives import assemble, differentiate
from rateio.solvers.casadi.templates import Templates
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import SolverError
from support import IPOPT, pglib

# The program itself: the script of that name starts a Python first.
POUNCE = shutil.which("pounce", path=Path(find_spec("pounce").origin).with_name("bin"))
every_route = pytest.mark.parametrize("route", ["casadi", pytest.param(POUNCE, id="pounce"), IPOPT])


def circle_model(sense=pyo.minimize):
    """Least x + y on a disc of radius² r is −√(2r), and its slope in r is −1/√(2r)."""
    m = pyo.ConcreteModel()
    m.r = pyo.Param(initialize=2.0, mutable=True)
    m.x, m.y = pyo.Var(), pyo.Var()
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= m.r)
    m.cost = pyo.Objective(expr=m.x + m.y, sense=sense)
    return m


@every_route
@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, -1), (pyo.maximize, 1)])
def test_objective_and_dual_follow_a_parameter(route, sense, sign):
    m = circle_model(sense)
    solver = nonlinear_solver(m, route, {"tol": 1e-10})
    for r in (2.0, 8.0):
        m.r = r
        solution = solver.solve()
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(sign * np.sqrt(2 * r), abs=1e-6)
        assert solution.duals([m.disc]) == pytest.approx([sign / np.sqrt(2 * r)], abs=1e-6)


@every_route
def test_bound_multipliers_and_fixing_need_no_rebuild(route):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(3, 9)), pyo.Var(bounds=(-9, -2))
    m.loose = pyo.Constraint(expr=m.x + m.y <= 100)
    m.cost = pyo.Objective(expr=m.x**2 + m.y**2)
    solver = nonlinear_solver(m, route)
    assert solver.solve().bound_multipliers([m.x, m.y]) == pytest.approx([6, -4], abs=1e-5)
    m.x.setlb(4)
    m.y.fix(-5)
    assert solver.solve().objective == pytest.approx(41, abs=1e-5)


@every_route
def test_failures_are_named_and_leave_no_numbers(route):
    m = circle_model()
    m.x.setlb(5)
    solution = nonlinear_solver(m, route).solve()
    assert (solution.status, m.y.value) == ("infeasible", None)
    assert np.isnan(solution.objective)
    with pytest.raises(SolverError, match="no solution"):
        solution.duals([m.disc])
    assert nonlinear_solver(circle_model(), route, {"max_iter": 1}).solve().status == "limit"


@every_route
def test_discrete_variables_are_refused(route):
    m = circle_model()
    m.x.domain = pyo.Binary
    with pytest.raises(SolverError, match="x is discrete"):
        nonlinear_solver(m, route).solve()


@pytest.mark.parametrize("rough", [abs, pyo.floor, lambda x: pyo.Expr_if(x >= 0, x, 0)])
def test_an_expression_beyond_the_fast_route_names_the_other(rough):
    m = circle_model()
    m.odd = pyo.Constraint(expr=rough(m.x) <= 1)
    with pytest.raises(SolverError, match=r"odd uses .*--solver idaes"):
        nonlinear_solver(m, "casadi")


def test_a_wrong_option_or_solver_is_bad_input():
    with pytest.raises(rateio.InputError, match="max_itr"):
        rateio.opf(pglib("case5_pjm"), {"solver.options.max_itr": 3, "solver.name": "casadi"})
    with pytest.raises(rateio.InputError, match="not an executable"):
        rateio.opf(pglib("case5_pjm"), {"solver.name": "no-such-solver"})


def test_a_bare_name_is_sought_among_the_scripts():
    assert Path(nonlinear_solver(circle_model(), "pounce").name).stem == "pounce"


def test_idaes_is_used_where_it_is_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert nonlinear_solver(circle_model()).name == "casadi"
    with pytest.raises(SolverError, match="idaes get-extensions"):
        nonlinear_solver(circle_model(), "idaes")
    stand_in = tmp_path / "bin" / "ipopt"
    stand_in.parent.mkdir()
    shutil.copy(POUNCE, stand_in)
    solver = nonlinear_solver(circle_model())
    assert solver.name == str(stand_in)
    assert solver.solve().objective == pytest.approx(-2, abs=1e-6)


def random_expression(rng, m, depth):
    if depth == 0:
        return rng.choice([m.x[rng.randrange(4)], m.x[rng.randrange(4)], m.a * m.x[0], m.shared])
    a, b = (random_expression(rng, m, rng.randrange(depth)) for _ in range(2))
    c, positive, small = rng.uniform(-2, 2), 1.5 + pyo.sin(a), 0.8 * pyo.cos(b)
    smooth = rng.choice([pyo.sin, pyo.cos, pyo.atan, pyo.tanh, pyo.asinh])
    on_small = rng.choice([pyo.tan, pyo.asin, pyo.acos, pyo.atanh, pyo.exp, pyo.sinh, pyo.cosh])
    on_positive = rng.choice([pyo.log, pyo.log10, pyo.sqrt, lambda z: pyo.acosh(1 + z)])
    return rng.choice(
        [a + b + c, a - b, a * b, -a, c * a, b / positive, a / m.a, a**2, a**3, positive**c,
         positive**m.a, positive**small, 2**small, smooth(a), on_small(small), on_positive(positive)]
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(25))
def test_derivatives_match_finite_differences_of_pyomo_values(seed):
    rng = random.Random(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=lambda _, k: rng.uniform(-1, 1))
    m.a = pyo.Param(initialize=1.3, mutable=True)
    m.shared = pyo.Expression(expr=m.x[1] * m.x[2] + m.a)
    m.rows = pyo.Constraint(
        range(1 + seed % 5), rule=lambda m, k: random_expression(rng, m, 3) <= 9
    )
    m.cost = pyo.Objective(expr=random_expression(rng, m, 3) + random_expression(rng, m, 2))
    templates = Templates(m)
    symbol, early = casadi.MX.sym("x", len(templates.variables)), np.arange(len(m.rows)) < 2
    objective = differentiate(templates.objective, symbol, np.ones(1, dtype=bool))
    parts = [differentiate(templates.body, symbol, rows) for rows in (early, ~early)]
    program = assemble(objective, parts)
    x = np.array([v.value for v in templates.variables])
    p = [pyo.value(templates.numbers[place]) for place in program.numbers]
    weights = np.array([rng.uniform(-1, 1) for _ in range(1 + len(m.rows))])

    def by_pyomo(at):
        for variable, value in zip(templates.variables, at, strict=True):
            variable.value = value
        return np.array([m.cost(), *(pyo.value(row.body) for row in m.rows.values())])

    def slopes(function, at, step):
        steps = np.eye(len(at)) * step
        return np.array([(function(at + h) - function(at - h)) / (2 * step) for h in steps]).T

    f, gradient = program.derivatives["grad_f"](x, p)
    g = casadi.Function("g", [symbol, program.problem["p"]], [program.problem["g"]])(x, p)
    jacobian = program.derivatives["jac_g"](x, p)[1]
    upper = program.derivatives["hess_lag"](x, p, weights[0], weights[1:]).full()
    assert casadi.vertcat(f, g).full().ravel() == pytest.approx(by_pyomo(x), abs=1e-10)
    first = np.vstack([gradient.full().T, jacobian.full()])
    assert first == pytest.approx(slopes(by_pyomo, x, 1e-6), rel=1e-6, abs=1e-7)
    second = slopes(lambda at: weights @ slopes(by_pyomo, at, 1e-4), x, 1e-4)
    assert upper == pytest.approx(np.triu(second), rel=1e-4, abs=1e-5)


def test_every_route_gives_the_same_market():
    changes = {"time.periods": 2, "market.custo2.form": "zhong"}
    ours, theirs = (
        rateio.compare(overrides=changes | {"solver.name": name}) for name in ("casadi", POUNCE)
    )
    for rule in ("custo1", "custo2"):
        assert ours.summary[rule]["total"] == pytest.approx(theirs.summary[rule]["total"], rel=1e-6)
    prices = [result.tables["buses"]["price_per_mwh"].to_numpy() for result in (ours, theirs)]
    assert prices[0] == pytest.approx(prices[1], abs=0.01)
