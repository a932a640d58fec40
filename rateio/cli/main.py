"""The `rateio` command. Exit codes: 0 done, 2 bad input, 3 infeasible or not converged."""

import gc
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from rateio.base.errors import InputError
from rateio.base.speaking import speaking
from rateio.cli import consumers, operation, setting_up, sweeping, transmission
from rateio.cli.options import LanguageName, with_shared_options

app = typer.Typer(
    help="What a power network costs to run, and who pays for it. Start with `rateio compare`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Solve": (
        operation.compare,
        operation.opf,
        operation.dispatch,
        operation.powerflow,
        operation.outages,
    ),
    "Price": (
        transmission.nodal,
        transmission.trace,
        transmission.tust,
        consumers.peak,
        consumers.distribution,
    ),
    "Whole studies": (operation.run, sweeping.sweep, sweeping.diff, setting_up.report),
    "Set up": (setting_up.cases, setting_up.init, operation.check, setting_up.solvers),
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_shared_options(command))


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("rateio", version("rateio"))
        raise typer.Exit


@app.callback()
def _before_any_command(
    context: typer.Context,
    language: LanguageName = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    if language:  # otherwise the command's own flag may overrule a wrong one in the environment
        context.with_resource(speaking(language))


def main() -> None:
    gc.set_threshold(100_000)  # importing and model building make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page lacks some characters
    try:
        app(prog_name="rateio")
    except InputError as error:  # only an unknown language gets this far
        print(error, file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or Python would spend a second collecting what is about to go anyway
