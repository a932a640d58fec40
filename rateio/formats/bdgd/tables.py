"""The tables of ANEEL's BDGD, from a geodatabase or from CSV files, zipped or not.

Only the columns listed here are ever read, which keeps postcodes and addresses out of results.
"""

import hashlib
import re
import shutil
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing
from math import nan
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from rateio.base.columns import Column, complete
from rateio.base.errors import InputError, Problems, missing_extra, name_some
from rateio.base.journal import record_input, recording, tracked, warn
from rateio.base.language import _
from rateio.base.limits import MAX_BDGD_BYTES, MAX_LAYER_ROWS, require_within
from rateio.base.processes.scratch import Scratch
from rateio.feeders.distributor import LATITUDE, LONGITUDE, MONTHS, require_few_enough_consumers
from rateio.formats.files import read_file, refusing_damage
from rateio.formats.row_counts import count_rows
from rateio.formats.tables.cells import read_grids
from rateio.formats.tables.faults import RowChecks
from rateio.formats.tables.reader import parse_table
from rateio.formats.tables.totals import TOTAL_LABEL
from rateio.formats.tables.values import Dialect

ENERGIES = [f"ENE_{month}" for month in MONTHS]
DEMANDS = [f"DEM_{month}" for month in MONTHS]
QUARTER_HOURS = [f"POT_{quarter:02}" for quarter in range(1, 97)]
_REQUIRED = "required"
"""The table needs this column, though a cell may be blank."""
_CATALOGUE = "a00000001.gdbtable"
_OLD_COLUMNS = {"UNI_TR_MT": "UNI_TR_D", "UNI_TR_AT": "UNI_TR_S", "PAC_INI": "PAC"}
_OTHER_NAMES = {"UNTRD": "UNTRMT", "UNTRS": "UNTRAT"}


def _layout(texts: str, numbers: Iterable[str] = (), optional: str = "") -> tuple[Column, ...]:
    return (
        *(Column(n, "text", "", _REQUIRED, _OLD_COLUMNS.get(n, "")) for n in texts.split()),
        *(Column(name, "number", nan, _REQUIRED) for name in numbers),
        *(Column(n, "text", "", "", _OLD_COLUMNS.get(n, "")) for n in optional.split()),
    )


def _numbers(*optional: str) -> tuple[Column, ...]:
    return tuple(Column(name, "number", nan) for name in optional)


_LINKS = "COD_ID CTMT UNI_TR_MT"
_SEGMENT = _layout("PAC_1 PAC_2 TIP_CND FAS_CON", ["COMP"], f"{_LINKS} TIP_INST POS")
_SWITCH = _layout("PAC_1 PAC_2 P_N_OPE", [], _LINKS)
_REGULATOR = _layout("PAC_1 PAC_2", [], _LINKS)
_CONSUMER = _layout(
    "PAC TIP_CC", ENERGIES, f"{_LINKS} CLAS_SUB SIT_ATIV CEG_GD LIV GRU_TAR FAS_CON"
)
_GENERATOR = (
    *_layout("PAC", ENERGIES, f"{_LINKS} CEG_GD TEN_CON"),
    *_numbers("POT_INST", "DEM_CONT"),
)
_NAMEPLATE = ["POT_NOM", "PER_FER", "PER_TOT"]
_UNIT_TEXTS = "CTMT POS SIT_ATIV TIP_TRAFO FAS_CON_S FAS_CON_T"
_LAYOUTS = {
    "BASE": _layout("DAT_INC", [], "DIST"),
    "CRVCRG": _layout("COD_ID TIP_DIA", QUARTER_HOURS),
    "SEGCON": _layout("COD_ID", ["R1", "CNOM"]),
    "SUB": _layout("", [], "COD_ID POS"),
    "UNTRAT": _layout("COD_ID", _NAMEPLATE, "POS SIT_ATIV SUB"),
    "CTMT": _layout("COD_ID PAC_INI TEN_NOM", [], "SUB UNI_TR_AT"),
    "UNTRMT": (
        *_layout("COD_ID PAC_1 PAC_2", [*_NAMEPLATE, "TEN_LIN_SE"], _UNIT_TEXTS),
        LATITUDE,
        LONGITUDE,
    ),
    **dict.fromkeys(["SSDMT", "SSDBT", "RAMLIG"], _SEGMENT),
    **dict.fromkeys(["UNSEMT", "UNSEBT"], _SWITCH),
    **dict.fromkeys(["UNREMT", "UNREBT"], _REGULATOR),
    **dict.fromkeys(["UCBT", "PIP"], _CONSUMER),
    "UCMT": (*_CONSUMER, *_numbers("DEM_CONT", *DEMANDS)),
    **dict.fromkeys(["UGBT", "UGMT"], _GENERATOR),
    **dict.fromkeys(["SSDAT", "UCAT", "UGAT"], _layout("", [], "COD_ID DIST")),
}
_CODES = (
    "CEG_GD", "CLAS_SUB", "FAS_CON", "FAS_CON_S", "FAS_CON_T", "GRU_TAR", "P_N_OPE", "POS",
    "SIT_ATIV", "TIP_DIA", "TIP_INST", "TIP_TRAFO",
)  # fmt: skip
_NEEDED = ("CTMT", "SSDMT", "UNTRMT", "SSDBT", "SEGCON", "UCBT")
_EXPECTED = ("CRVCRG", "UNSEMT", "RAMLIG", "UCMT", "PIP", "UGBT", "UGMT")
CONSUMER_TABLES = ("UCBT", "UCMT", "PIP")


