"""Tracing and charging: hand-worked cases, each awkward flow, and invariants."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rateio.base.errors import InputError
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.flows.powerflow_dc import solve_dc
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.studies.trace.flows import require_balance
from rateio.tariffs.tracing import usage as usage_module
from rateio.tariffs.tracing.point import Tracer
from support import make_network
from support.drawing import drawing
from support.random_networks import random_schedule, random_tables, reshuffled, seeds

BASES = ("gross", "net", "average")
cases = st.integers(0, 7)
RULES = ("module", "zero-counterflow", "mw-mile", "postage-stamp")


def point_of(plants, loads, flows, **branches):
    """`plants` and `loads` map a bus to MW, or to MW by period. A flow is (from, to, sent[, received])."""
    ends = {bus for flow in flows for bus in flow[:2]}
    buses = sorted({*plants, *loads, *ends})
    network = make_network(
        buses={"bus": buses},
        generators={"generator": [f"G{bus}" for bus in plants], "bus": list(plants)},
        branches={"from_bus": [flow[0] for flow in flows], "to_bus": [flow[1] for flow in flows],
                  "x_pu": 0.1, "cost_per_year": 100.0} | branches,
    )  # fmt: skip
    periods = np.size(flows[0][2])

    def table(values):
        return (
            np.array([np.broadcast_to(value, periods) for value in values], float)
            .reshape(-1, periods)
            .T
        )

    point = OperatingPoint(
        network, 1.0, table(plants.values()), table(loads.get(bus, 0) for bus in buses),
        table(flow[2] for flow in flows), -table(flow[-1] for flow in flows),
    )  # fmt: skip
    require_balance(point, 1e-9)
    return point


def usage(tracer, method="bialek"):
    """Each agent's MW on every branch."""
    branches = np.arange(len(tracer.point.network.branches))
    mw = np.hstack([side.mean_mw(branches).toarray() for side in tracer.usages(method)])
    return dict(zip(tracer.agents["agent"], mw.T, strict=True))


def charges(tracer, method="bialek", rule="module", share=1.0, over_time="hourly"):
    total = tracer.settle(method, rule, share, over_time).bill.total.sum(axis=0)
    return dict(zip(tracer.agents["agent"], total, strict=True))


def losses(tracer):
    return dict(zip(tracer.agents["agent"], np.concatenate(tracer.sharing.losses_mw), strict=True))


def expect(found, **expected):
    """A load at bus 2 is written `L2`."""
    for name, values in expected.items():
        assert found[name.removeprefix("L")] == pytest.approx(values, abs=1e-9), name


# Plant 1 sends 100 MW and 96 arrive. Bus 2 adds 54, consumes 50 and sends 100, of which 90 arrive.
CHAIN = ({1: 100, 2: 54}, {2: 50, 3: 90}, [(1, 2, 100, 96), (2, 3, 100, 90)])


def test_gross_flows_carry_all_generation_and_put_losses_on_loads():
    tracer = Tracer(point_of(*CHAIN), "gross")
    # Two thirds of bus 2's throughflow go on, so two thirds of each plant's output do.
    expect(usage(tracer), G1=[100, 200 / 3], G2=[0, 36], L2=[100 / 3, 0], L3=[200 / 3, 308 / 3])
    expect(losses(tracer), G1=0, G2=0, L2=154 / 3 - 50, L3=308 / 3 - 90)


def test_net_flows_carry_only_the_load_and_put_losses_on_plants():
    tracer = Tracer(point_of(*CHAIN), "net")
    # The line brings 96 of bus 2's 150 MW, so 64% of each load.
    expect(usage(tracer), L2=[32, 0], L3=[57.6, 90], G1=[89.6, 57.6], G2=[0, 32.4])
    expect(losses(tracer), G1=100 - 89.6, G2=54 - 50.4, L2=0, L3=0)


def test_average_flows_are_at_mid_branch_and_split_losses():
    tracer = Tracer(point_of(*CHAIN), "average")
    expect(usage(tracer), G1=[98, 95 * 98 / 152], L3=[98 * 95 / 145, 95])
    expect(losses(tracer), G2=5 * 54 / 152, L2=2 * 50 / 145)


