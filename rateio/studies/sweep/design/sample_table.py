"""A user's own samples: a column for each key, and a row for each set of values that go together."""

from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError
from rateio.base.language import N_, _
from rateio.formats.tables.faults import cell_faults
from rateio.formats.tables.reader import open_grid
from rateio.formats.tables.values import Dialect
from rateio.studies.scenarios import cell_value, keyed_cells
from rateio.studies.sweep.design.ranges import Choices
from rateio.studies.sweep.design.values import listed_values

SAMPLE_TABLE = "sample_table"
"""Stands for all the table's keys, where they count as one input."""
_LABEL = Column("sample", "text", "", aliases="amostra scenario cenario year ano")
_BLANK = N_("the cell is empty, and every sample needs a value for every key.")


def table_input(source: Path | pd.DataFrame, dialect: Dialect) -> Choices:
    columns: dict[str, list[Any]]
    if isinstance(source, pd.DataFrame):
        origin, table = SAMPLE_TABLE, source.drop(columns=_LABEL.name, errors="ignore")
        blanks = table.isna()
        columns = {str(key): listed_values(str(key), own.tolist()) for key, own in table.items()}
    else:
        grid = open_grid(source, dialect)
        texts, numbers = keyed_cells(grid, _LABEL, dialect)
        origin, table = grid.origin, texts[list(numbers)]
        blanks = table == ""
        columns = {
            key: [cell_value(key, *cell) for cell in zip(texts[key], numbers[key], strict=True)]
            for key in table.columns
        }
    if table.empty:
        raise InputError(
            _(
                "{origin} needs a row for each sample and a column for each study key.",
                origin=origin,
            )
        )
    if faults := [f for key in table for f in cell_faults(origin, table[key], blanks[key], _BLANK)]:
        raise InputError(*faults)
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Choices(SAMPLE_TABLE, rows, is_random=True)