def read_bdgd_tables(path: Path, dialect: Dialect) -> dict[str, pd.DataFrame]:
    """Every table under its current name, without `_tab`. An absent one is empty."""
    if path.is_dir():
        tables = _read_folder(path, path.name, dialect, hashed=True)
    else:
        with closing(Scratch()) as scratch:
            _unpack(path, scratch.folder / "base.gdb")
            tables = _read_folder(scratch.folder / "base.gdb", path.name, dialect, hashed=False)
    if absent := [name for name in _EXPECTED if name not in tables]:
        warn(
            _(
                "{base} has no table {tables}, so the study has none of those.",
                base=path.name,
                tables=name_some(absent),
            )
        )
    return {
        name: _in_capitals(complete(tables.get(name, pd.DataFrame()), layout))
        for name, layout in _LAYOUTS.items()
    }


def _in_capitals(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: table[name].str.upper() for name in _CODES if name in table})


def _unpack(path: Path, folder: Path) -> None:
    """To disk, since a large base does not fit in memory, and unpacking checks every byte."""
    if not path.is_file():
        raise InputError(_("{path} cannot be read. Check the path.", path=path))
    if path.suffix.lower() != ".zip":
        raise InputError(
            _(
                "{name} is not a BDGD. Name a .gdb folder, a folder of its tables as CSV, or "
                "a .zip of either; plain tables need a study file.",
                name=path.name,
            )
        )
    folder.mkdir()
    with refusing_damage(path.name), zipfile.ZipFile(path) as archive:
        members = [
            (PurePosixPath(member.filename.replace("\\", "/")).name, member)
            for member in archive.infolist()
            if not member.is_dir()
        ]
        size = sum(member.file_size for _name, member in members)
        require_within(
            size, MAX_BDGD_BYTES, _("{base}: the unpacked size", base=path.name), _("Split it.")
        )
        for name, member in members:
            if not (name.startswith("a0") or _table_name(name) in _LAYOUTS) or ":" in name:
                continue
            if (folder / name).exists():
                raise InputError(
                    _("{base} holds {name} twice. Keep one base in it.", base=path.name, name=name)
                )
            with archive.open(member) as packed, (folder / name).open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
        _record([path], path)


def _read_folder(
    folder: Path, origin: str, dialect: Dialect, *, hashed: bool
) -> dict[str, pd.DataFrame]:
    inner = [path.parent for path in folder.glob(f"*.gdb/{_CATALOGUE}")]
    folder = inner[0] if len(inner) == 1 else folder
    is_geodatabase = (folder / _CATALOGUE).is_file()
    files = sorted(path for path in folder.iterdir() if path.is_file())
    found = _layers(folder, origin) if is_geodatabase else [file.name for file in files]
    problems, sources = Problems(), dict[str, str]()
    for source in found:
        name = _table_name(source)
        if name in sources:
            problems.add(
                _(
                    "{base}: {first} and {second} are both {table}. Keep one.",
                    base=origin,
                    first=sources[name],
                    second=source,
                    table=name,
                )
            )
        if name in _LAYOUTS:
            sources[name] = source
    if lacking := [name for name in _NEEDED if name not in sources]:
        problems.add(
            _(
                "{base} lacks the BDGD table {tables}. Give a whole base.",
                base=origin,
                tables=name_some(lacking),
            )
        )
    problems.raise_any()

    consumers = 0
    for name, source in sources.items():
        where = f"{origin}, {source}"
        rows = _layer_rows(folder, source, where) if is_geodatabase else count_rows(folder / source)
        require_within(
            rows, MAX_LAYER_ROWS, _("{table}: the row count", table=where), _("Split it.")
        )
        consumers += rows * (name in CONSUMER_TABLES)
    require_few_enough_consumers(consumers)

    tables = {}
    for name, source in tracked(sources.items(), _("BDGD tables")):
        where, layout = f"{origin}, {source}", _LAYOUTS[name]
        with problems.catching():
            if is_geodatabase:
                table = _read_layer(folder, source, where, layout)
            else:
                table = _read_text(folder / source, where, layout, dialect)
            tables[name] = _checked(where, table, layout, needs_rows=name in _NEEDED)
    problems.raise_any()
    if hashed:
        _record(files if is_geodatabase else [folder / n for n in sources.values()], folder)
    return tables


