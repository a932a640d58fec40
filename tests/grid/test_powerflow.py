"""Power flows against PYPOWER, and on cases small enough to solve by hand."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from pypower.api import ppoption, rundcpf, runpf

import rateio
from rateio.base.errors import InfeasibleError, SolveError
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.flows.powerflow_dc import solve_dc
from rateio.grid.schedule import Schedule
from rateio.studies.trace.flows import require_balance
from support import make_network, pglib, run_cli, write_study
from support.pypower_cases import pypower_case
from support.random_networks import random_schedule, random_tables, seeds

QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
LINE = {"from_bus": [1], "to_bus": [2], "x_pu": [0.1]}


def ac(network, **options):
    return solve_ac(network, Schedule.steady(network), **options).point


def dc(network, **options):
    return solve_dc(DcNetwork(network), Schedule.steady(network), **options)


def two_buses(load_mw, load_mvar=0.0, **plants):
    return {
        "buses": {
            "bus": [1, 2],
            "kind": ["reference", ""],
            "load_mw": [0, load_mw],
            "load_mvar": [0, load_mvar],
        },
        "generators": {"generator": ["A"], "bus": [1]} | plants,
        "branches": LINE,
    }


@pytest.mark.parametrize(
    "name", ["case14_ieee", "case24_ieee_rts", "case89_pegase", "case118_ieee", "case1354_pegase"]
)
def test_ac_matches_pypower(name):
    theirs, converged = runpf(pypower_case(pglib(name)), QUIET)
    assert converged
    result = rateio.powerflow(pglib(name))
    buses, branches = result.tables["buses"], result.tables["branches"]
    assert result.summary["status"] == "converged"
    np.testing.assert_allclose(buses["vm_pu"], theirs["bus"][:, 7], atol=1e-8, rtol=0)
    np.testing.assert_allclose(buses["va_deg"], theirs["bus"][:, 8], atol=1e-6, rtol=0)
    flows = branches[["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]]
    np.testing.assert_allclose(flows, theirs["branch"][:, 13:17], atol=1e-4, rtol=0)
    # Plants at one bus share its output by a rule of our own.
    plants, gen = result.tables["generators"], theirs["gen"]
    for column, theirs_at in (("p_mw", 1), ("q_mvar", 2)):
        expected = np.bincount(gen[:, 0].astype(int), gen[:, theirs_at])
        np.testing.assert_allclose(np.bincount(plants["bus"], plants[column]), expected, atol=1e-4)


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # PYPOWER's own
@pytest.mark.parametrize("name", ["case89_pegase", "case300_ieee"])
def test_dc_matches_pypower(name):
    theirs = rundcpf(pypower_case(pglib(name)), QUIET)[0]
    tables = rateio.powerflow(pglib(name), {"powerflow.model": "dc"}).tables
    np.testing.assert_allclose(tables["branches"]["p_from_mw"], theirs["branch"][:, 13], atol=1e-6)
    np.testing.assert_allclose(tables["buses"]["va_deg"], theirs["bus"][:, 8], atol=1e-7)
    np.testing.assert_allclose(tables["generators"]["p_mw"], theirs["gen"][:, 1], atol=1e-6)
    assert "vm_pu" not in tables["buses"]


def test_a_lossless_line_by_hand():
    # With no reactive load, V = cos δ and P·x = sin δ·cos δ.
    point, angle = ac(make_network(**two_buses(200))), np.arcsin(2 * 2.0 * 0.1) / 2
    assert point.vm_pu[0, 1] == pytest.approx(np.cos(angle))
    assert point.va_deg[0, 1] == pytest.approx(-np.degrees(angle))
    assert point.generation_mvar[0, 0] == pytest.approx(1000 * np.sin(angle) ** 2)


def test_a_plant_at_its_reactive_limit_gives_up_its_voltage():
    plants = {"generator": ["A", "B"], "bus": [1, 2], "q_max_mvar": [np.inf, 10]}
    network = make_network(**two_buses(0, 100, **plants))
    assert ac(network).generation_mvar[0, 1] == pytest.approx(100)
    limited = ac(network, reactive_limits=True)
    assert limited.generation_mvar[0, 1] == pytest.approx(10)
    assert limited.vm_pu[0, 1] == pytest.approx(0.9)  # V·(1 − V) / 0.1 = 0.9 pu


def test_a_plant_takes_its_voltage_back_once_its_neighbour_gives_way():
    # B and C fight over a short line and both pass a limit. With C at its own, B can hold 1 pu.
    network = make_network(
        buses={"bus": [1, 2, 3], "kind": ["reference", "pv", "pv"]},
        generators={"generator": list("ABC"), "bus": [1, 2, 3], "vm_set_pu": [1, 1, 1.05],
                    "q_min_mvar": [-999, -50, -50], "q_max_mvar": [999, 50, 10]},
        branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": [0.1, 0.01]},
    )  # fmt: skip
    point = ac(network, reactive_limits=True)
    assert point.vm_pu[0] == pytest.approx([1, 1, (1 + np.sqrt(1 + 4 * 0.1 * 0.01)) / 2])


def test_reactive_limits_give_the_state_that_pypower_finds_with_those_buses_fixed():
    result = rateio.powerflow(pglib("case118_ieee"), {"powerflow.reactive_limits": True})
    case, q_mvar = pypower_case(pglib("case118_ieee")), result.tables["generators"]["q_mvar"]
    gen, bus = case["gen"], case["bus"]
    at = gen[:, 0].astype(int) - 1
    is_pv, rise_pu = bus[at, 1] == 2, result.tables["buses"]["vm_pu"].to_numpy()[at] - gen[:, 5]
    at_max, at_min = is_pv & (rise_pu < -1e-8), is_pv & (rise_pu > 1e-8)
    assert at_max.any() and at_min.any()
    assert (q_mvar.between(gen[:, 4] - 1e-5, gen[:, 3] + 1e-5) | ~is_pv).all()
    gen[:, 2], bus[at[at_max | at_min], 1] = np.where(at_max, gen[:, 3], gen[:, 4]), 1
    expected = runpf(case, QUIET)[0]["bus"][:, 7]
    np.testing.assert_allclose(result.tables["buses"]["vm_pu"], expected, atol=1e-8)


def test_plants_at_one_bus_share_by_range():
    plants = {"generator": ["A", "B"], "bus": [1, 1], "p_max_mw": [300, 100],
              "q_min_mvar": [0, 0], "q_max_mvar": [20, 80]}  # fmt: skip
    point = ac(make_network(**two_buses(200, **plants)))
    assert point.generation_mw[0] == pytest.approx([150, 50])
    assert point.generation_mvar[0, 1] == pytest.approx(4 * point.generation_mvar[0, 0])


@pytest.mark.parametrize("solve", [ac, dc])
def test_proportional_balance_scales_every_plant(solve):
    plants = {"generator": ["A", "B"], "bus": [1, 2], "p_mw": [30, 10]}
    network = make_network(**two_buses(100, **plants))
    assert solve(network).generation_mw[0] == pytest.approx([90, 10])
    assert solve(network, balance="proportional").generation_mw[0] == pytest.approx([75, 25])


@pytest.mark.parametrize("solve", [ac, dc])
def test_each_island_has_its_own_reference_and_an_empty_one_is_dead(solve, journal):
    network = make_network(
        buses={"bus": [9, 1, 2, 3, 4], "load_mw": [0, 0, 50, 70, 0], "va_deg": [0, 0, 0, 0, 30]},
        generators={"generator": ["A", "B"], "bus": [1, 4]},
        branches={"from_bus": [1, 3], "to_bus": [2, 4], "x_pu": [0.1, 0.1]},
    )
    point = solve(network)
    assert point.generation_mw[0] == pytest.approx([50, 70])
    assert point.va_deg[0, [1, 4]] == pytest.approx([0, 30])
    assert point.vm_pu is None or point.vm_pu[0, 0] == 0
    assert "Bus 9 is cut off" in journal.warnings[0]


@pytest.mark.parametrize("solve", [ac, dc])
def test_load_that_no_plant_reaches_is_refused(solve):
    tables = two_buses(10) | {"buses": {"bus": [1, 2, 3], "load_mw": [0, 10, 5]}}
    with pytest.raises(InfeasibleError, match="load at bus 3"):
        solve(make_network(**tables))


@pytest.mark.parametrize("solve", [ac, dc])
@pytest.mark.parametrize("balance", ["reference", "proportional"])
def test_a_case_with_no_generation_says_so(solve, balance, journal):
    solve(make_network(**two_buses(100)))
    assert not journal.warnings  # a lone reference needs no schedule
    solve(make_network(**two_buses(100, generator=["A", "B"], bus=[1, 2])), balance=balance)
    assert "scheduled for 0 MW, against 100 MW of load" in journal.warnings[0]


def test_a_reference_with_no_plant_is_replaced_with_a_warning(journal):
    point = ac(make_network(**two_buses(10, bus=[2])))
    assert point.generation_mw[0, 0] == pytest.approx(10)
    assert "Reference bus 1 has no plant, so bus 2" in journal.warnings[0]


def test_two_references_in_one_island_both_hold_their_angles():
    network = make_network(
        buses={"bus": [1, 2], "kind": ["reference"] * 2, "va_deg": [0, -3]},
        generators={"generator": ["A", "B"], "bus": [1, 2]},
        branches=LINE,
    )
    assert ac(network).p_from_mw[0, 0] == pytest.approx(1000 * np.sin(np.radians(3)))


def test_divergence_names_the_period_and_the_worst_bus():
    network = make_network(**two_buses(100))  # the line carries at most 500 MW
    schedule = replace(
        Schedule.steady(network), load_shapes=np.array([[4.9], [5.1]]), driven_mw=np.zeros((2, 0))
    )
    with pytest.raises(SolveError, match=r"period 2\. .* worst mismatches are at bus 2 \("):
        solve_ac(network, schedule)


def test_a_mismatch_of_a_few_watts_does_not_print_as_zero():
    # On this base the line carries at most 0.005 MW, so at least 0.001 MVA is missing.
    with pytest.raises(SolveError) as caught:
        ac(make_network(base_mva=0.001, **two_buses(0.007)))
    mw, mvar = re.search(r"bus 2 \((\S+) MW, (\S+) Mvar", str(caught.value)).groups()
    assert 0.001 <= np.hypot(float(mw), float(mvar)) <= 0.007


@pytest.mark.parametrize(("negative_mw", "warnings"), [(-495, 0), (-100, 1)])
def test_negative_loads_count_as_generation(negative_mw, warnings, journal):
    dc(
        make_network(
            buses={"bus": [1, 2, 3], "kind": [3, 1, 2], "load_mw": [0, 500, negative_mw]},
            generators={"generator": ["A", "B"], "bus": [1, 3], "p_mw": [1, 4]},
            branches={"from_bus": [1, 2], "to_bus": [2, 3], "x_pu": 0.01},
        )
    )
    assert sum("no generation to speak of" in text for text in journal.warnings) == warnings


def test_divergence_exits_with_3(tmp_path):
    done = run_cli("powerflow", write_study(tmp_path, **two_buses(900)), "--out", tmp_path / "out")
    assert done.returncode == 3
    assert "bus 2" in done.stderr and "Traceback" not in done.stderr


def test_limits_that_are_passed_are_listed(tmp_path):
    tables = two_buses(400, p_max_mw=[300]) | {"branches": LINE | {"rating_mva": [250]}}
    result = rateio.powerflow(write_study(tmp_path, **tables))
    rows = result.tables["violations"].set_index("limit")
    assert rows["bound"].to_dict() == {"plant_mw": 300, "voltage_pu": 0.9, "branch_mva": 250}
    assert rows["value"]["voltage_pu"] == pytest.approx(np.sqrt(0.8))
    assert "Plant A runs outside its active limits" in result.summary["warnings"][0]
    assert "Branch flow (MVA)" in (rateio.save(result, tmp_path / "out") / "report.html").read_text(
        "utf-8"
    )


@settings(max_examples=12)
@given(seeds)
def test_every_period_balances_and_series_driven_plants_keep_their_output(seed):
    network = make_network(**random_tables(seed, odd=False))
    schedule = random_schedule(network, seed, periods=3)
    for point in (
        solve_ac(network, schedule, "proportional").point,
        solve_dc(DcNetwork(network), schedule, "proportional"),
    ):
        require_balance(point, 1e-6)
        assert point.generation_mw[:, 0] == pytest.approx(schedule.driven_mw[:, 0])
