"""Run every benchmark, or those named (`python benchmarks/run.py opf`), and print the tables.

`--whole` adds the runs that take many minutes.
"""

import importlib
import sys
from pathlib import Path

VERDICTS = {True: "met", False: "**missed**", None: ""}


def main():
    found = [
        path.stem.removeprefix("bench_")
        for path in sorted(Path(__file__).parent.glob("bench_*.py"))
    ]
    for name in [word for word in sys.argv[1:] if word != "--whole"] or found:
        print(f"\n### {name}\n\n| What | Rateio | Peer | Target | |\n|---|---|---|---|---|")
        for row in importlib.import_module(f"bench_{name}").measure():
            cells = (row.what, row.measured, row.peer, row.target, VERDICTS[row.met])
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
