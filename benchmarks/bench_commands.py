"""Whole commands with their workbook and report, beside the last release."""

import sys
import tempfile
from pathlib import Path

from harness import RELEASE, Row, process_cost, released

DECK = Path(__file__).parents[2] / "shared" / "data" / "nodal" / "2023-2024.DC"
CYCLE = ("--revenue", 39557868170, "--demand-factor", 0.7247, "--regional-share", 0.9)
COMMANDS = {
    "compare": (("compare",), 2),
    "tust": (("tust", DECK, *CYCLE), 3),
    "run end-to-end": (("run", "end-to-end"), 4),
}
ROUNDS = 2


def seconds_of(arguments, env=None):
    with tempfile.TemporaryDirectory() as out:
        command = (sys.executable, "-P", "-m", "rateio", *arguments, "--out", out)
        return process_cost(*command, env=env)[0]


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
            f"{theirs / ours:.1f} times as fast ({ours:.1f} s)",
            f"{RELEASE}: {theirs:.1f} s",
            f"{target} times",
            theirs / ours >= target,
        )
