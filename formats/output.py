"""Writing tables so that spreadsheets open them safely, and folders so that no run half-writes."""

import re
import shutil
import signal
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow.csv

from rateio.base.errors import InputError, name_some

Locale = Literal["en", "pt-BR"]
_MANY_ROWS = 100_000  # beyond this, Arrow's speed is worth its quoting of all text
_FORMULA_START = r"^([=+\-@'])"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_csv(table: pd.DataFrame, path: Path, locale: Locale = "en") -> None:
    """Text that a spreadsheet would run gets an apostrophe, which the table reader takes off."""
    table = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].astype("str").str.replace(_FORMULA_START, r"'\1", regex=True)
    table.columns = pd.Index([re.sub(_FORMULA_START, r"'\1", str(name)) for name in table])
    if locale == "pt-BR":
        table.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-8-sig")
    elif len(table) > _MANY_ROWS:
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table, preserve_index=False), path)
    else:
        table.to_csv(path, index=False, lineterminator="\n")


def write_workbook(sheets: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def text_cell(sheet: Any, text: str) -> Any:
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("", text))
        cell.data_type = "s"  # never a formula
        return cell

    book = Workbook(write_only=True)
    for title, table in sheets.items():
        sheet = book.create_sheet(title[:31])
        sheet.freeze_panes = "A2"
        header = [text_cell(sheet, str(name)) for name in table]
        for k, cell in enumerate(header, start=1):
            cell.font = Font(bold=True)
            longest = table.iloc[:200, k - 1].map(lambda v: len(v) if isinstance(v, str) else 10)
            width = min(60, max([len(cell.value), *longest]) + 2)
            sheet.column_dimensions[get_column_letter(k)].width = width
        sheet.append(header)
        cells = (
            table.astype(object).mask(table.isna(), None).replace({np.inf: "inf", -np.inf: "-inf"})
        )
        for row in cells.itertuples(index=False):
            sheet.append([text_cell(sheet, v) if isinstance(v, str) else v for v in row])
    book.save(path)


@contextmanager
def replacing(folder: Path, outdated: Collection[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` at the end, or none does.

    `outdated` names files of an earlier run, which go in the same step. No other file is replaced:
    a study's `buses.csv` must survive a result written beside it.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        try:
            (scratch / "new").mkdir()
            yield scratch / "new"
            with _interrupts_deferred():
                _swap(scratch, folder, outdated)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise unwritable(folder, error) from None


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        f"Cannot write to {folder}: {error.strerror or error}. Earlier results are untouched. "
        "Close any of its files that are open, free some space, or choose another folder."
    )


def _swap(scratch: Path, folder: Path, outdated: Collection[str]) -> None:
    fresh = [
        path.relative_to(scratch / "new") for path in (scratch / "new").rglob("*") if path.is_file()
    ]
    leaving = [name for name in map(Path, dict.fromkeys(outdated)) if (folder / name).is_file()]
    if taken := sorted(name for name in fresh if (folder / name).exists() and name not in leaving):
        raise InputError(
            f"{folder} already has {name_some(taken)}, not from an earlier result. Choose another folder."
        )
    moves = [(folder / name, scratch / "old" / name) for name in leaving]
    moves += [(scratch / "new" / name, folder / name) for name in fresh]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except OSError:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        raise KeyboardInterrupt
