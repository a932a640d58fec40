"""A table laid over a network that came from a file, such as costs for a .pwf case."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.arrays import Flags
from rateio.base.columns import complete
from rateio.base.errors import InputError, name_some
from rateio.base.faults import row_faults
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.cell_grid import Grid
from rateio.formats.tables.networks import question_names, question_values
from rateio.formats.tables.reader import open_grid, parse_table
from rateio.formats.tables.values import Dialect
from rateio.grid.checks import completed_tables
from rateio.grid.circuits import circuit_keys, circuit_numbers, first_positions
from rateio.grid.columns import CIRCUIT, TABLES
from rateio.grid.costs import POLYNOMIAL_COLUMNS
from rateio.grid.network import NetworkTables

_NAMES = {"buses": "bus", "generators": "generator", "branches": "branch"}
_PLACES = {"buses": ["bus"], "generators": ["bus"], "branches": ["from_bus", "to_bus"]}
_DIRECTED = {"tap", "tap_min", "tap_max", "shift_deg", "angle_min_deg", "angle_max_deg"}


def overlaid(
    source: NetworkTables, table: str, path: Path, dialect: Dialect | None
) -> NetworkTables:
    """The table's filled cells replace the network's. Banks replace those of their buses, and a table
    of points the whole."""
    grid, before = open_grid(path, dialect), completed_tables(source)
    tables, origin = dict(before), grid.origin
    if table in _NAMES:
        given = _filled_cells(table, grid, dialect)
        if table == "buses" and "kind" in given and ".pwf" in source.origins.get(table, "").lower():
            message = N_(
                "type {kind} could be ANAREDE's code or MATPOWER's. Write pq, pv or reference."
            )
            doubtful = given["kind"].str.isdecimal() & ("3" not in set(given["kind"]))
            if faults := row_faults(origin, given, doubtful, message):
                raise InputError(*faults)
        tables[table] = _merged(before[table], given, table, grid)
        origin = _(
            "{network} with {table}", network=source.origins.get(table, table), table=grid.origin
        )
    else:
        tables[table] = parse_table(grid, TABLES[table], dialect)
        if table == "banks":
            tables |= _with_banks(before, complete(tables[table], TABLES[table]))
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

    if after["cost_points"].empty:
        return dict(after)
    points, plants = after["cost_points"], after["generators"].copy()
    active = points["quantity"] == "p"
    replaced = active & points["generator"].isin(with_polynomial(after) - with_polynomial(before))
    if not points.equals(before["cost_points"]):
        plants.loc[
            plants["generator"].isin(points["generator"][active]), list(POLYNOMIAL_COLUMNS)
        ] = np.nan
    return after | {"generators": plants, "cost_points": points[~replaced]}


def _with_banks(before: dict[str, pd.DataFrame], given: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """A case's shunt holds its own banks, which must leave it if others take their place."""
    buses, own = before["buses"], before["banks"]
    if own.empty:
        return {}
    replaced = own["bus"].isin(given["bus"])
    leaving = own[
        replaced & own["in_bus_shunt"] & ~own["bus"].isin(given["bus"][given["in_bus_shunt"]])
    ]
    on_mvar = (leaving["units_on"] * leaving["unit_mvar"]).groupby(leaving["bus"]).sum()
    shunt_mvar = buses["shunt_mvar"] - buses["bus"].map(on_mvar).astype(float).fillna(0.0)
    return {
        "buses": buses.assign(shunt_mvar=shunt_mvar),
        "banks": pd.concat([own[~replaced], given]),
    }


