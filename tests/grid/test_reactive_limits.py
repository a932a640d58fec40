"""Reactive limits where plants are tied by almost no impedance."""

import numpy as np
import pytest

import rateio
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.schedule import Schedule
from support import ROOT, make_network
from support.powerflows import assert_limits_hold


def test_tied_plants_reach_the_only_consistent_state():
    # PYPOWER, on all 27 choices of which plants are at which limit.
    case = ROOT / "tests/data/anarede/tied_plants.pwf"
    plants = rateio.powerflow(case, {"powerflow.reactive_limits": True}).tables["generators"]
    assert plants["q_mvar"][1:].tolist() == pytest.approx([3, -4.777, 4], abs=5e-4)


def busbar(seed):
    """Plants on switches of 3e-8 to 3e-4 pu. With an odd seed their set points differ."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 9))
    at = np.arange(3, 3 + count)
    r_pu, x_pu = 10 ** rng.uniform(-7.5, -3.5, (2, count - 1))
    low, high = rng.uniform(0, 20, (2, count)) * (rng.random((2, count)) < 0.9)
    high[rng.random(count) < 0.05] = np.inf
    set_pu = 1 + rng.choice([0, 0, 0.001, -0.01, 0.02], count) * (seed % 2)
    return make_network(
        buses={"bus": [1, 2, *at], "kind": ["reference", "pq"] + ["pv"] * count,
               "load_mw": [0, 40] + [0] * count, "load_mvar": [0, 10] + [0] * count},
        generators={"generator": list(map(str, [1, *at])), "bus": [1, *at],
                    "p_mw": [0, *rng.uniform(0, 15, count)], "vm_set_pu": [1, *set_pu],
                    "q_min_mvar": [-999, *-low], "q_max_mvar": [999, *high]},
        branches={"from_bus": [1, *at], "to_bus": [2, 2, *rng.integers(3, at[1:])],
                  "r_pu": [0.05, 0, *r_pu * (rng.random(count - 1) < 0.7)],
                  "x_pu": [0.16, 0.15, *x_pu]},
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(12))
def test_every_plant_holds_its_voltage_or_is_at_the_limit_that_stops_it(seed, journal):
    network = busbar(seed)
    solution = solve_ac(network, Schedule.steady(network), reactive_limits=True)
    assert solution.mismatch_mva < 1e-4
    assert_limits_hold(solution.point)
    assert not journal.warnings


def test_a_bus_with_no_consistent_state_is_kept_at_its_limit_with_a_warning(journal):
    # Behind a capacitive reactance, B lowers its voltage by giving more.
    network = make_network(
        buses={"bus": [1, 2], "kind": ["reference", "pv"]},
        generators={"generator": ["A", "B"], "bus": [1, 2], "vm_set_pu": [1, 0.95],
                    "q_max_mvar": [np.inf, 10]},
        branches={"from_bus": [1], "to_bus": [2], "x_pu": [-0.1]},
    )  # fmt: skip
    point = solve_ac(network, Schedule.steady(network), reactive_limits=True).point
    assert point.generation_mvar[0, 1] == pytest.approx(10)
    assert "Bus 2 went on and off its reactive limit" in journal.warnings[0]
