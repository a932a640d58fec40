"""Components that are translated once a block give what Pyomo's own give, entry by entry."""

import json
import subprocess
import sys

import casadi
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.dependencies import DeferredImportCallbackFinder

import rateio
from rateio.solvers.casadi.derivatives import assemble, differentiate
from rateio.solvers.casadi.templates import Templates
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.pyomo_private import IS_TESTED, DeferredConstraint, DeferredExpression


def graph_model(seed, expression=DeferredExpression, constraint=DeferredConstraint, calls=None):
    """Its rules branch on data, on a set and on text, and some edges join a node to itself."""
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.nodes, m.edges = pyo.RangeSet(0, 3), pyo.Set(initialize=range(9))
    m.sides = pyo.Set(initialize=["a", "b"])
    m.marked = pyo.Set(initialize=[k for k in m.edges if rng.random() < 0.4])
    m.x = pyo.Var(m.nodes, initialize=lambda m, n: rng.uniform(0.5, 1.5), bounds=(0.5, 2))
    records = {k: (*rng.integers(4, size=2).tolist(), rng.choice([0, 0.3]).item()) for k in m.edges}
    m.record = pyo.Param(m.edges, initialize=records, within=pyo.Any)
    m.cap = pyo.Param(m.edges, initialize=lambda m, k: rng.uniform(5, 9), mutable=True)

    def flow(m, edge, side):
        if calls is not None:
            calls.append(edge)
        near, far, offset = m.record[edge]
        value = m.x[near] * pyo.cos(m.x[near] - m.x[far]) if side == "a" else m.x[near] * m.x[far]
        if offset:
            value = 2 * value - offset
        return value / m.cap[edge] if edge in m.marked else value

    m.flow = expression(m.edges, m.sides, rule=flow)
    m.upper = constraint(m.edges, rule=lambda m, k: m.flow[k, "a"] ** 2 <= m.cap[k])
    m.within = constraint(m.edges, rule=lambda m, k: (-3, m.flow[k, "b"], m.cap[k]))
    m.sums = pyo.Constraint(
        m.sides, rule=lambda m, side: sum(m.cap[k] * m.flow[k, side] for k in m.edges) <= 999
    )
    m.cost = pyo.Objective(expr=-sum(m.flow[k, "b"] for k in m.edges))
    return m


def translation(m):
    """Bounds, values, the Jacobian and a Hessian, with the variables in the model's order."""
    templates = Templates(m)
    x, rows = casadi.MX.sym("x", len(templates.variables)), len(templates.constraints)
    program = assemble(
        differentiate(templates.objective, x, np.ones(1, dtype=bool)),
        [differentiate(templates.body, x, np.ones(rows, dtype=bool))],
    )
    at = [variable.value for variable in templates.variables]
    p = [pyo.value(templates.numbers[place]) for place in program.numbers]
    order = np.argsort([variable.index() for variable in templates.variables])
    upper = program.derivatives["hess_lag"](at, p, 1, np.arange(rows)).full()
    return [
        [pyo.value(bound) for bound in (*templates.lower, *templates.upper)],
        casadi.Function("g", [x, program.problem["p"]], [program.problem["g"]])(at, p).full(),
        program.derivatives["jac_g"](at, p)[1].full()[:, order],
        (upper + np.triu(upper, 1).T)[np.ix_(order, order)],
    ]


def edited(m):
    m.flow[2, "a"].set_value(m.x[0] ** 3)
    m.within[4].set_value(m.x[1] <= 1.7)


def thinned(m):
    m.upper[3].deactivate()
    m.cap[1] = 6.5


@pytest.mark.parametrize("change", [lambda m: None, edited, thinned])
@pytest.mark.parametrize("seed", range(3))
def test_translation_is_that_of_ordinary_components(seed, change):
    deferred, ordinary = graph_model(seed), graph_model(seed, pyo.Expression, pyo.Constraint)
    for m in (deferred, ordinary):
        change(m)
    for ours, theirs in zip(translation(deferred), translation(ordinary), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-11)


def test_solving_builds_no_entry_and_looking_builds_one():
    calls = []
    m = graph_model(0, calls=calls)
    objective = nonlinear_solver(m, "casadi").solve().objective
    assert not [call for call in calls if isinstance(call, int)]
    near, far, offset = m.record[5]
    product = m.x[near].value * m.x[far].value
    expected = (2 * product - offset if offset else product) / (
        m.cap[5].value if 5 in m.marked else 1
    )
    assert pyo.value(m.flow[5, "b"]) == pytest.approx(expected)
    assert [call for call in calls if isinstance(call, int)] == [5]
    assert pyo.value(m.cost) == pytest.approx(objective)


def test_a_clone_has_its_own_variables_and_a_reference_adds_no_row():
    m = graph_model(1)
    copy = m.clone()
    copy.again = pyo.Reference(copy.upper[:])
    ours = Templates(copy)
    assert {id(variable) for variable in ours.variables} <= {id(v) for v in copy.x.values()}
    assert len(ours.constraints) == len(Templates(m).constraints)


ON_ANOTHER_VERSION = """
import json, pyomo.version
pyomo.version.version_info = (99, 0, 0, "final", 0)
import rateio
from rateio.solvers import pyomo_private
pyomo_private._filled = pyomo_private._make_entries = pyomo_private.entries_at = None
print(json.dumps([eval(call) for call in {calls!r}]))
"""
CALLS = [
    "rateio.compare('scheduled-demo', {'market.bound': True}).headline",
    "rateio.opf('ieee30-ancillary', {'time.periods': 2, 'opf.rule': 'custo1'}).headline",
    "rateio.dispatch_model('rts24-wind102', {'time.periods': 2}).solve().headline",
]


@pytest.mark.large
def test_on_an_untested_version_plain_pyomo_gives_the_same_answers():
    command = [sys.executable, "-c", ON_ANOTHER_VERSION.format(calls=CALLS)]
    plain = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    for call, theirs in zip(CALLS, plain, strict=True):
        assert theirs == pytest.approx(eval(call, {"rateio": rateio}), rel=1e-6, abs=1e-3)


def test_this_version_is_a_tested_one_and_is_not_left_patched():
    assert IS_TESTED
    assert "scipy" in DeferredImportCallbackFinder._callbacks or "scipy.stats" in sys.modules
