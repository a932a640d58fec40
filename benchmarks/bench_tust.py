"""The whole `tust` command on the 2023-2024 deck, and its distance from the official tariffs."""

import json
import sys
import tempfile
from pathlib import Path

from harness import Row, process_cost

DECK = Path(__file__).parents[2] / "shared" / "data" / "nodal" / "2023-2024.DC"
CYCLE = (
    "--revenue 39557868170 --demand-factor 0.7247 --regional-share 0.9 "
    "--generation-credit 135198417.07 --load-surcharge 1089854667.49"
)


def run(*flags):
    with tempfile.TemporaryDirectory() as out:
        command = (
            "-m",
            "rateio",
            "tust",
            DECK,
            *CYCLE.split(),
            *flags,
            "--no-report",
            "--out",
            out,
        )
        seconds, megabytes, _ = process_cost(sys.executable, *command)
        return seconds, megabytes, json.loads((Path(out) / "summary.json").read_bytes())


def measure():
    if not DECK.exists():
        yield Row("TUST", "not run: it needs the 2023-2024 deck in ../shared/data/nodal")
        return
    seconds, megabytes = min(run()[:2] for _ in range(3))
    yield Row(
        "TUST of 9,197 buses: the whole command, with `--no-report`",
        f"{seconds:.1f} s, {megabytes:.0f} MB",
        target="under 5 s and 500 MB",
        met=seconds < 5 and megabytes < 500,
    )
    for suffix in (".NDN", ".NDR", ".NOS"):
        errors = run("--compare", DECK.with_suffix(suffix))[2]["comparison"]
        dispatch = errors.pop("dispatch")
        p99, largest = (max(kind[key] for kind in errors.values()) for key in ("p99", "maximum"))
        yield Row(
            f"Difference from the official {dispatch} tariffs, R$/kW·month",
            f"P99 {p99:.3f}, largest {largest:.3f}",
            f"Programa Nodal 6.1's {suffix}",
            "0.06 and 0.13",
            p99 <= 0.06 and largest <= 0.13,
        )