def _merged(base: pd.DataFrame, given: pd.DataFrame, table: str, grid: Grid) -> pd.DataFrame:
    name, places = _NAMES[table], _PLACES[table]
    by_name = name in given
    if not by_name and not set(places) <= set(given):
        raise InputError(
            _("{origin} needs a column {name} to match rows by.", origin=grid.origin, name=name)
        )
    wanted, known = _keys(given, base, [name] if by_name else places)
    given = given.drop(columns=CIRCUIT.name, errors="ignore")

    def refuse(wrong: ArrayLike, message: str, **fields: str) -> None:
        if faults := row_faults(grid.origin, given, wrong, message, **fields):
            raise InputError(*faults)

    required = list(dict.fromkeys([name, *(c.name for c in TABLES[table] if c.default is None)]))
    position = first_positions(known, wanted)
    is_new, whole = position < 0, given.reindex(columns=required).notna().all(axis="columns")
    refuse(wanted.duplicated(), N_("it repeats an earlier row. Keep one."))
    message = N_("it matches nothing in the network. Correct it, or to add it give {required}.")
    refuse(is_new & ~whole, message, required=", ".join(required))
    own = base.reset_index(drop=True).reindex(position).set_axis(given.index)
    for place in (place for place in places if by_name and place in given):
        moved = ~is_new & given[place].notna() & (given[place] != own[place])
        message = N_(
            "it has another {place} than the network's {key} of that name. Correct one of them."
        )
        refuse(moved, message, place=place, key=name)
    if table == "branches" and not by_name and _DIRECTED & set(given):
        message = N_("it lists its ends the other way round. Swap them.")
        refuse(given["from_bus"] != own["from_bus"], message)

    merged, matching = (
        base.copy(),
        given.reset_index(drop=True).reindex(first_positions(wanted, known)),
    )
    for column in given.columns.difference([name, *places]):
        merged[column] = merged[column].mask(
            matching[column].notna().to_numpy(), matching[column].to_numpy()
        )
    if not is_new.any():
        return merged
    if table != "buses":
        question_names(grid.origin, pd.concat([base[name], given[name][is_new]]))
    if (doubtful := is_new & _may_be_mistyped(given, base[~known.isin(wanted)], table)).any():
        warn(
            _(
                "{origin}: row {rows} adds to the network's {table}. If it stands for one that the "
                "network has, correct its name. If it is new, put it under network.add, which "
                "does not warn.",
                origin=grid.origin,
                rows=name_some(given.index[doubtful]),
                table=table,
            )
        )
    defaults = {c.name: c.default for c in TABLES[table] if c.default is not None}
    return pd.concat(
        [merged, given[is_new].reindex(columns=base.columns).astype(object).fillna(defaults)]
    )


def _may_be_mistyped(given: pd.DataFrame, unnamed: pd.DataFrame, table: str) -> Flags:
    """Whether a new row could be meant for an element of the network that the table leaves unnamed.

    A plant or a branch is plainly new if no such element stands in its place, and if a plant has
    its own capacity. A bus needs only a number, so it is never plainly new.
    """
    if table == "buses":
        return np.ones(len(given), dtype=bool)
    wanted, known = _keys(given, unnamed, _PLACES[table])
    is_unsized = given.reindex(columns=["p_max_mw"])["p_max_mw"].isna() & (table == "generators")
    return np.asarray(wanted.isin(known) | is_unsized)


def _filled_cells(table: str, grid: Grid, dialect: Dialect | None) -> pd.DataFrame:
    """With NaN for a blank."""
    columns = [*TABLES[table], *([CIRCUIT] if table == "branches" else [])]
    optional = [replace(c, default="" if c.kind == "text" else np.nan) for c in columns]
    given = parse_table(grid, optional, dialect)
    question_values(grid.origin, given)
    return given.mask(given.isin([""]))


def _keys(given: pd.DataFrame, base: pd.DataFrame, by: list[str]) -> tuple[pd.Index, pd.Index]:
    """What matches the table's rows with the network's, for each of the two."""
    if len(by) == 1:
        return pd.Index(given[by[0]]), pd.Index(base[by[0]])
    wanted, known = [given[end] for end in by], [base[end] for end in by]
    if CIRCUIT.name in given:
        wanted.append(given[CIRCUIT.name].fillna(""))
        known.append(circuit_numbers(base))
    return circuit_keys(*wanted), circuit_keys(*known)
