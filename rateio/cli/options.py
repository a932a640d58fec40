"""The options that commands share, and what happens to a result."""

import functools
import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rateio.base.errors import InputError, RateioError, SolveError
from rateio.base.journal import recording
from rateio.base.language import LANGUAGE_VARIABLE, _
from rateio.base.limits import shortages_explained
from rateio.base.speaking import speaking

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
ScenarioName = Annotated[
    str | None, typer.Option(metavar="NAME", help="Run this one of the study's scenarios.")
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
LanguageName = Annotated[
    str | None,
    typer.Option(
        "--language",
        metavar="en|pt-BR",
        help=f"Of reports and messages. {LANGUAGE_VARIABLE} makes the choice last.",
        rich_help_panel=_OUTPUT,
    ),
]
SolverName = Annotated[
    str | None, typer.Option(metavar="NAME", help="casadi, idaes or an AMPL-protocol executable.")
]


@dataclass(frozen=True)
class Shared:
    """Each field is an option of every command whose first parameter is `shared`."""

    settings: Settings = None
    scenario: ScenarioName = None
    out: Out = None
    no_report: NoReport = False
    locale: LocaleName = Locale.EN

    def overrides(self, flags: Mapping[str, Any]) -> dict[str, Any]:
        """A command's own flags are short names for study keys."""
        flags = {**flags, "scenario": self.scenario}
        given = {key: value for key, value in flags.items() if value is not None}
        return assignments(self.settings, "--set") | given

    def folder(self, study: str, command: str) -> Path:
        path = Path(study).absolute()
        name = path.parent.name if path.name == "study.toml" else path.name.split(".")[0]
        if chosen := self.overrides({}).get("scenario"):
            name += "-" + re.sub(r"[^\w-]+", "_", str(chosen))
        return self.out or Path("results") / f"{name}-{command}"

    def compute(
        self, command: str, study: str | list[str], flags: Mapping[str, Any] | None = None
    ) -> None:
        from rateio.reports.frame.console import progress_listener
        from rateio.reports.saving import require_room
        from rateio.studies.job import execute

        folder = self.folder(study if isinstance(study, str) else study[0], command)
        require_room(folder, report=not self.no_report)
        with progress_listener(True) as listener:
            result = execute(command, study, self.overrides(flags or {}), listener)
        self.deliver(result, folder)

    def deliver(self, result: "Result", folder: Path) -> None:
        from rateio.reports.frame.console import (
            print_line,
            print_result,
            print_warnings,
            progress_listener,
        )
        from rateio.reports.saving import save
        from rateio.studies.storing import REPORT

        try:
            with progress_listener(True) as listener, recording(listener) as saving:
                save(result, folder, report=not self.no_report, locale=self.locale.value)
        finally:  # a closed pipe must not cost the files, nor a full disk the summary
            print_result(result)
        print_warnings(saving.warnings)
        print_line(_("Results: {folder}", folder=folder.absolute()))
        if result.attachments:
            print_line(_("Also there: {files}", files=", ".join(result.attachments)))
        if not self.no_report:
            print_line(_("Report: {file}", file=folder.absolute() / REPORT))


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: with `--language`, and a parameter for each field of `Shared`."""
    own = dict(inspect.signature(command).parameters)
    common = dict(inspect.signature(Shared).parameters) if own.pop("shared", None) else {}
    language = inspect.Parameter(
        "language", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=LanguageName
    )
    parameters = [*own.values(), *common.values(), language]

    @functools.wraps(command)
    def spelt_out(language: str | None, **given: Any) -> None:
        shared = [Shared(**{name: given.pop(name) for name in common})] if common else []
        with speaking(language):
            try:
                with shortages_explained():
                    command(*shared, **given)
            except RateioError as error:
                _print_error(error)
                raise typer.Exit(3 if isinstance(error, SolveError) else 2) from None

    spelt_out.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spelt_out.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spelt_out


def _print_error(error: RateioError) -> None:
    from rateio.reports.frame.console import print_line, print_warnings

    print_warnings(error.warnings)
    print_line(_("Error: {error}", error=error), stderr=True)


def assigned_texts(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    from rateio.studies.schema.keys import split_assignment

    pairs = [split_assignment(text, flag) for text in texts or ()]
    if flag != "--set" and len(dict(pairs)) < len(pairs):  # a later --set overrides an earlier one
        raise InputError(_("{flag} has the same name twice. Give it once.", flag=flag))
    return dict(pairs)


def assignments(texts: Sequence[str] | None, flag: str) -> dict[str, Any]:
    from rateio.studies.schema.keys import parse_value

    return {key: parse_value(text) for key, text in assigned_texts(texts, flag).items()}
