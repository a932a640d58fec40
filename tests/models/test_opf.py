"""The AC model against published optima and hand calculations on two buses."""

import numpy as np
import pyomo.environ as pyo
import pytest

import rateio
from support import pglib, pglib_baseline, write_study


@pytest.mark.parametrize(
    "case",
    ["case3_lmbd", "case5_pjm__sad", "case14_ieee__api", "case24_ieee_rts", "case30_as__api",
     "case57_ieee__sad", "case89_pegase", "case118_ieee__api", "case200_activ", "case300_ieee__sad"],
)  # fmt: skip
def test_pglib_objective(case):
    summary = rateio.opf(pglib(case)).summary
    assert summary["objective"] == pytest.approx(pglib_baseline()[case][1], rel=1e-4)
    assert summary["total"] == pytest.approx(summary["objective"], rel=1e-6)
    assert summary["worst_violation_pu"] < 1e-5


@pytest.fixture
def study(tmp_path):
    """A lossless line from a plant at 10/MWh to 100 MW of load and a plant at 30/MWh."""
    return write_study(
        tmp_path,
        buses={"bus": [1, 7], "load_mw": [0, 100]},
        generators={
            "generator": ["cheap", "dear"],
            "bus": [1, 7],
            "p_max_mw": [150, 150],
            "cost_per_mwh": [10, 30],
        },
        branches={"from_bus": [1], "to_bus": [7], "x_pu": [0.1]},
    )


def cheap(**columns):
    return {f"network.edit.generators.cheap.{name}": value for name, value in columns.items()}


def dear(**columns):
    return {f"network.edit.generators.dear.{name}": value for name, value in columns.items()}


RESERVE = {"market.reserve.required_mw": 20, "market.reserve.offer.plants": {"cheap": 1, "dear": 5}}
RISING = {"load.day.values": [0.5, 1.0]}
UNIT_VOLTAGE = {"network.edit.buses.all.vm_min_pu": 1, "network.edit.buses.all.vm_max_pu": 1}
# With no Q at the load, V_load = cos δ and P = sin δ·cos δ / x. V_load ≥ 0.9 caps P.
WEAK_LINE = dear(q_min_mvar=0, q_max_mvar=0) | {
    "network.edit.branches.1.x_pu": 0.45,
    "network.edit.buses.1.vm_max_pu": 1,
}


def cost_with_import(mw):
    return 10 * mw + 30 * (100 - mw)


BINDING = {
    "nothing": ({}, 1000),
    "capacity": (cheap(p_max_mw=60), cost_with_import(60)),
    "least output": (dear(p_min_mw=25), cost_with_import(75)),
    "rating": (
        UNIT_VOLTAGE | {"network.edit.branches.1.rating_mva": 50},
        cost_with_import(1000 * np.sin(2 * np.arcsin(0.025))),
    ),
    "angle": (
        UNIT_VOLTAGE | {"network.edit.branches.1.angle_max_deg": 3},
        cost_with_import(1000 * np.sin(np.radians(3))),
    ),
    "voltage": (WEAK_LINE, cost_with_import(100 * 0.9 * np.sqrt(1 - 0.81) / 0.45)),
    "reactive limit": (
        UNIT_VOLTAGE | cheap(q_max_mvar=2),
        cost_with_import(1000 * np.sin(np.arccos(1 - 0.002))),
    ),
    "reserve requirement": (RESERVE, 1000 + 20),
    "reserve cap": (RESERVE | cheap(reserve_max_mw=8), 1000 + 8 + 12 * 5),
    "headroom": (RESERVE | cheap(p_max_mw=105), 1000 + 5 + 15 * 5),
    "response time": (
        RESERVE | cheap(ramp_up_mw_per_h=24) | {"market.reserve.response_time_h": 0.25},
        1000 + 6 + 14 * 5,
    ),
    "spot price above the offer": (
        RESERVE | cheap(reserve_max_mw=8) | {"market.pld": 3},
        1000 + 12 * 2,
    ),
    "unsatisfactory service": (
        RESERVE
        | {
            "market.reserve.satisfactory": {"plants": {"cheap": 0}, "others": 1},
            "market.reserve.declared_cost": 4,
        },
        1000 + 20 * 4,
    ),
    "ramp up": (RISING | cheap(ramp_up_mw_per_h=20), 500 + cost_with_import(70)),
    "ramp up in half hours": (
        RISING | cheap(ramp_up_mw_per_h=20) | {"time.period_hours": 0.5},
        (500 + cost_with_import(60)) / 2,
    ),
    "ramp down": (
        {"load.day.values": [1.0, 0.5]} | cheap(ramp_down_mw_per_h=20),
        cost_with_import(70) + 500,
    ),
    "initial state": (cheap(ramp_up_mw_per_h=20, initial_mw=45), cost_with_import(65)),
    "ramp counts reserve": (RESERVE | cheap(ramp_up_mw_per_h=20, initial_mw=85), 1000 + 5 + 15 * 5),
    "series-driven plant": ({"generation.dear.values": [40]}, cost_with_import(60)),
    "curtailment": ({"generation.dear.values": [40], "market.curtailment": True}, 1000),
    "quadratic cost": (
        cheap(cost_per_mw2h=0.2, cost_per_h=7),
        7 + 0.2 * 50**2 + cost_with_import(50),
    ),
    "one price for all": (RISING | {"market.energy_price.values": [2, 3]}, 100 + 300),
}


