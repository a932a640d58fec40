"""The cone relaxation, and the joint horizon, against published figures and solved costs."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import rateio
from rateio.models.ac.bounding import least_cost
from rateio.models.ac.solving import MarketRun
from rateio.reports.market.verdict import verdict
from rateio.solvers.interface import USUAL
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.inputs import market_inputs
from support import pglib, write_study
from support.cone_gaps import pglib_cone_gaps
from support.random_networks import random_tables, seeds

BOUND = {"market.bound": True}
GAPS = [
    pytest.param(name, gap, marks=[pytest.mark.large] * (buses > 14))
    for name, (buses, gap) in pglib_cone_gaps().items()
]


@pytest.mark.parametrize(("case", "published_percent"), GAPS)
def test_the_gap_is_pglibs(case, published_percent):
    summary = rateio.opf(pglib(case), BOUND).summary
    gap_percent = 100 * (1 - summary["lower_bound"] / summary["objective"])
    assert gap_percent == pytest.approx(published_percent, abs=0.1)


@pytest.mark.parametrize(
    ("case", "ranges_mw", "published"),
    [
        ("case3_lmbd", [2000, 2000], 25_384.366465),
        ("case5_pjm", [40, 170, 520, 200, 600], 78_491.04247),
    ],
)
def test_five_periods_reach_the_optima_of_examodelspower(case, ranges_mw, published):
    changes = {
        f"network.edit.generators.{plant}.ramp_{way}_mw_per_h": range_mw / 10
        for plant, range_mw in enumerate(ranges_mw, start=1)
        for way in ("up", "down")
    }
    changes |= {"load.day.values": [1, 0.9, 0.8, 0.95, 1], "market.horizon": "joint"}
    assert rateio.opf(pglib(case), changes).summary["objective"] == pytest.approx(
        published, rel=1e-6
    )


RULES = {
    "flat": {"kind": "flat"},
    "paper": {"kind": "regions", "dead_band_mvar": 1, "opportunity_price": 0.5},
    "zhong": {"kind": "regions", "form": "zhong", "dead_band_power_factor": 0.99},
    "auction": {"kind": "auction", "reference_supplying_mvar": 5},
}


def odd_tables(seed):
    """Meshed, with charging, shunts, taps, shifts, parallel circuits, angle limits and ramps."""
    rng, tables = np.random.default_rng(seed), random_tables(seed, odd=False)
    buses, branches = tables["buses"], tables["branches"]
    buses["load_mvar"] = buses["load_mw"] * rng.uniform(-0.1, 0.4, len(buses))
    buses["shunt_mvar"], buses["shunt_mw"] = rng.uniform(0, 5, (2, len(buses)))
    branches["b_pu"], branches["shift_deg"] = rng.uniform(0, [[0.05], [2]], (2, len(branches)))
    branches["tap"] = rng.uniform(0.97, 1.03, len(branches))
    branches["angle_min_deg"], branches["angle_max_deg"] = -12.0, 15.0
    tables["generators"] = tables["generators"].assign(
        q_min_mvar=-60, q_max_mvar=80, ramp_up_mw_per_h=15, cost_per_mw2h=0.01
    )
    branches.loc[:1, "tap_min"], branches.loc[:1, "tap_max"] = [0.9, 0.95], [1.1, 1.08]
    banks = {"bus": [2, 3], "units": [2, 1], "units_on": [1, 0], "unit_mvar": [8, -6]}
    return tables | {"banks": banks}


def check_against_a_solved_cost(tmp_path_factory, seed, rule, controls):
    """Of the relaxation's own optimum, before a result trims the solver's noise from it."""
    tables = odd_tables(seed)
    study = write_study(tmp_path_factory.mktemp("odd"), "[load.day]\nvalues = [0.9, 1]", **tables)
    changes = {"market.rules.r": RULES[rule], "market.taps": controls, "market.banks": controls}
    job = Job(open_document(study).study(changes))
    inputs = market_inputs(job)
    run = MarketRun(inputs.market, "r", inputs.rules["r"], "rolling", job.study.solver, job.memo)
    try:
        solved = run.clear().objective
    except rateio.InfeasibleError:
        assume(False)
    assert least_cost(inputs.market, run.rule, job.study.solver, USUAL) <= solved * (1 + 1e-7)


@pytest.mark.parametrize("examples", [4, pytest.param(30, marks=pytest.mark.large)])
def test_it_never_exceeds_a_solved_cost(tmp_path_factory, examples):
    drawn = given(seed=seeds, rule=st.sampled_from(list(RULES)), controls=st.booleans())
    settings(max_examples=examples)(drawn(check_against_a_solved_cost))(tmp_path_factory)


@pytest.fixture
def line(tmp_path):
    """One line, on which the cone is exact, from a cheap plant to a load with a bank."""
    return write_study(
        tmp_path,
        buses={
            "bus": [1, 2],
            "load_mw": [0, 80],
            "load_mvar": [0, 30],
            "vm_min_pu": [1, 0.9],
            "vm_max_pu": [1, 1.1],
        },
        generators={"generator": ["g"], "bus": [1], "p_max_mw": [200], "cost_per_mwh": [10]},
        branches={
            "from_bus": [1],
            "to_bus": [2],
            "r_pu": [0.03],
            "x_pu": [0.1],
            "tap_min": [0.96],
            "tap_max": [1.1],
        },
        banks={"bus": [2], "units": [2], "units_on": [1], "unit_mvar": [5]},
    )


def test_free_taps_and_banks_lower_the_bound_as_they_lower_the_cost(line):
    costs = []
    for taps, banks in ((False, False), (True, False), (True, True)):
        summary = rateio.opf(line, BOUND | {"market.taps": taps, "market.banks": banks}).summary
        assert summary["lower_bound"] == pytest.approx(summary["objective"], abs=2e-3)
        costs.append(summary["lower_bound"])
    assert (np.diff(costs) < -0.1).all()


def test_it_is_exact_where_a_rating_of_current_binds(line):
    """At 1.05 pu, 50 MVA of current carries 52.5 MW, which a rating of power would cut off."""
    plants = "generator,bus,p_max_mw,cost_per_mwh\ng,1,200,10\nnear,2,200,30\n"
    (line.parent / "generators.csv").write_text(plants)
    edit = {
        "buses": {"1": {"vm_max_pu": 1.05}},
        "branches": {"1": {"rating_mva": 50, "rated_by_current": True}},
    }
    summary = rateio.opf(line, BOUND | {"network.edit": edit}).summary
    by_hand = 10 * 52.5 + 30 * (80 - 52.5 + 100 * 0.03 * 0.5**2)
    assert [summary["objective"], summary["lower_bound"]] == pytest.approx([by_hand] * 2, abs=1e-2)


def test_a_scheduled_case_makes_no_power_in_a_negative_resistance():
    """As the star of a three-winding transformer often has."""
    edit = {"network.edit.branches": {"City transformer": {"r_pu": -0.002, "x_pu": 0.002}}}
    summary = rateio.opf("scheduled-demo", BOUND | edit | {"time.period_hours": 100}).summary
    assert 0.7 * summary["objective"] < summary["lower_bound"] <= summary["objective"]


def test_with_memory_it_allows_every_plant_a_swap(tmp_path):
    plants = {"generator": ["a", "b"], "bus": 1, "q_max_mvar": 20, "cost_per_mwh": 0}
    study = write_study(tmp_path, buses={"bus": [1], "load_mvar": [10]}, generators=plants)
    result = rateio.compare(study, BOUND | {"market.custo2.loss_price": 8})
    assert result.summary["custo2"]["lower_bound"] == pytest.approx(80 - 2 * 8**2 / 6, abs=1e-3)
    assert result.summary["order_proved"] is False
    assert any("only found" in sentence for sentence in verdict(result))


def test_a_rule_that_pays_other_than_it_minimises_is_never_placed(line):
    rules = {"low": {"kind": "flat", "tsa": 1}, "high": {"kind": "flat", "tsa": 9}}
    rules["bids"] = {"kind": "auction", "loss_price": 5}
    result = rateio.compare(line, BOUND | {"market.rules": rules})
    assert result.summary["low"]["total"] < result.summary["bids"]["lower_bound"]
    assert result.summary["order_proved"] is False
    assert (
        "The order is only found, not proved. Low costs less than the lower bound of High. "
        "Bids does not pay what it minimises, so no bound places it."
    ) in verdict(result)


def test_no_bound_is_given_that_might_be_wrong(line):
    concave = {"network.edit.generators.g.cost_per_mw2h": -0.01}
    summary = rateio.opf(line, BOUND | concave).summary
    assert summary["lower_bound"] is None
    assert "cost of plant g is not convex" in summary["no_bound_because"] in summary["warnings"][0]
    assert rateio.opf_model(line, BOUND).solve().summary["lower_bound"] is None
