"""Commands that solve a network."""

from typing import Annotated

import typer

from rateio.cli.options import (
    Locale,
    LocaleName,
    NoReport,
    Out,
    Settings,
    SolverName,
    StudyName,
    compute,
    overrides,
)


def compare(
    study: StudyName = "ieee30-ancillary",
    solver: SolverName = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Solve the market under Custo1 and Custo2, and compare them."""
    changes = overrides(settings, {"solver.name": solver})
    compute("compare", study, changes, out, no_report, locale)


def opf(
    study: StudyName,
    solver: SolverName = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Solve the AC optimal power flow."""
    changes = overrides(settings, {"solver.name": solver})
    compute("opf", study, changes, out, no_report, locale)


def dispatch(
    study: StudyName,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Solve the economic dispatch on the DC network."""
    changes = overrides(settings, {})
    compute("dispatch", study, changes, out, no_report, locale)


def powerflow(
    study: StudyName,
    model: Annotated[str | None, typer.Option(metavar="ac|dc", help="The network model.")] = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Solve the AC or DC power flow."""
    changes = overrides(settings, {"powerflow.model": model})
    compute("powerflow", study, changes, out, no_report, locale)


def check(
    study: StudyName,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Read and validate a network or a study, without solving."""
    changes = overrides(settings, {})
    compute("check", study, changes, out, no_report, locale)


def run(
    study: StudyName,
    solver: SolverName = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Run every section of a study, into one report."""
    changes = overrides(settings, {"solver.name": solver})
    compute("run", study, changes, out, no_report, locale)
