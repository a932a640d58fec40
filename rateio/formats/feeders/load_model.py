"""A trained load model as a plain table, so that opening one runs no code.

Each row is one cell of one array. The `format` row comes last, so a file cut short lacks it.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.calendar import HOURS
from rateio.base.columns import Column, complete
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.feeders.load_model import NUMERIC_INPUTS, WEEKDAYS, LoadModel
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect

MODEL_FORMAT = 1
_COLUMNS = (
    Column("part", "text"),
    Column("name", "text", ""),
    Column("row", "integer"),
    Column("column", "integer"),
    Column("value", "number"),
)


def model_table(model: LoadModel) -> pd.DataFrame:
    rows = [("class", name, k, 0, 0.0) for k, name in enumerate(model.classes)]
    for part in ("span", "hidden", "output"):
        rows += [(part, "", at[0], at[1], v) for at, v in np.ndenumerate(getattr(model, part))]
    rows.append(("format", "", 0, 0, float(MODEL_FORMAT)))
    return pd.DataFrame(rows, columns=[column.name for column in _COLUMNS])


def read_load_model(path: Path, dialect: Dialect) -> LoadModel:
    table = complete(read_table(path, _COLUMNS, dialect), _COLUMNS)
    version = table["value"][table["part"] == "format"].tolist()
    if version and version[0] > MODEL_FORMAT:
        raise InputError(
            _("{file} was saved by a newer Rateio. Upgrade to open it.", file=path.name)
        )
    if version != [MODEL_FORMAT]:
        raise _not_whole(path, "format")
    classes = tuple(table[table["part"] == "class"].sort_values("row")["name"])
    inputs = len(NUMERIC_INPUTS) + WEEKDAYS + len(classes)
    units = max(1, int((table["part"] == "hidden").sum()) // (inputs + 1))
    return LoadModel(
        classes,
        _array(path, table, "span", (2, len(NUMERIC_INPUTS))),
        _array(path, table, "hidden", (inputs + 1, units)),
        _array(path, table, "output", (units + 1, HOURS)),
    )


def _array(path: Path, table: pd.DataFrame, part: str, shape: tuple[int, int]) -> Floats:
    cells = table[table["part"] == part].sort_values(["row", "column"])
    expected = np.indices(shape).reshape(2, -1).T
    values = cells["value"].to_numpy(dtype=float)
    if not np.array_equal(cells[["row", "column"]], expected) or not np.isfinite(values).all():
        raise _not_whole(path, part)
    return values.reshape(shape)


def _not_whole(path: Path, part: str) -> InputError:
    return InputError(
        _(
            "{file} is not a whole load model: its part '{part}' is damaged or cut short. "
            "Use the load_model.csv of a run that trained one.",
            file=path.name,
            part=part,
        )
    )
