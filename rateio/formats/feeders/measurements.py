"""Consumers' meter readings and weather stations' temperatures, as whole days."""

from dataclasses import dataclass
from math import nan
from pathlib import Path

import pandas as pd

from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import HOURS, skipped_by_daylight_saving
from rateio.base.columns import Column
from rateio.base.errors import InputError, Problems
from rateio.base.language import N_, _
from rateio.feeders.distributor import Findings, positions
from rateio.feeders.kriging import Weather
from rateio.feeders.tree import NONE
from rateio.formats.series.daylight import merged_repeats
from rateio.formats.tables.faults import RowChecks
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect

_TIMESTAMP = Column("timestamp", "timestamp", None, "Start", "date time data data_hora instante")
_READINGS = (
    Column("consumer", "text", None, "Name", "consumidor uc unidade_consumidora"),
    _TIMESTAMP,
    Column("load_kw", "number", nan, "Mean net load; export is negative", "carga demanda potencia"),
)
_TEMPERATURES = (
    Column("station", "text", None, "Name", "estacao"),
    Column("latitude", "number", None, "Degrees north", "lat"),
    Column("longitude", "number", None, "Degrees east", "lon long"),
    _TIMESTAMP,
    Column("temperature_c", "number", nan, "Air temperature", "temperatura temp"),
)
_HOUR = pd.Timedelta(hours=1)
_LEAST_SHARE_OF_READINGS = 0.75


@dataclass(frozen=True, eq=False)
class MeasuredDays:
    """One row for each whole day of each consumer."""

    consumer: Ints
    dates: pd.DatetimeIndex
    load_kw: Floats


def read_measurements(
    path: Path, consumers: "pd.Series[str]", dialect: Dialect, findings: Findings
) -> MeasuredDays:
    table, problems = _read(path, _READINGS, dialect), Problems()
    checks = RowChecks(path.name, table, problems)
    checks.unique("consumer", "timestamp")
    checks.finite("load_kw")
    table["at"] = positions(consumers, table["consumer"])
    unknown = (table["at"] == NONE) & ~table["consumer"].duplicated()
    checks.refuse(
        unknown,
        "consumer",
        N_("'{value}' is not among the consumers. Correct it or remove its rows."),
    )
    problems.raise_any()

    table = table.sort_values(["at", "timestamp"])
    stamps = table["timestamp"]
    step = stamps.groupby(table["at"]).diff().groupby(table["at"]).transform("min").fillna(_HOUR)
    # A meter's step is the least time between its readings; an hour needs all of its steps.
    table = table.assign(day=stamps.dt.normalize(), hour=stamps.dt.hour, steps=_HOUR / step)
    by_hour = table.groupby(["at", "day", "hour"])
    hourly = by_hour["load_kw"].mean().where(by_hour["load_kw"].count() >= by_hour["steps"].max())
    days = hourly.unstack("hour").reindex(columns=range(HOURS))
    whole = days.notna().all(axis="columns").to_numpy()
    at, dates = (
        days.index.get_level_values("at"),
        pd.DatetimeIndex(days.index.get_level_values("day")),
    )
    if not whole.any():
        raise InputError(
            _("{file} has no whole day. Give a reading for every hour, or oftener.", file=path.name)
        )
    # Both as arrays, since pandas 3.0 cannot add an empty array to its own strings.
    broken = consumers.to_numpy()[at[~whole]] + dates[~whole].strftime(" on %Y-%m-%d").to_numpy()
    findings.add(N_("Measured day with a gap"), broken, N_("left out"))
    return MeasuredDays(at.to_numpy()[whole], dates[whole], days.to_numpy(dtype=float)[whole])


def read_weather(path: Path, dialect: Dialect, findings: Findings) -> Weather:
    table, problems = _read(path, _TEMPERATURES, dialect), Problems()
    checks = RowChecks(path.name, table, problems)
    checks.unique("station", "timestamp")
    checks.between("latitude", -90, 90)
    checks.between("longitude", -180, 180)
    checks.between("temperature_c", -60, 60)
    places = table.drop_duplicates(["station", "latitude", "longitude"])
    checks = RowChecks(path.name, places, problems)
    checks.refuse(
        places.duplicated("station"), "station", N_("'{value}' has a second position. Keep one.")
    )
    together = places.duplicated(["latitude", "longitude"])
    checks.refuse(together, "station", N_("'{value}' is where another station is. Keep one."))
    problems.raise_any()

    by_day = table.groupby(["station", table["timestamp"].dt.normalize()])["temperature_c"]
    days = by_day.agg(["mean", "max", "count"])
    usual = days["count"].groupby("station").transform("median").clip(lower=1)
    whole = days["count"] >= _LEAST_SHARE_OF_READINGS * usual
    broken = [f"{station} on {day:%Y-%m-%d}" for station, day in days.index[~whole]]
    findings.add(N_("Station's day with few readings"), broken, N_("left out"))
    if not whole.any():
        raise InputError(
            _("{file} has no temperatures. Fill the column temperature_c.", file=path.name)
        )
    mean_c, max_c = (days[name][whole].unstack().sort_index(axis=1) for name in ("mean", "max"))
    stations = places.set_index("station").loc[mean_c.index, ["latitude", "longitude"]]
    dates = pd.DatetimeIndex(mean_c.columns)
    return Weather(stations.to_numpy(), dates, mean_c.to_numpy(), max_c.to_numpy())


def _read(path: Path, columns: tuple[Column, ...], dialect: Dialect) -> pd.DataFrame:
    """The last column is needed, though its cells may be blank."""
    table = read_table(path, columns, dialect)
    if columns[-1].name not in table:
        raise InputError(
            _("{file}: column {column} is missing.", file=path.name, column=columns[-1].name)
        )
    skipped = skipped_by_daylight_saving(pd.DatetimeIndex(table["timestamp"]))
    table[columns[-1].name] = table[columns[-1].name].mask(skipped & (table[columns[-1].name] == 0))
    return merged_repeats(path.name, table, [columns[0].name, "timestamp"])