def test_a_bus_is_netted_only_when_asked():
    point = point_of({1: 60, 2: 40}, {2: 50, 3: 50}, [(1, 2, 60), (2, 3, 50)])
    expect(usage(Tracer(point)), G1=[60, 30], G2=[0, 20], L2=[30, 0])
    expect(usage(Tracer(point, netted=True)), G1=[60, 50], G2=[0, 0], L2=[10, 0])


def test_parallel_circuits_listed_in_opposite_directions():
    tracer = Tracer(point_of({1: 100}, {2: 100}, [(1, 2, 60), (2, 1, -40)]))
    expect(usage(tracer), G1=[60, 40], L2=[60, 40])
    expect(usage(tracer, "ggdf"), G1=[60, -40], L2=[60, -40])


def test_parallel_circuits_flowing_in_opposite_directions():
    # Plant 1's share a of bus 1 and b of bus 2 solve 80a = 50 + 30b and 100b = 80a.
    point = point_of({1: 50, 2: 20}, {2: 70}, [(1, 2, 80), (1, 2, -30)])
    expect(usage(Tracer(point)), G1=[80 * 25 / 28, 30 * 5 / 7], G2=[80 * 3 / 28, 30 * 2 / 7])


@pytest.mark.parametrize("method", ["bialek", "ggdf"])
def test_an_idle_branch_to_a_bus_with_no_throughflow_goes_to_the_stamp(method):
    tracer = Tracer(point_of({1: 30, 2: 10}, {2: 40}, [(1, 2, 30), (2, 3, 1e-13)]))
    assert tracer.settle(method).bill.stamp_by_branch == pytest.approx([0, 100])
    expect(charges(tracer, method), G1=100 + 75, G2=25)


@pytest.mark.parametrize("basis", BASES)
def test_a_branch_fed_from_both_ends_carries_only_losses(basis):
    tracer = Tracer(point_of({1: 12, 2: 21}, {1: 10, 2: 20}, [(1, 2, 2, -1)]), basis)
    expect(usage(tracer), G1=[0], G2=[0], L1=[0], L2=[0])
    share = {"gross": 0, "net": 1, "average": 0.5}[basis]
    expect(losses(tracer), G1=2 * share, G2=share, L1=2 * (1 - share), L2=1 - share)


def test_a_dead_end_that_only_feeds_its_own_losses():
    flows = [(1, 2, 53), (2, 3, 3, 2), (3, 4, 2, 0)]
    tracer = Tracer(point_of({1: 53}, {2: 50}, flows))
    expect(usage(tracer), G1=[53, 0, 0], L2=[53, 0, 0])
    expect(losses(tracer), L2=3)


def test_losses_of_a_plant_that_reaches_no_load_are_shared_by_mw():
    tracer = Tracer(point_of({1: 40, 3: 4}, {1: 10, 2: 30}, [(1, 2, 30), (3, 4, 4, 0)]))
    expect(losses(tracer), L1=1, L2=3)


def test_a_loop_driven_by_a_phase_shifter():
    network = make_network(
        buses={"bus": [1, 2, 3], "load_mw": [0, 0, 30]},
        generators={"generator": ["G1", "G2"], "bus": [1, 2], "p_mw": [20, 10]},
        branches={"from_bus": [1, 2, 3], "to_bus": [2, 3, 1], "x_pu": 0.1,
                  "shift_deg": [-np.degrees(0.29), 0, 0]},
    )  # fmt: skip
    point = solve_dc(DcNetwork(network), Schedule.steady(network))
    assert point.flow_mw[0] == pytest.approx([100, 110, 80])
    # All that leaves the loop leaves at bus 3, so plant 2 has a third of what passes there.
    expect(usage(Tracer(point)), G2=[80 / 3, 110 / 3, 80 / 3])


