"""Whole commands with their workbook and report, beside the last release."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import RELEASE, Row, released

DECK = Path(__file__).parents[2] / "shared" / "data" / "nodal" / "2023-2024.DC"
CYCLE = ("--revenue", 39557868170, "--demand-factor", 0.7247, "--regional-share", 0.9)
COMMANDS = {
    "compare": (("compare",), 1.3),
    "tust": (("tust", DECK, *CYCLE), None),
    "run end-to-end": (("run", "end-to-end"), None),
}
"""With the most that each may take, as a multiple of the last release's time."""
ROUNDS = 4


def seconds_of(arguments, env=None):
    with tempfile.TemporaryDirectory() as out:
        command = (sys.executable, "-P", "-m", "rateio", *arguments, "--out", out)
        start = time.perf_counter()  # not `process_cost`, whose sampling would take from a core
        subprocess.run(list(map(str, command)), env=env, check=True, capture_output=True)
        return time.perf_counter() - start


def measure():
    for name, (arguments, target) in COMMANDS.items():
        if name == "tust" and not DECK.exists():
            yield Row("`rateio tust`", "not run: it needs the 2023-2024 deck in ../shared/data")
            continue
        # In turns, so that a busy spell slows both. The first round also compiles the imports.
        rounds = [(seconds_of(arguments), seconds_of(arguments, released())) for _ in range(ROUNDS)]
        ours, theirs = map(min, zip(*rounds, strict=True))
        yield Row(
            f"`rateio {name}`, with its workbook and report",
            f"{ours / theirs:.2f} times as long ({ours:.1f} s)",
            f"{RELEASE}: {theirs:.1f} s",
            f"at most {target} times" if target else "",
            ours / theirs <= target if target else None,
        )
