"""However a process ends, it leaves no worker, executable or temporary folder."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing, suppress

import psutil
import pytest

from rateio.base.errors import SolveError
from rateio.base.processes.worker import Worker
from support import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="uses the shell and its signals")
PRELUDE = """
import os, signal, sys, time
from contextlib import closing
from pathlib import Path
from rateio.base.processes.scratch import Scratch
from rateio.base.processes.worker import Worker

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)

def solve(*unused):
    "A solver behind a launcher script."
    with closing(Scratch()) as scratch:
        scratch.start(["sh", "-c", "sleep 600; true"], {}).wait()
"""
"""A user's script: it has no `__main__` guard, and its workers run its own function."""
SIDE_BY_SIDE = """
from rateio.base.parallel import side_by_side
side_by_side([solve, solve], fresh={})
"""


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def running(processes, name=None):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE and name in (None, process.name()):
                found.append(process)
    return found


@pytest.fixture
def script(tmp_path):
    """Starts a script, and gives it with all its descendants once `solvers` of them run."""
    (temporary := tmp_path / "temporary").mkdir()
    family = []

    def start(text, solvers):
        (tmp_path / "script.py").write_text(PRELUDE + text)
        variables = {"TMPDIR": str(temporary), "RATEIO_CORES": "2", "PYTHONPATH": str(ROOT)}
        parent = psutil.Popen(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
        )
        family.append(parent)
        until(lambda: len(running(parent.children(recursive=True), "sleep")) == solvers)
        family.extend(parent.children(recursive=True))
        assert any(temporary.iterdir())
        return family

    yield start
    for process in running(family):
        process.kill()


@pytest.mark.parametrize("fresh", [False, pytest.param(True, marks=pytest.mark.large)])
@pytest.mark.parametrize(
    ("name", "to"),
    [
        ("SIGKILL", "parent"),
        ("SIGINT", "group"),
        *(
            pytest.param(*ending, marks=pytest.mark.large)
            for ending in [
                ("SIGINT", "parent"),
                ("SIGTERM", "parent"),
                ("SIGTERM", "everyone"),
                ("SIGHUP", "group"),
                ("SIGKILL", "group"),
            ]
        ),
    ],
)
def test_nothing_outlives_the_parent(script, tmp_path, fresh, name, to):
    family, number = script(SIDE_BY_SIDE.format(fresh), solvers=2), getattr(signal, name)
    if to == "group":
        os.killpg(family[0].pid, number)
    else:
        if to == "everyone":  # as a job scheduler does
            until(lambda: all(each.status() == psutil.STATUS_SLEEPING for each in family))
        for process in family if to == "everyone" else family[:1]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
    assert family[0].wait() == -number
    until(lambda: not running(family) and not any((tmp_path / "temporary").iterdir()))


def test_a_time_limit_ends_the_workers_solver_too(script, tmp_path):
    text = """
with closing(Worker(lambda: solve)) as worker:
    worker.wait_until_ready()
    try:
        worker.call(None, time_limit_s=2)
    except TimeoutError:
        Path("late").touch()
time.sleep(600)
"""
    parent, *descendants = script(text, solvers=1)
    until(lambda: not running(descendants) and not any((tmp_path / "temporary").iterdir()))
    assert (tmp_path / "late").exists() and running([parent])


def test_a_worker_keeps_state_between_calls_and_leaves_no_process():
    def counter():
        seen = []
        return lambda value: seen.append(value) or list(seen)

    before = set(psutil.Process().children())
    with closing(Worker(counter)) as worker:
        worker.wait_until_ready()
        assert [worker.call(k).result() for k in (1, 2)] == [[1], [1, 2]]
    assert set(psutil.Process().children()) <= before


def test_a_worker_that_cannot_start_says_why_in_one_line():
    cause = r"could not start: ModuleNotFoundError: No module named 'absent'$"
    with (
        closing(Worker(lambda: __import__("absent"))) as worker,
        pytest.raises(SolveError, match=cause),
    ):
        worker.wait_until_ready()


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_saving_leaves_the_folder_as_it_was(tmp_path, name):
    text = f"""
import signal, sys
from pathlib import Path
from rateio.formats.results.folders import replacing
signal.signal(signal.{name}, signal.SIG_DFL)
with replacing(Path(sys.argv[1])) as scratch:
    (scratch / "half.csv").touch()
    signal.raise_signal(signal.{name})
"""
    ended = subprocess.run([sys.executable, "-c", text, tmp_path], cwd=ROOT, check=False)
    assert ended.returncode == -getattr(signal, name)
    assert not any(tmp_path.iterdir())
