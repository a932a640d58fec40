"""What a second worker gains, and what a sweep costs beyond its points."""

import sys
import tempfile
from pathlib import Path

from harness import Row, best_seconds, process_cost

from rateio.studies.loading import open_document
from rateio.studies.memo import Memo
from rateio.studies.sweep_child import evaluate
from rateio.studies.sweep_inputs import Bundle, unpack

CHEAP_CASE, CHEAP_KEY = "nine-bus", "time.period_hours"


def sweep(*arguments):
    with tempfile.TemporaryDirectory() as out:
        return process_cost(
            sys.executable, "-m", "rateio", "sweep", *arguments, "--no-report", "--out", out
        )


def cheap_sweep(count):
    return sweep(
        CHEAP_CASE, "--command", "check", "--vary", f"{CHEAP_KEY}=1:2:{count}", "--workers", 1
    )


def bare_loop_seconds(count):
    """The same points in a plain loop, with no workers, checkpoint or table."""
    bundle, document, memo = Bundle(), open_document(CHEAP_CASE), Memo()
    orders = [
        bundle.order("check", document.study({CHEAP_KEY: 1 + k / count})) for k in range(count)
    ]
    with tempfile.TemporaryDirectory() as folder:
        unpack(bundle.files, Path(folder))
        return best_seconds(
            lambda: [evaluate("check", o.study_json, Path(folder), memo) for o in orders], 2
        )[0]


def measure():
    vary = ("ieee30-ancillary", "--vary", "market.custo2.loss_price=4:12:40")
    one, two = (sweep(*vary, "--workers", workers)[0] for workers in (1, 2))
    yield Row(
        "40 comparisons, two workers",
        f"{two:.0f} s ({one / two:.2f}×)",
        f"one worker {one:.0f} s",
        "1.7×",
        one / two >= 1.7,
    )

    (seconds, peak_mb, _), (_, small_mb, _), loop = (
        cheap_sweep(1000),
        cheap_sweep(100),
        bare_loop_seconds(1000),
    )
    overhead_ms = seconds - loop
    yield Row(
        "Overhead a point in 1,000, start-up included",
        f"{overhead_ms:.1f} ms",
        f"a plain loop, {loop:.1f} ms a point",
        "10 ms",
        overhead_ms < 10,
    )
    yield Row(
        "Peak memory, 1,000 points",
        f"{peak_mb:.0f} MB",
        f"100 points, {small_mb:.0f} MB",
        "flat (within 5%)",
        peak_mb < 1.05 * small_mb,
    )
