"""Faults in a table's rows, each named by its file and place. The index holds the row numbers."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rateio.base.language import N_, _, plural

ROW = N_("{origin}, row {number}: {fault}")
LINE = N_("{origin}, line {number}: {fault}")
CELL = N_("{origin}, row {number}, column {column}: {fault}")


def row_faults(
    origin: str,
    table: pd.DataFrame,
    wrong: ArrayLike,
    message: str,
    place: str = ROW,
    most: int = 50,
    /,
    **fields: Any,
) -> list[str]:
    """One fault for each of the first `most` wrong rows, and then a count of the rest.

    `message` and `place` are marked with `N_`, and may quote `fields` and the row's `{columns}`.
    """
    at = np.flatnonzero(np.asarray(wrong))
    if not len(at):
        return []
    rows, faults = table.iloc[at[:most]], list[str]()
    for number, row in zip(rows.index, rows.to_dict("records"), strict=True):
        known = {**{str(name): cell for name, cell in row.items()}, **fields}
        fault = _(message, **_quoted(message, known))
        placed = known | {"origin": origin, "number": number, "fault": fault}
        faults.append(_(place, **_quoted(place, placed)))
    if len(at) > most:
        faults.append(
            plural(
                "{origin}: {count} more row has that fault.",
                "{origin}: {count:,} more rows have that fault.",
                len(at) - most,
                origin=origin,
            )
        )
    return faults


def _quoted(template: str, known: dict[str, Any]) -> dict[str, Any]:
    """A message keeps its fields, and should not keep the cells that it does not show."""
    return {name: value for name, value in known.items() if "{" + name in template}
