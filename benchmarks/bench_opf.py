"""AC optimal power flow beside the last release's and PYPOWER's."""

import sys
from pathlib import Path
from statistics import median

import numpy as np
from harness import RELEASE, WHOLE, Row, best_seconds, opf_timer, process_cost, released
from pypower.api import ppoption, runopf

from rateio.base.journal import recording
from rateio.studies.job import Job
from rateio.studies.loading import open_document

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import pglib
from support.pypower_cases import pypower_case

RUNS_BESIDE_RELEASE = {"case1354_pegase": 5, "case2869_pegase": 3}
OVER_PYPOWER = {"case118_ieee": 5, "case300_ieee": 5, "case1354_pegase": 10, "case2869_pegase": 10}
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


def beside_release():
    with opf_timer() as now, opf_timer(released()) as before:
        for solve in (now, before):
            solve(pglib("case14_ieee"))  # the imports
        for case, runs in RUNS_BESIDE_RELEASE.items():
            # In turns, so that a busy spell slows both.
            pairs = [(now(pglib(case)), before(pglib(case))) for _ in range(runs)]
            (seconds, share), (peer, peer_share) = map(cost, zip(*pairs, strict=True))
            agree = abs(pairs[0][0]["objective"] / pairs[0][1]["objective"] - 1) < 1e-6
            yield Row(
                f"`rateio.opf`, {case}",
                f"{seconds / peer:.2f} times as long, {share:.0%} in Ipopt",
                f"{RELEASE}, {peer_share:.0%} in Ipopt" + ("" if agree else " (another answer)"),
                "within 10%",
                agree and seconds <= 1.1 * peer,
            )


def cost(runs):
    """The median CPU seconds, and Ipopt's share of them."""
    return median(r["seconds"] for r in runs), median(r["in_ipopt"] / r["seconds"] for r in runs)


def beside_pypower():
    for case, target in OVER_PYPOWER.items():
        if target > 5 and not WHOLE:
            continue
        repeats = 3 if target == 5 else 1
        (seconds, found), (peer, theirs) = ours(case, {}, max(3, repeats)), pypower(case, repeats)
        agree = theirs["success"] and abs(theirs["f"] / found["objective"] - 1) < 1e-4
        yield Row(
            f"OPF from memory, {case}",
            f"{peer / seconds:.1f} times as fast",
            "PYPOWER" + ("" if agree else " (another answer)"),
            f"{target} times",
            peer / seconds >= target,
        )


def measure():
    yield from beside_release()
    yield from beside_pypower()

    day = {
        "load.day.values": (0.8 - 0.2 * np.cos(np.arange(24) * np.pi / 12)).tolist(),
        "network.edit.generators.all.ramp_up_mw_per_h": 60,
        "network.edit.generators.all.ramp_down_mw_per_h": 60,
        "market.reserve.share_of_load": 0.05,
        "market.horizon": "joint",
        "opf.rule": "custo1",
    }
    seconds, _ = ours("case118_ieee", day, 2)
    hour, _ = ours("case118_ieee", {"opf.rule": "custo1"}, 3)
    yield Row(
        "118 buses × 24 joint hours: ramps, reserve, Custo1",
        f"{seconds / hour:.0f} times as long ({seconds:.1f} s)",
        "one hour",
        "10 s",
        seconds < 10,
    )

    bare, seconds = (
        min(process_cost(sys.executable, *arguments)[0] for _ in range(3))
        for arguments in (("-c", "import pandas"), ("-m", "rateio", "--help"))
    )
    measured = f"{seconds / bare:.1f} times as long ({seconds:.2f} s)"
    yield Row("`rateio --help`", measured, "importing pandas", "0.5 s", seconds < 0.5)
