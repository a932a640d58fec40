"""`tust` on the real decks: its time beside the last release's, and its distance from ANEEL's."""

import sys
import tempfile
from pathlib import Path

from harness import RELEASE, Row, process_cost, released

import rateio

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support import official

DATA = Path(__file__).parents[2] / "shared" / "data"
DECK = DATA / "nodal" / "2023-2024.DC"
BALANCE = DATA / "ons" / "BALANCO_ENERGIA_SUBSISTEMA_2023.csv.gz"
HOURS = 6288
TYPED = (
    "--revenue 39557868170 --demand-factor 0.7247 --regional-share 0.9 "
    "--generation-credit 135198417.07 --load-surcharge 1089854667.49"
)
"""What the last release needs to be told."""
PEER = f"{RELEASE}'s `tust --no-report`"


def cost(*flags, env=None):
    """Seconds and MB of the whole command."""
    with tempfile.TemporaryDirectory() as out:
        command = (sys.executable, "-m", "rateio", "tust", DECK, *flags, "--no-report")
        return process_cost(*command, "--out", out, env=env)[:2]


def speed():
    pairs = [(cost(*TYPED.split(), env=released()), cost()) for _ in range(3)]
    (before, _), (yearly, megabytes) = (min(costs) for costs in zip(*pairs, strict=True))
    yield Row(
        "TUST of 9,197 buses, with every agent's charge: the whole command, with `--no-report`",
        f"{yearly / before:.2f} times ({yearly:.1f} s, {megabytes:.0f} MB)",
        f"{PEER}: {before:.1f} s",
        "at most 1.5 times",
        yearly <= 1.5 * before,
    )
    if not BALANCE.exists():
        return
    seconds, megabytes = cost("--hourly", BALANCE)
    yield Row(
        f"The same over {HOURS:,} hours of ONS's balance",
        f"{seconds / before:.1f} times ({seconds:.0f} s, {megabytes:.0f} MB)",
        f"{PEER}: {before:.1f} s",
        "at most 30 times, under 2 GB",
        seconds <= 30 * before and megabytes < 2000,
    )
    one, quarter = (
        cost("--hourly", BALANCE, "--set", f"time.periods={n}")[0] for n in (1, HOURS // 4)
    )
    growth = (seconds - one) / (quarter - one)
    yield Row(
        "Time for four times the hours, each less the time for one hour",
        f"{growth:.1f} times",
        target="in proportion: at most 5 times",
        met=growth <= 5,
    )


def error_row(what, largest, peer, within):
    target = f"within {within:g}"
    return Row(f"{what}, R$/kW·month", f"largest {largest:.4f}", peer, target, largest <= within)


def bus_errors(deck, suffix):
    result = rateio.tust(deck, {"tust.compare": deck.with_suffix(suffix)})
    errors = dict(result.summary["comparison"])
    return result, errors.pop("dispatch"), max(kind["maximum"] for kind in errors.values())


def accuracy():
    for suffix in (".NDN", ".NDR", ".NOS"):
        result, dispatch, largest = bus_errors(DECK, suffix)
        what = f"Difference from the official {dispatch} tariffs"
        yield error_row(what, largest, f"Programa Nodal 6.1's {suffix}", 0.06)
    for what, errors, suffix, within in (
        ("plants' final tariffs", official.plant_errors, ".TUH", 0.012),
        ("controlled tariffs", official.controlled_errors, ".NBC", 0.03),
        ("boundary tariffs", official.boundary_errors, ".NTC", 0.001),
    ):
        found = errors(result.tables, DECK)
        what = f"Difference in the {len(found):,} {what}"
        yield error_row(what, found.max(skipna=False), f"Programa Nodal 6.1's {suffix}", within)
    for deck in sorted((DECK.parent / "projected").glob("*.DC")):
        what = f"Difference at the buses of the projected {deck.stem} deck"
        yield error_row(what, bus_errors(deck, ".NOS")[2], "A third party's run: .NOS", 0.03)


def measure():
    if not DECK.exists():
        yield Row("TUST", "not run: it needs the 2023-2024 deck in ../shared/data/nodal")
        return
    yield from speed()
    yield from accuracy()
