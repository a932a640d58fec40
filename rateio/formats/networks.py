"""A network from any file that holds one, and tables laid over it."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.cell_grid import Grid
from rateio.formats.files import decode, is_workbook, read_file
from rateio.formats.matpower.binary import parse_mat
from rateio.formats.matpower.case import parse_matpower
from rateio.formats.tables.cells import read_grids
from rateio.formats.tables.networks import bus_areas, bus_kinds, question_names, question_values
from rateio.formats.tables.reader import open_grid, parse_table, plain_name, weighty_labels
from rateio.formats.tables.values import Dialect
from rateio.grid.columns import CIRCUIT, TABLES
from rateio.grid.network import NetworkTables

SYSTEM_SHEET = "system"
_SYSTEM = (Column("base_mva", aliases="potencia_base"),)
_SHEETS = {
    "buses": "buses", "bus": "buses", "barras": "buses", "barramentos": "buses",
    "generators": "generators", "plants": "generators", "geradores": "generators",
    "usinas": "generators", "branches": "branches", "lines": "branches", "ramos": "branches",
    "circuitos": "branches", "linhas": "branches", "sistema": SYSTEM_SHEET, "bancos": "banks",
    "armazenamento": "storage", "baterias": "storage",
    **{name: name for name in (*TABLES, SYSTEM_SHEET)},
}  # fmt: skip
_BUS_GENERATION = Column("generation_mw", "number", 0.0, aliases="geracao pg")


def read_network(path: Path, dialect: Dialect | None = None) -> NetworkTables:
    name, data = read_file(path)
    suffix = Path(name).suffix.lower()
    if not data or data.isspace():
        raise InputError(_("{origin} is empty.", origin=name))
    if is_workbook(name, data):
        return _read_workbook(name, data, dialect)
    if suffix == ".mat":
        return parse_mat(name, data)
    parse = _parser_of_text(name, suffix)
    return parse(name, decode(name, data, (dialect or Dialect()).encoding))


def _parser_of_text(name: str, suffix: str) -> Callable[[str, str], NetworkTables]:
    if suffix == ".m":
        return parse_matpower
    if suffix == ".pwf":
        from rateio.formats.anarede.case import parse_pwf

        return parse_pwf
    if suffix == ".raw":
        from rateio.formats.psse.case import parse_raw

        return parse_raw
    if suffix == ".json":
        from rateio.formats.pandapower.case import parse_pandapower

        return parse_pandapower
    if suffix in (".xlsx", ".xls", ".ods"):
        raise InputError(
            _(
                "{file} has the name of a workbook, but holds something else. Open it in a "
                "spreadsheet, and save it as .xlsx.",
                file=name,
            )
        )
    raise InputError(
        _(
            "{file} is not a network file that Rateio reads. Give a MATPOWER .m or .mat, an ANAREDE "
            ".pwf, a PSS/E .raw, a workbook (.xlsx, .xls or .ods), a pandapower .json, or a study "
            "(.toml) that names tables.",
            file=name,
        )
    )


def read_network_tables(paths: dict[str, Path], dialect: Dialect | None = None) -> NetworkTables:
    """A network from one file for each table."""
    problems, grids = Problems(), {}
    for table, path in paths.items():
        with problems.catching():
            grids[table] = open_grid(path, dialect)
    return _from_grids(grids, dialect, problems)


def _read_workbook(name: str, data: bytes, dialect: Dialect | None) -> NetworkTables:
    grids: dict[str, Grid] = {}
    sheets = read_grids(name, data)
    if {"bus", "dtypes"} <= set(sheets):
        raise InputError(
            _(
                "{file} was written by pandapower.to_excel, which Rateio does not read. Save the "
                "network with pandapower.to_json.",
                file=name,
            )
        )
    for title, grid in sheets.items():
        table = _SHEETS.get(plain_name(title))
        if table is None and (labels := weighty_labels(grid)):
            warn(
                _(
                    "{file}: sheet '{sheet}' holds {labels} but was NOT READ, so results may be wrong. "
                    "If it is one of {tables}, name it so.",
                    file=name,
                    sheet=title,
                    labels=name_some(labels, 3),
                    tables=name_some(TABLES),
                )
            )
        elif table is None:
            warn(
                _(
                    "{file}: sheet '{sheet}' is not one of a network's tables, and was not read.",
                    file=name,
                    sheet=title,
                )
            )
        elif grids.setdefault(table, grid) is not grid:
            raise InputError(
                _("{file} has two sheets of {table}. Keep one.", file=name, table=table)
            )
    if "buses" not in grids:
        raise InputError(
            _(
                "{file} needs a sheet named buses. `rateio init --workbook` writes an example.",
                file=name,
            )
        )
    system = grids.pop(SYSTEM_SHEET, None)
    network = _from_grids(grids, dialect, Problems())
    if system is None:
        return network
    base_mva = parse_table(system, _SYSTEM, dialect)["base_mva"]
    if len(base_mva) != 1:
        raise InputError(_("{origin} needs exactly one base_mva.", origin=system.origin))
    return replace(network, base_mva=float(base_mva.iloc[0]))


def _from_grids(
    grids: dict[str, Grid], dialect: Dialect | None, problems: Problems
) -> NetworkTables:
    tables, origins = {}, {table: grid.origin for table, grid in grids.items()}
    for table, grid in grids.items():
        extra = [_BUS_GENERATION] if table == "buses" and "generators" not in grids else []
        extra += [CIRCUIT] if table == "branches" else []
        with problems.catching():
            columns = [replace(c, default="") if c.name == "area" else c for c in TABLES[table]]
            tables[table] = parse_table(grid, [*columns, *extra], dialect)
            question_values(grid.origin, tables[table])
    problems.raise_any()
    branches = tables.get("branches", pd.DataFrame())
    if CIRCUIT.name in branches and "branch" not in branches:
        ends = branches["from_bus"].astype(str) + "-" + branches["to_bus"].astype(str)
        branches["branch"] = (ends + "-" + branches[CIRCUIT.name]).str.rstrip("-")
    if "generation_mw" in tables["buses"]:
        sites = tables["buses"][tables["buses"]["generation_mw"] != 0]
        p_mw = sites["generation_mw"]
        tables["generators"] = pd.DataFrame(
            {"generator": sites["bus"].astype(str), "bus": sites["bus"], "p_mw": p_mw}
        ).assign(p_min_mw=p_mw.clip(upper=0), p_max_mw=p_mw.clip(lower=0))
        origins["generators"] = origins["buses"]
    buses = tables["buses"]
    if "area" in buses:
        buses["area"] = bus_areas(origins["buses"], buses["area"])
    if "generators" in tables:
        question_names(origins["generators"], tables["generators"]["generator"])
    if "kind" in buses:
        buses["kind"] = bus_kinds(origins["buses"], tables)
    return NetworkTables(tables, origins)
