"""New rows, and the cells that a study sets one by one or by group."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rateio.base.arrays import Flags
from rateio.base.columns import Column, complete
from rateio.base.errors import InputError, Problems, suggest
from rateio.base.language import N_, _, joined
from rateio.formats.tables.networks import question_names
from rateio.formats.tables.overlay import with_newer_costs
from rateio.grid.checks import completed_tables
from rateio.grid.columns import TABLES
from rateio.grid.network import NetworkTables
from rateio.studies.inputs.edits.groups import Tables, column_of, picked
from rateio.studies.inputs.edits.schema import (
    EVERY_ROW,
    Group,
    GroupEdits,
    NetworkAdditions,
    NetworkEdits,
    Rows,
)

_ADDED = "network.add"  # stands for a new row's number, in errors


def edited(
    before: Tables, additions: NetworkAdditions, edits: NetworkEdits, groups: GroupEdits
) -> dict[str, pd.DataFrame]:
    """The particular wins: `all` gives way to groups, and those to what is said of one row."""
    tables, problems = {name: table.copy() for name, table in before.items()}, Problems()
    for table, rows in additions:
        for name, cells in rows.items():
            with problems.catching():
                tables[table] = _with_row(tables[table], table, name, cells)
    problems.raise_any()

    def set_named(*, every_row: bool) -> None:
        for table, rows in edits:
            general = {name: own for name, own in rows.items() if name == EVERY_ROW}
            named = {name: own for name, own in rows.items() if name != EVERY_ROW}
            _set_rows(tables, table, "edit", general if every_row else {}, problems)
            _set_rows(tables, table, "add", getattr(additions, table), problems)
            _set_rows(tables, table, "edit", named, problems)

    set_named(every_row=True)  # first, as a group may pick by a source or an area that is set here
    if groups.model_fields_set:
        chosen = [
            picked(group, table, tables, key, problems) for table, key, group in groups.each()
        ]
        for (table, key, group), rows in zip(groups.each(), chosen, strict=True):
            _set(tables, table, rows, group.cells, key, problems, group)
        set_named(every_row=False)
    problems.raise_any()
    if additions.model_fields_set:
        tables = completed_tables(NetworkTables(tables, {}))
    return with_newer_costs(dict(before), tables)


def _with_row(rows: pd.DataFrame, table: str, name: str, cells: Mapping[str, Any]) -> pd.DataFrame:
    key, (identity, *columns) = f"network.add.{table}.{name}", TABLES[table]
    if name == EVERY_ROW or name in set(rows[identity.name].astype(str)):
        raise InputError(
            _("{key}: that name is taken. Choose another, or use network.edit.", key=key)
        )
    required = [column for column in columns if column.default is None]
    if table == "generators":  # a plant with no limit would be a silent source of any power
        required.append(column_of(table, "p_max_mw", key))
    for given in cells:
        column_of(table, given, key)
    if missing := [column.name for column in required if column.name not in cells]:
        raise InputError(_("{key} needs {columns}.", key=key, columns=", ".join(missing)))
    label = float(name) if identity.kind == "integer" and name.isdecimal() else name
    row = {identity.name: _typed(label, identity, key)}
    row |= {c.name: _typed(cells[c.name], c, f"{key}.{c.name}") for c in required}
    whole = pd.concat([rows, complete(pd.DataFrame(row, [_ADDED]), TABLES[table])])
    if identity.kind == "text":
        question_names(_ADDED, whole[identity.name])
    return whole


def _set_rows(tables: Tables, table: str, section: str, named: Rows, problems: Problems) -> None:
    if not named:
        return
    ids = tables[table].iloc[:, 0].astype(str)
    for name, cells in named.items():
        key = f"network.{section}.{table}.{name}"
        rows = ((ids == name) | (name == EVERY_ROW)).to_numpy()
        if not rows.any():
            hint = suggest(name, ids)
            if {"bus", "from_bus"} & set(cells):
                hint = joined([hint, _("A new one goes under network.add.")])
            problems.add(_("{key}: the network has no such element. {hint}", key=key, hint=hint))
        _set(tables, table, rows, cells, key, problems)


def _set(
    tables: Tables,
    table: str,
    rows: Flags,
    cells: Mapping[str, Any],
    key: str,
    problems: Problems,
    group: Group | None = None,
) -> None:
    for name, value in cells.items():
        with problems.catching():
            column = column_of(table, name, key, group)
            tables[table].loc[rows, name] = _typed(value, column, f"{key}.{name}")


def _typed(value: bool | float | str, column: Column, key: str) -> bool | float | str:
    if column.kind == "text":
        return f"{value:g}" if isinstance(value, float) else str(value)
    if column.kind == "flag" and value in (0, 1):
        return bool(value)
    if isinstance(value, float) and column.kind == "number":
        return value
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    if is_whole and column.kind == "integer":
        return int(value)
    message = {
        "flag": N_("{key} is {value}; it needs true or false."),
        "integer": N_("{key} is {value}; it needs a whole number."),
    }.get(column.kind, N_("{key} is {value}; it needs a number."))
    raise InputError(_(message, key=key, value=repr(value)))
