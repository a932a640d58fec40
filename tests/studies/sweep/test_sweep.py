import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import rateio
from rateio.base.memo import Memo
from rateio.reports.frame.page import overview_of
from rateio.solvers.casadi import solver as casadi_ipopt
from rateio.studies.schema.sweep import SweepSection
from rateio.studies.sweep.child import evaluate
from rateio.studies.sweep.design.points import design_of
from rateio.studies.sweep.inputs import Order, Request
from support import ROOT
from support.sweeps import LOAD, REGIONS, TSA, one_plant_study, solve_here


@pytest.fixture(autouse=True)
def _no_child_processes(monkeypatch):
    solve_here(monkeypatch)


@pytest.fixture
def study(tmp_path):
    return one_plant_study(tmp_path)


def changes_of(**section):
    return [point.changes for point in design_of(SweepSection(**section)).points]


def test_lists_ranges_and_grids():
    assert changes_of(vary={"a": "0.1:0.4:4"}) == [{"a": v} for v in (0.1, 0.2, 0.3, 0.4)]
    grid = changes_of(vary={"a": "1,2.5", "b": {"c": "paper,zhong"}})
    assert grid == [{"a": a, "b.c": c} for a in (1, 2.5) for c in ("paper", "zhong")]
    assert changes_of(vary={"a": [1, 2], "b": [3]}, design="one-at-a-time") == [
        {},
        {"a": 1},
        {"a": 2},
        {"b": 3},
    ]
    with pytest.raises(rateio.InputError, match="1,000,000, above the limit"):
        changes_of(vary={"a": "0:1:1000", "b": "0:1:1000"})


def test_a_latin_hypercube_is_seeded_and_fills_every_stratum():
    section = {"vary": {"a": "10:20", "b": ["x", "y"]}, "design": "latin-hypercube", "samples": 10}
    sample = pd.DataFrame(changes_of(**section))
    assert sorted(sample["a"].astype(int)) == list(range(10, 20))
    assert sample["b"].value_counts().tolist() == [5, 5]
    assert changes_of(**section) == changes_of(**section) != changes_of(**section, seed=1)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"market.custo1.tas": [1, 2]}, f"Did you mean '{TSA}'"),
        ({"market.custo1.TSA": [1, 2]}, f"Did you mean '{TSA}'"),
        ({"network.edit.generators.g.pmax_mw": [1]}, "Did you mean 'p_max_mw'"),
        ({"market.custo1.tsa.plants.h": [1]}, "No plant h"),
        ({"nodal.fix.h": [1]}, "No plant h"),
        ({TSA: "7,63,9,02"}, "decimals with a point"),
        ({LOAD: [1, -1]}, "greater than or equal to 0"),
    ],
)
def test_a_wrong_key_or_value_is_refused_before_anything_runs(study, tmp_path, vary, message):
    with pytest.raises(rateio.InputError, match=message):
        rateio.sweep(study, vary, checkpoint=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_worker_translates_each_model_once(study, monkeypatch):
    translated, translate, memo = [], casadi_ipopt.Templates, Memo()
    monkeypatch.setattr(
        casadi_ipopt, "Templates", lambda model: translated.append(model) or translate(model)
    )
    network = {"buses": "buses.csv", "generators": "generators.csv"}
    for scale, tsa in ((1, 5), (0.5, 6), (1.5, 7)):
        point = {
            "format": 1,
            "network": network | {"load_scale": scale},
            "market": {"custo1": {"tsa": tsa}},
        }
        order = Order(Request("compare"), json.dumps(point | {"solver": {"name": "casadi"}}))
        outcome = evaluate(order, study.parent, memo)
        assert outcome["results"]["custo1.total"] == pytest.approx(scale * (100 + 14 * tsa))
    assert len(translated) == 3  # Custo1, Custo2, and Custo2 in its convex form


def test_break_even_found_refined_or_absent(study, tmp_path):
    def report(result):
        return (rateio.save(result, tmp_path / "out") / "report.html").read_text(encoding="utf-8")

    found = rateio.sweep(study, {TSA: "5:15:3"}, workers=1, checkpoint=tmp_path)
    assert found.tables["break_even"]["break_even"].tolist() == pytest.approx([136 / 14])
    assert "where the reactive tariff TSA is R$\xa09.714/Mvarh" in re.sub(
        "<[^>]*>", "", report(found)
    )
    assert "Custo1 costs less below" in overview_of(found).sentences[0]
    absent = rateio.sweep(study, {TSA: [10, 15]}, checkpoint=tmp_path)
    assert (
        "no break-even with the reactive tariff TSA from R$ 10/Mvarh to R$ 15/Mvarh: Custo2"
        in overview_of(absent).sentences[0]
    )
    # The difference is curved in the reference: 112 + 1.5·(14 − ρ)² = 14·9.
    key = "market.custo2.reference_supplying_mvar"
    refined = rateio.sweep(study, {key: [8, 13]}, {TSA: 9, "sweep.break_even": key}, workers=1)
    assert refined.tables["break_even"]["break_even"].tolist() == pytest.approx(
        [14 - np.sqrt(14 / 1.5)], abs=0.01
    )


def test_named_scenarios_with_an_infeasible_one(study, tmp_path):
    table = tmp_path / "cenários.csv"
    table.write_text(f"Cenário;{TSA};{LOAD}\nbaixo;2,5;\nseca;;3\nalto;10;0,5\n", encoding="utf-8")
    result = rateio.sweep(study, overrides={"sweep.scenarios": table}, workers=1)
    points = result.tables["points"]
    assert list(points)[:4] == ["scenario", TSA, LOAD, "status"]
    assert points[LOAD].tolist() == [1, 3, 0.5]
    assert points["status"].tolist() == ["optimal", "infeasible", "optimal"]
    assert points["custo1.total"].tolist() == pytest.approx([135, np.nan, 120], nan_ok=True)
    assert "active capacity" in points["message"][1]
    assert "scenarios" in rateio.figures(result)


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (f"{LOAD}\ndry,n/a", f"{LOAD} = 'n/a'"),
        ("Remarks\ndry,checked", "Remarks is not a study key"),
        (f"{LOAD.upper()}\ndry,1", "Did you mean 'network'"),
    ],
)
def test_a_fault_in_a_scenario_names_its_table(study, tmp_path, rows, fault):
    (table := tmp_path / "cases.csv").write_text(f"scenario,{rows}\n")
    with pytest.raises(rateio.InputError, match=f"cases.csv, row 2: .*{fault}"):
        rateio.sweep(study, overrides={"sweep.scenarios": table})


