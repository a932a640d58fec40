"""Commands that solve a network."""

from pathlib import Path
from typing import Annotated, Any

import typer

from rateio.cli.options import Shared, SolverName, StudyName, assignments

Scheduled = Annotated[
    bool,
    typer.Option(
        "--scheduled", help="Keep the case's active power, as suits ONS's and EPE's cases."
    ),
]
Bound = Annotated[bool, typer.Option("--bound", help="Also find a cost that no dispatch can beat.")]
Secure = Annotated[
    bool, typer.Option("--secure", help="Find an answer that withstands each single outage.")
]
Pivotal = Annotated[
    bool, typer.Option("--pivotal", help="Also find the plants whose Mvar the grid needs.")
]
MinKv = Annotated[
    float | None, typer.Option(metavar="KV", help="Watch and trip what is at this voltage or more.")
]
Write = Annotated[
    list[str] | None,
    typer.Option(
        "--write",
        metavar="matpower|anarede",
        help="Also save the solved state for that program. May be repeated.",
    ),
]
_FIRST_STUDY = "ieee30-ancillary"


def compare(
    shared: Shared,
    study: StudyName = _FIRST_STUDY,
    solver: SolverName = None,
    scheduled: Scheduled = False,
    ladder: Annotated[
        bool, typer.Option("--ladder", help="Also solve within margins, from tight to none.")
    ] = False,
    secure: Secure = False,
    pivotal: Pivotal = False,
    min_kv: MinKv = None,
    bound: Bound = False,
    write: Write = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE=HOURS", help="A scheduled case and its hours. May be repeated."),
    ] = None,
) -> None:
    """Solve the market under each rule for reactive power, and compare them."""
    hours = assignments(case, "--case")
    flags = _market_flags(solver, scheduled or bool(hours), bound, write)
    flags |= _security_flags(min_kv, pivotal, secure) | {"market.ladder": ladder or None}
    if hours:
        names = [Path(file).stem for file in hours]
        names = names if len(set(names)) == len(names) else list(hours)
        flags["market.cases"] = {
            name: {"file": str(Path(file).absolute()), "hours": hours[file]}
            for name, file in zip(names, hours, strict=True)
        }
        if study == _FIRST_STUDY:
            study, flags["title"] = next(iter(hours)), ", ".join(names)
    shared.compute("compare", study, flags)


def opf(
    shared: Shared,
    study: StudyName,
    solver: SolverName = None,
    scheduled: Scheduled = False,
    secure: Secure = False,
    pivotal: Pivotal = False,
    min_kv: MinKv = None,
    bound: Bound = False,
    write: Write = None,
) -> None:
    """Solve the AC optimal power flow."""
    flags = _market_flags(solver, scheduled, bound, write)
    shared.compute("opf", study, flags | _security_flags(min_kv, pivotal, secure))


def _market_flags(
    solver: str | None, scheduled: bool, bound: bool, write: list[str] | None
) -> dict[str, Any]:
    return {
        "solver.name": solver,
        "market.active_power": "scheduled" if scheduled else None,
        "market.bound": bound or None,
        "write_state.formats": write,
    }


def _security_flags(min_kv: float | None, pivotal: bool, secure: bool = False) -> dict[str, Any]:
    return {
        "market.secure": secure or None,
        "market.security.min_kv": min_kv,
        "market.security.pivotal": pivotal or None,
    }


def dispatch(shared: Shared, study: StudyName) -> None:
    """Solve the economic dispatch on the DC network."""
    shared.compute("dispatch", study)


def powerflow(
    shared: Shared,
    study: StudyName,
    model: Annotated[str | None, typer.Option(metavar="ac|dc", help="The network model.")] = None,
    write: Write = None,
) -> None:
    """Solve the AC or DC power flow."""
    shared.compute("powerflow", study, {"powerflow.model": model, "write_state.formats": write})


def outages(
    shared: Shared,
    study: StudyName,
    min_kv: MinKv = None,
    pivotal: Pivotal = False,
    write: Write = None,
) -> None:
    """Screen outages with the AC power flow, against emergency limits."""
    flags = _security_flags(min_kv, pivotal)
    shared.compute("outages", study, flags | {"write_state.formats": write})


def check(shared: Shared, study: StudyName) -> None:
    """Read and validate a network or a study, without solving."""
    shared.compute("check", study)


def run(shared: Shared, study: StudyName, solver: SolverName = None) -> None:
    """Run every section of a study, into one report."""
    shared.compute("run", study, {"solver.name": solver})
