"""Commands that solve a network."""

from typing import Annotated

import typer

from rateio.cli.options import Shared, SolverName, StudyName


def compare(
    shared: Shared, study: StudyName = "ieee30-ancillary", solver: SolverName = None
) -> None:
    """Solve the market under each rule for reactive power, and compare them."""
    shared.compute("compare", study, {"solver.name": solver})


def opf(shared: Shared, study: StudyName, solver: SolverName = None) -> None:
    """Solve the AC optimal power flow."""
    shared.compute("opf", study, {"solver.name": solver})


def dispatch(shared: Shared, study: StudyName) -> None:
    """Solve the economic dispatch on the DC network."""
    shared.compute("dispatch", study)


def powerflow(
    shared: Shared,
    study: StudyName,
    model: Annotated[str | None, typer.Option(metavar="ac|dc", help="The network model.")] = None,
) -> None:
    """Solve the AC or DC power flow."""
    shared.compute("powerflow", study, {"powerflow.model": model})


def check(shared: Shared, study: StudyName) -> None:
    """Read and validate a network or a study, without solving."""
    shared.compute("check", study)


def run(shared: Shared, study: StudyName, solver: SolverName = None) -> None:
    """Run every section of a study, into one report."""
    shared.compute("run", study, {"solver.name": solver})
