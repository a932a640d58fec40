"""Summaries and progress in a terminal."""

import textwrap
import time
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Literal

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from rateio.base.journal import Listener
from rateio.base.language import _, joined, plural, shipped_text, translated
from rateio.reports.frame.prose import NO_BREAK, grouped, quantities, visible

if TYPE_CHECKING:
    from rateio.reports.frame.page import Table
    from rateio.studies.result import Result

_MOST_WARNINGS = 10
_MOST_ROWS = 15
_LONGEST_WORD = 24
_REFRESH_S = 0.1
_STAND_INS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("‘’", "'"),
    **{"×": "x", "·": "*", "÷": "/", "±": "+/-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->"},
    **{"€": "EUR", "ρ": "rho", "Δ": "delta "},
}
"""For a console whose code page lacks the character, as Windows's often do."""


def console(*, stderr: bool = False) -> Console:
    """Users' names and paths are printed as they are, never read as markup."""
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def print_line(text: str, *, stderr: bool = False) -> None:
    """Never wrapped, so that a path in it can be copied."""
    out = console(stderr=stderr)
    print(_printable(text, out), file=out.file)


def _printable(text: str, out: Console) -> str:
    def lacks(character: str) -> bool:
        return not character.encode(out.encoding, "ignore")

    def spelt(character: str) -> str:
        plain = _STAND_INS.get(character) or unicodedata.normalize("NFKD", character)
        return plain.encode("ascii", "ignore").decode() or "?"

    composed = unicodedata.normalize("NFC", visible(text))
    return "".join(spelt(each) if lacks(each) else each for each in composed)


def print_result(result: "Result") -> None:
    from rateio.reports.frame.page import overview_of

    out, overview, summary = console(), overview_of(result), result.summary
    title = f"{translated(overview.heading)}: {shipped_text(summary['title'])}"
    _print_prose(out, title, style="bold")
    for sentence in overview.sentences:
        _print_prose(out, translated(sentence), summary["currency"])
    for table in overview.tables:
        print_table(table, _MOST_ROWS)
    for note in summary["notes"]:
        _print_prose(out, _("Note: {note}", note=shipped_text(note)), summary["currency"], "dim")
    print_warnings(summary["warnings"], saved=True)
    if count := len(summary.get("file_notes", ())):
        counted = plural(
            "{count} note on how the files were read is in summary.json.",
            "{count:,} notes on how the files were read are in summary.json.",
            count,
        )
        _print_prose(out, counted, style="dim")


def print_warnings(warnings: Sequence[str], *, saved: bool = False) -> None:
    """One of each kind where summary.json has them all, and otherwise the first few of each."""
    err, groups = console(stderr=True), grouped(warnings)
    hidden = sum(map(len, groups[_MOST_WARNINGS:])) if saved else 0
    for group in groups[: _MOST_WARNINGS if saved else None]:
        shown = group[: 1 if saved else _MOST_WARNINGS]
        if more := len(group) - len(shown):
            alike = plural("({count} more like it)", "({count:,} more like it)", more)
            shown[-1] = joined([shown[-1], alike])
        for warning in shown:
            _print_prose(err, _("Warning: {warning}", warning=warning), style="yellow")
    if hidden:
        rest = plural(
            "{count} more warning is in summary.json.",
            "{count:,} more warnings are in summary.json.",
            hidden,
        )
        _print_prose(err, rest, style="yellow")


def _print_prose(out: Console, text: str, currency: str = "", style: str | None = None) -> None:
    """Wrapped only for a terminal, and never between a number and its unit."""
    text = _printable(text, out)
    if out.is_terminal:
        kept = quantities(currency).sub(lambda found: found[0].replace(" ", NO_BREAK), text)
        text = textwrap.fill(kept, out.width, break_long_words=False, break_on_hyphens=False)
    out.print(text.replace(NO_BREAK, " "), style=style, soft_wrap=True)


def print_table(table: "Table", most_rows: int | None = None) -> None:
    out, least_widths = console(), []
    headers = [_printable(str(name), out) for name in table.rows.columns]
    texts = table.texts(min(table.most_rows, most_rows or table.most_rows))
    rows = [[_printable(text, out) for text in row] for row in texts]
    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for k, (name, numeric) in enumerate(zip(headers, table.is_numeric(), strict=True)):
        words = [*name.split(), *(word for row in rows for word in row[k].split())]
        least_widths.append(min(max(map(len, words), default=1), _LONGEST_WORD))
        side: Literal["right", "left"] = "right" if numeric else "left"
        shown.add_column(name, justify=side, overflow="fold", min_width=least_widths[-1])
    for row in rows:
        shown.add_row(*row)
    out.print()
    _print_prose(out, translated(table.caption))
    # Too wide a table runs over the edge, as a number cut in two would be misread.
    out.width = max(out.width, sum(least_widths) + 3 * (len(least_widths) - 1))
    out.print(shown, *filter(None, [table.cut_at(len(rows))]), "", sep="\n", crop=False)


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
    from rich import progress as rich

    label = rich.TextColumn("{task.description}", markup=False)
    columns = (label, rich.BarColumn(), rich.MofNCompleteColumn(), rich.TimeRemainingColumn())
    # With no thread to refresh the bars, this process can still fork its helpers.
    with rich.Progress(*columns, console=screen, transient=True, auto_refresh=False) as bars:
        tasks: dict[str, rich.TaskID] = {}
        refreshed = 0.0

        def listen(task: str, done: int, total: int) -> None:
            nonlocal refreshed
            if task not in tasks:
                tasks[task] = bars.add_task(_printable(task, screen), total=total, completed=done)
            bars.update(tasks[task], completed=done, total=total)
            if done == total or time.monotonic() > refreshed + _REFRESH_S:
                bars.refresh()
                refreshed = time.monotonic()

        yield listen
