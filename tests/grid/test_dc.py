import numpy as np
import pytest
from pypower.api import case300, ext2int, makePTDF, ppoption, rundcpf

from rateio.base.errors import InputError
from rateio.grid.flows.dc import DcNetwork
from support import make_network
from support.drawing import drawing
from support.random_networks import random_tables, seeds


def network_of(ends, **columns):
    from_bus, to_bus = zip(*ends, strict=True)
    return make_network(
        buses={"bus": sorted({*from_bus, *to_bus})},
        branches={"from_bus": from_bus, "to_bus": to_bus, **columns},
    )


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_flows_angles_and_sensitivities_match_pypower():
    case = ext2int(case300())  # has taps and a negative reactance
    case["branch"][[20, 150], 9] = [4.0, -7.0]
    case["bus"][:, 4] = 0
    solved, _ = rundcpf(
        {key: case[key] for key in ("version", "baseMVA", "bus", "gen", "branch")},
        ppoption(VERBOSE=0, OUT_ALL=0),
    )
    bus, branch = case["bus"], case["branch"]
    network = make_network(
        buses={"bus": bus[:, 0], "kind": bus[:, 1].astype(int).astype(str)},
        branches={
            "from_bus": branch[:, 0],
            "to_bus": branch[:, 1],
            "x_pu": branch[:, 3],
            "tap": np.where(branch[:, 8] == 0, 1, branch[:, 8]),
            "shift_deg": branch[:, 9],
        },
    )
    injection = np.bincount(case["gen"][:, 0].astype(int), case["gen"][:, 1], 300) - bus[:, 2]
    dc = DcNetwork(network, use_taps=True)
    assert dc.flows_mw(injection) == pytest.approx(solved["branch"][:, 13], abs=1e-6)
    assert dc.angles_deg(injection) == pytest.approx(solved["bus"][:, 8], abs=1e-7)
    assert np.allclose(dc.sensitivities(), makePTDF(100, bus, branch), atol=1e-9)
    assert not np.allclose(DcNetwork(network).flows_mw(injection), solved["branch"][:, 13], atol=1)


@drawing(seeds, quick=6, full=15)
def test_a_tie_is_the_limit_of_a_small_reactance(seed):
    tables = random_tables(seed)
    exact = DcNetwork(make_network(**tables))
    tables["branches"]["x_pu"] = tables["branches"]["x_pu"].replace(0.0, 1e-10)
    near = DcNetwork(make_network(**tables))
    injection = np.random.default_rng(seed).normal(0, 50, (3, len(tables["buses"])))
    assert np.allclose(exact.flows_mw(injection), near.flows_mw(injection), atol=0.01)
    assert np.allclose(exact.angles_deg(injection), near.angles_deg(injection), atol=0.001)


@drawing(seeds, quick=6, full=15)
def test_every_bus_balances_and_sensitivities_give_the_flows(seed):
    network = make_network(**random_tables(seed))
    dc = DcNetwork(network)
    injection = np.random.default_rng(seed).normal(0, 50, (2, len(network.buses)))
    flows = dc.flows_mw(injection)
    out = network.sum_at_buses(flows, network.from_at) - network.sum_at_buses(flows, network.to_at)
    assert np.allclose(np.delete(out - injection, network.reference_at, axis=1), 0, atol=1e-7)
    assert np.allclose(injection @ dc.sensitivities().T, dc.flow_changes_mw(injection))
    assert np.allclose(dc.sensitivities(np.array([2, 0])), dc.sensitivities()[[2, 0]])


def test_a_shifting_tie_drives_a_loop_flow():
    dc = DcNetwork(network_of([(1, 2), (1, 2)], x_pu=[0.0, 0.1], shift_deg=[np.degrees(0.01), 0]))
    assert dc.flows_mw(np.zeros(2)) == pytest.approx([-10, 10])


def test_a_network_of_one_bus_has_no_flows():
    dc = DcNetwork(make_network(buses={"bus": [1]}))
    assert dc.flows_mw(np.ones((2, 1))).shape == (2, 0)
    assert dc.weighted_sensitivities(np.zeros((2, 0))).tolist() == [[0], [0]]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x_pu": [0.1, -0.1]}, "cancel out.*branch 2"),
        ({"x_pu": [0.0, 0.0], "shift_deg": [5.0, 0.0]}, "1, 2 form a loop"),
    ],
)
def test_a_network_with_no_solution_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        DcNetwork(network_of([(1, 2), (1, 2)], **columns))
