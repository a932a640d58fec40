"""Networks on which a flat start, or the first local optimum, will not do."""

import numpy as np
import pyomo.environ as pyo
import pytest

import rateio
from rateio.grid.flows.admittance import branch_powers
from rateio.models.ac.start import start_voltages
from support import make_network, pglib, pglib_baseline

SIZE = 200


def chain(**branches):
    """Short branches in a row, with 1 MW at each bus."""
    return make_network(
        buses={"bus": range(1, SIZE + 1), "load_mw": 1.0},
        generators={"bus": [1], "generator": ["a"]},
        branches={"from_bus": range(1, SIZE), "to_bus": range(2, SIZE + 1), "x_pu": 1e-5}
        | branches,
    )


def test_the_start_follows_a_tap_and_a_shift_on_short_branches():
    middle = np.arange(SIZE - 1) == SIZE // 2
    network = chain(tap=np.where(middle, 1.05, 1.0), shift_deg=np.where(middle, 5.0, 0.0))
    (vm_pu, va_rad), stored = start_voltages(network)
    assert vm_pu[SIZE // 2] / vm_pu[SIZE // 2 + 1] == pytest.approx(1.05, abs=1e-3)
    assert np.degrees(va_rad[0] - va_rad[-1]) == pytest.approx(5)
    calm, wild = (
        abs(branch_powers(network, vm * np.exp(1j * va))[0]).max()
        for vm, va in ((vm_pu, va_rad), stored)
    )
    assert calm < wild / 100


def test_a_stored_state_that_drives_no_flow_is_kept():
    vm_pu, va_rad = next(start_voltages(chain()))
    assert (vm_pu == 1).all()
    assert not va_rad.any()


def test_screened_limits_all_hold():
    """Over a thousand rows, of which Ipopt is given few at first."""
    case = "case300_ieee__api"
    summary = rateio.opf(pglib(case), {"solver.name": "casadi"}).summary
    assert summary["objective"] == pytest.approx(pglib_baseline()[case][1], rel=1e-4)
    assert summary["worst_violation_pu"] < 1e-5


def test_a_users_model_has_every_rating_and_takes_a_limit_on_a_flow():
    model = rateio.opf_model(pglib("case300_ieee"), {"solver.name": "casadi"})
    m = model.instance
    assert len(m.rating) == 2 * 411
    flows = model.solve().tables["branches"].set_index("branch")["p_from_mw"]
    branch, most_mw = flows.idxmax(), 0.98 * flows.max()
    m.corridor = pyo.Constraint(expr=m.p_flow[branch, "from", 1] * m.base_mva <= most_mw)
    flows = model.solve().tables["branches"].set_index("branch")["p_from_mw"]
    assert flows[branch] == pytest.approx(most_mw)


def test_a_time_limit_gives_an_error_that_names_its_key():
    with pytest.raises(rateio.SolveError, match=r"limit of 1e-06 s\. Raise solver\.time_limit_s"):
        rateio.opf(pglib("case14_ieee"), {"solver.time_limit_s": 1e-6, "solver.name": "casadi"})


@pytest.mark.large
@pytest.mark.parametrize(
    "case",
    ["case1888_rte", "case1951_rte__sad", "case2848_rte", "case2868_rte__api", "case2742_goc",
     "case2312_goc__api", "case6470_rte"],
)  # fmt: skip
def test_published_objective(case):
    summary = rateio.opf(pglib(case), {"solver.name": "casadi"}).summary
    assert summary["objective"] == pytest.approx(pglib_baseline()[case][1], rel=1e-4)
    assert summary["worst_violation_pu"] < 1e-5
