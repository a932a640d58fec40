"""Time series from plain tables and from ONS's and CCEE's files, as one column a series."""

import re
from dataclasses import replace
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.formats.series.times import times
from rateio.formats.tables.cells import Grid
from rateio.formats.tables.reader import headers, open_grid, parse_table, plain_name
from rateio.formats.tables.values import DATE, Dialect
from rateio.grid.columns import GENERATOR

_TIMESTAMP = Column(
    "timestamp", "timestamp", nan, aliases="date datetime time data data_hora instante din_instante"
)
_CLOCK = Column("hour", "text", "", aliases="hora horario")
_PERIOD = Column("period", "integer", nan, aliases="periodo")
_CALENDAR = (
    Column("year", "integer", nan, aliases="ano"),
    Column("month", "integer", nan, aliases="mes"),
    Column("day", "text", "", aliases="dia"),
)
_KEY = Column(
    "key",
    "text",
    "",
    aliases=f"id_subsistema id_subsistena area subsistema generator {GENERATOR.aliases}",
)
_CCEE = (
    Column("mes_referencia", "integer"),
    Column("submercado", "text"),
    Column("dia", "integer"),
    Column("hora", "integer"),
    Column("pld_hora", "number", nan),
)
_SUBMARKETS = {"norte": "N", "nordeste": "NE", "sul": "S", "sudeste": "SE"}
_ONS_QUANTITIES = {
    "val_cargaenergiahomwmed": "load",
    "val_carga": "load",
    "val_gereolica": "wind",
    "val_gersolar": "solar",
    "val_gerhidraulica": "hydro",
    "val_gertermica": "thermal",
    "val_intercambio": "interchange",
}
_TIME_OF_DAY = r"\d\d?:\d\d(:\d\d)?$"
_LAYOUT = (_TIMESTAMP, _CLOCK, _PERIOD, *_CALENDAR, _KEY)


def read_series(
    path: Path, dialect: Dialect | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """One float column a series, in time order, with NaN for empty or unreadable values.

    The index holds each period's start in local clock time where the file has dates, and period
    numbers from 1 otherwise; absent rows stay absent. A long table, with a subsystem, area or
    plant on each row, is spread into columns named `key` or, with several quantities,
    `quantity:key`. An index named "row" means that the file gave no time at all. Where an
    undated file has a clock, `attrs["step_hours"]` is the length of its periods.
    """
    grid = open_grid(path, dialect, sheet)
    if "pld_hora" in headers(grid, (*_LAYOUT, *_CCEE)):
        table = _ccee_prices(grid, dialect)
    else:
        table = parse_table(grid, _layout(grid), dialect, others="numbers")
    if table.empty:
        raise InputError(f"{grid.origin} has a header but no rows.")
    when, step_hours = times(grid.origin, table)
    quantities = table.drop(columns=[column.name for column in _LAYOUT], errors="ignore")
    quantities = _without_words(grid, quantities, dialect)
    quantities = quantities.rename(columns=lambda name: _ONS_QUANTITIES.get(plain_name(name), name))
    if quantities.columns.empty:
        raise InputError(f"{grid.origin} has no column of numbers.")

    keys = [when, table["key"]] if "key" in table else [when]
    repeated = pd.concat(keys, axis="columns").duplicated()
    if repeated.any():
        row = repeated.idxmax()
        raise InputError(
            f"{grid.origin}, row {row}: {when[repeated].iloc[0]} appears twice. Keep one row for it."
        )
    if "key" not in table:
        if when.name == "row" and (np.diff(table.index) > 1).any():
            warn(
                f"{grid.origin} has empty rows and no periods or dates. They were skipped, not read as gaps."
            )
        series = quantities.set_index(when).sort_index()
    else:
        wide = pd.DataFrame(quantities.set_index(keys).unstack("key").sort_index())
        several = len(quantities.columns) > 1
        names = [f"{pair[0]}:{pair[1]}" if several else str(pair[1]) for pair in wide.columns]
        series = wide.set_axis(names, axis="columns")
        series.attrs["quantity"] = "" if several else quantities.columns[0]
    series.attrs["step_hours"] = step_hours
    return series


def _ccee_prices(grid: Grid, dialect: Dialect | None) -> pd.DataFrame:
    table = parse_table(grid, _CCEE, dialect, others="ignore")
    submarket = table["submercado"]
    return pd.DataFrame(
        {
            "year": table["mes_referencia"] // 100,
            "month": table["mes_referencia"] % 100,
            "day": table["dia"].astype(str),
            "hour": table["hora"].astype(str),
            "key": submarket.str.lower().map(_SUBMARKETS).fillna(submarket),
            "pld": table["pld_hora"],
        }
    )


def _layout(grid: Grid) -> list[Column]:
    """The usual columns, with one that holds dates or times taken for that, whatever its header."""
    cells = dict(zip(headers(grid, _LAYOUT), map(str.strip, grid.rows[-1]), strict=False))
    layout: list[Column] = list(_LAYOUT)
    for column, pattern in ((_CLOCK, _TIME_OF_DAY), (_TIMESTAMP, DATE)):
        found = [header for header, cell in cells.items() if header and re.match(pattern, cell)]
        if found and not {column.name, *column.aliases.split()} & set(cells):
            others = [other for other in layout if other.name not in (column.name, found[0])]
            layout = [replace(column, aliases=found[0]), *others]
    return layout


def _without_words(grid: Grid, quantities: pd.DataFrame, dialect: Dialect | None) -> pd.DataFrame:
    """Drops empty columns and those of words. One of unreadable numbers stays, to be refused."""
    unread = [name for name in quantities.columns if quantities[name].isna().all()]
    if not unread:
        return quantities
    texts = parse_table(
        grid, [Column(name, "text", "") for name in unread], dialect, others="ignore"
    )
    words = [name for name in unread if not texts[name].str.match(r"\W*\d").any()]
    if noted := [n for n in words if (texts[n] != "").any() and plain_name(n) != "nom_subsistema"]:
        warn(f"{grid.origin}: column {name_some(noted)} holds no numbers, and is not used.")
    return quantities.drop(columns=words)
