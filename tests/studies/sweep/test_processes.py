"""Sweeps on child processes and on Dask: what dies, hangs, or runs another version."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from distributed import Client

import rateio
from rateio.cli.main import app
from rateio.studies.sweep import cluster, outcome, workers
from rateio.studies.sweep.checkpoint import CHECKPOINT
from support.sweeps import LOAD, TSA, local_cluster, one_plant_study, solve_here

pytestmark = pytest.mark.large
CHECK = {"sweep.command": "check"}


@pytest.fixture
def study(tmp_path):
    return one_plant_study(tmp_path)


def points_solved_here(*arguments):
    with pytest.MonkeyPatch.context() as patch:
        solve_here(patch)
        return rateio.sweep(*arguments, workers=1).tables["points"]


def test_results_do_not_depend_on_workers_or_order():
    price, hours = "market.custo2.loss_price", {"time.periods": 2}
    forward = points_solved_here("ieee30-ancillary", {price: [4, 9], LOAD: [0.9, 1.0]}, hours)
    backward = rateio.sweep("ieee30-ancillary", {price: [9, 4], LOAD: [0.9, 1.0]}, hours, workers=2)
    backward = backward.tables["points"].sort_values([price, LOAD], ignore_index=True)
    pd.testing.assert_frame_equal(forward, backward, check_exact=True)
    alone = rateio.compare(overrides=hours | {price: 9}).summary["custo2"]["total"]
    assert forward["custo2.total"].iloc[-1] == pytest.approx(alone, rel=1e-12)


def test_a_crash_and_a_timeout_are_rows_and_the_rest_go_on(study, monkeypatch):
    def wayward(order):
        if "crash" in order.study_json:
            os._exit(9)
        time.sleep(600 * ("hang" in order.study_json))
        return {"status": "optimal", "message": "", "results": {}, "warnings": []}

    monkeypatch.setattr(workers, "evaluator", lambda command, folder: wayward)
    vary = {"solver.name": ["crash", "hang", "casadi"]}
    points = rateio.sweep(study, vary, {"sweep.time_limit_s": 3}, workers=1).tables["points"]
    assert points["status"].tolist() == ["crashed", "timeout", "optimal"]


def test_a_killed_sweep_resumes_and_repeats_nothing(study, tmp_path, monkeypatch):
    out, values = tmp_path / "out", "0.1:1.5:15"
    checkpoint = out / CHECKPOINT
    arguments = ["sweep", str(study), "--vary", f"{LOAD}={values}", "--command", "powerflow"]
    arguments += ["--out", str(out), "--no-report", "--workers", "1"]
    with psutil.Popen([sys.executable, "-m", "rateio", *arguments]) as process:
        while process.poll() is None and not (
            checkpoint.exists() and checkpoint.read_text().count("\n") >= 3
        ):
            time.sleep(0.005)
        process.kill()
    saved = checkpoint.read_text().splitlines()
    assert 3 <= len(saved) < 15
    checkpoint.write_text("\n".join(saved)[:-20])  # as if killed while writing

    solve_here(monkeypatch)
    assert not app(arguments, standalone_mode=False)
    resumed = rateio.load_result(out)
    assert resumed.summary["resumed"] == len(saved) - 1
    assert len(checkpoint.read_text().splitlines()) == 16
    whole = points_solved_here(study, {LOAD: values}, {"sweep.command": "powerflow"})
    pd.testing.assert_frame_equal(resumed.tables["points"], whole, check_exact=True)


def test_dask_equals_a_serial_run_with_no_shared_files_and_a_worker_killed(study, monkeypatch):
    vary = {TSA: "1:12:12"}
    serial = points_solved_here(study, vary)
    solve_here(monkeypatch)  # but not on the worker that is killed, which is a real process
    with local_cluster(1) as threads, Client(threads, set_as_default=False) as client:
        address = threads.scheduler_address
        whole = rateio.sweep(study, vary, scheduler=address)
        pd.testing.assert_frame_equal(whole.tables["points"], serial, check_exact=True)

        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard"]
        victim, killed = psutil.Popen(command, stderr=subprocess.DEVNULL), []

        def sabotage(task, done, total):
            if done == 0:
                for table in study.parent.glob("*.csv"):
                    table.unlink()
            if done == 4:
                killed.extend([victim, *(c for c in victim.children() if "-c" in c.cmdline())])
                for process in killed:
                    process.kill()

        with victim:
            try:
                client.wait_for_workers(2, timeout=120)
                survived = rateio.sweep(study, vary, scheduler=address, progress=sabotage)
            finally:
                if victim.poll() is None:
                    victim.kill()
    assert len(killed) == 2  # it had taken a point, and started a worker for it
    pd.testing.assert_frame_equal(survived.tables["points"], serial, check_exact=True)


def test_dask_refuses_workers_on_another_version(study, tmp_path, monkeypatch):
    solve_here(monkeypatch)
    with local_cluster(1) as threads:

        def refused():
            with pytest.raises(rateio.InputError, match=r"another version \(0\.0\.9\)") as caught:
                options = {"scheduler": threads.scheduler_address, "checkpoint": tmp_path / "out"}
                rateio.sweep(study, {LOAD: [1]}, CHECK, **options)
            assert not (tmp_path / "out").exists()
            return str(caught.value)

        with monkeypatch.context() as patch:
            cluster.versions()  # this side has read its own
            (other := tmp_path / "rateio-0.0.9.dist-info").mkdir()
            (other / "METADATA").write_text("Name: rateio\nVersion: 0.0.9\n")
            patch.syspath_prepend(tmp_path)
            assert "tcp://127.0.0.1" in refused()
        monkeypatch.setattr(outcome, "versions", lambda: {"rateio": "0.0.9"})
        assert "joined later" in refused()


@pytest.fixture
def impatient(monkeypatch):
    solve_here(monkeypatch)
    monkeypatch.setattr(workers, "_SILENCE_S", 0.05)
    monkeypatch.setattr(cluster, "_FETCH_S", 1)
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.2)
    monkeypatch.setattr(cluster, "_CONNECT_TIMEOUT_S", 3)


@pytest.mark.usefixtures("impatient")
def test_dask_says_that_it_waits_for_a_first_worker_and_when_none_is_left(study, tmp_path, caplog):
    with local_cluster(0) as threads, ThreadPoolExecutor(1) as background:

        def retire(task, done, total):
            if done == 1:
                threads.scale(0)

        options = {
            "scheduler": threads.scheduler_address,
            "checkpoint": tmp_path,
            "progress": retire,
        }
        sweep = background.submit(rateio.sweep, study, {LOAD: "1:2:40"}, CHECK, **options)
        while "has no workers" not in caplog.text and not sweep.done():
            time.sleep(0.02)
        threads.scale(1)
        with pytest.raises(rateio.SolveError, match=r"No Dask worker is left.*resume"):
            sweep.result()
    assert (tmp_path / CHECKPOINT).read_text().count("\n") >= 1


@pytest.mark.usefixtures("impatient")
def test_a_lost_scheduler_is_an_error_with_no_traceback(study, caplog):
    with local_cluster(1) as threads:

        def stop(task, done, total):
            if done == 1:
                threads.close()

        with pytest.raises(rateio.SolveError, match=r"scheduler at .* was lost"):
            address = threads.scheduler_address
            rateio.sweep(study, {LOAD: "1:2:40"}, CHECK, scheduler=address, progress=stop)
    of_cluster = ("distributed.scheduler", "distributed.worker")
    assert not [
        each for each in caplog.records if each.exc_info and not each.name.startswith(of_cluster)
    ]
