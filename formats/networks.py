"""A network from any file that holds one, and tables laid over it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.formats.cells import Grid, read_grids
from rateio.formats.files import decode, is_workbook, read_file
from rateio.formats.matpower import parse_matpower
from rateio.formats.tables import open_grid, parse_table, plain_name
from rateio.formats.values import Dialect
from rateio.grid.checks import completed_tables
from rateio.grid.columns import TABLES, Column
from rateio.grid.errors import InputError, Problems, name_some
from rateio.grid.journal import warn
from rateio.grid.network import NetworkTables

SYSTEM_SHEET = "system"
_SYSTEM = (Column("base_mva", aliases="potencia_base"),)
_SHEETS = {
    "buses": "buses", "bus": "buses", "barras": "buses", "barramentos": "buses",
    "generators": "generators", "plants": "generators", "geradores": "generators",
    "usinas": "generators", "branches": "branches", "lines": "branches", "ramos": "branches",
    "circuitos": "branches", "linhas": "branches", "sistema": SYSTEM_SHEET,
    **{name: name for name in (*TABLES, SYSTEM_SHEET)},
}  # fmt: skip
_BUS_GENERATION = Column("generation_mw", "number", 0.0, aliases="geracao pg")
_KEYS = {"buses": ["bus"], "generators": ["generator"], "branches": ["branch"]}


def read_network(path: Path, dialect: Dialect | None = None) -> NetworkTables:
    name, data = read_file(path)
    suffix = Path(name).suffix.lower()
    if is_workbook(name, data):
        return _read_workbook(name, data, dialect)
    text = decode(name, data, (dialect or Dialect()).encoding)
    if suffix == ".m":
        return parse_matpower(name, text)
    if suffix == ".pwf":
        from rateio.formats.pwf import parse_pwf

        return parse_pwf(name, text)
    if suffix == ".json":
        from rateio.formats.pandapower_json import parse_pandapower

        return parse_pandapower(name, text)
    raise InputError(
        f"{name} is not a network file that Rateio reads. Give a MATPOWER .m, an ANAREDE .pwf, a "
        "workbook (.xlsx), a pandapower .json, or a study (.toml) that names CSV tables."
    )


def read_network_tables(paths: dict[str, Path], dialect: Dialect | None = None) -> NetworkTables:
    """A network from one file for each table."""
    problems, grids = Problems(), {}
    for table, path in paths.items():
        with problems.catching():
            grids[table] = open_grid(path, dialect)
    return _from_grids(grids, dialect, problems)


def overlaid(
    source: NetworkTables, table: str, path: Path, dialect: Dialect | None
) -> NetworkTables:
    """The network with a table's cells in place of its own, such as costs for a .pwf case.

    Rows are matched by name. Plants may be matched by bus instead, and branches by their ends,
    which sets every such element. A new plant or branch needs its name and its required columns.
    """
    grid = open_grid(path, dialect)
    if table not in _KEYS:
        given = parse_table(grid, TABLES[table], dialect)
        tables, origins = {**source.tables, table: given}, {**source.origins, table: grid.origin}
        return replace(source, tables=tables, origins=origins)

    # Read as text, a blank can be told from a default, and so leaves the network's value alone.
    optional = [replace(c, default=np.nan if c.kind != "text" else "") for c in TABLES[table]]
    given = parse_table(grid, optional, dialect)
    blank = (
        parse_table(grid, [replace(c, kind="text", default="") for c in optional], dialect) == ""
    )
    given = given.mask(blank)
    base = completed_tables(source)[table]
    fallback = {"generators": ["bus"], "branches": ["from_bus", "to_bus"]}.get(table, ["bus"])
    keys = next((keys for keys in (_KEYS[table], fallback) if set(keys) <= set(given)), None)
    if keys is None:
        raise InputError(f"{grid.origin} needs a column {_KEYS[table][0]} to match rows by.")
    wanted, known = (pd.MultiIndex.from_frame(frame[keys]) for frame in (given, base))
    required = [column.name for column in TABLES[table] if column.default is None]
    is_new = ~wanted.isin(known)
    whole = given.reindex(columns=[*required, *_KEYS[table]]).notna().all(axis="columns").to_numpy()
    for wrong, fault in (
        (wanted.duplicated(), "repeats an earlier row. Keep one"),
        (is_new & ~whole, f"matches nothing in {source.origins.get(table, 'the network')}. "
                          f"Correct it, or to add an element give {', '.join(required)}"),
    ):  # fmt: skip
        if wrong.any():
            raise InputError(f"{grid.origin}, row {name_some(given.index[wrong])}: it {fault}.")
    matching = given.set_axis(wanted).reindex(known).set_axis(base.index)
    for name in given.columns.difference(keys):
        base[name] = base[name].mask(matching[name].notna().to_numpy(), matching[name].to_numpy())
    added = given[is_new]
    if len(added):
        defaults = {c.name: c.default for c in TABLES[table] if c.default is not None}
        warn(f"{grid.origin}: row {name_some(added.index)} adds to the network's {table}.")
        base = pd.concat(
            [base, added.reindex(columns=base.columns).astype(object).fillna(defaults)]
        )
    origin = f"{source.origins.get(table, table)} with {grid.origin}"
    return replace(
        source, tables={**source.tables, table: base}, origins={**source.origins, table: origin}
    )


def _read_workbook(name: str, data: bytes, dialect: Dialect | None) -> NetworkTables:
    grids: dict[str, Grid] = {}
    for title, grid in read_grids(name, data).items():
        table = _SHEETS.get(plain_name(title))
        if table is None:
            warn(f"{name}: sheet '{title}' is not one of a network's tables, and was not read.")
        elif grids.setdefault(table, grid) is not grid:
            raise InputError(f"{name} has two sheets of {table}. Keep one.")
    if "buses" not in grids:
        raise InputError(
            f"{name} needs a sheet named buses. `rateio init --workbook` writes an example."
        )
    system = grids.pop(SYSTEM_SHEET, None)
    network = _from_grids(grids, dialect, Problems())
    if system is None:
        return network
    base_mva = parse_table(system, _SYSTEM, dialect)["base_mva"]
    if len(base_mva) != 1:
        raise InputError(f"{system.origin} needs exactly one base_mva.")
    return replace(network, base_mva=float(base_mva.iloc[0]))


def _from_grids(
    grids: dict[str, Grid], dialect: Dialect | None, problems: Problems
) -> NetworkTables:
    tables, origins = {}, {table: grid.origin for table, grid in grids.items()}
    for table, grid in grids.items():
        extra = [_BUS_GENERATION] if table == "buses" and "generators" not in grids else []
        with problems.catching():
            tables[table] = parse_table(grid, [*TABLES[table], *extra], dialect)
    problems.raise_any()
    if "generation_mw" in tables["buses"]:
        sites = tables["buses"][tables["buses"]["generation_mw"] != 0]
        p_mw = sites["generation_mw"]
        tables["generators"] = pd.DataFrame(
            {"generator": sites["bus"].astype(str), "bus": sites["bus"], "p_mw": p_mw}
        ).assign(p_min_mw=p_mw.clip(upper=0), p_max_mw=p_mw.clip(lower=0))
        origins["generators"] = origins["buses"]
    return NetworkTables(tables, origins)
