"""`rateio.dispatch_model`: a user's own constraints, and models written to files."""

import casadi
import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import rateio
from support import pglib, pglib_baseline, write_study
from support.random_networks import congested_tables, random_tables

DAY = "[load.day]\nvalues = [0.7, 1.0]\n"


@pytest.fixture
def study(tmp_path):
    """70 and then 100 MW of load beside a plant at 30/MWh, with a line from one at 10."""
    return write_study(
        tmp_path,
        DAY,
        buses={"bus": [1, 2], "kind": ["reference", "pq"], "load_mw": [0, 100]},
        generators={
            "generator": ["São João", "Sao Joao"],
            "bus": [1, 2],
            "p_max_mw": 150,
            "cost_per_mwh": [10, 30],
            "cost_per_h": [5, 0],
        },
        branches={"branch": ["L"], "from_bus": [1], "to_bus": [2], "x_pu": [0.1]},
    )


FAR, NEAR = "São João", "Sao Joao"


@pytest.mark.parametrize(
    ("seed", "losses", "curved"),
    [(0, "none", 0), (1, "fixed", 0), (2, "fixed", 0.05), (3, "marginal", 0), (4, "none", 0)],
)
def test_with_nothing_added_it_is_the_dispatch(tmp_path, seed, losses, curved):
    tables = (congested_tables if seed % 2 else random_tables)(seed)
    plants = tables["generators"]
    plants["cost_per_mw2h"] = curved * (plants.index % 2)
    plants["ramp_up_mw_per_h"] = 60.0
    if losses == "marginal":
        plants["cost_per_mwh"] += plants.index / 10
    study = write_study(tmp_path, DAY + "[generation.G0]\nvalues = [12, 40]", **tables)
    rules = {"losses": losses, "branch_limits": seed < 4, "ramps": True}
    prices = {"shedding_per_mwh": 500, "curtailment_per_mwh": 3}
    changes = {"dispatch": rules | prices, "time.period_hours": 0.5}
    model = rateio.dispatch_model(study, changes)
    ours, theirs = model.solve(), rateio.dispatch(study, changes)
    assert pyo.value(model.instance.total_cost) == pytest.approx(theirs.summary["objective"])
    assert ours.summary.keys() == theirs.summary.keys()
    for name, table in theirs.tables.items():
        pd.testing.assert_frame_equal(ours.tables[name], table, atol=5e-3, rtol=0)


def test_a_limit_on_energy_sets_the_price(study):
    model = rateio.dispatch_model(study)
    m = model.instance
    m.water = pyo.Constraint(expr=sum(m.p[FAR, t] for t in m.periods) * m.base_mva <= 120)
    result = model.solve()
    assert result.summary["objective"] == pytest.approx(10 + 120 * 10 + 50 * 30)
    assert result.tables["buses"]["price_per_mwh"].tolist() == pytest.approx([30] * 4)


def test_a_limit_on_a_flow_is_congestion(study):
    model = rateio.dispatch_model(study)
    m = model.instance
    m.corridor = pyo.Constraint(m.periods, rule=lambda m, t: m.flow["L", t] <= 0.8)
    buses = model.solve().tables["buses"]
    assert buses["congestion_per_mwh"].tolist() == pytest.approx([0, 0, 0, 20])


def test_integers_commit_a_plant(study):
    model = rateio.dispatch_model(study)
    m = model.instance
    m.on = pyo.Var(m.periods, within=pyo.Binary)
    m.least = pyo.Constraint(m.periods, rule=lambda m, t: m.p[FAR, t] >= 0.8 * m.on[t])
    m.most = pyo.Constraint(m.periods, rule=lambda m, t: m.p[FAR, t] <= 1.5 * m.on[t])
    result = model.solve()
    assert result.tables["generators"]["p_mw"].tolist() == pytest.approx([0, 70, 100, 0])
    assert result.tables["buses"]["price_per_mwh"].tolist() == pytest.approx([30, 30, 10, 10])
    assert m.on[1].is_binary() and not m.on[1].fixed


def test_a_failure_blames_the_right_side(study):
    model = rateio.dispatch_model(study)
    m = model.instance
    m.too_much = pyo.Constraint(expr=m.p[FAR, 1] >= 0.9)
    with pytest.raises(rateio.InfeasibleError, match="added constraint too_much"):
        model.solve()
    m.p_balance[1, 1].deactivate()
    with pytest.raises(rateio.InputError, match="does not balance"):
        model.solve()
    with pytest.raises(rateio.InfeasibleError, match=r"period 2.*too little capacity"):
        rateio.dispatch_model(study, {"network.load_scale": 4}).solve()
    with pytest.raises(rateio.InputError, match="proportional"):
        rateio.dispatch_model(study, {"dispatch.method": "proportional"})


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_solver_reads_the_written_dispatch(study, tmp_path, suffix):
    model = rateio.dispatch_model(study, {"network.edit.branches.L.r_pu": 0.1})
    m = model.instance
    m.floor = pyo.Constraint(expr=m.p[NEAR, 1] >= 0.2)
    model.solve()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(model.write(tmp_path / "models" / f"day.{suffix}")))
    highs.run()
    flows = (1 - np.sqrt(1 - 2 * 0.1 * np.array([0.5, 1]))) / 0.1  # F = load + r·F²/2
    cost = 10 + 20 * 30 + 10 * 100 * (flows + 0.1 * flows**2 / 2).sum()
    assert highs.getInfo().objective_function_value == pytest.approx(cost)
    assert "p(Sao_Joao_1)" in highs.getLp().col_names_


def test_another_solver_reads_the_written_ac_model(tmp_path):
    model = rateio.opf_model(pglib("case5_pjm"))
    read = casadi.NlpBuilder()
    read.import_nl(str(model.write(tmp_path / "case.nl")))
    problem = {"x": casadi.vertcat(*read.x), "f": read.f, "g": casadi.vertcat(*read.g)}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    found = casadi.nlpsol("read", "ipopt", problem, quiet)(
        x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub
    )
    assert float(found["f"]) == pytest.approx(pglib_baseline()["case5_pjm"][1], rel=1e-4)
    assert "vm[1,1]" in (tmp_path / "case.col").read_text("utf-8").split()
    for name, fault in (("case.lp", r"Write an \.nl file"), ("case.txt", "must end in")):
        with pytest.raises(rateio.InputError, match=fault):
            model.write(tmp_path / name)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".col", ".nl", ".row"]
