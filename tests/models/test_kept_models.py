"""A sweep's worker builds each model once, and no point can tell."""

import gc
import json
import weakref
from dataclasses import replace

import numpy as np
import pytest

from rateio.base.memo import Memo, Recent
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast import recipe as dispatch
from rateio.models.dispatch.fast import stock as dispatch_stock
from rateio.models.dispatch.fast.dispatcher import Dispatcher
from rateio.solvers import highs
from rateio.solvers.casadi import solver as casadi_ipopt
from rateio.studies.dispatch.schema import DispatchSection
from rateio.studies.sweep.child import evaluate
from rateio.studies.sweep.inputs import Order, Request
from support import make_network, write_study
from support.drawing import drawing
from support.random_networks import congested_tables, seeds


@pytest.fixture
def worker(tmp_path, monkeypatch):
    """Solves points in turn. A plant at 10 reaches the load over a 60 MW line, beside one at 30."""
    write_study(
        tmp_path,
        buses={"bus": [1, 2], "load_mw": [0, 100], "load_mvar": [0, 0]},
        generators={
            "generator": ["far", "near"],
            "bus": [1, 2],
            "p_max_mw": [200, 200],
            "cost_per_mwh": [10, 30],
        },
        branches={
            "from_bus": [1],
            "to_bus": [2],
            "x_pu": [0.1],
            "rating_mva": [60],
            "cost_per_year": [1000],
        },
    )
    monkeypatch.setenv("RATEIO_CORES", "1")  # as in a sweep's worker
    files, memo = {name: f"{name}.csv" for name in ("buses", "generators", "branches")}, Memo()

    def solve(command="dispatch", scale=1, plants=None, rules=None, **sections):
        network = files | {"load_scale": scale, "edit": {"generators": plants or {}}}
        point = {"format": 1, "network": network, "dispatch": rules or {"branch_limits": True}}
        outcome = evaluate(Order(Request(command), json.dumps(point | sections)), tmp_path, memo)
        return outcome["results"] or outcome["status"]

    return solve


@pytest.fixture
def made(monkeypatch):
    """The name of each model built and each translation, in order."""
    names = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args: names.append(name) or original(*args))

    count(dispatch, "dispatch_model")
    count(highs, "LinearModel")
    count(casadi_ipopt, "Templates")
    return names


@pytest.mark.parametrize(
    ("rise", "by_ipopt"), [(0, False), (0.1, False), (0.1, True)], ids=["lp", "qp", "qp by Ipopt"]
)
def test_a_dispatch_is_built_and_translated_once(worker, made, monkeypatch, rise, by_ipopt):
    monkeypatch.setattr(dispatch_stock, "_MOST_QP_VARIABLES", 0 if by_ipopt else 250)
    for scale, price, steeper in ((1, 30, 1), (1.5, 45, 2), (0.8, 20, 0.5)):
        near = {"cost_per_mwh": price, "cost_per_mw2h": rise * steeper}
        results = worker(scale=scale, plants={"near": near}, time={"periods": 2})
        near_mw = 100 * scale - 60
        an_hour = 10 * 60 + price * near_mw + rise * steeper * near_mw**2
        assert results["objective"] == pytest.approx(2 * an_hour)
    assert made == ["dispatch_model", "Templates" if by_ipopt else "LinearModel"]


@pytest.mark.parametrize("command", ["nodal", "trace", "run"])
def test_commands_that_dispatch_share_the_model(worker, made, command):
    for scale in (1, 1.5):
        assert isinstance(worker(command, scale, nodal={}, trace={"flows": "dispatch"}), dict)
    assert made == ["dispatch_model", "LinearModel"]


