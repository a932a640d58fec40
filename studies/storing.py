"""A result's folder: summary.json, one file a table, and the workbook."""

import io
import json
from collections.abc import Iterator, Mapping
from math import nan
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.columns import Column, Kind
from rateio.base.errors import InputError
from rateio.base.journal import recording
from rateio.formats.files import read_bytes, read_text
from rateio.formats.output import Locale, write_csv, write_workbook
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.studies.job import RESULT_FORMAT
from rateio.studies.result import Result

SUMMARY, WORKBOOK, REPORT = "summary.json", "results.xlsx", "report.html"
MAX_SHEET_ROWS = 100_000
_KINDS: dict[str, Kind] = {
    "f": "number",
    "i": "integer",
    "u": "integer",
    "b": "flag",
    "M": "timestamp",
}


def write_result(result: Result, folder: Path, locale: Locale) -> None:
    """Each part goes in a folder of its own."""
    folder.mkdir(exist_ok=True)
    tables = {}
    for name, table in result.tables.items():
        file = f"{name}.parquet" if name in result.parquet else f"{name}.csv"
        if name in result.parquet:
            table.to_parquet(folder / file, index=False)
        else:
            write_csv(table, folder / file, locale)
        kinds = {
            str(column): _KINDS.get(dtype.kind, "text") for column, dtype in table.dtypes.items()
        }
        tables[name] = {"file": file, "columns": kinds}
    for name, part in result.parts.items():
        write_result(part, folder / name, locale)
    stored = {"locale": locale, "tables": tables, "parts": list(result.parts)}
    summary = {"format": RESULT_FORMAT, **result.summary, "stored": stored}
    text = json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def write_result_workbook(result: Result, folder: Path) -> None:
    tables = dict(result.tables)
    for part_name, part in result.parts.items():
        tables |= {f"{part_name} {name}": table for name, table in part.tables.items()}
    sheets = {name: table for name, table in tables.items() if len(table) <= MAX_SHEET_ROWS}
    facts = list(_flattened({k: v for k, v in result.summary.items() if k != "settings"}))
    facts += [
        (f"table {name}", "too long for a sheet; see its own file")
        for name in tables
        if name not in sheets
    ]
    write_workbook(
        {"summary": pd.DataFrame(facts, columns=["key", "value"]), **sheets}, folder / WORKBOOK
    )


def earlier_files(folder: Path) -> list[str]:
    """What an earlier run wrote here, which must not be left among a new run's files."""
    try:
        stored = json.loads((folder / SUMMARY).read_bytes())["stored"]
        files = [Path(table["file"]).name for table in stored["tables"].values()]
        parts = [part for part in stored["parts"] if part.isidentifier()]
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return []
    files += [f"{part}/{file}" for part in parts for file in earlier_files(folder / part)]
    return [SUMMARY, WORKBOOK, REPORT, *files]


def read_result(folder: Path) -> Result:
    with recording():
        try:
            summary = json.loads(read_text(folder / SUMMARY))
            if summary["format"] > RESULT_FORMAT:
                raise InputError(f"{folder} was saved by a newer Rateio. Upgrade to open it.")
            stored = summary.pop("stored")
            dialect = Dialect("comma" if stored["locale"] == "pt-BR" else "point")
            tables = {
                name: _read(folder, entry, dialect) for name, entry in stored["tables"].items()
            }
            parquet = {
                n for n, entry in stored["tables"].items() if entry["file"].endswith(".parquet")
            }
            parts = {
                name: read_result(folder / name) for name in stored["parts"] if name.isidentifier()
            }
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(f"{folder} does not hold a whole Rateio result ({error!r}).") from None
    return Result(summary, tables, parts=parts, parquet=frozenset(parquet))


def _read(folder: Path, entry: Mapping[str, Any], dialect: Dialect) -> pd.DataFrame:
    path = folder / Path(entry["file"]).name
    if path.suffix == ".parquet":
        return pd.read_parquet(io.BytesIO(read_bytes(path, most_bytes=2**40)))
    columns = [
        Column(name, kind, "" if kind == "text" else nan) for name, kind in entry["columns"].items()
    ]
    return read_table(path, columns, dialect, others="ignore")[list(entry["columns"])].reset_index(
        drop=True
    )


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list):
        for item in value:
            yield from _flattened(item, key)
    else:
        yield key, value
