"""Commands that work out what consumers pay."""

from typing import Annotated

import typer

from rateio.cli.options import Shared


def peak(
    shared: Shared,
    files: Annotated[list[str], typer.Argument(help="ONS load files, plain tables, or one study.")],
) -> None:
    """Peak hours, and peak and off-peak tariffs."""
    shared.compute("peak", files)


def distribution(
    shared: Shared,
    study: Annotated[str, typer.Argument(help="A study, a shipped case or a BDGD.")],
    tariffs: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="ANEEL's tariffs, to compare with today's bills. Repeatable."
        ),
    ] = None,
    components: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Their components, which set the costs. Repeatable."),
    ] = None,
    explain: Annotated[
        str | None,
        typer.Option(metavar="CONSUMER", help="Break this consumer's tariff down by element."),
    ] = None,
    battery: Annotated[
        bool, typer.Option("--battery", help="Run a battery at least cost at each consumer.")
    ] = False,
    adoption: Annotated[
        list[float] | None,
        typer.Option(metavar="SHARE", help="Find the tariffs when this share own one. Repeatable."),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Add the tariffs of this date.")
    ] = None,
) -> None:
    """Hourly tariffs for every consumer, who wins and loses, and where storage pays."""
    flags = {
        "regulated.tariffs": tariffs or None,
        "regulated.components": components or None,
        "explain": explain,
        "battery.enabled": battery or bool(adoption) or None,
        "battery.adoption": adoption or None,
        "day.date": date,
    }
    shared.compute("distribution", study, {f"distribution.{key}": v for key, v in flags.items()})
