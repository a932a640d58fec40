"""Memory or disk that runs out gives one clear error, and what cannot fit is refused first."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import rateio
from rateio.base import limits
from rateio.base.journal import recording
from rateio.base.parallel import side_by_side
from rateio.cli.main import app
from rateio.reports import saving
from rateio.solvers.ampl import solver as ampl
from rateio.studies import check
from rateio.studies.sweep import workers
from support import ROOT, pglib
from support.sweeps import LOAD, solve_here

CASE = pglib("case5_pjm")


def exhaust_memory(*unused):
    return np.empty(2**60, dtype=np.int8)


def raising(error):
    def fail(*unused):
        raise error

    return fail


fill_disk = raising(OSError(errno.ENOSPC, "No space left on device"))


def test_what_cannot_fit_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setenv("RATEIO_MEMORY_GB", "0,1")
    with pytest.raises(rateio.InputError, match=r"60,000.*at least 0\.2 GB.*get 0\.1 GB"):
        rateio.distribution("feeder-demo", {"distribution": {"synthetic": 60_000}})
    monkeypatch.setenv("RATEIO_MEMORY_GB", "0.3")
    limits.require_within(60_000, limits.MAX_CONSUMERS, "", "")
    monkeypatch.setenv("RATEIO_MEMORY_GB", "lots")
    with pytest.raises(rateio.InputError, match="RATEIO_MEMORY_GB is 'lots'"):
        limits.memory_bytes()


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    files = [tmp_path / name for name in ("absent", "unlimited", "limited")]
    files[1].write_text("max\n")
    files[2].write_text("1000\n")
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", files[:2])
    whole = limits.memory_bytes()
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", files)
    assert 1000 <= limits.memory_bytes() < whole


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_limit_on_address_space_counts():
    text = "from rateio.base.limits import memory_bytes; print(memory_bytes())"
    command = ["sh", "-c", 'ulimit -v 500000; exec "$0" -c "$1"', sys.executable, text]
    assert 3e8 < float(subprocess.check_output(command, cwd=ROOT)) < 500_000 * 1024


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (exhaust_memory, "The memory ran out"),
        (raising(RuntimeError("Error in Function::call: std::bad_alloc")), "The memory ran out"),
        (raising(OSError(errno.ENOMEM, "Cannot allocate memory")), "The memory ran out"),
        (fill_disk, "Cannot write to the disk: No space left"),
    ],
)
def test_a_shortage_in_a_call_a_command_and_a_sweep(fault, said, tmp_path, monkeypatch):
    solve_here(monkeypatch)

    def sweep():
        return rateio.sweep(CASE, {LOAD: [1]}, {"sweep.command": "check"}, checkpoint=tmp_path)

    with monkeypatch.context() as patch:
        patch.setattr(check, "run", fault)
        with pytest.raises(rateio.InputError, match=said):
            rateio.check(CASE)
        ended = CliRunner().invoke(app, ["check", str(CASE), "--out", str(tmp_path)])
        assert (ended.exit_code, ended.output.count("\n")) == (2, 1) and said in ended.output
        point = sweep().tables["points"].iloc[0]
        assert point["status"] == "crashed" and said in point["message"]
    assert sweep().summary["solved"] == 1  # resuming tries it again


def test_other_errors_are_not_called_shortages(monkeypatch):
    monkeypatch.setattr(check, "run", raising(OSError(errno.EIO, "Input/output error")))
    with pytest.raises(OSError, match="Input/output"):
        rateio.check(CASE)


def test_memory_that_runs_out_in_a_worker_or_while_saving(tmp_path, monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "2")
    with pytest.raises(MemoryError, match="The memory ran out"), recording():
        side_by_side([list, exhaust_memory])
    monkeypatch.setattr(saving, "write_result", exhaust_memory)
    with pytest.raises(rateio.InputError, match="The memory ran out"):
        rateio.save(rateio.Result({}), tmp_path, report=False)
    assert not any(tmp_path.iterdir())


def test_a_full_temporary_folder_stops_a_sweep_or_an_executable(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", os.fspath(tmp_path))
    monkeypatch.setattr(workers, "unpack", fill_disk)
    monkeypatch.setattr(ampl.NLWriter, "write", lambda *given, **options: fill_disk())
    with pytest.raises(rateio.InputError, match="Cannot write to the disk"):
        rateio.sweep(CASE, {LOAD: [1]}, {"sweep.command": "check"})
    with pytest.raises(rateio.InputError, match="Cannot write to the disk"):
        rateio.opf(CASE, {"solver.name": "pounce"})
    assert not any(tmp_path.iterdir())
