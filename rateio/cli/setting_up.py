"""Commands that help to get started, and others that solve nothing."""

from pathlib import Path
from typing import Annotated

import typer

from rateio.base.journal import recording
from rateio.base.language import _, shipped_text


def cases() -> None:
    """List the shipped cases."""
    from rateio.reports.frame.console import print_table
    from rateio.reports.frame.page import Table
    from rateio.studies.starting import list_cases

    found = list_cases()
    found["title"] = found["title"].map(shipped_text)
    caption = _("Run one with `rateio COMMAND CASE`, or copy it with `rateio init`.")
    print_table(Table(caption, found.rename(columns=_headers())))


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
    print(_('Wrote {study}. Edit it and its tables, then: rateio run "{study}"', study=study))


def solvers() -> None:
    """Show which solvers work on this machine."""
    from rateio.reports.frame.console import print_table
    from rateio.reports.frame.page import Table
    from rateio.studies.starting import list_solvers

    caption = _("--solver also takes the path of any AMPL-protocol executable.")
    print_table(Table(caption, list_solvers().rename(columns=_headers())))


def report(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="A saved result.")],
) -> None:
    """Make a saved result's report again, with no new solve."""
    from rateio.reports import saving
    from rateio.reports.frame.console import print_warnings, progress_listener

    with progress_listener(True) as listener, recording(listener) as journal:
        file = saving.report(folder)
    print_warnings(journal.warnings)
    print(_("Report: {file}", file=file.absolute()))


def _headers() -> dict[str, str]:
    return {
        "case": _("case"),
        "commands": _("commands"),
        "title": _("title"),
        "use": _("use"),
        "works": _("works"),
        "detail": _("detail"),
    }
