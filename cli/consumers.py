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
    explain: Annotated[
        str | None,
        typer.Option(metavar="CONSUMER", help="Break this consumer's tariff down by element."),
    ] = None,
) -> None:
    """Hourly tariffs for every consumer, and where storage pays."""
    shared.compute("distribution", study, {"distribution.explain": explain})
