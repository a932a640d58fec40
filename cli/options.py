"""The options that commands share, and what happens to a result."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True)
class Shared:
    """Each field is an option of every command whose first parameter is `shared`."""

    settings: Settings = None
    out: Out = None
    no_report: NoReport = False
    locale: LocaleName = Locale.EN

    def overrides(self, flags: Mapping[str, Any]) -> dict[str, Any]:
        """A command's own flags are short names for study keys."""
        given = {key: value for key, value in flags.items() if value is not None}
        return assignments(self.settings, "--set") | given

    def folder(self, study: str, command: str) -> Path:
        path = Path(study).absolute()
        name = path.parent.name if path.name == "study.toml" else path.name.split(".")[0]
        return self.out or Path("results") / f"{name}-{command}"

    def compute(
        self, command: str, study: str | list[str], flags: Mapping[str, Any] | None = None
    ) -> None:
        from rateio.reports.frame.console import progress_listener
        from rateio.studies.job import execute

        with progress_listener(True) as listener:
            result = execute(command, study, self.overrides(flags or {}), listener)
        self.deliver(result, self.folder(study if isinstance(study, str) else study[0], command))

    def deliver(self, result: "Result", folder: Path) -> None:
        from rateio.reports.frame.console import console, print_result
        from rateio.reports.saving import save
        from rateio.studies.storing import REPORT

        try:
            save(result, folder, report=not self.no_report, locale=self.locale.value)
        finally:  # a closed pipe must not cost the files, nor a full disk the summary
            print_result(result)
        console().print(f"Results: {folder.absolute()}", soft_wrap=True)
        if not self.no_report:
            console().print(f"Report: {folder.absolute() / REPORT}", soft_wrap=True)


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer needs it: with one parameter for each field of `Shared`."""
    own = dict(inspect.signature(command).parameters)
    if own.pop("shared", None) is None:
        return command
    common = inspect.signature(Shared).parameters

    @functools.wraps(command)
    def spelt_out(**given: Any) -> None:
        command(Shared(**{name: given.pop(name) for name in common}), **given)

    spelt_out.__signature__ = inspect.Signature([*own.values(), *common.values()])  # type: ignore[attr-defined]
    spelt_out.__annotations__ = {name: p.annotation for name, p in (own | dict(common)).items()}
    return spelt_out


def assigned_texts(texts: Sequence[str] | None, flag: str) -> dict[str, str]:
    from rateio.studies.schema.keys import split_assignment

    pairs = [split_assignment(text, flag) for text in texts or ()]
    if flag != "--set" and len(dict(pairs)) < len(pairs):  # a later --set overrides an earlier one
        raise InputError(f"{flag} has the same name twice. Give it once.")
    return dict(pairs)


def assignments(texts: Sequence[str] | None, flag: str) -> dict[str, Any]:
    from rateio.studies.schema.keys import parse_value

    return {key: parse_value(text) for key, text in assigned_texts(texts, flag).items()}
