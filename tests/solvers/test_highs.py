import pyomo.environ as pyo
import pytest

from rateio.solvers.highs import Highs
from rateio.solvers.interface import SolverError


def two_plants(cost=lambda m: 10 * m.x + 30 * m.y):
    model = pyo.ConcreteModel()
    model.demand = pyo.Param(initialize=8.0, mutable=True)
    model.x, model.y = pyo.Var(bounds=(0, 5)), pyo.Var(bounds=(0, 10))
    model.balance = pyo.Constraint(expr=model.x + model.y == model.demand)
    model.cost = pyo.Objective(rule=cost)
    return model


def test_multipliers_are_derivatives_of_the_objective():
    model = two_plants()
    solution = Highs(model).solve()
    assert (solution.status, solution.objective, model.y.value) == ("optimal", 140, 3)
    assert solution.duals([model.balance]) == pytest.approx([30])
    assert solution.bound_multipliers([model.x, model.y]) == pytest.approx([-20, 0])


def test_parameters_bounds_and_fixing_may_change_between_solves():
    model = two_plants()
    solver = Highs(model)
    solver.solve()
    model.demand = 20
    assert solver.solve().status == "infeasible"
    model.x.setub(12)
    assert solver.solve().objective == pytest.approx(360)
    model.y.fix(10)
    assert solver.solve().objective == pytest.approx(400)
    model.y.unfix()
    assert solver.solve().objective == pytest.approx(360)


def test_costs_may_change_and_change_back():
    price = pyo.Param(initialize=30.0, mutable=True)
    price.construct()
    model = two_plants(lambda m: 10 * m.x + price * m.y)
    solver = Highs(model)
    for value, objective in ((30, 140), (30, 140), (4, 32), (4, 32), (30, 140)):
        price.set_value(value)
        assert solver.solve().objective == pytest.approx(objective)


def test_a_forgotten_solution_does_not_pick_among_tied_prices():
    """At a demand of 5 the cheap plant is just full, so both 10 and 30 are valid prices."""

    def price_after(demand, forget):
        model = two_plants()
        solver = Highs(model)
        if demand:
            model.demand = demand
            solver.solve()
        if forget:
            solver.forget_solution()
        model.demand = 5
        return solver.solve().duals([model.balance])[0]

    assert (price_after(3, forget=False), price_after(8, forget=False)) == (10, 30)
    assert price_after(3, forget=True) == price_after(8, forget=True) == price_after(None, True)


def test_quadratic_costs():
    model = two_plants(lambda m: 3 * m.x**2 + m.y**2)
    solution = Highs(model).solve()
    assert (model.x.value, model.y.value) == pytest.approx((2, 6))
    assert solution.duals([model.balance]) == pytest.approx([12])


def test_what_highs_cannot_take_is_refused():
    with pytest.raises(SolverError, match="no option tim_limit"):
        Highs(two_plants(), {"tim_limit": 1.0})
    with pytest.raises(SolverError, match="linear and quadratic"):
        Highs(two_plants(lambda m: m.x**3)).solve()
