"""Run every benchmark, or those named (`python benchmarks/run.py opf`), and print the tables.

`--whole` adds the runs that take many minutes. `--update` also refreshes each row that
docs/benchmarks.md already has.
"""

import importlib
import sys
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
VERDICTS = {True: "met", False: "**missed**", None: ""}


def refresh(what, line):
    lines = PAGE.read_text(encoding="utf-8").splitlines()
    lines = [line if old.startswith(f"| {what} |") else old for old in lines]
    PAGE.write_text("\n".join(lines) + "\n", encoding="utf-8")


def main():
    found = [
        path.stem.removeprefix("bench_")
        for path in sorted(Path(__file__).parent.glob("bench_*.py"))
    ]
    for name in [word for word in sys.argv[1:] if word not in ("--whole", "--update")] or found:
        print(f"\n### {name}\n\n| What | Rateio | Peer | Target | |\n|---|---|---|---|---|")
        for row in importlib.import_module(f"bench_{name}").measure():
            cells = (row.what, row.measured, row.peer, row.target, VERDICTS[row.met])
            print(line := f"| {' | '.join(cells)} |", flush=True)
            if "--update" in sys.argv and not row.measured.startswith("not run"):
                refresh(row.what, line)


if __name__ == "__main__":
    main()
