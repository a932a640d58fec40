"""The options that commands share, and what happens to a result."""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rateio.base.errors import InputError

if TYPE_CHECKING:
    from rateio.studies.result import Result


class Locale(StrEnum):
    EN = "en"
    PT_BR = "pt-BR"


_OUTPUT = "Output"
StudyName = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, a shipped case or a network file.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a study key. May be repeated."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="By default results/STUDY-COMMAND.", rich_help_panel=_OUTPUT),
]
NoReport = Annotated[
    bool,
    typer.Option("--no-report", help="Skip results.xlsx and report.html.", rich_help_panel=_OUTPUT),
]
LocaleName = Annotated[
    Locale,
    typer.Option(
        case_sensitive=False, help="pt-BR writes CSV for Brazilian Excel.", rich_help_panel=_OUTPUT
    ),
]
SolverName = Annotated[
    str | None, typer.Option(metavar="NAME", help="casadi, idaes or an AMPL-protocol executable.")
]


def assignments(texts: Sequence[str] | None, flag: str) -> dict[str, Any]:
    from rateio.studies.schema.keys import parse_value, split_assignment

    pairs = [split_assignment(text, flag) for text in texts or ()]
    if flag != "--set" and len(dict(pairs)) < len(pairs):  # a later --set overrides an earlier one
        raise InputError(f"{flag} has the same name twice. Keep one.")
    return {key: parse_value(value) for key, value in pairs}


def overrides(settings: Sequence[str] | None, flags: Mapping[str, Any]) -> dict[str, Any]:
    """A command's own flags are short names for study keys."""
    return assignments(settings, "--set") | {key: v for key, v in flags.items() if v is not None}


def default_folder(study: str, command: str) -> Path:
    path = Path(study).absolute()
    name = path.parent.name if path.name == "study.toml" else path.name.split(".")[0]
    return Path("results") / f"{name}-{command}"


def compute(
    command: str,
    study: str | list[str],
    changes: Mapping[str, Any],
    out: Path | None,
    no_report: bool,
    locale: Locale,
) -> None:
    from rateio.reports.frame.console import progress_listener
    from rateio.studies.job import execute

    with progress_listener(True) as listener:
        result = execute(command, study, changes, listener)
    folder = out or default_folder(study if isinstance(study, str) else study[0], command)
    deliver(result, folder, no_report, locale)


def deliver(result: "Result", folder: Path, no_report: bool, locale: Locale) -> None:
    from rateio.reports.frame.console import console, print_result
    from rateio.reports.saving import save
    from rateio.studies.storing import REPORT

    try:
        save(
            result, folder, report=not no_report, locale="pt-BR" if locale is Locale.PT_BR else "en"
        )
    finally:  # a closed pipe must not cost the files, nor a full disk the summary
        print_result(result)
    console().print(f"Results: {folder.absolute()}", soft_wrap=True)
    if not no_report:
        console().print(f"Report: {folder.absolute() / REPORT}", soft_wrap=True)
