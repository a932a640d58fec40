"""Commands that help to get started."""

from pathlib import Path
from typing import Annotated

import typer


def cases() -> None:
    """List the shipped cases."""
    from rateio.reports.frame.console import print_table
    from rateio.reports.frame.page import Table
    from rateio.studies.starting import list_cases

    print_table(
        Table("Run one with `rateio COMMAND CASE`, or copy it with `rateio init`.", list_cases())
    )


def init(
    case: Annotated[str, typer.Argument(help="A shipped case.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the copy.")],
    workbook: Annotated[
        bool, typer.Option("--workbook", help="Write the network as one workbook.")
    ] = False,
) -> None:
    """Copy a shipped case, to edit."""
    from rateio.studies import starting

    study = starting.init(case, folder, workbook=workbook)
    print(f'Wrote {study}. Edit it and its tables, then: rateio run "{study}"')


def solvers() -> None:
    """Show which solvers work on this machine."""
    from rateio.reports.frame.console import print_table
    from rateio.reports.frame.page import Table
    from rateio.studies.starting import list_solvers

    found = list_solvers()
    found["works"] = found["works"].map({True: "yes", False: "no"})
    print_table(Table("--solver also takes the path of any AMPL-protocol executable.", found))
