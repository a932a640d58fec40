"""The state after an outage: by hand, against PYPOWER, and against finite differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from rateio.base.errors import SolveError
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.flows.powerflow_ac import solve_as_operated
from rateio.grid.flows.state import reactive_ranges_mvar, stored_state
from rateio.grid.outages.chords import Chords
from rateio.grid.outages.limits import Limits, emergency_band_pu, emergency_rating_mva
from rateio.grid.outages.outage import Outage, usual_outages
from rateio.grid.outages.pivotal import pivotal_plants
from rateio.grid.outages.screen import Screen
from rateio.grid.schedule import Schedule
from support import make_network
from support.states import pypower_flow, random_state, solved_state, written_case


def screen_of(state):
    return Screen(state, Limits(state, 0, 0.005, 0.02))


def twin_lines(load_mw, **branches):
    """With one line left, a load of P pu has V⁴ − V² + (0.1·P)² = 0, up to 500 MW."""
    return solved_state(
        make_network(
            buses={"bus": [1, 2], "load_mw": [0, load_mw]},
            generators={"generator": ["A"], "bus": [1], "p_mw": [load_mw]},
            branches={"from_bus": [1, 1], "to_bus": [2, 2], "x_pu": 0.1} | branches,
        )
    )


def test_one_of_two_lines():
    screen = screen_of(twin_lines(400, rating_mva=300, rating_emergency_mva=400))
    finding = screen.finding(Outage(branches=(0,)))
    passed, past = finding.beyond(screen.limits)
    assert screen.limits.kind[passed].tolist() == ["loading", "low_voltage"]
    assert screen.limits.at[passed].tolist() == [1, 1]
    assert past == pytest.approx([1 / np.sqrt(0.8) - 1, 0.9 - np.sqrt(0.8)], abs=1e-4)
    assert finding.moved_mvar == pytest.approx({0: 200}, abs=0.1)
    assert not len(finding.beyond(screen.limits, finding)[0])


@pytest.mark.parametrize(("load_mw", "outcome"), [(498, "solved"), (502, "no_solution")])
def test_the_load_at_which_the_last_line_collapses(load_mw, outcome):
    assert screen_of(twin_lines(load_mw)).finding(Outage(branches=(0,))).outcome == outcome


def test_what_is_cut_off_from_the_bulk_or_from_every_plant():
    screen = screen_of(
        solved_state(
            make_network(
                buses={"bus": [1, 2, 3, 4], "load_mw": [7, 0, 20, 30]},
                generators={"generator": ["A"], "bus": [1], "p_mw": [57]},
                branches={"from_bus": [1, 2, 3, 4], "to_bus": [2, 3, 4, 2], "x_pu": 0.1},
            )
        )
    )
    outages = [Outage(branches=(0,)), Outage(branches=(1, 2)), Outage(generators={0: 1.0})]
    found = [
        (f.outcome, f.cut_off_load_mw, f.cut_off_generation_mw) for f in screen.findings(outages)
    ]
    assert found == [("islanding", *map(pytest.approx, mw)) for mw in ((7, 57), (20, 0), (57, 57))]


def test_emergency_limits_are_never_tighter_than_normal_ones():
    network = make_network(
        buses={"bus": [1, 2], "vm_min_emergency_pu": [0.85, 0.95], "vm_max_emergency_pu": [1.05, 1.2]},
        branches={
            "from_bus": 1, "to_bus": 2, "x_pu": 0.1, "rating_mva": [100, 100, 100, 100, 0, 0],
            "rating_short_term_mva": [0, 110, 110, 0, 0, 0],
            "rating_emergency_mva": [np.nan, 0, 120, 90, 80, np.nan],
        },
    )  # fmt: skip
    assert np.array(emergency_band_pu(network)).tolist() == [[0.85, 0.9], [1.1, 1.2]]
    assert emergency_rating_mva(network).tolist() == [100, 110, 120, 100, 80, np.inf]


def test_a_regulator_s_range_is_that_of_its_polygon_at_its_output():
    state = make_network(
        buses={"bus": [1]},
        generators={"generator": ["A"], "bus": 1, "p_mw": 50, "q_min_mvar": -10, "q_max_mvar": 90},
        capability={"generator": "A", "p_mw": [0, 0, 100], "q_mvar": [-80, 80, 0]},
    )
    assert np.ravel(reactive_ranges_mvar(state)) == pytest.approx([-10, 40])


def compensated_line():
    """Line 1-4 is two sections with a capacitor between them. Buses 5 and 6 are plain substations."""
    return make_network(
        buses={
            "bus": [1, 2, 3, 4, 5, 6, 7], "base_kv": 500, "load_mw": [0, 0, 0, 300, 0, 0, 0],
            "shunt_mvar": [0, -20, 0, 0, 0, 0, 0],
        },
        generators={"generator": ["A"], "bus": [1], "p_mw": [300], "running_units": [3]},
        branches={
            "branch": list("abcdef"), "from_bus": [1, 2, 3, 1, 5, 6], "to_bus": [2, 3, 4, 5, 6, 4],
            "x_pu": [0.05, -0.03, 0.05, 0.05, 0.0001, 0.0499], "b_pu": [0.5, 0, 0.5, 0, 0, 0],
            "to_shunt_mvar": [0, 0, -30, 0, 0, 0],
        },
    )  # fmt: skip


def test_a_series_compensated_line_trips_whole_with_its_shunts():
    state = solved_state(compensated_line())
    outages = usual_outages(state, 230, 60)
    assert [outage.name for outage in outages] == ["a + b + c", "d", "e", "f", "generator A"]
    assert outages[-1].generators == {0: pytest.approx(1 / 3)}
    screen = screen_of(state)
    equations = screen.intact.after(outages[0])
    for solution in (Chords(screen.intact).solution(equations), screen._by_newton(equations)):
        assert abs(solution.voltage[[1, 2, 3, 6]]) == pytest.approx([0, 0, 0.9**0.5, 0], abs=1e-4)
    assert not len(screen.finding(outages[0]).passed)


def test_a_branch_that_is_already_open_is_no_way_round():
    point = solve_as_operated(
        twin := twin_lines(100).with_open(np.array([True, False])),
        Schedule.steady(twin),
        "reference",
    )
    screen = screen_of(stored_state(point))
    assert [outage.name for outage in usual_outages(screen.state, 0, 0)] == ["2"]
    outcomes = [screen.finding(Outage(branches=(k,))).outcome for k in (0, 1)]
    assert outcomes == ["solved", "islanding"]


def test_an_island_whose_plant_has_no_reactive_range_does_not_stop_the_screen():
    network = make_network(
        buses={"bus": [1, 2]},
        generators={"generator": ["A"], "bus": 1, "q_min_mvar": 0, "q_max_mvar": 0},
        branches={"from_bus": [1, 1], "to_bus": 2, "x_pu": 0.1},
    )
    assert screen_of(solved_state(network)).finding(Outage(branches=(0,))).outcome == "solved"


def test_a_state_that_is_no_solution_is_refused():
    state = twin_lines(100)
    with pytest.raises(SolveError, match="misses its balance"):
        screen_of(replace(state, branches=state.branches.assign(tap=1.05)))


def some_outages(state, seed):
    rng = np.random.default_rng(seed)
    pair = tuple(rng.choice(len(state.branches), 2, replace=False).tolist())
    mixed = [Outage("", pair), Outage("", pair[:1], {1: 1.0}), Outage("", pair[1:], muted=(2,))]
    return [*usual_outages(state, 0, 60)[seed % 3 :: 3], *mixed]


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(k, marks=pytest.mark.large) for k in range(3, 16))]
)
def test_pypower_agrees_and_each_regulator_is_in_a_state_that_it_can_hold(seed, tmp_path):
    state = random_state(seed)
    screen, plants, at = screen_of(state), state.generators, state.generator_at
    assert screen.solution(Outage()).voltage.tolist() == screen.intact.voltage.tolist()
    regulating_at, quick = screen.intact.regulating_at, []
    for outage in some_outages(state, seed):
        if not (solution := screen.solution(outage)):
            continue
        quick.append(Chords(screen.intact).solution(screen.intact.after(outage)) is not None)
        on = ~state.branches.index.isin(outage.branches)
        branches = state.branches.assign(in_service=on)
        after = make_network(buses=state.buses, generators=plants, branches=branches)
        case, left = (
            written_case(replace(state, buses=after.buses, branches=after.branches), tmp_path),
            np.ones(len(at)),
        )
        gen, bus = case["gen"], case["bus"]
        left[list(outage.generators)] -= list(outage.generators.values())
        gen[:, 1:5] *= left[:, None]
        gen[list(outage.muted), 2:5] = 0
        gen[:, 1] += solution.slack[at] * 100 * screen.intact.sharing.shares(left)
        # PYPOWER is told which buses saturate, and by them the voltage of each island's reference.
        side = np.zeros(len(bus))
        side[regulating_at] = solution.side
        holding = np.isin(np.arange(len(bus)), regulating_at) & (side == 0)
        gen[:, 2] = np.select([side[at] > 0, side[at] < 0], [gen[:, 3], gen[:, 4]], gen[:, 2])
        bus[(side != 0) & (bus[:, 1] == 2), 1] = 1
        gen[:, 5] = np.where(side[at] != 0, abs(solution.voltage)[at], gen[:, 5])
        solved = pypower_flow(case)
        assert abs(solution.voltage) == pytest.approx(solved["bus"][:, 7], abs=1e-4)
        assert solved["gen"][:, 1] == pytest.approx(gen[:, 1], abs=0.02)
        given, low, high = (
            np.bincount(at, q, len(bus)) for q in (solved["gen"][:, 2], *gen.T[[4, 3]])
        )
        assert (low - 0.02 <= given)[holding].all() and (given <= high + 0.02)[holding].all()
        assert given[side != 0] == pytest.approx(np.where(side > 0, high, low)[side != 0], abs=0.02)
        assert (side * (abs(solution.voltage) - state.buses["vm_pu"]) < 1e-6)[low < high].all()
    assert len(quick) >= 3 and np.mean(quick) > 0.7


@pytest.mark.parametrize("seed", range(3))
def test_sensitivities_are_the_derivatives_of_the_excesses(seed):
    state = random_state(seed)
    screen, rng = screen_of(state), np.random.default_rng(seed)
    outage = next(o for o in some_outages(state, seed) if screen.solution(o))
    equations, nudge = screen.intact.after(outage), rng.normal(size=(len(state.buses), 2)) @ [1, 1j]
    solutions = [
        screen._by_newton(replace(equations, scheduled=equations.scheduled + size * nudge))
        for size in (0, 1e-6)
    ]
    before, after = (screen.limits.excess(screen.intact, outage, s.voltage) for s in solutions)
    watched = np.flatnonzero(~np.isnan(before))
    slopes = screen.sensitivities(outage, solutions[0], watched)
    expected = (after - before)[watched] / 1e-6
    assert (slopes * nudge.conj()).real.sum(axis=1) == pytest.approx(expected, abs=2e-3)


def test_a_cut_foresees_what_a_new_set_point_does_after_the_outage():
    def at_set_point(vm_pu):
        network = compensated_line()
        state = solved_state(
            replace(network, generators=network.generators.assign(vm_set_pu=vm_pu))
        )
        screen, outage = screen_of(state), Outage(branches=(3,))
        voltage, solution = screen.intact.voltage, screen.solution(outage)
        lost = np.array([power[3] for power in branch_powers(state, voltage)])
        return screen, outage, solution, abs(voltage[3]), abs(solution.voltage[3]), lost

    screen, outage, solution, before, after, lost = at_set_point(1.0)
    *_, new_before, new_after, new_lost = at_set_point(1.02)
    ceiling = np.flatnonzero((screen.limits.kind == "high_voltage") & (screen.limits.at == 3))
    slopes = screen.sensitivities(outage, solution, ceiling)[0, [0, 4]]
    foreseen = after + new_before - before + (slopes * (new_lost - lost).conj()).real.sum()
    assert foreseen == pytest.approx(new_after, abs=1e-3)


def test_a_screen_crosses_to_another_process():
    screen = screen_of(random_state(0))
    outages = usual_outages(screen.state, 0, 60)[:4]
    own, copied = (s.findings(outages) for s in (screen, pickle.loads(pickle.dumps(screen))))
    assert [f.excess.tolist() for f in own] == [f.excess.tolist() for f in copied]


def test_a_condenser_is_pivotal_where_only_it_holds_the_voltage_after_an_outage():
    # Without it, one line leaves the load at √0.8 pu, and two leave it at 0.979.
    state = solved_state(
        make_network(
            buses={"bus": [1, 2, 3], "load_mw": [0, 400, 0], "vm_min_pu": 0.95},
            generators={
                "generator": ["A", "Condenser", "Spare"], "bus": [1, 2, 3], "p_mw": [400, 0, 0],
                "vm_set_pu": [1, 1, 1.02],
            },
            branches={"branch": list("abc"), "from_bus": 1, "to_bus": [2, 2, 3], "x_pu": 0.1},
        )
    )  # fmt: skip
    screen, outages = screen_of(state), [Outage(name, (k,)) for k, name in enumerate("ab")]
    plants = pivotal_plants(screen, outages, screen.findings(outages)).set_index("generator")
    assert plants["pivotal"][["Condenser", "Spare"]].tolist() == [True, False]
    found = plants.loc["Condenser", ["added_pu", "worst_bus", "outage"]].tolist()
    assert found == [pytest.approx(0.95 - np.sqrt(0.8), abs=1e-4), "2", "a"]
