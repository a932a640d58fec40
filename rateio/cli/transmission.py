"""Commands that work out who pays for the transmission network."""

from typing import Annotated

import typer

from rateio.cli.options import Shared, SolverName, StudyName, assignments


def nodal(
    shared: Shared,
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
) -> None:
    """Nodal transmission charges, for one point or hour by hour."""
    shared.compute(
        "nodal", study, {"nodal.fix": assignments(fix, "--fix") or None, "nodal.dispatch": dispatch}
    )


def trace(
    shared: Shared,
    study: StudyName,
    method: Annotated[
        str | None, typer.Option(metavar="bialek|ggdf", help="How usage is traced.")
    ] = None,
    flows: Annotated[
        str | None, typer.Option(metavar="dc|ac|opf|given", help="Which flows are traced.")
    ] = None,
    solver: SolverName = None,
) -> None:
    """Who uses each branch, and payments between areas."""
    shared.compute(
        "trace", study, {"trace.method": method, "trace.flows": flows, "solver.name": solver}
    )


def tust(
    shared: Shared,
    deck: Annotated[
        list[str],
        typer.Argument(help="A deck's .DC file or folder, or a study. Several decks project."),
    ],
    plant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Explain this plant's tariff step by step.")
    ] = None,
    hourly: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="ONS's energy balance, to price each of its hours."),
    ] = None,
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
        float | None,
        typer.Option(metavar="R", help="In place of the computed yearly surcharge on loads."),
    ] = None,
    compare: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="An official .NOS, .NDN or .NDR to set beside."),
    ] = None,
) -> None:
    """The TUST from a Programa Nodal deck (not the official program)."""
    shared.compute(
        "tust",
        deck,
        {
            "tust.plant": plant,
            "tust.hourly": hourly,
            "tust.revenue": revenue,
            "tust.demand_factor": demand_factor,
            "tust.regional_share": regional_share,
            "tust.generation_credit": generation_credit,
            "tust.load_surcharge": load_surcharge,
            "tust.compare": compare,
        },
    )
