"""What `--bound` adds to the shipped comparison, and its gaps beside PGLib's published ones."""

import os
import sys
import time
from pathlib import Path
from unittest import mock

from harness import Row

import rateio

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support import pglib
from support.cone_gaps import pglib_cone_gaps

BOUND = {"market.bound": True}


def cpu_seconds(overrides):
    start = time.process_time()
    rateio.compare("ieee30-ancillary", overrides)
    return time.process_time() - start


def measure():
    with mock.patch.dict(os.environ, RATEIO_CORES="1"):  # so that this process does all the work
        cpu_seconds(BOUND | {"time.periods": 1})  # loads the packages
        plain, bounded = map(
            min, zip(*((cpu_seconds({}), cpu_seconds(BOUND)) for _ in range(3)), strict=True)
        )
    yield Row(
        "The shipped comparison with `--bound`, no report, CPU on one core",
        f"{bounded:.1f} s, {bounded / plain:.1f} times",
        f"{plain:.1f} s without",
        "3 times",
        bounded <= 3 * plain,
    )

    misses = {}
    for case, (_, published) in pglib_cone_gaps().items():
        summary = rateio.opf(pglib(case), BOUND).summary
        misses[case] = abs(100 * (1 - summary["lower_bound"] / summary["objective"]) - published)
    worst = max(misses, key=misses.get)
    yield Row(
        f"Cone gap against PGLib's, worst of {len(misses)} typical cases up to 600 buses",
        f"{misses[worst]:.3f} point, on {worst}",
        "",
        "0.1 point",
        misses[worst] <= 0.1,
    )
