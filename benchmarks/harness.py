"""Timing, peak memory and the rows that benchmarks report.

Each `bench_*.py` has `measure()`, which yields `Row`s. `python benchmarks/run.py` runs them all.
"""

import atexit
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import venv
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import psutil

RELEASE, FIRST_RELEASE = "4eb8986", "2da539b"
"""The last release, and the one whose times are the yardstick of some lasting targets."""
WHOLE = "--whole" in sys.argv
"""Whether to add the runs that take many minutes."""


@dataclass(frozen=True)
class Row:
    what: str
    measured: str
    peer: str = ""
    target: str = ""
    met: bool | None = None


def best_seconds(work, repeats=3):
    """The least wall time of a few calls, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


@cache
def released(commit=RELEASE):
    """The environment in which this Python imports a release in place of this checkout."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    archive = ["git", "archive", "--output", folder / "release.tar", commit]
    subprocess.run(archive, cwd=Path(__file__).parents[1], check=True)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run(
        [*install, folder / "site", folder / "release.tar"], check=True, capture_output=True
    )
    return os.environ | {"PYTHONPATH": str(folder / "site")}


def peer_python(package, version):
    """A Python that has this peer, in an environment of its own that is kept between runs."""
    folder = Path(tempfile.gettempdir()) / f"rateio-{package}-{version}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    if not any(folder.glob(f"**/site-packages/{package}")):
        install = [python, "-m", "pip", "install", "--quiet", f"{package}=={version}"]
        subprocess.run(install, check=True)
    return python


@contextmanager
def opf_timer(env=None):
    """A function that solves a file in a process of its own, and gives the result and its cost."""
    command = [sys.executable, "-P", Path(__file__).with_name("opf_timer.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=env, **pipes) as process:

        def solve(path):
            print(path, file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield solve


def process_cost(*command, env=None):
    """Wall seconds, peak resident MB (children included, sampled) and output of a command."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=subprocess.STDOUT, env=env
        )
        polls = 0
        while process.poll() is None:
            try:
                if polls % 25 == 0:  # listing children is slow
                    family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                polls += 1
            except psutil.Error:
                polls = 0
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        output.seek(0)
        text = output.read()
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{text}")
    return seconds, peak / 1e6, text
