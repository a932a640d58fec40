"""The dispatch on cases small enough to solve by hand, and against PYPOWER."""

import numpy as np
import pytest
from pypower.api import ppoption, rundcopf

import rateio
from rateio.base.errors import InfeasibleError, InputError, SolveError
from support import pglib, write_study
from support.pypower_cases import pypower_case

BUSES = {"bus": [1, 2], "kind": ["reference", "pq"], "load_mw": [0, 100]}
PLANTS = {"generator": ["far", "near"], "bus": [1, 2], "p_max_mw": 150, "cost_per_mwh": [10, 30]}
LINE = {"branch": ["L"], "from_bus": [1], "to_bus": [2], "x_pu": [0.1], "rating_mva": [60]}


@pytest.fixture
def solve(tmp_path):
    def run(toml="", *, plants=(), line=(), buses=(), more=(), **rules):
        tables = {"buses": BUSES | dict(buses), "generators": PLANTS | dict(plants)}
        study = write_study(tmp_path, toml, **tables, branches=LINE | dict(line), **dict(more))
        return rateio.dispatch(study, {"dispatch": rules})

    return run


def column(result, table, name):
    return result.tables[table][name].tolist()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "name",
    ["case5_pjm", "case24_ieee_rts__api", "case57_ieee__sad", "case118_ieee", "case300_ieee"],
)
def test_objective_and_prices_match_pypower(name):
    theirs = rundcopf(pypower_case(pglib(name)), ppoption(VERBOSE=0, OUT_ALL=0))
    rules = {"losses": "none", "branch_limits": True, "use_taps": True}
    ours = rateio.dispatch(pglib(name), {"dispatch": rules})
    assert theirs["success"]
    assert ours.summary["objective"] == pytest.approx(theirs["f"], rel=1e-7)
    assert column(ours, "buses", "price_per_mwh") == pytest.approx(theirs["bus"][:, 13], abs=1e-3)


def test_congestion_splits_the_price(solve):
    result = solve(branch_limits=True)
    assert column(result, "generators", "p_mw") == pytest.approx([60, 40])
    assert column(result, "buses", "energy_per_mwh") == pytest.approx([10, 10])
    assert column(result, "buses", "congestion_per_mwh") == pytest.approx([0, 20])
    assert result.summary["objective"] == pytest.approx(1800)


def test_an_ignored_limit_is_warned_of(solve):
    (warning,) = solve().summary["warnings"]
    assert "branch L (bus 1 to 2) carries 100 MW in period 1, 40 MW beyond" in warning


def test_fixed_losses_are_loads_and_leave_prices_flat(solve):
    result = solve(line={"r_pu": [0.1]})
    flow = (1 - np.sqrt(1 - 2 * 0.1)) / 0.1  # F = 1 + r·F²/2
    assert column(result, "generators", "p_mw") == pytest.approx([100 + 10 * flow**2, 0])
    assert column(result, "branches", "p_to_mw") == pytest.approx([-100])
    assert column(result, "buses", "price_per_mwh") == [10, 10]


def test_marginal_losses_stop_a_far_plant_where_it_costs_as_much_as_a_near_one(solve):
    result = solve(line={"r_pu": [0.1]}, plants={"cost_per_mwh": [10, 11]}, losses="marginal")
    flow = (11 - 10) / (11 + 10) / 0.1  # 10·(1 + r·F) = 11·(1 − r·F)
    expected = [100 * (flow + 0.05 * flow**2), 100 * (1 - flow + 0.05 * flow**2)]
    assert column(result, "generators", "p_mw") == pytest.approx(expected, abs=1e-3)
    assert column(result, "buses", "loss_per_mwh") == pytest.approx([0, 1], abs=1e-5)


@pytest.mark.parametrize(("rating", "expected"), [(200, [77.5, 22.5]), (60, [60, 40])])
def test_equal_costs_share_by_capacity_less_minimum_unless_a_limit_prevents(
    solve, rating, expected
):
    plants = {"cost_per_mwh": 10, "p_min_mw": [10, 0], "p_max_mw": [160, 50]}
    result = solve(plants=plants, line={"rating_mva": [rating]}, branch_limits=True)
    assert column(result, "generators", "p_mw") == pytest.approx(expected)


def test_piecewise_costs(solve):
    points = {"generator": "far", "output": [0, 40, 150], "cost_per_h": [0, 400, 5900]}
    result = solve(plants={"cost_per_mwh": [None, 30]}, more={"cost_points": points})
    assert column(result, "generators", "p_mw") == pytest.approx([40, 60])
    assert result.summary["objective"] == pytest.approx(2200)


