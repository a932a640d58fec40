"""The two payment rules, their settlement, prices and the search over regions."""

import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import strategies as st

import rateio
from rateio.base.memo import Memo
from rateio.grid.capability import capability_sides, machine_corners
from rateio.models import data as model_data
from rateio.models.ac import data as ac_data
from rateio.models.ac.solving import MarketRun
from rateio.models.shared.check import worst_by_limit
from rateio.reports.market.verdict import verdict
from rateio.rules.region_payment import Regions
from rateio.solvers.choice import nonlinear_solver
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.inputs import market_inputs
from support import make_network, pglib, write_study
from support.drawing import drawing

CASE = "ieee30-ancillary"


def custo2(form, periods=1, d=2.0, rho=10.0):
    band, psi, omega, rho = (np.full((periods, 1, 2), value) for value in (d, 8.0, 3.0, rho))
    return Regions(form, band, np.zeros((periods, 1)), psi, omega, rho, np.array([True]))


def point(*q_mvar):
    q = np.array(q_mvar, dtype=float)[:, None]
    return SimpleNamespace(generation_mvar=q, generation_mw=0 * q, periods=len(q))


@pytest.mark.parametrize(
    ("q", "paper", "zhong", "region"),
    [(14, 88, 120, 5), (-14, 88, 120, 1), (6, 32, 32, 4), (-10, 64, 64, 2), (1.5, 0, 0, 3)],
)
def test_custo2_by_hand(q, paper, zhong, region):
    assert custo2("paper").payment_per_hour(point(q)).item() == pytest.approx(paper)
    assert custo2("zhong").payment_per_hour(point(q)).item() == pytest.approx(zhong)
    assert custo2("paper").plant_columns(point(q))["region"].item() == region


def test_each_side_remembers_its_last_output_beyond_the_dead_band():
    q = point(6, 2.005, -4, 7, -5)
    remembered = custo2("paper", 5).references(q)[:, 0]
    assert remembered.tolist() == [[10, 10], [10, 6], [10, 6], [4, 6], [4, 7]]
    assert custo2("paper", 5).plant_columns(q)["region"].ravel().tolist() == [4, 3, 2, 5, 1]
    assert (custo2("zhong", 5).references(q) == 10).all()


@pytest.mark.parametrize(("form", "expected"), [("paper", 88), ("zhong", 120)])
def test_the_model_pays_the_worked_example(tmp_path, form, expected):
    study = write_study(
        tmp_path,
        "[market]\nenergy_price = 0\n[market.custo1]\ntsa = 5\n[market.custo2]\ndead_band_mvar = 2\n"
        "loss_price = 8\nopportunity_price = 3\nreference_supplying_mvar = 10",
        buses={"bus": [1], "load_mvar": [14]},
        generators={"generator": ["g"], "bus": [1]},
    )
    summary = rateio.compare(study, {"market.custo2.form": form}).summary
    assert summary["custo1"]["objective"] == pytest.approx(70, abs=1e-3)
    assert summary["custo2"]["objective"] == pytest.approx(expected, abs=1e-3)


@pytest.fixture(scope="module")
def comparison():
    return rateio.compare(overrides={"market.bound": True})


def test_the_shipped_case_binds_ramps_reserve_and_capability(comparison):
    reached = comparison.tables["limits"].set_index(["rule", "limit"])["times_reached"]
    for rule in ("custo1", "custo2"):
        for limit in ("ramp up", "ramp down", "plant's reserve limit", "capability curve"):
            assert reached[rule, limit] > 0
    (warning,) = comparison.summary["warnings"]
    assert "Custo2 rewards churn" in warning


def test_the_shipped_saving_is_churn_and_its_order_is_proved(comparison):
    summary, plants = comparison.summary, comparison.tables["generators"]
    for rule, trial_mvar in (("custo1", 132), ("custo2", 468)):
        q = plants.query("rule == @rule").pivot(
            index="period", columns="generator", values="q_mvar"
        )
        moved_mvar = summary[rule]["reactive_movement_mvar"]
        assert moved_mvar == pytest.approx(q.diff().abs().sum().sum())
        assert moved_mvar == pytest.approx(trial_mvar, rel=0.01)
    custo1, custo2 = summary["custo1"], summary["custo2"]
    assert (
        custo2["total"] < custo1["lower_bound"] < custo1["total"] < custo2["convex_form"]["total"]
    )
    assert summary["order_proved"]
    text = " ".join(verdict(comparison))
    assert "by churn" in text and "more than Custo1" in text and "The order is proved" in text


