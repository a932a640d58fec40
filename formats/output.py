"""Writing tables so that spreadsheets open them safely, and folders so that no run half-writes."""

import json
import os
import re
import shutil
import signal
import threading
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow.csv

from rateio.base.columns import Kind
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.locking import locked
from rateio.formats.workbook import write_workbook as write_workbook

Locale = Literal["en", "pt-BR"]
_MANY_ROWS = 100_000  # beyond this, Arrow's speed is worth its quoting of all text
_FORMULA_START = r"^([=+\-@'])"
_TYPES = {
    "number": "float64",
    "integer": "int64",
    "flag": "bool",
    "text": "string",
    "timestamp": "string",
}
_SCRATCH, _PLAN = ".writing-", "moves.json"
Move = tuple[str, str]
"""From and to, relative to the folder."""


@dataclass(frozen=True)
class Earlier:
    """The files that an earlier run lists as its own."""

    untouched: Sequence[str] = ()
    """These go, in this order. New files of these names arrive last."""
    edited: Collection[str] = ()
    """Someone has saved these since, so they stay, under another name if theirs is needed."""


def write_csv(table: pd.DataFrame, path: Path, locale: Locale = "en") -> None:
    """Text that a spreadsheet would run gets an apostrophe, which the table reader takes off."""
    table = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[name] = table[name].astype("str").str.replace(_FORMULA_START, r"'\1", regex=True)
    table.columns = pd.Index([re.sub(_FORMULA_START, r"'\1", str(name)) for name in table])
    # Python quotes only the characters of its own line ending, and a bare return would end a row.
    texts = (column for _name, column in table.items() if column.dtype == "str")
    returns = any(column.str.contains("\r", regex=False).any() for column in texts)
    ending = "\r\n" if returns else None
    if locale == "pt-BR":
        table.to_csv(
            path, index=False, sep=";", decimal=",", encoding="utf-8-sig", lineterminator=ending
        )
    elif len(table) > _MANY_ROWS:
        pyarrow.csv.write_csv(pyarrow.Table.from_pandas(table, preserve_index=False), path)
    else:
        table.to_csv(path, index=False, lineterminator=ending or "\n")


def read_own_csv(data: bytes, kinds: Mapping[str, Kind], locale: Locale) -> pd.DataFrame:
    """The reverse of `write_csv`, with nothing to guess. Any other layout is a ValueError."""
    if not kinds:
        return pd.DataFrame()
    separator, point = ";," if locale == "pt-BR" else ",."
    headers = [re.sub(_FORMULA_START, r"'\1", name) for name in kinds]
    types = {header: _TYPES[kind] for header, kind in zip(headers, kinds.values(), strict=True)}
    read = pyarrow.csv.read_csv(
        pyarrow.BufferReader(data),
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=True, ignore_empty_lines=len(kinds) > 1
        ),
        pyarrow.csv.ConvertOptions(column_types=types, decimal_point=point),
    )
    if read.column_names != headers:
        raise ValueError(read.column_names)
    table: pd.DataFrame = read.rename_columns(list(kinds)).to_pandas(use_threads=False)
    for name, kind in kinds.items():
        if kind == "text":
            table[name] = table[name].str.replace(f"^'{_FORMULA_START[1:]}", r"\1", regex=True)
        elif kind == "timestamp":
            table[name] = pd.to_datetime(table[name], format="ISO8601")
    return table


@contextmanager
def replacing(
    folder: Path, earlier: Callable[[Path], Earlier] = lambda folder: Earlier()
) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` at the end, or none does.

    An earlier run's files go in the same step. No other file is replaced: a study's `buses.csv`
    must survive a result written beside it. Other writers wait until the block ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            for left in folder.glob(f"{_SCRATCH}*/"):  # with the lock free, its run was killed
                _clear(left)
            # Not `mkdtemp`: on Windows its files keep an owner-only ACL wherever they move.
            scratch = folder / f"{_SCRATCH}{os.urandom(4).hex()}"
            try:
                (scratch / "new").mkdir(parents=True)
                yield scratch / "new"
                with _interrupts_deferred():
                    _swap(scratch, earlier(folder))
            finally:
                _clear(scratch)
    except OSError as error:
        raise unwritable(folder, error) from None


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        _(
            "Cannot write to {folder}: {cause}. Earlier results are untouched. "
            "Close any of its files that are open, free some space, or choose another folder.",
            folder=folder,
            cause=error.strerror or error,
        )
    )


def require_free(folder: Path, names: Collection[str], earlier: Earlier) -> None:
    own = {*earlier.untouched, *earlier.edited}
    if taken := sorted(n for n in names if os.path.lexists(folder / n) and n not in own):
        raise InputError(
            _(
                "{folder} already has {files}, not from an earlier result. Choose another folder.",
                folder=folder,
                files=name_some(taken),
            )
        )


def _swap(scratch: Path, earlier: Earlier) -> None:
    folder, new = scratch.parent, scratch / "new"
    fresh = [path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()]
    leaving = [name for name in dict.fromkeys(earlier.untouched) if (folder / name).is_file()]
    require_free(folder, fresh, Earlier(leaving, earlier.edited))
    aside = [(name, _spare_name(folder, name)) for name in earlier.edited if name in fresh]
    # What leaves first arrives last, so that a folder never has a summary without its tables.
    fresh.sort(key=lambda name: leaving.index(name) if name in leaving else len(leaving))
    moves = [(name, f"{scratch.name}/old/{name}") for name in leaving] + aside
    moves += [(f"{scratch.name}/new/{name}", name) for name in reversed(fresh)]
    (scratch / _PLAN).write_text(json.dumps(moves), encoding="ascii")
    for source, target in moves:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        (folder / source).replace(folder / target)
    (scratch / _PLAN).unlink()
    for emptied in {(folder / name).parent for name in leaving} - {folder}:
        with suppress(OSError):
            emptied.rmdir()
    for name, spare in aside:
        warn(_("{file} had been edited, so it is kept as {spare}.", file=name, spare=spare))


def _spare_name(folder: Path, name: str) -> str:
    number, path = 1, Path(name)
    while (folder / (spare := f"{path.stem}-edited-{number}{path.suffix}")).exists():
        number += 1
    return spare


def _clear(scratch: Path) -> None:
    """Undo a swap that was left half done, and remove its scratch folder."""
    folder, moves = scratch.parent.resolve(), list[Move]()
    with suppress(OSError, ValueError, TypeError):
        moves = [(str(a), str(b)) for a, b in json.loads((scratch / _PLAN).read_bytes())]
    for move in reversed(moves):
        source, target = (folder / name for name in move)
        inside = all(path.parent.resolve().is_relative_to(folder) for path in (source, target))
        if inside and target.is_file() and not source.exists():
            target.replace(source)
    with suppress(OSError):
        (scratch / _PLAN).unlink()  # first, so that it is never undone twice
    shutil.rmtree(scratch, ignore_errors=True)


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