def test_ramps_hold_from_the_initial_output_in_half_hours(solve):
    plants = {"ramp_up_mw_per_h": [40, 1000], "initial_mw": [50, 0]}
    result = solve("[time]\nperiods = 3\nperiod_hours = 0.5", plants=plants, ramps=True)
    assert column(result, "generators", "p_mw") == pytest.approx([70, 30, 90, 10, 100, 0])
    assert column(result, "buses", "price_per_mwh") == pytest.approx([30, 30, 30, 30, 10, 10])
    assert result.summary["objective"] == pytest.approx((2600 + 1200) / 2)


def test_curtailment_and_shedding_set_the_price(solve):
    result = solve(
        "[generation.far]\nvalues = [130, 10]",
        plants={"p_max_mw": [150, 50], "cost_per_mwh": [None, 30]},
        curtailment_per_mwh=5,
        shedding_per_mwh=900,
    )
    assert column(result, "generators", "curtailed_mw") == pytest.approx([30, 0, 0, 0])
    assert column(result, "buses", "shed_mw") == pytest.approx([0, 0, 0, 40])
    assert column(result, "buses", "price_per_mwh") == [-5, -5, 900, 900]
    assert result.summary["objective"] == pytest.approx(150 + 1500 + 36000)


@pytest.mark.parametrize(
    ("by_area", "load", "expected"),
    [(False, 100, [90, 30]), (True, 40, [20, 40]), (True, 100, [70, 50])],
)
def test_proportional_dispatch(solve, by_area, load, expected):
    result = solve(
        buses={"area": ["N", "S"], "load_mw": [20, load]},
        plants={"p_max_mw": [150, 50], "cost_per_mwh": None},
        method="proportional",
        by_area=by_area,
    )
    assert column(result, "generators", "p_mw") == pytest.approx(expected)
    assert "objective" not in result.summary


def test_losses_may_take_up_what_minimums_leave_over(solve):
    result = solve(plants={"p_min_mw": [105, 0]}, line={"r_pu": [0.1]})
    assert column(result, "generators", "p_mw")[0] > 105


def test_a_bus_that_no_plant_reaches_has_no_price(solve):
    buses = {"bus": [1, 2, 3], "kind": "", "load_mw": [0, 100, 0]}
    prices = column(solve(buses=buses, branch_limits=True), "buses", "price_per_mwh")
    assert prices == pytest.approx([10, 30, np.nan], nan_ok=True)


HOURS = "[load.all]\nvalues = [1.0, {}]"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"toml": HOURS.format(3.5)}, InfeasibleError, "period 2 .*too little capacity.* 50 MW"),
        ({"toml": HOURS.format(3.5), "method": "proportional"}, InfeasibleError, "period 2"),
        (
            {"toml": HOURS.format(0.5), "plants": {"p_min_mw": 40}},
            InfeasibleError,
            "period 2 minimum generation is 30 MW above",
        ),
        (
            {"buses": {"bus": [1, 2, 3], "kind": "", "load_mw": [0, 100, 7]}},
            InfeasibleError,
            "island of bus 3 .* 7 MW",
        ),
        (
            {"toml": HOURS.format(2.5), "branch_limits": True},
            InfeasibleError,
            "branch L .* period 2, 40 MW beyond",
        ),
        (
            {"toml": HOURS.format(0.2), "plants": {"ramp_down_mw_per_h": [10, 0]}, "ramps": True},
            InfeasibleError,
            "plant (far|near) moves by .* period 2",
        ),
        ({"line": {"r_pu": [5.0]}}, SolveError, "Losses do not settle in period 1"),
        ({"plants": {"cost_per_mwh": [10, None]}}, InputError, "Plant near has no cost"),
        ({"plants": {"p_max_mw": [None, 10]}}, InputError, "Plant far has no capacity"),
        ({"plants": {"cost_per_mw2h": [-1, 0]}}, InputError, "plant far is concave"),
        ({"method": "proportional", "ramps": True}, InputError, "takes no limits"),
    ],
)
def test_what_cannot_be_dispatched_is_named(solve, arguments, error, message):
    with pytest.raises(error, match=message):
        solve(**arguments)


def test_plants_that_all_follow_series_leave_nothing_to_solve(solve):
    series = "[generation.far]\nvalues = [70]\n[generation.near]\nvalues = [30]"
    result = solve(series, losses="marginal")
    assert column(result, "branches", "p_from_mw") == pytest.approx([70])
    assert result.summary["mean_price_per_mwh"] is None
