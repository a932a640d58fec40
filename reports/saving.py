"""A result's whole folder, and its figures for use elsewhere."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, get_args

from rateio.base.errors import InputError, suggest
from rateio.formats.output import Locale, replacing
from rateio.reports.frame.page import Chart, sections_of
from rateio.reports.frame.style import drawn
from rateio.studies.result import Result
from rateio.studies.storing import (
    REPORT,
    earlier_files,
    read_result,
    write_result,
    write_result_workbook,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save(
    result: Result, folder: str | os.PathLike[str], *, report: bool = True, locale: Locale = "en"
) -> Path:
    """Write summary.json and the tables, and with `report` also results.xlsx and report.html.

    An earlier result in the folder is replaced only once the new one is whole. Returns the folder.
    """
    if locale not in get_args(Locale):
        raise InputError(f"'{locale}' is not a locale. {suggest(locale, get_args(Locale))}")
    folder = Path(folder)
    with replacing(folder, earlier_files(folder)) as scratch:
        write_result(result, scratch, locale)
        if report:
            from rateio.reports.frame.html import render

            write_result_workbook(result, scratch)
            (scratch / REPORT).write_text(render(result), encoding="utf-8")
    return folder


def load_result(folder: str | os.PathLike[str]) -> Result:
    """The summary and tables of a saved result."""
    return read_result(Path(folder))


def figures(result: Result) -> dict[str, "Figure"]:
    """The report's charts by name, as matplotlib figures."""
    blocks = [block for section in sections_of(result) for block in section.blocks]
    return {block.name: drawn(block) for block in blocks if isinstance(block, Chart)}
