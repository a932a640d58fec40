"""A table laid over a network that came from a file, such as costs for a .pwf case."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.formats.tables.cells import Grid
from rateio.formats.tables.reader import open_grid, parse_table
from rateio.formats.tables.values import Dialect
from rateio.grid.checks import completed_tables
from rateio.grid.columns import CIRCUIT, TABLES
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.network import NetworkTables

_NAMES = {"buses": "bus", "generators": "generator", "branches": "branch"}
_PLACES = {"buses": ["bus"], "generators": ["bus"], "branches": ["from_bus", "to_bus"]}


def overlaid(
    source: NetworkTables, table: str, path: Path, dialect: Dialect | None
) -> NetworkTables:
    """The table's filled cells replace the network's. A table of points replaces the whole."""
    grid, before = open_grid(path, dialect), completed_tables(source)
    tables, origin = dict(before), grid.origin
    if table in _NAMES:
        tables[table] = _merged(before[table], table, grid, dialect)
        origin = f"{source.origins.get(table, table)} with {grid.origin}"
    else:
        tables[table] = parse_table(grid, TABLES[table], dialect)
    changed = replace(source, tables=tables, origins={**source.origins, table: origin})
    return replace(changed, tables=with_newer_costs(before, completed_tables(changed)))


def with_newer_costs(
    before: dict[str, pd.DataFrame], after: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """A polynomial given to a plant with a piecewise cost replaces it, and the other way round."""

    def with_polynomial(tables: dict[str, pd.DataFrame]) -> set[str]:
        plants = tables["generators"]
        return set(
            plants["generator"][plants[list(POLYNOMIAL_COLUMNS)].notna().any(axis="columns")]
        )

    points, plants = after["cost_points"], after["generators"].copy()
    active = points["quantity"] == "p"
    replaced = active & points["generator"].isin(with_polynomial(after) - with_polynomial(before))
    if not points.equals(before["cost_points"]):
        plants.loc[
            plants["generator"].isin(points["generator"][active]), list(POLYNOMIAL_COLUMNS)
        ] = np.nan
    return after | {"generators": plants, "cost_points": points[~replaced]}


def _merged(base: pd.DataFrame, table: str, grid: Grid, dialect: Dialect | None) -> pd.DataFrame:
    given, name, places = _filled_cells(table, grid, dialect), _NAMES[table], _PLACES[table]
    by_name = name in given
    if not by_name and not set(places) <= set(given):
        raise InputError(f"{grid.origin} needs a column {name} to match rows by.")
    by_circuit = CIRCUIT.name in given and not by_name
    wanted = _keys(given, [name] if by_name else places)
    known = _keys(base, [name] if by_name else places)
    if by_circuit:
        wanted, known = (
            wanted + "-" + given[CIRCUIT.name].astype(str),
            known + "-" + _circuits(base, known),
        )
    given = given.drop(columns=CIRCUIT.name, errors="ignore")

    def refuse(rows: "pd.Series[bool]", fault: str) -> None:
        if rows.any():
            raise InputError(f"{grid.origin}, row {name_some(rows.index[rows])}: it {fault}.")

    required = list(dict.fromkeys([name, *(c.name for c in TABLES[table] if c.default is None)]))
    is_new, whole = ~wanted.isin(known), given.reindex(columns=required).notna().all(axis="columns")
    refuse(wanted.duplicated(), "repeats an earlier row. Keep one")
    refuse(
        is_new & ~whole,
        f"matches nothing in the network. Correct it, or to add it give {', '.join(required)}",
    )
    own = base.set_axis(known)[~known.duplicated().to_numpy()].reindex(wanted).set_axis(given.index)
    for place in (place for place in places if by_name and place in given):
        moved = ~is_new & given[place].notna() & (given[place] != own[place])
        refuse(
            moved,
            f"has another {place} than the network's {name} of that name. Correct one of them",
        )
    if (
        table == "branches"
        and not by_name
        and {"tap", "shift_deg", "angle_min_deg", "angle_max_deg"} & set(given)
    ):
        refuse(
            given["from_bus"] != own["from_bus"], "lists its ends the other way round. Swap them"
        )

    merged, matching = base.copy(), given.set_axis(wanted).reindex(known)
    for column in given.columns.difference([name, *places]):
        merged[column] = merged[column].mask(
            matching[column].notna().to_numpy(), matching[column].to_numpy()
        )
    if not is_new.any():
        return merged
    warn(f"{grid.origin}: row {name_some(given.index[is_new])} adds to the network's {table}.")
    defaults = {c.name: c.default for c in TABLES[table] if c.default is not None}
    return pd.concat(
        [merged, given[is_new].reindex(columns=base.columns).astype(object).fillna(defaults)]
    )


def _filled_cells(table: str, grid: Grid, dialect: Dialect | None) -> pd.DataFrame:
    """With NaN for a blank, which a second reading as text tells from a default."""
    columns = [*TABLES[table], *([CIRCUIT] if table == "branches" else [])]
    optional = [replace(c, default="" if c.kind == "text" else np.nan) for c in columns]
    texts = parse_table(grid, [replace(c, kind="text", default="") for c in columns], dialect)
    return parse_table(grid, optional, dialect).mask(texts == "")


def _keys(rows: pd.DataFrame, columns: list[str]) -> "pd.Series[str]":
    """A branch's two ends give one key whichever comes first."""
    cells = rows[columns]
    if cells.dtypes.iloc[0].kind not in "fi":
        return cells.iloc[:, 0].fillna("")
    ordered = np.sort(cells.fillna(-1).to_numpy(dtype=np.int64), axis=1)
    return pd.Series(["-".join(map(str, row)) for row in ordered.tolist()], rows.index, dtype="str")


def _circuits(branches: pd.DataFrame, ends: "pd.Series[str]") -> "pd.Series[str]":
    """The number in a name such as 12-34-2, or else the branch's place among its parallels."""
    named = branches["branch"].str.extract(r"\d+-\d+-(\w+)$")[0]
    places = (ends.groupby(ends.to_numpy()).cumcount() + 1).astype(str)
    circuits: pd.Series[str] = named.mask(named.isna().to_numpy(), places.to_numpy())
    return circuits
