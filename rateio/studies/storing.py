"""A result's folder: summary.json, one file a table, and the workbook."""

import hashlib
import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.columns import Column, Kind
from rateio.base.errors import InputError
from rateio.base.journal import recording
from rateio.base.language import Message, _, current_language, from_json, to_json, translated
from rateio.formats.files import read_bytes, read_text
from rateio.formats.results.csv_files import Locale, read_own_csv, write_csv
from rateio.formats.results.folders import Earlier
from rateio.formats.results.workbook import is_as_written, write_workbook
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.studies.provenance import RESULT_FORMAT
from rateio.studies.result import Result

SUMMARY, WORKBOOK, REPORT = "summary.json", "results.xlsx", "report.html"
MAX_SHEET_ROWS = 100_000
_REPORT_SIGNATURES = (
    b'<meta name="generator" content="Rateio">',
    b"<p>Made with rateio ",
)  # not translated
_PARQUET_ROWS_AT_ONCE = 2**20
_UNLIMITED_BYTES = 2**40
_KINDS: dict[str, Kind] = {
    "f": "number",
    "i": "integer",
    "u": "integer",
    "b": "flag",
    "M": "timestamp",
}


def write_result(result: Result, folder: Path, locale: Locale, files: Sequence[str] = ()) -> None:
    """Each part goes in a folder of its own. `files` are the result's, besides its tables."""
    folder.mkdir(exist_ok=True)
    tables = {}
    for name, table in result.tables.items():
        file = f"{name}.parquet" if name in result.parquet else f"{name}.csv"
        if name in result.parquet:
            _write_parquet(table, folder / file)
        else:
            write_csv(table, folder / file, locale)
        kinds = {
            str(column): _KINDS.get(dtype.kind, "text") for column, dtype in table.dtypes.items()
        }
        tables[name] = {"file": file, "columns": kinds, "rows": len(table)}
    for name, part in result.parts.items():
        write_result(part, folder / name, locale)
    for name, text in result.attachments.items():
        (folder / name).write_bytes(text.encode())
    summary = _in_current_language(result.summary)
    stored = {
        "locale": locale,
        "tables": tables,
        "parts": list(result.parts),
        "files": list(files),
        "attachments": {name: _digest(folder / name) for name in result.attachments},
        "messages": {v: to_json(v) for _key, v in _flattened(summary) if isinstance(v, Message)},
    }
    _write_summary({"format": RESULT_FORMAT, **summary, "stored": stored}, folder)


def write_result_workbook(result: Result, folder: Path) -> None:
    tables = dict(result.tables)
    for part_name, part in result.parts.items():
        tables |= {f"{part_name} {name}": table for name, table in part.tables.items()}
    sheets = {name: table for name, table in tables.items() if len(table) <= MAX_SHEET_ROWS}
    summary = _in_current_language(result.summary)
    facts = list(_flattened({k: v for k, v in summary.items() if k != "settings"}))
    facts += [
        (f"table {name}", _("too long for a sheet; see its own file"))  # not translated: a key
        for name in tables
        if name not in sheets
    ]
    write_workbook(
        {"summary": pd.DataFrame(facts, columns=["key", "value"]), **sheets}, folder / WORKBOOK
    )


def earlier_files(folder: Path) -> Earlier:
    """What an earlier run wrote here, which must not be left among a new run's files."""
    try:
        stored = json.loads((folder / SUMMARY).read_bytes())["stored"]
        files = [Path(table["file"]).name for table in stored["tables"].values()]
        parts = [part for part in stored["parts"] if part.isidentifier()]
        # Version 0.1 listed neither of these two, so only their content can tell.
        listed = [name for name in (WORKBOOK, REPORT) if name in stored.get("files", [name])]
        attached = _attachments(folder, stored)
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return Earlier()
    files += [f"{part}/{file}" for part in parts for file in earlier_files(folder / part).untouched]
    signed = "files" in stored
    untouched = [name for name in listed if _is_as_written(folder / name, signed)]
    untouched += [name for name, is_as_saved in attached.items() if is_as_saved]
    edited = [n for n in (*listed, *attached) if n not in untouched and (folder / n).is_file()]
    return Earlier([SUMMARY, *untouched, *files], edited if signed else ())


def adopt_report(folder: Path, scratch: Path) -> None:
    """Put a summary that lists the report in `scratch`, unless the one in `folder` will do."""
    summary = json.loads((folder / SUMMARY).read_bytes())
    if REPORT not in summary["stored"].get("files", [REPORT]):
        summary["stored"]["files"].append(REPORT)
        _write_summary(summary, scratch)


