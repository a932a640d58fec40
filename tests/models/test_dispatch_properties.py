"""What holds for the dispatch of any network."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from rateio.base.memo import Memo
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast import dispatcher
from rateio.models.dispatch.fast import stock as dispatch_stock
from rateio.studies.dispatch.schema import DispatchSection
from support import make_network
from support.drawing import drawing
from support.random_networks import (
    congested_tables,
    random_schedule,
    random_tables,
    reshuffled,
    seeds,
)

SHEDDING = 500.0


def solve(network, schedule, always_lp=False, **rules):
    engine = dispatcher.Dispatcher(
        DcNetwork(network), DispatchSection(**rules), schedule, Memo(), always_lp=always_lp
    )
    return OperatingPoint.joined([window.point for window in engine.windows()])


def cost(point, schedule):
    running = point.generation_mw @ point.network.generators["cost_per_mwh"].to_numpy()
    return running.sum() + SHEDDING * (schedule.load_mw - point.load_mw).sum()


@pytest.mark.parametrize("route", ["lp", "qp", "qp by Ipopt"])
@drawing(seeds, st.sampled_from(["none", "fixed"]), quick=4, full=8)
def test_the_merit_order_equals_the_solver(route, seed, losses):
    tables = random_tables(seed)
    if route != "lp":
        rises = np.random.default_rng(seed).choice([0, 0.05, 0.2], len(tables["generators"]))
        tables["generators"]["cost_per_mw2h"] = rises
    network = make_network(**tables)
    schedule = random_schedule(network, seed)
    rules = {"losses": losses, "curtailment_per_mwh": 3.0, "shedding_per_mwh": 25.0}
    with pytest.MonkeyPatch.context() as patch:
        if route == "qp by Ipopt":
            patch.setattr(dispatch_stock, "_MOST_QP_VARIABLES", 0)
        merit, lp = (solve(network, schedule, always_lp, **rules) for always_lp in (False, True))
    for name in ("generation_mw", "load_mw", "p_from_mw", "price_per_mwh"):
        assert np.allclose(getattr(merit, name), getattr(lp, name), rtol=0, atol=1e-4), name


@drawing(seeds, st.sampled_from(["fixed", "marginal"]), quick=4, full=8)
def test_limited_dispatch_balances_and_ignores_how_the_network_is_listed(seed, losses):
    points = []
    for tables in (congested_tables(seed), reshuffled(congested_tables(seed), seed)):
        network = make_network(**tables)
        rules = {"losses": losses, "branch_limits": True, "shedding_per_mwh": SHEDDING}
        points.append(point := solve(network, Schedule.steady(network), **rules))
        into_branches = network.sum_at_buses(point.p_from_mw, network.from_at)
        into_branches += network.sum_at_buses(point.p_to_mw, network.to_at)
        assert np.allclose(point.bus_generation_mw - point.load_mw, into_branches, atol=1e-5)
        r_pu, rating = (network.branches[name].to_numpy() for name in ("r_pu", "rating_mva"))
        assert np.allclose(point.loss_mw, r_pu * point.flow_mw**2 / 100, atol=1e-5)
        assert (abs(point.flow_mw) <= rating + 1e-5).all()
    first, second = points
    order = second.network.generator_positions(first.network.generators["generator"])
    if losses == "fixed":
        assert np.allclose(first.generation_mw, second.generation_mw[:, order], atol=1e-3)
    costs = [cost(point, Schedule.steady(point.network)) for point in points]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)


@drawing(seeds, st.sampled_from(["none", "marginal"]), quick=4, full=8)
def test_a_price_is_the_slope_of_the_cost(seed, losses):
    network = make_network(**congested_tables(seed))
    schedule, bus, step_mw = Schedule.steady(network), seed % len(network.buses), 0.01
    rules = {"losses": losses, "branch_limits": True, "shedding_per_mwh": SHEDDING}
    costs = []
    for change_mw in (-step_mw, step_mw):
        load_mw = schedule.base_load_mw + change_mw * (np.arange(len(network.buses)) == bus)
        moved = replace(schedule, base_load_mw=load_mw)
        costs.append(cost(solve(network, moved, **rules), moved))
    price = solve(network, schedule, **rules).price_per_mwh[0, bus]
    assert price == pytest.approx((costs[1] - costs[0]) / (2 * step_mw), rel=1e-3)


def cost_by_scipy(network, schedule):
    """The whole horizon as one LP in outputs, shedding, angles and flows."""
    plants, branches, periods = network.generators, network.branches, schedule.periods
    buses, lines = len(network.buses), len(branches)
    ends = network.incidence(network.from_at) - network.incidence(network.to_at)
    reactance = sparse.diags_array(branches["x_pu"].to_numpy())
    at_bus = network.incidence(network.generator_at).T
    physics = sparse.block_array(
        [[at_bus, sparse.eye_array(buses), None, -ends.T], [None, None, ends, -reactance]]
    )
    output = sparse.eye_array(len(plants), physics.shape[1])
    steps = sparse.kron(np.diff(np.eye(periods), axis=0), output)
    ramp = np.tile(plants["ramp_up_mw_per_h"], periods - 1)
    bounds = [
        [(0, mw) for mw in (*plants["p_max_mw"], *load_mw)]
        + [(None, None)] * buses
        + [(-mw, mw) for mw in branches["rating_mva"]]
        for load_mw in schedule.load_mw
    ]
    return linprog(
        np.tile([*plants["cost_per_mwh"], *[SHEDDING] * buses, *[0] * (buses + lines)], periods),
        sparse.vstack([steps, -steps]),
        np.tile(ramp, 2),
        sparse.kron(np.eye(periods), physics),
        np.pad(schedule.load_mw, ((0, 0), (0, lines))).ravel(),
        [bound for period in bounds for bound in period],
    ).fun


@drawing(seeds, quick=4, full=8)
def test_blocks_joined_at_steep_ramps_solve_the_whole_horizon(seed):
    tables = congested_tables(seed)
    ramp_mw = np.random.default_rng(seed).uniform(2, 20, len(tables["generators"]))
    tables["generators"] = tables["generators"].assign(
        ramp_up_mw_per_h=ramp_mw, ramp_down_mw_per_h=ramp_mw
    )
    network = make_network(**tables)
    shapes = np.random.default_rng(seed).uniform(0.7, 1.2, (9, 1))
    schedule = replace(Schedule.steady(network, 9), load_shapes=shapes)
    rules = {"losses": "none", "branch_limits": True, "ramps": True, "shedding_per_mwh": SHEDDING}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatcher, "_VARIABLES_AN_LP", 40)
        point = solve(network, schedule, **rules)
    assert (abs(np.diff(point.generation_mw, axis=0)) <= ramp_mw + 1e-5).all()
    assert cost(point, schedule) == pytest.approx(cost_by_scipy(network, schedule), rel=1e-7)