@pytest.mark.parametrize(
    ("design", "chart"),
    [("grid", "heat_map"), ("one-at-a-time", "tornado"), ("latin-hypercube", "scatter")],
)
def test_the_chart_fits_the_design(study, design, chart):
    result = rateio.sweep(
        study,
        {TSA: "5:9:2", LOAD: "0.5:1.5:2"},
        {"sweep.design": design, "sweep.samples": 4},
        workers=1,
    )
    assert next(iter(rateio.figures(result))) == f"{chart}.difference.total"


def test_changed_inputs_are_never_mixed_with_saved_points(study, tmp_path):
    def run():
        return rateio.sweep(
            study, {LOAD: [1, 2]}, {"sweep.command": "check"}, checkpoint=tmp_path, workers=1
        )

    assert run().summary["resumed"] == 0
    assert run().summary["resumed"] == 2
    (tmp_path / "buses.csv").write_text("bus,load_mw\n1,7\n")
    changed = run()
    assert changed.tables["points"]["load_mw"].tolist() == [7, 14]
    assert any(
        "2 saved points have other inputs" in warning for warning in changed.summary["warnings"]
    )


def test_points_saved_by_another_version_resume_with_a_warning(tmp_path):
    shutil.copytree(ROOT / "tests/stored/format-1", tmp_path, dirs_exist_ok=True)
    summary = rateio.sweep(tmp_path, checkpoint=tmp_path / "sweep").summary
    assert summary["resumed"] == 2
    assert any("2 points were saved by Rateio 0.1.0" in text for text in summary["warnings"])
    for _ in range(2):
        summary = rateio.sweep(tmp_path, checkpoint=tmp_path / "new").summary
    assert summary["resumed"] == 2
    assert not any("saved by" in text for text in summary["warnings"])


def test_a_checkpoint_speaks_the_language_of_whoever_resumes_it(study, tmp_path):
    (tmp_path / "buses.csv").write_text("bus,load_mw\n1,0\n2,5\n")

    def causes(language):
        options = {"checkpoint": tmp_path, "language": language}
        result = rateio.sweep(study, {LOAD: [3]}, {"sweep.command": "powerflow"}, **options)
        return overview_of(result).sentences[-1], result.summary["first_causes"][0], result

    (_, portuguese, first), (sentence, english, again) = causes("pt-BR"), causes("en")
    assert portuguese.startswith("Nenhuma usina") and english.startswith("No plant can reach")
    assert english in sentence and again.summary["resumed"] == 1
    assert first.tables["points"]["message"][0] == english


THREE_RULES = f"""
[market.rules.zoned]
kind = "regions"
{REGIONS}
[market.rules.cheap]
kind = "flat"
tsa = 5
[market.rules.dear]
kind = "flat"
tsa = 12
"""


@pytest.mark.parametrize(
    ("between", "difference", "break_even", "verdict"),
    [
        (None, [28 - 136, 210 - 136], 136 / 14, "Cheap costs less below it, and Zoned above"),
        (["cheap", "dear"], [168 - 28, 168 - 210], 12, "Cheap costs less below it, and Dear above"),
        (["dear", "zoned"], [-32, -32], None, "Zoned costs no more at any point"),
    ],
)
def test_three_named_rules_and_the_break_even_of_any_two(
    tmp_path, between, difference, break_even, verdict
):
    key, chosen = "market.rules.cheap.tsa", {"market.between": between} if between else {}
    result = rateio.sweep(one_plant_study(tmp_path, THREE_RULES), {key: [2, 15]}, chosen, workers=1)
    points = result.tables["points"]
    totals = points[["zoned.total", "cheap.total", "dear.total"]].to_numpy()
    assert totals == pytest.approx(100 + np.array([[136, 28, 168], [136, 210, 168]]))
    assert points["difference.total"].tolist() == pytest.approx(difference)
    found = result.tables["break_even"]["break_even"].tolist()
    assert found == pytest.approx([break_even] if break_even else [])
    assert verdict in overview_of(result).sentences[0]
    assert len(result.summary["shown"]) == 4


def test_solver_noise_makes_no_break_even():
    """In the first hour both rules pay 7.63 for each Mvarh supplied."""
    result = rateio.sweep(
        "ieee30-ancillary", {"market.pld": "50:400:6"}, {"time.periods": 1}, workers=1
    )
    assert result.tables["break_even"].empty
    assert "cost the same" in overview_of(result).sentences[0]


def test_a_nodal_sweep_keeps_each_agents_charge():
    result = rateio.sweep(
        "rts24-wind102", {"nodal.fix.102": [0, 500]}, {"sweep.command": "nodal"}, workers=1
    )
    at_bus_2 = result.tables["charges"].query("side == 'load' and bus == 2")
    assert at_bus_2["nodal.fix.102"].tolist() == [0, 500]
    assert at_bus_2["charge"].round(2).tolist() == [453.38, 177.01]  # the paper's Table 4
    assert "charges" in rateio.figures(result)