def read_result(folder: Path) -> Result:
    if not (folder / SUMMARY).is_file():
        raise InputError(
            _(
                "{folder} has no summary.json. Name the folder in which a result was saved.",
                folder=folder,
            )
        )
    with recording():
        try:
            summary = json.loads(read_text(folder / SUMMARY))
            if summary["format"] > RESULT_FORMAT:
                raise InputError(
                    _("{folder} was saved by a newer Rateio. Upgrade to open it.", folder=folder)
                )
            stored = summary.pop("stored")
            tables = {
                name: _read(folder, entry, stored["locale"])
                for name, entry in stored["tables"].items()
            }
            parquet = {
                n for n, entry in stored["tables"].items() if entry["file"].endswith(".parquet")
            }
            parts = {
                name: read_result(folder / name) for name in stored["parts"] if name.isidentifier()
            }
            kept = [
                name for name, is_as_saved in _attachments(folder, stored).items() if is_as_saved
            ]
            attachments = {name: (folder / name).read_bytes().decode() for name in kept}
            messages = stored.get("messages", {})
            summary = _with_texts(
                summary, lambda text: from_json(messages[text], text) if text in messages else text
            )
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                _(
                    "{folder} does not hold a whole Rateio result ({cause}).",
                    folder=folder,
                    cause=repr(error),
                )
            ) from None
    return Result(summary, tables, parts=parts, parquet=frozenset(parquet), attachments=attachments)


def _attachments(folder: Path, stored: Mapping[str, Any]) -> dict[str, bool]:
    """Whether each is still as it was saved. People do edit them."""
    saved = {Path(name).name: digest for name, digest in stored.get("attachments", {}).items()}
    return {name: _digest(folder / name) == digest for name, digest in saved.items()}


def _digest(path: Path) -> str:
    with suppress(OSError):
        return hashlib.sha256(path.read_bytes()).hexdigest()
    return ""


def _write_parquet(table: pd.DataFrame, path: Path) -> None:
    """A part at a time, as Arrow's copy of a whole table could double the memory."""
    import pyarrow.parquet

    schema = pyarrow.Schema.from_pandas(table, preserve_index=False)
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        for start in range(0, max(len(table), 1), _PARQUET_ROWS_AT_ONCE):
            part = table.iloc[start : start + _PARQUET_ROWS_AT_ONCE]
            writer.write_table(pyarrow.Table.from_pandas(part, schema, preserve_index=False))


def _write_summary(summary: Mapping[str, Any], folder: Path) -> None:
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def _is_as_written(path: Path, signed: bool) -> bool:
    if path.name == WORKBOOK:
        return is_as_written(path, signed=signed)
    with suppress(OSError):
        content = path.read_bytes()
        return any(signature in content for signature in _REPORT_SIGNATURES)
    return False


def _read(folder: Path, entry: Mapping[str, Any], locale: Locale) -> pd.DataFrame:
    path = folder / Path(entry["file"]).name
    table = _table_in(path, entry["columns"], locale)
    if entry["columns"] and entry.get("rows", len(table)) != len(table):
        raise InputError(
            _(
                "{file} has changed since it was saved: its row count is {count:,}, and was "
                "{saved:,}. Restore it, or run the study again.",
                file=path,
                count=len(table),
                saved=entry["rows"],
            )
        )
    return table


def _table_in(path: Path, kinds: Mapping[str, Kind], locale: Locale) -> pd.DataFrame:
    data = read_bytes(path, most_bytes=_UNLIMITED_BYTES)
    if path.suffix == ".parquet":
        return pd.read_parquet(io.BytesIO(data))
    with suppress(ValueError):
        return read_own_csv(data, kinds, locale)
    # A spreadsheet has saved it again, or it is damaged: this reader takes it or names the cell.
    columns = [Column(name, kind, "" if kind == "text" else nan) for name, kind in kinds.items()]
    table = read_table(path, columns, Dialect(), others="ignore")
    return table[list(kinds)].reset_index(drop=True)


def _in_current_language(summary: Mapping[str, Any]) -> dict[str, Any]:
    said = {"language": current_language()} if "language" in summary else {}
    return dict(_with_texts(summary, translated)) | said


def _with_texts(value: Any, change: Callable[[str], str]) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for item in value:
            yield from _flattened(item, key)
    else:
        yield key, value
