"""The commands that show how results change."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.cli.options import (
    Locale,
    LocaleName,
    NoReport,
    Out,
    Shared,
    SolverName,
    StudyName,
    assigned_texts,
)


def sweep(
    shared: Shared,
    study: StudyName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help="a,b,c or start:stop:count, or a distribution: low:high, normal(mean,sd), "
            "uniform(a,b), triangular(a,mode,b), lognormal(median,sigma), choice(a,b). "
            "May be repeated.",
        ),
    ] = None,
    command: Annotated[
        str | None, typer.Option(help="What each point runs, such as compare.")
    ] = None,
    design: Annotated[
        str | None, typer.Option(help="grid, one-at-a-time, monte-carlo, sobol or latin-hypercube.")
    ] = None,
    scenarios: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of named scenarios.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(help="How many to draw. Raise it to add more.")
    ] = None,
    sample_table: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Your own samples, with a column for each key."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Another seed gives other samples.")] = None,
    keep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TABLE", help="Keep it for every point, such as accounts. May be repeated."
        ),
    ] = None,
    break_even: Annotated[
        str | None, typer.Option(metavar="KEY", help="Refine where two rules cost the same.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each point.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(help="Local processes; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster.")
    ] = None,
    solver: SolverName = None,
) -> None:
    """Run a study's scenarios, or many values of its keys. Run it again to resume."""
    from rateio.reports.frame.console import print_line, progress_listener
    from rateio.studies.sweep.sweep import sweep as run_sweep

    flags = {
        "sweep.vary": assigned_texts(vary, "--vary") or None,
        "sweep.command": command,
        "sweep.design": design,
        "sweep.scenarios": scenarios,
        "sweep.samples": samples,
        "sweep.sample_table": sample_table,
        "sweep.seed": seed,
        "sweep.keep": keep or None,
        "sweep.break_even": break_even,
        "sweep.time_limit_s": time_limit,
        "solver.name": solver,
    }
    folder = shared.folder(study, "sweep")
    with progress_listener(True) as listener:
        result = run_sweep(
            study,
            shared.overrides(flags),
            folder,
            workers,
            scheduler,
            listener,
            tell=partial(print_line, stderr=True),
        )
    shared.deliver(result, folder)
    if not result.summary["solved"]:
        raise typer.Exit(2 if set(result.summary["statuses"]) == {"invalid"} else 3)


def diff(
    a: Annotated[Path, typer.Argument(metavar="A", help="The folder of a saved result.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another, of the same command.")],
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Set one saved result against another: what changed, and who gains and loses."""
    from rateio.studies.diff.diff import diff as run_diff

    result = run_diff(a, b)
    folders = [(path if path.is_dir() else path.parent).resolve() for path in (a, b)]
    folder = out or Path("results") / f"{folders[0].name}-{folders[1].name}-diff"
    if folder.resolve() in folders:
        raise InputError(_("--out would replace one of the two results. Choose another folder."))
    Shared(no_report=no_report, locale=locale).deliver(result, folder)
