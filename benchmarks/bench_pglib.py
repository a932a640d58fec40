"""PGLib's cases against their published objectives: a few hard ones, or with `--whole` them all."""

import sys
from pathlib import Path

from harness import FIRST_RELEASE, WHOLE, Row, opf_timer, released

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import pglib, pglib_baseline

MOST_BUSES = 10_000
HARD = ("case1888_rte", "case1951_rte", "case2848_rte", "case2868_rte__api", "case6470_rte")
YARDSTICK, MOST_TIMES = "case2869_pegase", 15


def measure():
    baseline = pglib_baseline()
    cases = [case for case, (buses, _) in baseline.items() if buses <= MOST_BUSES]
    with opf_timer(released(FIRST_RELEASE)) as solve:
        solve(pglib("case14_ieee"))  # the imports
        yardstick = min(solve(pglib(YARDSTICK))["seconds"] for _ in range(2))
    runs = {}
    with opf_timer() as solve:
        solve(pglib("case14_ieee"))
        for case in cases if WHOLE else HARD:
            runs[case] = run = solve(pglib(case))
            run["gap"] = run.get("objective", float("inf")) / baseline[case][1] - 1
            print(case, run, file=sys.stderr, flush=True)

    which = "Cases up to 10,000 buses" if WHOLE else "Five hard cases"
    missed = [c for c, run in runs.items() if run["gap"] > 1e-4 or run["worst_violation_pu"] > 1e-5]
    looser = sum(run["status"] == "acceptable" for run in runs.values())
    yield Row(
        f"{which} within 0.01% of the published objective, or cheaper",
        f"{len(runs) - len(missed)} of {len(runs)}, {looser} of them `acceptable`"
        + (f"; not {', '.join(missed)}" if missed else ""),
        "published to 5 digits",
        "all",
        not missed,
    )
    slowest = max(runs, key=lambda case: runs[case]["seconds"])
    times, share = (runs[slowest][key] / yardstick for key in ("seconds", "in_ipopt"))
    yield Row(
        f"The slowest of the {which.lower()}",
        f"{slowest}: {times:.1f} times as long, {share / times:.0%} in Ipopt",
        f"{YARDSTICK} at {FIRST_RELEASE}",
        f"{MOST_TIMES} times",
        times <= MOST_TIMES,
    )