def _table_name(source: str) -> str:
    name = source.partition(".")[0].upper().removesuffix("_TAB")
    return _OTHER_NAMES.get(name, name)


def _record(files: Sequence[Path], name: Path) -> None:
    digest = hashlib.sha256()
    for path in files:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    record_input(str(name), digest.hexdigest())


def _read_text(path: Path, where: str, layout: Sequence[Column], dialect: Dialect) -> pd.DataFrame:
    with recording():  # the base is recorded as a whole
        data = read_file(path)[1]
    if layout is _LAYOUTS["CRVCRG"] and not data.strip(b"\xef\xbb\xbf\r\n ,;"):
        return pd.DataFrame()  # as some programs export a table with no rows
    grids = list(read_grids(where, data, dialect.encoding).values())
    if len(grids) != 1:
        raise InputError(_("{table} needs exactly one sheet.", table=where))
    return parse_table(grids[0], layout, dialect, others="ignore")


def _layers(folder: Path, origin: str) -> list[str]:
    try:
        import pyogrio
    except ImportError:
        raise missing_extra("distribution", _("Reading a geodatabase")) from None
    try:
        return [str(name) for name, _geometry in pyogrio.list_layers(folder)]
    except RuntimeError as error:
        raise _damaged(origin, error) from None


def _layer_rows(folder: Path, layer: str, where: str) -> int:
    import pyogrio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return int(pyogrio.read_info(folder, layer=layer)["features"])
    except (RuntimeError, ValueError) as error:
        raise _damaged(where, error) from None


def _read_layer(folder: Path, layer: str, where: str, layout: Sequence[Column]) -> pd.DataFrame:
    import pyogrio

    names = {s: column.name for column in layout for s in (column.aliases, column.name)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about kinds of geometry, which are not read
            info = pyogrio.read_info(folder, layer=layer)
            fields = [field for field in info["fields"] if field.upper() in names]
            meta, ids, _shapes, values = pyogrio.raw.read(
                folder, layer=layer, columns=fields, read_geometry=False, return_fids=True
            )
            table = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)), index=ids)
            table = table.rename(columns=lambda field: names[field.upper()])
            if LATITUDE in layout and info["geometry_type"] and len(table):
                west, south = pyogrio.read_bounds(folder, layer=layer)[1][:2]
                if not (np.abs(south) > 90).any():  # a projected base has no degrees
                    table = table.assign(latitude=south, longitude=west)
    except (RuntimeError, ValueError) as error:
        raise _damaged(where, error) from None
    if len(table) != info["features"]:
        raise _damaged(
            where, _("{read:,} of {rows:,} rows", read=len(table), rows=info["features"])
        )
    table = table.loc[:, ~table.columns.duplicated()]
    for column in layout:
        if column.kind == "text" and column.name in table:
            table[column.name] = table[column.name].astype("str").fillna("").str.strip()
        elif column.name in table and table[column.name].dtype.kind not in "fiu":
            raise InputError(
                _(
                    "{table}: column {column} is text. It needs numbers.",
                    table=where,
                    column=column.name,
                )
            )
    return table


def _damaged(where: str, cause: object) -> InputError:
    return InputError(
        _("{table} is damaged or cut short ({cause}). Get it again.", table=where, cause=cause)
    )


def _checked(
    where: str, table: pd.DataFrame, layout: Sequence[Column], *, needs_rows: bool
) -> pd.DataFrame:
    if table.empty and not needs_rows:
        return table
    problems = Problems()
    checks = RowChecks(where, table, problems)
    for column in layout:
        if column.meaning != _REQUIRED:
            continue
        if column.name not in table:
            problems.add(_("{table}: column {column} is missing.", table=where, column=column.name))
        elif column.kind == "number":
            checks.finite(column.name)
    if (
        "COD_ID" in table
        and len(table)
        and re.fullmatch(TOTAL_LABEL, last := table["COD_ID"].iloc[-1])
    ):
        nodes = table.iloc[-1].filter(like="PAC")
        if len(nodes) and (nodes == "").all():
            problems.add(
                _(
                    "{table}: the last row, '{label}', sums up the others. Remove it.",
                    table=where,
                    label=last,
                )
            )
    checks.not_negative(["COMP", "R1", "CNOM", "TEN_LIN_SE", *_NAMEPLATE])
    problems.raise_any()
    return table