def test_tables_add_up_to_the_objective_and_the_cross_settlement(comparison):
    paid = (
        comparison.tables["generators"]
        .groupby("rule")[["energy_cost", "reserve_payment", "reactive_payment"]]
        .sum()
    )
    cross = comparison.tables["cross_settlement"].set_index(["dispatch", "prices"])
    for rule in ("custo1", "custo2"):
        assert paid.loc[rule].sum() == pytest.approx(
            comparison.summary[rule]["objective"], rel=1e-7
        )
        assert cross.loc[(rule, rule), "total"] == pytest.approx(paid.loc[rule].sum())
    q = comparison.tables["generators"].query("rule == 'custo2'")["q_mvar"]
    assert cross.loc[("custo2", "custo1"), "reactive"] == pytest.approx(7.63 * q.abs().sum())


def test_a_joint_horizon_is_no_dearer_and_each_dispatch_suits_its_own_prices():
    changes = {
        "market.custo2.form": "zhong",
        "time.periods": 9,
        "time.period_hours": 0.9,
        "market.custo2.reference_supplying_mvar": 4,
    }
    rolling, joint = (
        rateio.compare(CASE, changes | {"market.horizon": h}) for h in ("rolling", "joint")
    )
    cross = joint.tables["cross_settlement"].set_index(["dispatch", "prices"])["total"]
    for rule, other in itertools.permutations(("custo1", "custo2")):
        assert joint.summary[rule]["total"] < rolling.summary[rule]["total"]
        assert joint.summary[rule]["total"] == pytest.approx(
            joint.summary[rule]["objective"], rel=1e-7
        )
        assert cross[rule, rule] < cross[other, rule]


def test_the_paper_form_refuses_a_joint_horizon():
    with pytest.raises(rateio.InputError, match="cannot be solved jointly"):
        rateio.compare(CASE, {"market.horizon": "joint"})


@pytest.mark.parametrize("rule", ["custo1", "custo2"])
@pytest.mark.parametrize("hours", [1.0, 0.5])
def test_prices_equal_finite_differences(rule, hours, memo):
    changes = {
        "opf.rule": rule, "time.periods": 2, "time.period_hours": hours, "market.custo2.form": "zhong",
        "market.reserve.share_of_load": 0, "market.reserve.required_mw": 9,
    }  # fmt: skip
    result = job_of(CASE, changes, memo).result("opf")
    at_bus = result.tables["buses"].query("bus == 30")

    def slope(key, value, step=0.02):
        up, down = (
            job_of(CASE, changes | {key: value + s}, memo).result("opf").summary["objective"]
            for s in (step, -step)
        )
        return (up - down) / (2 * step * hours)

    for key, load, price in (
        ("load_mw", 10.6, "price_per_mwh"),
        ("load_mvar", 1.9, "price_per_mvarh"),
    ):
        expected = (at_bus[price] * at_bus[key] / load).sum()
        assert slope(f"network.edit.buses.30.{key}", load) == pytest.approx(expected, abs=0.01)
    reserve_price = result.tables["periods"]["reserve_price_per_mwh"].sum()
    assert slope("market.reserve.required_mw", 9) == pytest.approx(reserve_price, abs=0.01)


@pytest.fixture(scope="module")
def memo():
    """Keeps files and built models from one solve to the next, as a sweep does."""
    return Memo()


def job_of(study, changes, memo=None):
    return Job(open_document(study).study(changes), memo)


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.large) for k in range(2, 8))]
)
def test_the_thorough_search_finds_the_enumerated_best(seed, memo):
    rng = np.random.default_rng(seed)
    plants = ["1", "2", "3", "4"]
    changes = {
        "market.energy_price": 20, "market.custo2.search": "thorough", "market.custo2.dead_band_mvar": 1,
        "network.edit.generators.5.in_service": False, "network.edit.generators.all.q_max_mvar": 60,
    }  # fmt: skip
    for key, low, high in (
        ("loss_price", 4, 12),
        ("opportunity_price", 0.1, 1),
        ("reference_supplying_mvar", 3, 25),
        ("reference_absorbing_mvar", 2, 6),
    ):
        changes[f"market.custo2.{key}.plants"] = dict(
            zip(plants, rng.uniform(low, high, 4), strict=True)
        )
    job = job_of(pglib("case14_ieee"), changes, memo)
    inputs = market_inputs(job)
    run = MarketRun(
        inputs.market, "", inputs.rules["custo2"], "rolling", job.study.solver, job.memo
    )
    found = run.clear().objective

    instance, costs = run.built.instance, []
    solver = nonlinear_solver(instance)
    for pattern in itertools.product([(0, 0), (1, 0), (0, 1)], repeat=4):
        past = {"past_reference": np.array([pattern], float)}
        model_data.load(instance, ac_data.rule_values(run.built.structure, past))
        costs.append(solver.solve().objective)
    assert found == pytest.approx(min(costs), rel=1e-6)
    assert run.solves < len(costs)


