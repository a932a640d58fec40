"""The outage screen on ONS's PAR/PEL case, beside lightsim2grid.

The peer gets the main island, and outages of single branches that split nothing. It shares losses
as Rateio does, and stops at the same mismatch. It keeps a line's shunts when the line trips, so
voltages are compared on lines that have none. Rateio always enforces reactive limits.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import WHOLE, Row, peer_python, process_cost
from threadpoolctl import threadpool_limits

from rateio.base.journal import recording
from rateio.base.parallel import CORES_VARIABLE, usable_cores
from rateio.formats.matpower.writer import matpower_case
from rateio.formats.networks import read_network
from rateio.grid.checks import build_network
from rateio.grid.flows.powerflow_ac import solve_as_operated
from rateio.grid.flows.state import stored_state
from rateio.grid.outages.limits import Limits
from rateio.grid.outages.outage import usual_outages
from rateio.grid.outages.screen import Screen
from rateio.grid.schedule import Schedule

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pypower_cases import pypower_case

CASE = Path(__file__).parents[2] / "shared/data/national/parpel_verao_2027-2028_media.pwf"
EVERY = 1 if WHOLE else 5
TURNS = 1 if WHOLE else 2


def main_island(state, folder):
    """As MATPOWER's matrices, with which of the state's buses and branches they hold."""
    (folder / "state.m").write_text(matpower_case(state, "state"))
    case = pypower_case(folder / "state.m")
    inside = state.island_of_bus == np.bincount(state.island_of_bus).argmax()
    kept = {"bus": inside, "gen": inside[state.generator_at], "branch": inside[state.from_at]}
    matrices = {name: case[name][rows] for name, rows in kept.items()}
    return matrices | {"baseMVA": case["baseMVA"]}, inside, kept["branch"]


def own_seconds(state, limits, outages):
    began = time.process_time()
    screen = Screen(state, limits)
    solved = sum(screen.finding(outage).outcome == "solved" for outage in outages)
    return time.process_time() - began, solved


def peer_seconds(folder, algorithm):
    script = Path(__file__).with_name("lightsim_peer.py")
    python = peer_python("lightsim2grid", "1.3.2")
    return float(subprocess.check_output([python, "-I", script, folder / "case.npz", algorithm]))


def beside_the_peer(state, limits, folder):
    matrices, buses, branches = main_island(state, folder)
    intact = Screen(state, limits).intact
    outages = [
        outage
        for outage in usual_outages(state, 230, 0)[::EVERY]
        if len(outage.branches) == 1
        and branches[outage.branches[0]]
        and not intact.cut_off(outage, intact.after(outage)).any()
    ]
    lost = [outage.branches[0] for outage in outages]
    for what, algorithm, every, target in (
        ("with reactive limits", "NROuterDist_KLU", 5, "at least level"),
        ("and the peer's without reactive limits", "NR_KLU", 1, ""),
    ):
        np.savez(folder / "case.npz", **matrices, rows=(branches.cumsum() - 1)[lost[::every]])
        turns = [
            (*own_seconds(state, limits, outages[::every]), peer_seconds(folder, algorithm))
            for _ in range(TURNS)
        ]
        own_s, solved, peer_s = np.min(turns, axis=0)
        theirs, screen = np.load(folder / "case.npy"), Screen(state, limits)
        gaps = [
            abs(abs(solution.voltage[buses]) - vm_pu).max()
            for outage, vm_pu in list(zip(outages[::every], theirs, strict=True))[:: 5 // every]
            if not state.branches["in_bus_shunts"][outage.branches[0]]
            and vm_pu.any()
            and (solution := screen.solution(outage))
        ]
        yield Row(
            f"PAR/PEL: CPU for each outage, {what}",
            f"{1000 * own_s / len(theirs):.1f} ms; solves {solved:,.0f} of {len(theirs):,}",
            f"lightsim2grid {1000 * peer_s / len(theirs):.1f} ms; solves {theirs.any(axis=1).sum():,}, "
            f"with a median largest voltage gap of {np.median(gaps):.4f} pu",
            target,
            bool(own_s <= peer_s) if target else None,
        )


def on_every_core(folder):
    command = [
        sys.executable,
        "-P",
        "-m",
        "rateio",
        "outages",
        CASE,
        "--no-report",
        "--out",
        folder,
    ]
    alone, _mb, _text = process_cost(*command, env=os.environ | {CORES_VARIABLE: "1"})
    seconds, peak_mb, _text = process_cost(*command)
    yield Row(
        "`rateio outages` on PAR/PEL",
        f"{seconds:.0f} s and {peak_mb:,.0f} MB on {usable_cores()} cores, "
        f"{alone / seconds:.1f} times as fast as on one",
        f"{alone:.0f} s on one core",
    )


def measure():
    if not CASE.exists():
        yield Row(
            "PAR/PEL: CPU for each outage, with reactive limits", "not run: it needs ../shared/data"
        )
        return
    with recording(), threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        network = build_network(read_network(CASE))
        state = stored_state(solve_as_operated(network, Schedule.steady(network), "reference"))
        yield from beside_the_peer(state, Limits(state, 230, 0.005, 0.02), Path(folder))
        yield from on_every_core(Path(folder) / "result")