def test_a_loop_that_nobody_feeds_is_named_and_goes_to_the_stamp():
    tracer = Tracer(point_of({1: 5}, {2: 5}, [(1, 2, 5), (3, 4, 70), (4, 3, 70)]))
    assert tracer.sharing.circulating.tolist() == [False, True, True]
    for method in ("bialek", "ggdf"):
        assert tracer.settle(method).bill.stamp_by_branch == pytest.approx([0, 100, 100])


def test_a_negative_load_is_traced_as_generation():
    tracer = Tracer(point_of({1: 30}, {1: -10, 2: 40}, [(1, 2, 40)]))
    assert tracer.agents.set_index("agent")["side"]["load 1"] == "generation"
    expect(charges(tracer), G1=75, **{"load 1": 25})


def test_negative_generation_is_traced_as_load():
    tracer = Tracer(point_of({1: 50, 2: -20}, {2: 30}, [(1, 2, 50)]))
    expect(charges(tracer, share=0.0), G2=0, L2=60, **{"plant G2": 40})


@pytest.mark.parametrize("method", ["bialek", "ggdf"])
def test_agents_use_nothing_in_another_island(method):
    tracer = Tracer(point_of({1: 10, 3: 70}, {2: 10, 4: 70}, [(1, 2, 10), (3, 4, 70)]))
    expect(usage(tracer, method), G1=[10, 0], G3=[0, 70], L2=[10, 0], L4=[0, 70])


@pytest.mark.parametrize(
    ("rule", "first", "second"),
    [("module", 75, 25), ("zero-counterflow", 100, 0), ("postage-stamp", 60, 40),
     ("mw-mile", 18 + 0.6 * 76, 6 + 0.4 * 76)],
)  # fmt: skip
def test_each_rule_by_hand(rule, first, second):
    # By GGDF each plant serves both loads pro rata: 60 × 2/3 = 40 along, and 40 × 1/3 against.
    point = point_of(
        {1: 60, 2: 40}, {1: 100 / 3, 2: 200 / 3}, [(1, 2, 80 / 3)], rating_mva=2000 / 9
    )
    expect(usage(Tracer(point), "ggdf"), G1=[40], G2=[-40 / 3])
    expect(charges(Tracer(point), "ggdf", rule), G1=first, G2=second)


def test_mw_mile_never_charges_more_than_an_overloaded_branch_costs():
    expect(
        charges(Tracer(point_of({1: 50}, {2: 50}, [(1, 2, 50)], rating_mva=20)), rule="mw-mile"),
        G1=100,
    )


def test_mw_mile_needs_ratings():
    with pytest.raises(InputError, match="Branch 1 has a cost but no rating"):
        charges(Tracer(point_of({1: 5}, {2: 5}, [(1, 2, 5)])), rule="mw-mile")


@pytest.mark.parametrize("method", ["bialek", "ggdf"])
def test_hourly_charges_differ_from_summed_usage(method):
    point = point_of({1: [90, 0], 2: [0, 10]}, {1: [0, 10], 2: [90, 0]}, [(1, 2, [90, -10])])
    expect(charges(Tracer(point), method), G1=50, G2=50)
    expect(charges(Tracer(point), method, over_time="summed"), G1=90, G2=10)


def test_a_side_with_nobody_to_charge_is_refused():
    with pytest.raises(InputError, match="no load to charge"):
        charges(Tracer(point_of({1: 2}, {}, [(1, 2, 2, 0)])), share=0.5)


@cache
def lossy_point(seed):
    """AC flows with shifters, shunts, a negative load and, at times, two islands."""
    tables, rng = random_tables(seed, odd=False), np.random.default_rng(seed)
    buses, branches = tables["buses"], tables["branches"]
    branches["shift_deg"] = rng.choice([0, 0, 0, 8.0], len(branches))
    branches["owner"] = rng.choice(["north", "south"], len(branches))
    buses["shunt_mw"] = rng.choice([0, 0, 2.0], len(buses))
    buses.loc[:1, "load_mw"] = [-10, 0]
    network = make_network(**tables)
    return solve_ac(network, random_schedule(network, seed, periods=3), "proportional").point