@pytest.mark.parametrize("name", BINDING)
def test_each_limit_gives_the_cost_worked_by_hand(study, name):
    changes, expected = BINDING[name]
    summary = rateio.opf(study, changes).summary
    assert summary["objective"] == pytest.approx(expected, rel=1e-5)
    assert summary["total"] == pytest.approx(expected, rel=1e-5)
    assert len(summary["warnings"]) == ("energy_price" in str(changes))  # it overrides costs


def one_bus(folder, load_mvar=0, cheap_cost=10, **tables):
    generators = {
        "generator": ["cheap", "dear"],
        "bus": 1,
        "p_max_mw": 150,
        "cost_per_mwh": [cheap_cost, 30],
    }
    buses = {"bus": [1], "load_mw": [100], "load_mvar": [load_mvar]}
    return write_study(folder, buses=buses, generators=generators, **tables)


def test_the_polygon_holds_output_and_output_plus_reserve(tmp_path):
    triangle = {"generator": "cheap", "p_mw": [0, 120, 0], "q_mvar": [0, 0, 60]}  # P + 2Q ≤ 120
    study, no_q = one_bus(tmp_path, 20, capability=triangle), dear(q_min_mvar=0, q_max_mvar=0)
    assert rateio.opf(study, no_q).summary["total"] == pytest.approx(cost_with_import(80), rel=1e-6)
    held = no_q | RESERVE | dear(reserve_max_mw=0)
    assert rateio.opf(study, held).summary["total"] == pytest.approx(
        cost_with_import(60) + 20, rel=1e-6
    )


def test_piecewise_cubic_and_reactive_costs(tmp_path):
    points = {"generator": "cheap", "output": [0, 40, 150], "cost_per_h": [0, 400, 400 + 110 * 60]}
    terms = {
        "generator": ["dear", "cheap", "dear"],
        "quantity": ["p", "q", "q"],
        "power": [3, 2, 2],
        "coefficient": [1e-3, 1, 3],
    }
    summary = rateio.opf(one_bus(tmp_path, 20, None, cost_points=points, cost_terms=terms)).summary
    assert summary["energy"] == pytest.approx(cost_with_import(40) + 216, rel=1e-6)
    assert summary["reactive"] == pytest.approx(15**2 + 3 * 5**2, rel=1e-6)
    assert summary["objective"] == pytest.approx(summary["total"], rel=1e-6)


def test_a_concave_or_missing_cost_is_refused(tmp_path, study):
    with pytest.raises(rateio.InputError, match="dear has no cost"):
        (tmp_path / "generators.csv").write_text("generator,bus,custo\ncheap,1,10\ndear,7,\n")
        rateio.opf(study)
    points = {"generator": "cheap", "output": [0, 40, 150], "cost_per_h": [0, 400, 500]}
    with pytest.raises(rateio.InputError, match="cheap is not convex"):
        rateio.opf(one_bus(tmp_path, 0, None, cost_points=points))


def test_islands_have_their_own_prices_and_a_bare_bus_has_none(tmp_path):
    study = write_study(
        tmp_path,
        buses={"bus": [1, 2, 3], "load_mw": [10, 20, 0]},
        generators={"generator": ["a", "b"], "bus": [1, 2], "cost_per_mwh": [10, 30]},
    )
    prices = rateio.opf(study).tables["buses"]["price_per_mwh"]
    assert prices.tolist() == pytest.approx([10, 30, np.nan], nan_ok=True)
    with pytest.raises(
        rateio.InfeasibleError, match="active power balance: bus 3 in period 1 by 5 MW"
    ):
        rateio.opf(study, {"network.edit.buses.3.load_mw": 5})


INFEASIBLE = {
    r"active capacity: plant .* 100 MW": {"network.load_scale": 4},
    r"least active output: plant dear in period 1 by 20 MW": dear(p_min_mw=120),
    r"reserve requirement: the system in period 1 by 50 MW": {"market.reserve.required_mw": 250},
    r"branch rating: branch 1 \(1-7\) in period 1 by 20\.\d+ MVA": dear(p_max_mw=0)
    | {"network.edit.branches.1.rating_mva": 80},
    r"voltage: bus": WEAK_LINE | dear(p_max_mw=0),
    r"(?s)ramp down: plant cheap in period 2 by 30 MW.*corner.*joint": cheap(ramp_down_mw_per_h=20)
    | {"load.day.values": [1.0, 0.5], "market.horizon": "rolling"},
}


@pytest.mark.parametrize("message", INFEASIBLE)
def test_infeasibility_names_the_limit_place_time_and_amount(study, message):
    with pytest.raises(rateio.InfeasibleError, match=message):
        rateio.opf(study, INFEASIBLE[message])


def test_running_out_of_iterations_is_not_called_infeasible(study):
    with pytest.raises(rateio.SolveError, match="stopped without a solution") as caught:
        rateio.opf(study, {"solver.options.max_iter": 1})
    assert not isinstance(caught.value, rateio.InfeasibleError)


def test_a_user_adds_a_constraint(study):
    model = rateio.opf_model(study)
    m = model.instance
    assert model.solve().summary["objective"] == pytest.approx(1000, rel=1e-6)
    m.quota = pyo.Constraint(expr=m.p["cheap", 1] * m.base_mva <= 70)
    assert model.solve().summary["objective"] == pytest.approx(cost_with_import(70), rel=1e-6)
    m.too_much = pyo.Constraint(expr=m.p["dear", 1] <= 0.1)
    with pytest.raises(rateio.InfeasibleError, match=r"added constraint too_much: by 0\.2"):
        model.solve()
    m.p_load[7, 1] = 0.2
    with pytest.raises(rateio.InputError, match="p_load was changed"):
        model.solve()