def test_the_independent_check_sees_a_spoilt_result():
    job = job_of(CASE, {"time.periods": 2})
    inputs = market_inputs(job)
    clearing = MarketRun(
        inputs.market, "", inputs.rules["custo1"], "joint", job.study.solver, job.memo
    ).clear()
    p_mw = clearing.point.generation_mw.copy()
    p_mw[1, 11] += 3
    spoilt = replace(clearing, point=replace(clearing.point, generation_mw=p_mw))
    worst = worst_by_limit(inputs.market, spoilt).iloc[0]
    assert (worst["limit"], worst["element"], worst["period"]) == (
        "active power balance",
        "bus 26",
        2,
    )
    assert worst["violation"] == pytest.approx(3, abs=1e-4)


def test_an_answer_that_fails_the_check_is_not_reported():
    loose = dict.fromkeys(("tol", "constr_viol_tol", "compl_inf_tol", "dual_inf_tol"), 1e9)
    with pytest.raises(rateio.SolveError, match="answer misses"):
        rateio.opf(pglib("case14_ieee"), {"solver.options": loose, "solver.name": "casadi"})


@drawing(
    st.floats(5, 900), st.floats(0.7, 1), st.floats(0.5, 2.5), st.floats(0, 0.9), quick=12, full=30
)
def test_machine_corners_are_convex_and_within_both_circles(mva, power_factor, xd, absorbed):
    p, q = machine_corners(mva, power_factor, xd, -absorbed * mva).T
    rated_q = mva * np.sqrt(1 - power_factor**2)
    field_radius = np.hypot(mva * power_factor, rated_q + mva / xd)
    assert (np.hypot(p, q) <= mva * (1 + 1e-9)).all()
    assert np.hypot(p, q + mva / xd)[3:] == pytest.approx(field_radius)
    machine = {
        "rated_mva": mva,
        "rated_power_factor": power_factor,
        "xd_pu": xd,
        "q_min_mvar": -absorbed * mva,
    }
    network = make_network(
        buses={"bus": [1]}, generators={"generator": ["g"], "bus": [1], **machine}
    )
    sides = capability_sides(network)
    assert (
        np.outer(p, sides.p_weight) + np.outer(q, sides.q_weight) <= sides.limit_mva + 1e-6
    ).all()


def test_a_dented_polygon_is_refused():
    corners = {"generator": "g", "p_mw": [0, 10, 4, 10, 0], "q_mvar": [-5, -5, 0, 5, 5]}
    network = make_network(
        buses={"bus": [1]}, generators={"generator": ["g"], "bus": [1]}, capability=corners
    )
    with pytest.raises(rateio.InputError, match="convex"):
        capability_sides(network)


def test_prices_vary_by_plant_and_period(tmp_path):
    table = tmp_path / "tsa.csv"
    table.write_text("gerador;hora;TSA\nG2;1;1,5\nG3;1;2,5\nG3;2;4,5\nG2;2;3,5\n")
    changes = {"time.periods": 2, "market.custo1.tsa": {"file": str(table), "column": "tsa"}}
    with pytest.raises(rateio.InputError, match="no value for plant G5"):
        market_inputs(job_of(CASE, changes))
    tsa = (
        market_inputs(job_of(CASE, changes | {"market.custo1.tsa.others": 0}))
        .rules["custo1"]
        .tsa_per_mvarh
    )
    assert tsa[:, :3].tolist() == [[1.5, 2.5, 0], [3.5, 4.5, 0]]
    with pytest.raises(rateio.InputError, match="must be 0 or more"):
        rateio.compare(CASE, {"market.custo1.tsa": -1})
