import json
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import psutil
import pytest

import rateio
from rateio.base.memo import Memo
from rateio.formats.tables.values import Dialect
from rateio.reports.frame.page import overview_of
from rateio.solvers import casadi_ipopt
from rateio.studies.sweep.checkpoint import CHECKPOINT
from rateio.studies.sweep.child import evaluate
from rateio.studies.sweep.design import design_points
from rateio.studies.sweep.schema import SweepSection
from support import write_study

TSA, LOAD = "market.custo1.tsa", "network.load_scale"
MARKET = "[market.custo2]\nform = 'zhong'\nloss_price = 8\n"
MARKET += "opportunity_price = 3\nreference_supplying_mvar = 10\n"


@pytest.fixture
def study(tmp_path):
    """One plant must give 14 Mvar: Custo1 pays 14·TSA, and Custo2 pays 8·14 + ½·3·4² = 136."""
    return write_study(
        tmp_path,
        MARKET,
        buses={"bus": [1], "load_mw": [50], "load_mvar": [14]},
        generators={"generator": ["g"], "bus": [1], "p_max_mw": [100], "cost_per_mwh": [2]},
    )


def changes_of(**section):
    return [point.changes for point in design_points(SweepSection(**section), Dialect())]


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


def test_results_do_not_depend_on_workers_or_order():
    def table(values, workers):
        vary = {"market.custo2.loss_price": values, LOAD: [0.9, 1.0]}
        points = rateio.sweep(
            "ieee30-ancillary", vary, {"time.periods": 2}, workers=workers
        ).tables["points"]
        return points.sort_values(list(vary), ignore_index=True)

    forward = table([4, 9], 1)
    pd.testing.assert_frame_equal(forward, table([9, 4], 2), check_exact=True)
    alone = rateio.compare(overrides={"time.periods": 2, "market.custo2.loss_price": 9})
    assert forward["custo2.total"].iloc[-1] == pytest.approx(
        alone.summary["custo2"]["total"], rel=1e-12
    )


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
        outcome = evaluate(
            "compare", json.dumps(point | {"solver": {"name": "casadi"}}), study.parent, memo
        )
        assert outcome["results"]["custo1.total"] == pytest.approx(scale * (100 + 14 * tsa))
    assert len(translated) == 2


def test_break_even_found_refined_or_absent(study, tmp_path):
    def report(result):
        return (rateio.save(result, tmp_path / "out") / "report.html").read_text(encoding="utf-8")

    found = rateio.sweep(study, {TSA: "5:15:3"}, workers=1, checkpoint=tmp_path)
    assert found.tables["break_even"]["break_even"].tolist() == pytest.approx([136 / 14])
    assert "break even at market.custo1.tsa = 9.714: Custo1 costs less below" in report(found)
    absent = rateio.sweep(study, {TSA: [10, 15]}, checkpoint=tmp_path)
    assert "no break-even for market.custo1.tsa from 10 to 15: Custo2" in report(absent)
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
    assert list(rateio.figures(result)) == ["scenarios"]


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
    with pytest.raises(rateio.InputError, match=f"cases.csv: .*{fault}"):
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


@pytest.mark.skipif(os.name == "nt", reason="the stand-in solvers are shell scripts")
def test_a_crash_and_a_timeout_are_rows_and_the_rest_go_on(study, tmp_path):
    for name, script in (
        ("crash", "kill -9 $PPID"),
        ("hang", "while kill -0 $PPID; do sleep 1; done"),
    ):
        (tmp_path / name).write_text(f'#!/bin/sh\n[ "$1" = -v ] || {script}\n')
        (tmp_path / name).chmod(0o755)
    vary = {"solver.name": [str(tmp_path / "crash"), str(tmp_path / "hang"), "casadi"]}
    points = rateio.sweep(study, vary, {"sweep.time_limit_s": 12}, workers=2).tables["points"]
    assert points["status"].tolist() == ["crashed", "timeout", "optimal"]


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


def test_a_killed_sweep_resumes_and_repeats_nothing(study, tmp_path):
    out, values = tmp_path / "out", "1:30:30"
    command = [
        sys.executable,
        "-m",
        "rateio",
        "sweep",
        study,
        "--vary",
        f"{TSA}={values}",
        "--out",
        out,
        "--no-report",
        "--workers",
        "1",
    ]
    with psutil.Popen(command) as process:
        while process.poll() is None and not (
            (out / CHECKPOINT).exists() and (out / CHECKPOINT).read_text().count("\n") >= 3
        ):
            time.sleep(0.005)
        for member in (process, *process.children(recursive=True)):
            member.kill()
    saved = (out / CHECKPOINT).read_text().splitlines()
    assert 3 <= len(saved) < 30
    (out / CHECKPOINT).write_text("\n".join(saved)[:-20])  # as if killed while writing
    subprocess.run(command, check=True, capture_output=True)
    resumed = rateio.load_result(out)
    assert resumed.summary["resumed"] == len(saved) - 1
    assert len((out / CHECKPOINT).read_text().splitlines()) == 31
    whole = rateio.sweep(study, {TSA: values}, workers=1)
    pd.testing.assert_frame_equal(
        resumed.tables["points"], whole.tables["points"], check_exact=True
    )


def test_dask_equals_a_serial_run_with_no_shared_files_and_a_worker_killed(study):
    from distributed import Client, LocalCluster

    vary = {TSA: "1:24:24"}
    serial = rateio.sweep(study, vary, workers=1).tables["points"]
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        silence_logs=50,
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        whole = rateio.sweep(study, vary, scheduler=cluster.scheduler_address)
        pd.testing.assert_frame_equal(whole.tables["points"], serial, check_exact=True)

        victim, killed = psutil.Process(min(client.run(os.getpid).values())), threading.Event()

        def sabotage(task, done, total):
            if done == 0:
                for table in study.parent.glob("*.csv"):
                    table.unlink()
            if done == 4:
                victim.kill()
                killed.set()

        survived = rateio.sweep(study, vary, scheduler=cluster.scheduler_address, progress=sabotage)
    assert killed.is_set()
    pd.testing.assert_frame_equal(survived.tables["points"], serial, check_exact=True)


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
