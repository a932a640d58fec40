"""The rows that a group picks, and the columns that it names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags
from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems, suggest
from rateio.base.language import N_, _
from rateio.grid.columns import TABLES
from rateio.grid.selection import NO_AREA, NO_SOURCE, matching
from rateio.studies.inputs.edits.schema import Group

Tables = Mapping[str, pd.DataFrame]
_NO_ROW = N_("{key}: the network has no '{name}'. {hint}")


def picked(group: Group, table: str, tables: Tables, key: str, problems: Problems) -> Flags:
    """The rows that meet all of its keys, in service or not. Faults go to `problems`.

    Compensators and other equipment are picked only by name.
    """
    rows, buses, faults = tables[table], tables["buses"], list[str]()

    def among(wanted: list[str] | None, own_key: str, fault: str, *columns: pd.Series) -> Flags:
        found = np.full(len(columns[0]), wanted is None)
        for name in wanted or ():
            try:
                found |= matching([name], f"{key}.{own_key}", fault, *columns)
            except InputError as error:
                faults.extend(error.problems)
        return found

    chosen = among(group.names, group.listing_key, _NO_ROW, rows.iloc[:, 0].astype(str))
    in_area = buses["bus"][among(group.area, "area", NO_AREA, buses["area"], buses["area_name"])]
    for end in ("from_bus", "to_bus") if table == "branches" else ("bus",):
        chosen &= rows[end].isin(in_area).to_numpy() | (group.area is None)
    if table == "generators":
        chosen &= among(getattr(group, "source", None), "source", NO_SOURCE, rows["source"])
        chosen &= (rows["kind"] == "plant").to_numpy() | (group.names is not None)
    if not chosen.any() and not faults:
        faults.append(_("{key} picks no row. A row must meet every one of its keys.", key=key))
    if not group.cells:
        faults.append(
            _(
                "{key} names no column to change. In a group, `source` and `area` only pick rows. "
                "Change those two under network.edit, or in a table.",
                key=key,
            )
        )
    problems.add(*faults)
    return chosen


def column_of(table: str, name: str, key: str, group: Group | None = None) -> Column:
    columns = {column.name: column for column in TABLES[table]}
    if name not in columns:
        hint = suggest(name, [*columns, *(type(group).model_fields if group else ())])
        raise InputError(
            _("{key}.{column} is not a column. {hint}", key=key, column=name, hint=hint)
        )
    return columns[name]
