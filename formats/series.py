"""Time series from plain tables and from ONS's and CCEE's files, as one column a series."""

from math import nan
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.formats.cells import Grid
from rateio.formats.tables import headers, open_grid, parse_table, plain_name
from rateio.formats.values import Dialect
from rateio.grid.columns import Column
from rateio.grid.errors import InputError
from rateio.grid.journal import warn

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
_KEY = Column("key", "text", "", aliases="id_subsistema id_subsistena area generator plant usina")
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
_LAYOUT = (_TIMESTAMP, _CLOCK, _PERIOD, *_CALENDAR, _KEY)


def read_series(
    path: Path, dialect: Dialect | None = None, sheet: str | None = None
) -> pd.DataFrame:
    """One float column a series, in time order, with NaN for empty or unreadable values.

    The index holds each period's start in local clock time where the file has dates, and period
    numbers from 1 otherwise; absent rows stay absent. A long table, with a subsystem, area or
    plant on each row, is spread into columns named `key` or, with several quantities,
    `quantity:key`. An index named "row" means that the file gave no time at all.
    """
    grid = open_grid(path, dialect, sheet)
    if "pld_hora" in headers(grid, (*_LAYOUT, *_CCEE)):
        table = _ccee_prices(grid, dialect)
    else:
        table = parse_table(grid, _LAYOUT, dialect, others="numbers")
    if table.empty:
        raise InputError(f"{grid.origin} has a header but no rows.")
    when = _times(grid.origin, table)
    quantities = table.drop(columns=[column.name for column in _LAYOUT], errors="ignore")
    quantities = quantities.dropna(axis="columns", how="all")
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
        return quantities.set_index(when).sort_index()
    wide = quantities.set_index(keys).unstack("key").sort_index()
    several = len(quantities.columns) > 1
    names = [f"{pair[0]}:{pair[1]}" if several else str(pair[1]) for pair in wide.columns]
    spread = pd.DataFrame(wide).set_axis(names, axis="columns")
    if not several:
        spread.attrs["quantity"] = quantities.columns[0]
    return spread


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


def _times(origin: str, table: pd.DataFrame) -> pd.Series:
    if "timestamp" in table:
        dates = table["timestamp"]
    elif {"year", "month", "day"} <= set(table):
        calendar = table[["year", "month", "day"]].apply(pd.to_numeric, errors="coerce")
        dates = pd.to_datetime(calendar.where(calendar <= 2200).fillna(0), errors="coerce")
    else:
        return _period_numbers(origin, table)
    _require_all(origin, dates, "date")
    if (dates == dates.dt.normalize()).all() and ("hour" in table or "period" in table):
        dates = dates + pd.to_timedelta(_hours_of_day(origin, table), unit="h").dt.round("s")
    return dates.rename("timestamp")


def _period_numbers(origin: str, table: pd.DataFrame) -> pd.Series:
    if "period" in table:
        numbers = table["period"]
    elif "hour" in table:
        numbers = _clock_hours(origin, table)
        if (numbers % 1 != 0).any() or "day" in table:
            return _row_numbers(table)
    else:
        return _row_numbers(table)
    _require_all(origin, numbers, "period")
    return numbers.add(int(numbers.min() == 0)).astype("int64").rename("period")


def _row_numbers(table: pd.DataFrame) -> pd.Series:
    groups = table["key"] if "key" in table else pd.Series(0, table.index)
    return (groups.groupby(groups).cumcount() + 1).rename("row")


def _hours_of_day(origin: str, table: pd.DataFrame) -> pd.Series:
    """Hours since midnight at each period's start."""
    if "hour" not in table:
        _require_all(origin, table["period"].where(table["period"].between(0, 1440)), "period")
        position: pd.Series = table["period"] - (table["period"].min() > 0)
        return position.mul(24 / max(24, int(position.max()) + 1))
    hours: pd.Series = _clock_hours(origin, table)
    _require_all(origin, hours.where(hours <= 24), "hour of the day")
    if hours.max() < 24:
        return hours
    if hours.min() == 0:
        raise InputError(f"{origin} has both hour 0 and hour 24. Count 0 to 23, or 1 to 24.")
    return hours - min(float(hours.min()), 1)


def _clock_hours(origin: str, table: pd.DataFrame) -> pd.Series:
    parts = (
        table["hour"].str.extract(r"^(\d{1,7})(?:[.,]0+|\s*[:hH](\d\d)?(?::00)?)?$").astype(float)
    )
    _require_all(origin, parts[0], "hour")
    return parts[0] + parts[1].fillna(0) / 60


def _require_all(origin: str, values: pd.Series, what: str) -> None:
    if values.isna().any():
        raise InputError(
            f"{origin}, row {values.isna().idxmax()}: the {what} is missing or not valid."
        )