def test_a_rolling_and_a_joint_market_under_one_rule_both_stay(worker, made):
    for price in (30, 40):
        results = worker(
            "run",
            scale=0.5,
            plants={"far": {"cost_per_mwh": price / 3, "ramp_up_mw_per_h": 100}},
            time={"periods": 2},
            market={"custo1": {"tsa": 0}, "custo2": {"form": "zhong"}},
            opf={"rule": "custo1"},
            solver={"name": "casadi"},
        )
        assert results["opf.objective"] == pytest.approx(2 * 50 * price / 3, rel=1e-6)
    assert made == ["Templates"] * 3


def test_a_new_structure_gets_its_own_model_and_an_infeasible_point_spoils_none(worker):
    assert worker()["objective"] == pytest.approx(600 + 30 * 40)
    curved = worker(plants={"near": {"cost_per_mw2h": 0.5}})
    assert curved["objective"] == pytest.approx(600 + 30 * 40 + 0.5 * 40**2)
    assert curved["mean_price_per_mwh"] == pytest.approx(30 + 2 * 0.5 * 40)
    assert worker(scale=3) == "infeasible"
    assert worker(scale=2)["objective"] == pytest.approx(600 + 30 * 140)


def test_the_point_before_does_not_pick_among_tied_prices(worker):
    """At 100 MW the line and the near plant are both just full: 30 and 500 are valid prices."""
    rules = {"branch_limits": True, "shedding_per_mwh": 500}

    def price(scale):
        return worker(scale=scale, plants={"near": {"p_max_mw": 40}}, rules=rules)[
            "mean_price_per_mwh"
        ]

    first, below, after_below, above, after_above = map(price, (1, 0.9, 1, 1.1, 1))
    assert (below, above) == pytest.approx((30, 500))
    assert first == after_below == after_above


@pytest.mark.parametrize("route", ["lp", "qp", "qp by Ipopt", "marginal"])
@drawing(seeds, quick=1, full=3)
def test_kept_models_give_the_very_numbers_of_new_ones(route, seed):
    rng, tables, kept = np.random.default_rng(seed), congested_tables(seed), Memo()
    plants = tables["generators"].assign(ramp_up_mw_per_h=20.0, ramp_down_mw_per_h=20.0)
    rises = rng.choice([0, 0.05, 0.2], len(plants)) * ("qp" in route)
    rules = DispatchSection(
        losses="marginal" if route == "marginal" else "none",
        branch_limits=True,
        ramps=True,
        shedding_per_mwh=500.0,
    )

    def numbers(network, schedule, memo):
        point = next(Dispatcher(DcNetwork(network), rules, schedule, memo).windows()).point
        return np.hstack([point.generation_mw, point.price_per_mwh])

    with pytest.MonkeyPatch.context() as patch:
        if route == "qp by Ipopt":
            patch.setattr(dispatch_stock, "_MOST_QP_VARIABLES", 0)
        for base_mva in (100.0, 100.0, 100.0, 200.0):
            costs = rng.choice([0.0, 10.0, 20.0], len(plants))
            changed = plants.assign(cost_per_mwh=costs, cost_per_mw2h=rises * rng.uniform(1, 2))
            network = make_network(base_mva, **tables | {"generators": changed})
            shapes = rng.uniform(0.9, 1.1, (2, 1))
            schedule = replace(Schedule.steady(network, 2), load_shapes=shapes)
            np.testing.assert_array_equal(*(numbers(network, schedule, m) for m in (kept, Memo())))


def test_the_values_used_longest_ago_make_room():
    recent, computed = Recent(3, len), []
    for key in ["a", "b", "c", "a", "d", "a", "b", "huge", "b", "huge", "a"]:
        assert recent.get(key, lambda key=key: computed.append(key) or key) == key
    assert computed == ["a", "b", "c", "d", "b", "huge", "a"]


def test_dropped_values_are_freed_though_they_refer_to_themselves():
    class Model:
        def __init__(self):
            self.itself = self

    recent = Recent(8, lambda _: 1)
    gc.disable()
    try:
        models = [weakref.ref(recent.get(key, Model)) for key in range(20)]
        assert 8 <= sum(model() is not None for model in models) <= 10
    finally:
        gc.enable()
