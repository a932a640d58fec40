"""Summaries and progress in a terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table as RichTable

from rateio.base.journal import Listener

if TYPE_CHECKING:
    from rateio.reports.frame.page import Table
    from rateio.studies.result import Result

_MOST_WARNINGS = 10
_MOST_ROWS = 15


def console(*, stderr: bool = False) -> Console:
    """Users' names and paths are printed as they are, never read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_result(result: "Result") -> None:
    from rateio.reports.frame.page import overview_of

    out, overview = console(), overview_of(result)
    out.print(f"{overview.heading}: {result.summary['title']}", style="bold")
    for sentence in overview.sentences:
        out.print(sentence)
    for table in overview.tables:
        print_table(table, _MOST_ROWS)
    for note in result.summary["notes"]:
        out.print(f"Note: {note}", style="dim")
    warnings, err = result.summary["warnings"], console(stderr=True)
    for warning in warnings[:_MOST_WARNINGS]:
        err.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    if len(warnings) > _MOST_WARNINGS:
        err.print(
            f"{len(warnings) - _MOST_WARNINGS} more warnings are in summary.json.", style="yellow"
        )


def print_table(table: "Table", most_rows: int | None = None) -> None:
    rows = table.texts()[:most_rows]
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name, numeric in zip(table.rows.columns, table.is_numeric(), strict=True):
        shown.add_column(str(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        shown.add_row(*row)
    cut = f" (first {len(rows)} of {len(table.rows):,} rows)" if len(rows) < len(table.rows) else ""
    console().print("", table.caption + cut, shown, "", sep="\n")


@contextmanager
def progress_listener(progress: bool | Listener) -> Iterator[Listener | None]:
    """Bars with the time left for True, nothing for False, or the caller's own function."""
    if not isinstance(progress, bool):
        yield progress
        return
    screen = console(stderr=True)
    if not progress or not (screen.is_terminal or screen.is_jupyter):
        yield None
        return
    label = TextColumn("{task.description}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=screen, transient=True) as bars:
        tasks: dict[str, TaskID] = {}

        def listen(task: str, done: int, total: int) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=total, completed=done)
            bars.update(tasks[task], completed=done, total=total)

        yield listen
