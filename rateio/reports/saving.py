"""A result's whole folder, and its figures for use elsewhere."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from rateio.base.errors import InputError, suggest
from rateio.base.language import _, current_language
from rateio.base.limits import shortages_explained
from rateio.base.parallel import side_by_side
from rateio.base.speaking import speaking
from rateio.formats.results.csv_files import Locale
from rateio.formats.results.folders import Earlier, replacing, require_free
from rateio.reports.frame.page import charts_in, sections_of
from rateio.reports.frame.style import drawn, svg_of
from rateio.studies.result import Result
from rateio.studies.storing import (
    REPORT,
    SUMMARY,
    WORKBOOK,
    adopt_report,
    earlier_files,
    read_result,
    write_result,
    write_result_workbook,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(
    result: Result,
    folder: str | os.PathLike[str],
    *,
    report: bool = True,
    locale: Locale = "en",
    language: str | None = None,
) -> Path:
    """Write summary.json and the tables, and with `report` also results.xlsx and report.html.

    An earlier result in the folder is replaced only once the new one is whole. Returns the folder.
    `language` is that of the report and the warnings; `locale` is the CSV files' dialect.
    """
    with _speaking_for(result, language), shortages_explained():
        if locale not in get_args(Locale):
            choices = suggest(locale, get_args(Locale))
            raise InputError(_("'{name}' is not a locale. {choices}", name=locale, choices=choices))
        folder = Path(folder)
        with replacing(folder, earlier_files) as scratch:
            if report:
                tables = partial(write_result, result, scratch, locale, (WORKBOOK, REPORT))
                _write_report(
                    result, scratch, [tables, partial(write_result_workbook, result, scratch)]
                )
            else:
                write_result(result, scratch, locale)
    return folder


def report(folder: str | os.PathLike[str], *, language: str | None = None) -> Path:
    """Make report.html again from a saved result, with no new solve. Returns the report's path."""
    folder = Path(folder)
    if folder.name in (SUMMARY, REPORT) and folder.is_file():
        folder = folder.parent
    with speaking(language), shortages_explained():
        if not folder.is_dir():
            read_result(folder)  # says what is wrong, before any folder is made

        def outdated(folder: Path) -> Earlier:
            earlier, fresh = earlier_files(folder), {path.name for path in scratch.iterdir()}
            return replace(earlier, untouched=[n for n in earlier.untouched if n in fresh])

        with replacing(folder, outdated) as scratch:
            result = read_result(folder)
            with _speaking_for(result, language):
                _write_report(result, scratch)
            adopt_report(folder, scratch)
    return folder / REPORT


def require_room(folder: Path, *, report: bool) -> None:
    """Refuse before a long solve what saving is sure to refuse after it."""
    if not any(folder.glob(".writing*")):  # else a run is saving, or was killed while it saved
        require_free(folder, [SUMMARY, *[WORKBOOK, REPORT] * report], earlier_files(folder))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The summary and tables of a saved result."""
    return read_result(Path(folder))


def figures(result: Result, *, language: str | None = None) -> dict[str, "Figure"]:
    """The report's charts by name, as matplotlib figures."""
    with _speaking_for(result, language), shortages_explained():
        return {chart.name: drawn(chart) for chart in charts_in(sections_of(result))}


def _speaking_for(result: Result, language: str | None) -> AbstractContextManager[None]:
    """Where nobody has chosen a language, a result keeps the one in which it was computed."""
    with speaking(language):
        return speaking(current_language(result.summary.get("language", "en")))


def _write_report(
    result: Result, folder: Path, meanwhile: Sequence[Callable[[], object]] = ()
) -> None:
    from rateio.reports.frame import html

    sections = sections_of(result)
    pieces: list[Callable[[], Any]] = [*meanwhile]
    pieces += [partial(svg_of, chart) for chart in charts_in(sections)]
    images = side_by_side(pieces, _("Writing the report"))[len(meanwhile) :]
    (folder / REPORT).write_text(html.page(result, sections, images), encoding="utf-8")
