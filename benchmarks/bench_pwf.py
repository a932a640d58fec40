"""The 7,282-bus national ANAREDE case: reading, the AC power flow and tracing."""

import sys
import tempfile
from pathlib import Path

from bench_trace import charges_and_usage
from harness import Row, best_seconds, process_cost, released

from rateio.base.journal import recording
from rateio.formats.networks import read_network
from rateio.grid.checks import build_network
from rateio.grid.flows.powerflow_ac import solve_ac
from rateio.grid.schedule import Schedule

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "pwf" / "pyxparser"
CASE = FOLDER / "LEN_A_4_2020_SECO_2023VM_SE_EXP_N_AC_Full.pwf"


def measure():
    if not CASE.exists():
        yield Row("National ANAREDE case", "not run: it needs ../shared/data")
        return
    with recording():
        reading, network = best_seconds(lambda: build_network(read_network(CASE)))
        solving, solution = best_seconds(lambda: solve_ac(network, Schedule.steady(network)))
        tracing, _ = best_seconds(lambda: charges_and_usage(solution.point))
    gap_pu = abs(solution.point.vm_pu[0] - network.buses["vm_pu"])
    yield Row("Read and check 7,282 buses", f"{reading:.2f} s", target="2 s", met=reading < 2)
    yield Row("Its AC power flow", f"{solving:.2f} s, {solution.iterations} iterations")
    yield Row(
        "Distance from the stored voltages",
        f"median {gap_pu.median():.4f} pu, 90% within {gap_pu.quantile(0.9):.3f}, at most {gap_pu.max():.2f}",
    )
    yield Row("Every agent's Bialek usage of every branch", f"{tracing:.2f} s")
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-P", "-m", "rateio", "powerflow", CASE, "--no-report"]
        command += ["--set", "powerflow.reactive_limits=true", "--out", folder]
        turns = [
            [process_cost(*command, env=env)[0] for env in (released(), None)] for _ in range(3)
        ]
    before, now = map(min, zip(*turns, strict=True))
    yield Row(
        "`rateio powerflow` with reactive limits",
        f"{now:.1f} s, {now / before:.2f} of the last release's time",
        f"{before:.1f} s",
    )