@drawing(cases, st.sampled_from(BASES), st.booleans(), quick=15, full=30)
def test_usage_adds_up_to_the_traced_flow_and_bialek_is_never_negative(seed, basis, netted):
    tracer = Tracer(lossy_point(seed), basis, netted)
    point, branches = tracer.point, np.arange(len(tracer.point.network.branches))
    for method in ("bialek", "ggdf"):
        for side in tracer.usages(method):
            mw = side.mean_mw(branches).toarray()
            np.testing.assert_allclose(mw.sum(axis=1), side.traced_mw.mean(axis=0), atol=1e-8)
            assert method == "ggdf" or mw.min() >= 0
    lost_mw = (point.loss_mw.sum() + point.shunt_mw.sum()) / point.periods
    assert np.concatenate(tracer.sharing.losses_mw).sum() == pytest.approx(lost_mw, abs=1e-5)


@given(cases, st.sampled_from(["gross", "net"]))
def test_gross_and_net_flows_balance_with_no_loss(seed, basis):
    tracer = Tracer(lossy_point(seed).window(0, 1), basis)
    network, (generation, load) = tracer.point.network, tracer.sides
    plant_losses_mw, load_losses_mw = tracer.sharing.losses_mw
    flow_mw = tracer.sharing.usages[0].traced_mw[0] * np.sign(tracer.point.flow_mw[0])
    outflow_mw = network.sum_at_buses(flow_mw, network.from_at) - network.sum_at_buses(
        flow_mw, network.to_at
    )
    injected_mw = network.sum_at_buses(generation.mw[0] - plant_losses_mw, generation.at)
    injected_mw -= network.sum_at_buses(load.mw[0] + load_losses_mw, load.at)
    np.testing.assert_allclose(outflow_mw, injected_mw, atol=1e-6)


@drawing(cases, st.floats(0, 1), st.sampled_from(BASES), quick=6, full=15)
def test_every_rule_recovers_every_owner_s_cost_in_the_asked_split(seed, share, basis):
    tracer = Tracer(lossy_point(seed), basis)
    owed = tracer.point.network.branches.groupby("owner")["cost_per_year"].sum()[tracer.owner_names]
    is_plant = (tracer.agents["side"] == "generation").to_numpy()
    for method in ("bialek", "ggdf"):
        for rule in RULES:
            for over_time in ("hourly", "summed"):
                total = tracer.settle(method, rule, share, over_time).bill.total
                assert total.min() >= 0
                np.testing.assert_allclose(total.sum(axis=1), owed, rtol=1e-9)
                np.testing.assert_allclose(total[:, is_plant].sum(axis=1), share * owed, atol=1e-6)


@drawing(cases, st.sampled_from(["bialek", "ggdf"]), quick=6, full=15)
def test_charges_equal_the_rule_applied_to_each_period_s_whole_usage_matrix(seed, method):
    point = lossy_point(seed)
    cost, expected = point.network.branches["cost_per_year"].to_numpy(), []
    for period in range(point.periods):
        alone = Tracer(point.window(period, period + 1))
        plants = alone.agents.query("side == 'generation'").set_index("agent")["mw"]
        mw = pd.DataFrame(usage(alone, method))[plants.index].abs()
        used = mw.sum(axis=1) > 1e-6
        by_use = mw[used].div(mw[used].sum(axis=1), axis=0).mul(cost[used], axis=0).sum()
        expected.append(by_use + cost[~used].sum() * plants / plants.sum())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(usage_module, "_BLOCK_CELLS", 50)  # as in a large case
        found = charges(Tracer(point), method)
    expect(found, **(pd.concat(expected, axis=1).sum(axis=1) / point.periods).to_dict())


@drawing(seeds, st.sampled_from(["bialek", "ggdf"]), quick=5, full=12)
def test_charges_do_not_depend_on_references_row_order_or_direction(seed, method):
    tables, found = random_tables(seed), []
    for variant in (tables, reshuffled(tables, seed)):
        network = make_network(**variant)
        point = solve_dc(DcNetwork(network), Schedule.steady(network), "proportional")
        found.append(charges(Tracer(point), method, "zero-counterflow", 0.3))
    assert found[1] == pytest.approx(found[0], abs=1e-6)
