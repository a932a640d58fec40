"""Every device and limit at once: against other programs, and against properties."""

import json
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings

import rateio
from rateio.models.ac.solving import MarketRun
from rateio.models.shared.check import worst_by_limit
from rateio.rules.rule import Rule
from rateio.studies.job import Job
from rateio.studies.loading import open_document
from rateio.studies.market.inputs import market_inputs
from support import ROOT
from support.features import SOLVES, column, random_study
from support.random_networks import seeds

DAY = ROOT / "tests/reference/scenario-day"
EXPECTED = json.loads((DAY / "expected.json").read_text())
"""The DC optima are PyPSA's, and the AC ones are those of a separate casadi model."""
WITHOUT = {
    "budget": {"budgets": {}},
    "storage": {"network.edit.storage.B1.in_service": False},
    "interface": {"interfaces": {}},
    "branch outage": {"outages.tie.available": 1},
    "plant outage": {"outages.unit.available": 1},
}
RUNS = {
    "dispatch": rateio.dispatch,
    "opf": rateio.opf,
    "custo1": lambda study, keys=None: rateio.opf(study, {"opf.rule": "custo1", **(keys or {})}),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_the_reference_day(name):
    summary, expected = RUNS[name](DAY).summary, EXPECTED[name]
    assert summary["objective"] == pytest.approx(expected["objective"], rel=1e-5)
    assert summary["shed_mwh"] == pytest.approx(expected["shed_mwh"], abs=0.006)
    water_value = summary["budgets"]["water"]["water_value_per_mwh"]
    assert water_value == pytest.approx(expected["water_value_per_mwh"], abs=0.006)


@pytest.mark.parametrize("name", ["dispatch", pytest.param("opf", marks=pytest.mark.large)])
@pytest.mark.parametrize("feature", WITHOUT)
def test_the_reference_day_without_one_feature(name, feature):
    objective = RUNS[name](DAY, WITHOUT[feature]).summary["objective"]
    assert objective == pytest.approx(EXPECTED[name]["objective_without"][feature], rel=1e-5)


@pytest.mark.parametrize("name", ["dispatch", pytest.param("custo1", marks=pytest.mark.large)])
def test_water_values_and_interface_prices_are_finite_differences(name):
    def saving(key, value, step):
        low, high = (RUNS[name](DAY, {key: value + s}).summary["objective"] for s in (-step, step))
        return (low - high) / (2 * step)

    result = RUNS[name](DAY)
    (water_value,) = column(result, "budgets", "water_value_per_mwh")
    assert saving("budgets.water.max_mwh", 2929, 0.5) == pytest.approx(water_value, rel=1e-4)
    over_the_day = 2 * sum(column(result, "interfaces", "price_per_mwh"))
    assert saving("interfaces.export.max_mw", 84, 0.05) == pytest.approx(over_the_day, rel=1e-4)


def check_the_dispatch(tmp_path_factory, seed):
    """The two DC networks share nothing but the features, so each checks the other."""
    study = random_study(tmp_path_factory.mktemp("mix"), seed)
    ours, by_angles = SOLVES["dispatch"](study), SOLVES["by angles"](study)
    assert ours.summary["objective"] == pytest.approx(by_angles.summary["objective"], rel=1e-7)
    for table, name in (("generators", "p_mw"), ("branches", "p_from_mw"), ("buses", "va_deg")):
        pd.testing.assert_series_equal(
            ours.tables[table][name], by_angles.tables[table][name], atol=2e-3, rtol=0
        )
    assert by_angles.tables["limits"]["violation_pu"].max() < 1e-6


def check_the_market(tmp_path_factory, seed):
    study = random_study(tmp_path_factory.mktemp("mix"), seed)
    no_ramps = {"network.edit.generators.all.ramp_up_mw_per_h": 1e4}
    joint = SOLVES["joint AC"](study, no_ramps | {"market.bound": True}).summary
    rolled = SOLVES["rolling AC"](study, no_ramps).summary
    assert rolled["total"] == pytest.approx(joint["total"], rel=1e-4)
    assert joint["lower_bound"] is not None, joint["no_bound_because"]
    compared = rateio.compare(study, {"market.custo2.opportunity_price_at_limit": 60}).summary
    for rule in ("custo1", "custo2"):
        assert compared[rule]["worst_violation_pu"] < 1e-5
        assert compared[rule]["total"] >= joint["lower_bound"]


@pytest.mark.parametrize(
    ("check", "examples"),
    [
        (check_the_dispatch, 4),
        (check_the_market, 1),
        pytest.param(check_the_dispatch, 25, marks=pytest.mark.large),
        pytest.param(check_the_market, 12, marks=pytest.mark.large),
    ],
)
def test_random_mixes(tmp_path_factory, check, examples):
    settings(max_examples=examples)(given(seed=seeds)(check))(tmp_path_factory)


@pytest.fixture(scope="module")
def solved_day():
    job = Job(open_document(DAY).study())
    system = market_inputs(job, []).market
    return system, MarketRun(system, "", Rule(), "joint", job.study.solver, job.memo).clear()


@pytest.mark.parametrize(
    ("name", "cell", "change", "limit", "size"),
    [
        ("generation_mw", (0, 0), 3, "energy budget", 6),
        ("generation_mw", (9, 3), 3, "active capacity", 3),
        ("p_from_mw", (9, 6), 3, "interface limit", 3),
        ("level_mwh", (3, 0), 3, "store's size", 3),
        ("charge_mw", (5, 0), 1, "store's energy balance", 2 * 0.95 + 2),
        ("discharge_mw", (5, 0), 14, "store's power", 3),
        ("shed_mw", (0, 0), -3, "load that can be shed", 3),
    ],
)
def test_the_check_sees_each_feature_spoilt(solved_day, name, cell, change, limit, size):
    system, clearing = solved_day
    spoilt = (
        clearing.found[name] if name in clearing.found else getattr(clearing.point, name)
    ).copy()
    spoilt[cell] += change
    if name in clearing.found:
        clearing = replace(clearing, found={**clearing.found, name: spoilt})
    else:
        clearing = replace(clearing, point=replace(clearing.point, **{name: spoilt}))
    violations = worst_by_limit(system, clearing).set_index("limit")["violation"]
    assert violations[limit] == pytest.approx(size, abs=1e-3)


@pytest.mark.large
@pytest.mark.parametrize("language", ["en", "pt-BR"])
@pytest.mark.parametrize("command", [rateio.dispatch, rateio.opf, rateio.compare])
def test_reports_draw_water_storage_and_interfaces(tmp_path, command, language):
    result = command(
        DAY, {"market.reserves.south": {"area": "South", "required_mw": 3}}, language=language
    )
    saved = rateio.load_result(rateio.save(result, tmp_path))
    assert {"water", "stored_energy", "interfaces"} <= set(rateio.figures(saved))
    assert ("Water value" if language == "en" else "Valor da água") in (
        tmp_path / "report.html"
    ).read_text("utf-8")
