"""Commands that work out who pays."""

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
    assignments,
    compute,
    overrides,
)


def nodal(
    study: StudyName,
    fix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PLANT=MW", help="Price the single point with this output. May be repeated."
        ),
    ] = None,
    dispatch: Annotated[
        str | None, typer.Option(metavar="merit|proportional", help="How plants are dispatched.")
    ] = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Nodal transmission charges, for one point or hour by hour."""
    changes = overrides(
        settings, {"nodal.fix": assignments(fix, "--fix") or None, "nodal.dispatch": dispatch}
    )
    compute("nodal", study, changes, out, no_report, locale)


def trace(
    study: StudyName,
    method: Annotated[
        str | None, typer.Option(metavar="bialek|ggdf", help="How usage is traced.")
    ] = None,
    flows: Annotated[
        str | None, typer.Option(metavar="dc|ac|opf|given", help="Which flows are traced.")
    ] = None,
    solver: SolverName = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Who uses each branch, and payments between areas."""
    changes = overrides(
        settings, {"trace.method": method, "trace.flows": flows, "solver.name": solver}
    )
    compute("trace", study, changes, out, no_report, locale)


def tust(
    deck: Annotated[str, typer.Argument(help="The deck's .DC file, or a study.")],
    revenue: Annotated[
        float | None, typer.Option(metavar="R", help="Yearly revenue to recover.")
    ] = None,
    demand_factor: Annotated[
        float | None, typer.Option(metavar="F", help="Share of demand in the national dispatch.")
    ] = None,
    regional_share: Annotated[
        float | None, typer.Option(metavar="S", help="Weight of the regional dispatch, 0 to 1.")
    ] = None,
    generation_credit: Annotated[
        float | None, typer.Option(metavar="R", help="Yearly amount taken off generation's half.")
    ] = None,
    load_surcharge: Annotated[
        float | None, typer.Option(metavar="R", help="Yearly amount added to the loads' half.")
    ] = None,
    compare: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="An official .NOS, .NDN or .NDR to set beside."),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """The TUST from a Programa Nodal deck (not the official program)."""
    changes = overrides(
        settings,
        {
            "tust.revenue": revenue,
            "tust.demand_factor": demand_factor,
            "tust.regional_share": regional_share,
            "tust.generation_credit": generation_credit,
            "tust.load_surcharge": load_surcharge,
            "tust.compare": compare,
        },
    )
    compute("tust", deck, changes, out, no_report, locale)


def peak(
    files: Annotated[list[str], typer.Argument(help="ONS load files, plain tables, or one study.")],
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Peak hours, and peak and off-peak tariffs."""
    changes = overrides(settings, {})
    compute("peak", files, changes, out, no_report, locale)


def distribution(
    study: Annotated[str, typer.Argument(help="A study, a shipped case or a BDGD.")],
    explain: Annotated[
        str | None,
        typer.Option(metavar="CONSUMER", help="Break this consumer's tariff down by element."),
    ] = None,
    settings: Settings = None,
    out: Out = None,
    no_report: NoReport = False,
    locale: LocaleName = Locale.EN,
) -> None:
    """Hourly tariffs for every consumer, and where storage pays."""
    changes = overrides(settings, {"distribution.explain": explain})
    compute("distribution", study, changes, out, no_report, locale)
