"""The self-contained HTML report."""

import base64
import re
from collections.abc import Sequence
from functools import partial
from html import escape
from importlib.resources import files

import jinja2
from markupsafe import Markup

from rateio.base.language import _, current_language, plural, shipped_text, translated
from rateio.reports.frame.page import MAX_SEARCHED_ROWS, Chart, Section, Table, overview_of
from rateio.reports.frame.prose import NO_BREAK, gist_and_rest, grouped, quantities
from rateio.studies.result import Result

_LONGEST_UNBROKEN = 24
_ANY_BREAK = re.compile("[-– ]")
_BREAK_IN_A_VALUE = re.compile(r"^\S*[-–]\S*$|^-?\d\S* |[$€] ")


def page(result: Result, sections: Sequence[Section], images: Sequence[bytes]) -> str:
    """`images` has the SVG of each chart of the sections, in order."""
    summary, folder, unplaced = result.summary, files("rateio.reports.frame"), iter(images)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.filters |= {
        "image": lambda chart: base64.b64encode(next(unplaced)).decode(),
        "prose": partial(_prose, quantities(summary.get("currency", ""))),
        "said": translated,
        "folder_and_file": lambda path: re.split(r"(?=[^/\\]*$)", path, maxsplit=1),
        "rows": _rows,
        "extent": _extent,
        "gist_and_rest": gist_and_rest,
        "alike": lambda count: plural("{count} more like it", "{count:,} more like it", count),
    }
    return environment.from_string(folder.joinpath("report.html").read_text("utf-8")).render(
        language=current_language(),
        title=shipped_text(summary["title"]),
        notes=[shipped_text(note) for note in summary.get("notes", ())],
        warnings=grouped(summary.get("warnings", ())),
        file_notes=summary.get("file_notes", ()),
        inputs=summary.get("inputs", {}),
        overview=overview_of(result),
        sections=sections,
        words=_words(result),
        style=Markup(folder.joinpath("report.css").read_text("utf-8")),
        script=Markup(folder.joinpath("report.js").read_text("utf-8")),
    )


def _words(result: Result) -> dict[str, str]:
    versions = [f"{name} {number}" for name, number in result.summary.get("versions", {}).items()]
    count = len(result.summary.get("warnings", ()))
    untranslated = "language" not in result.summary and current_language() != "en"
    return {
        "warnings": plural("{count} warning", "{count:,} warnings", count),
        "as_saved": _("These are in English, as an earlier version saved them.") * untranslated,
        "notes": _("About this study"),
        "contents": _("Contents"),
        "search": _("Search by name or number"),
        "show_all": _("Show all"),
        "show_fewer": _("Show fewer"),
        # The page's script fills these in.
        "shown": _("Showing {shown} of {count} rows.", shown="{shown}", count="{count}"),
        "found": _(
            "Showing {shown} of {count} rows with “{text}”.",
            shown="{shown}",
            count="{count}",
            text="{text}",
        ),
        "none": _("No row has “{text}”.", text="{text}"),
        "made_with": _("Made with {versions}.", versions=", ".join(versions or ["rateio"])),
        "beside": _("The full tables are beside this file."),
        "file_notes": _("Notes on how the files were read"),
        "inputs": _("Input files and their SHA-256"),
    }


def _prose(quantity: re.Pattern[str], text: str) -> Markup:
    def unbroken(found: re.Match[str]) -> str:
        whole = found[0].replace(" ", NO_BREAK)
        return f'<span class="q">{whole}</span>' if re.search("[-/]", whole) else whole

    safe = quantity.sub(unbroken, escape(translated(text), quote=False))
    return Markup(re.sub("`([^`<]+)`", r"<code>\1</code>", safe))


def _rows(table: Table) -> tuple[Markup, Markup]:
    """Those that the page opens on, and those that wait for a search."""
    numeric = table.is_numeric()
    cell = partial(_cell, len(numeric) <= 7 and numeric.count(False) <= 2)
    rows = [
        f"<tr>{''.join(map(cell, row, numeric))}</tr>"
        for row in table.texts(MAX_SEARCHED_ROWS if table.searchable else None)
    ]
    return Markup("\n".join(rows[: table.most_rows])), Markup("\n".join(rows[table.most_rows :]))


def _cell(roomy: bool, text: str, numeric: bool) -> str:
    """Codes and quantities stay on one line, and so do short names where the table has room."""
    if numeric:
        return f'<td class="n">{text}</td>'
    whole = len(text) <= _LONGEST_UNBROKEN and (_ANY_BREAK if roomy else _BREAK_IN_A_VALUE).search(
        text
    )
    return f'<td class="q">{escape(text)}</td>' if whole else f"<td>{escape(text)}</td>"


def _extent(table: Table) -> str:
    """What the page leaves out of a table, if anything."""
    count = len(table.rows)
    if not table.searchable:
        return table.cut_at(table.most_rows)
    if count <= MAX_SEARCHED_ROWS:
        return ""
    return _(
        "Searching and sorting cover the first {most:,} of {count:,} rows. The saved table has all.",
        most=MAX_SEARCHED_ROWS,
        count=count,
    )
