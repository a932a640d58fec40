"""AC optimal power flow beside PYPOWER's, and the whole default comparison."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import Row, best_seconds, process_cost
from pypower.api import ppoption, runopf

import rateio
from rateio.base.journal import recording
from rateio.studies.job import Job
from rateio.studies.loading import open_document

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import pglib, pglib_baseline
from support.pypower_cases import pypower_case

SPEED_UPS = {"case118_ieee": 5, "case300_ieee": 5, "case1354_pegase": 10, "case2869_pegase": 10}
CASADI = {"solver.name": "casadi"}


def ours(case, changes, repeats):
    """From the network in memory to the checked, settled result."""
    study = open_document(pglib(case)).study(CASADI | changes)
    with recording():
        network = Job(study).network

        def solve():
            job = Job(study)
            job.network = network
            return job.result("opf").summary

        return best_seconds(solve, repeats)


def pypower(case, repeats):
    data = pypower_case(pglib(case))
    return best_seconds(lambda: runopf(data, ppoption(VERBOSE=0, OUT_ALL=0)), repeats)


def accuracy():
    errors = {
        case: abs(rateio.opf(pglib(case), CASADI).summary["objective"] / published - 1)
        for case, (buses, published) in pglib_baseline().items()
        if buses <= 600 or case.partition("__")[0] in SPEED_UPS
    }
    worst = max(errors.values())
    what = f"Worst gap to PGLib's AC objective, {len(errors)} cases"
    return Row(what, f"{worst:.4%}", "published to 5 digits", "0.01%", worst <= 1e-4)


def measure():
    yield accuracy()
    for case, target in SPEED_UPS.items():
        repeats = 5 if target == 5 else 1
        (seconds, found), (peer, theirs) = ours(case, {}, max(3, repeats)), pypower(case, repeats)
        agree = theirs["success"] and abs(theirs["f"] / found["objective"] - 1) < 1e-4
        beside = f"PYPOWER {peer:.2f} s" + ("" if agree else " (another answer)")
        yield Row(
            f"OPF, {case}",
            f"{seconds:.2f} s ({peer / seconds:.1f}×)",
            beside,
            f"{target}×",
            peer / seconds >= target,
        )

    day = {
        "load.day.values": (0.8 - 0.2 * np.cos(np.arange(24) * np.pi / 12)).tolist(),
        "network.edit.generators.all.ramp_up_mw_per_h": 60,
        "network.edit.generators.all.ramp_down_mw_per_h": 60,
        "market.reserve.share_of_load": 0.05,
        "market.horizon": "joint",
        "opf.rule": "custo1",
    }
    seconds, _ = ours("case118_ieee", day, 2)
    yield Row(
        "118 buses × 24 joint hours: ramps, reserve, Custo1",
        f"{seconds:.1f} s",
        "",
        "10 s",
        seconds < 10,
    )

    command = (sys.executable, "-m", "rateio")
    with tempfile.TemporaryDirectory() as out:
        seconds, peak_mb, _ = min(process_cost(*command, "compare", "--out", out) for _ in range(3))
    yield Row(
        "`rateio compare`, with its report",
        f"{seconds:.1f} s, {peak_mb:.0f} MB",
        "",
        "10 s, 500 MB",
        seconds < 10 and peak_mb < 500,
    )
    seconds = min(process_cost(*command, "--help")[0] for _ in range(3))
    yield Row("`rateio --help`", f"{seconds:.2f} s", "", "0.5 s", seconds < 0.5)
