"""What Pyomo users get: abstract models, duals, their own injections and other solvers' answers."""

import pyomo.environ as pyo
import pytest

import rateio
from rateio.solvers.choice import nonlinear_solver
from support import write_study

JOINT = {"market.horizon": "joint"}
MODELS = pytest.mark.parametrize("model_of", [rateio.opf_model, rateio.dispatch_model])


@pytest.fixture
def study(tmp_path):
    """Two periods of 2 h, with 70 and 100 MW beside a plant at 30, and a line from one at 10."""
    return write_study(
        tmp_path,
        "[time]\nperiod_hours = 2\n[load.day]\nvalues = [0.7, 1.0]",
        buses={"bus": [1, 2], "kind": ["reference", "pq"], "load_mw": [0, 100]},
        generators={
            "generator": ["far", "near"],
            "bus": [1, 2],
            "p_max_mw": 150,
            "q_min_mvar": -99,
            "q_max_mvar": 99,
            "cost_per_mwh": [10, 30],
        },
        branches={"branch": ["L"], "from_bus": [1], "to_bus": [2], "x_pu": [0.01]},
    )


def water(m):
    m.water = pyo.Constraint(expr=sum(m.p["far", t] for t in m.periods) * m.base_mva * 2 <= 240)


WITH_WATER = 240 * 10 + 100 * 30


def dual_of(result, name):
    return result.tables["duals"].query("constraint == @name")


@MODELS
def test_duals_are_in_money_and_mwh_however_a_constraint_is_written(study, model_of):
    model = model_of(study, JOINT)
    water(model.instance)
    result = model.solve()
    assert dual_of(result, "water")[["dual", "per_mwh"]].values.tolist() == [
        pytest.approx([-20, -20])
    ]
    assert dual_of(result, "p_balance")["per_mwh"].tolist() == pytest.approx([30] * 4)

    model = model_of(study, JOINT)
    m = model.instance
    flow = (lambda t: m.flow["L", t]) if hasattr(m, "flow") else lambda t: m.p_flow["L", "from", t]
    m.corridor = pyo.Constraint(m.periods, rule=lambda m, t: flow(t) <= 0.8)
    duals = dual_of(model.solve(), "corridor")
    assert duals["period"].tolist() == [1, 2]
    assert duals["per_mwh"].tolist() == pytest.approx([0, -20], abs=1e-5)


def test_the_dual_of_a_rating_is_per_mva(study):
    result = rateio.opf_model(study, {"network.edit.branches.L.rating_mva": 80}).solve()
    by_period = dual_of(result, "rating").groupby("period")["per_mwh"].sum()
    assert by_period.tolist() == pytest.approx([0, -20], abs=1e-2)


def battery(m):
    """10 MW, with no losses, at 1 a MWh given back."""
    m.out_mw = pyo.Var(m.periods, bounds=(-10, 10))
    m.returned = pyo.Constraint(expr=sum(m.out_mw.values()) == 0)
    m.total_cost.expr += 2 * m.out_mw[2]


@MODELS
@pytest.mark.parametrize("by_hand", [False, True])
def test_an_own_injection_is_counted_by_the_check(study, model_of, by_hand):
    limited = {"network.edit.generators.far.p_max_mw": 80}
    model = model_of(study, JOINT | limited)
    m = model.instance
    battery(m)
    if by_hand:
        for t in m.periods:
            row = m.p_balance[2, t]
            row.set_value(row.body + m.out_mw[t] / m.base_mva == row.upper)
    else:
        rateio.inject(m, 2, mw=m.out_mw)
    result = model.solve()
    at_bus = result.tables["buses"].query("bus == 2")
    assert at_bus["injected_mw"].tolist() == pytest.approx([-10, 10], abs=1e-4)
    assert at_bus["load_mw"].tolist() == pytest.approx([80, 90], abs=1e-4)
    assert result.summary["added_cost"] == pytest.approx(20, abs=1e-3)
    assert result.summary["objective"] == pytest.approx(320 * 10 + 20 * 30 + 20, abs=1e-2)
    assert result.summary["warnings"] == []


@MODELS
def test_another_solvers_answer_to_the_abstract_model_is_checked_and_settled(study, model_of):
    model = model_of(study)
    assert isinstance(model.abstract, pyo.AbstractModel)
    m = model.abstract.create_instance(model.data)
    water(m)
    with pytest.raises(rateio.RateioError, match=r"holds no solution|misses"):
        model.settle(m)
    if model_of is rateio.dispatch_model:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        pyo.SolverFactory("highs").solve(m)
    else:
        nonlinear_solver(m, "casadi").solve()
    result = model.settle(m)
    assert result.summary["objective"] == pytest.approx(WITH_WATER)
    assert (result.summary["status"], result.summary["solver"]) == ("feasible", "external")
    prices = result.tables["buses"]["price_per_mwh"]
    assert prices.tolist() == pytest.approx([30] * 4) if hasattr(m, "dual") else prices.isna().all()
    m.p["near", 2].value += 0.05
    with pytest.raises(rateio.SolveError, match="misses the active power balance"):
        model.settle(m)


def test_compare_extends_the_model_of_each_rule(study):
    result = rateio.compare(study, {"market.custo2.form": "zhong"}, extend=water)
    assert result.summary["horizon"] == "joint"
    assert [result.summary[rule]["energy"] for rule in ("custo1", "custo2")] == pytest.approx(
        [WITH_WATER] * 2
    )
    assert result.tables["duals"]["per_mwh"].tolist() == pytest.approx([-20, -20], abs=0.1)


def test_a_constraint_on_a_rolling_instance_is_never_applied_in_silence(study):
    model = rateio.opf_model(study, {"opf.rule": "custo2"})
    water(model.instance)
    for result in (model.solve(), rateio.compare(study, extend=water)):
        assert any("one period of 2" in w and "water" in w for w in result.summary["warnings"])
    with pytest.raises(rateio.InputError, match="holds 1 of the study's 2 periods"):
        model.settle()


def test_a_wrong_injection_is_refused(study):
    m = rateio.dispatch_model(study).instance
    with pytest.raises(rateio.InputError, match="no bus 3"):
        rateio.inject(m, 3, mw=lambda t: 1)
    with pytest.raises(rateio.InputError, match="no reactive power"):
        rateio.inject(m, 2, mvar=lambda t: 1)
