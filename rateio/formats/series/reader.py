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
from rateio.base.language import _
from rateio.base.limits import MAX_PERIODS, require_within
from rateio.formats.cell_grid import Grid
from rateio.formats.headers.layout import find_layout
from rateio.formats.headers.names import names_of, plain_name
from rateio.formats.headers.units import PER_UNIT, Unit, converted
from rateio.formats.series.daylight import merged_repeats, without_skipped_hours
from rateio.formats.series.offsets import Offsets
from rateio.formats.series.times import NO_DATE, require_all, times
from rateio.formats.series.wide import folded
from rateio.formats.tables.clocks import LOCAL_CLOCK, in_utc
from rateio.formats.tables.faults import no_rows
from rateio.formats.tables.reader import (
    LARGEST_LIKELY_FRACTION,
    Table,
    open_grid,
    parse_table,
    parse_whole,
    uncalculated,
)
from rateio.formats.tables.timestamps import DATE
from rateio.formats.tables.values import Dialect
from rateio.grid.columns import GENERATOR

_TIMESTAMP = Column(
    "timestamp", "timestamp", nan, aliases="date datetime time data data_hora instante din_instante"
)
_LOCAL_TIME = Column("local_timestamp", "timestamp", nan)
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
_SUBMARKET = Column("submarket", "text", "", aliases="submercado nom_subsistema")
_CCEE = (
    Column("mes_referencia", "integer"),
    Column("submercado", "text"),
    Column("dia", "integer"),
    Column("hora", "integer"),
    Column("pld_hora", "number", nan),
)
_SUBMARKETS = {"norte": "N", "nordeste": "NE", "sul": "S", "sudeste": "SE", "se_co": "SE",
               "sudeste_centro_oeste": "SE", "sudeste_co": "SE", "seco": "SE"}  # fmt: skip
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
_LAYOUT = (_TIMESTAMP, _CLOCK, _PERIOD, *_CALENDAR, _KEY, _SUBMARKET)
_LEFT_AS_WRITTEN = ("km", "kV", "deg", "°C", "°F")


def read_series(
    path: Path, dialect: Dialect | None = None, sheet: str | None = None, *, whole: bool = False
) -> pd.DataFrame:
    """One float column a series, in time order, with NaN for empty or unreadable values.

    The index holds each period's start where the file has dates, and period numbers from 1
    otherwise; absent rows stay absent, and so does the hour that daylight saving skips. An index
    named "row" means that the file gave no time at all. A long table, with a subsystem, area or
    plant on each row, is spread into columns named `key` or, with several quantities,
    `quantity:key`. With `whole`, every row is to be a period, so that too many are refused before
    they are parsed.

    Times are local, unless the file states its clock: they are then in UTC, and `attrs["offsets"]`
    has the file's own offsets. `attrs["is_moved"]` says that a column of local times was preferred
    to another. Where an undated file has a clock, `attrs["step_hours"]` is the length of its periods.

    Values are in MW, MWh, money per MWh and the like, or fractions: `attrs["units"]` has the unit
    that each series was converted from, where the file states one.
    """
    grid = open_grid(path, dialect, sheet)
    parsed = _parsed(grid, dialect, whole=whole)
    if parsed.values.empty:
        raise InputError(no_rows(grid.origin))
    layout = parsed.values.filter([column.name for column in (*_LAYOUT, _LOCAL_TIME)])
    quantities = _without_words(
        grid.origin, parsed.values.drop(columns=layout.columns), parsed.texts
    )
    for name in quantities.columns[quantities.isna().any()].intersection(parsed.texts.columns):
        for fault in uncalculated(grid, parsed.texts[name])[:1]:
            warn(fault)  # refused as a gap, if the study uses that column
    if quantities.columns.empty:
        raise InputError(_("{origin} has no column of numbers.", origin=grid.origin))
    stated = {name: parsed.units[name] for name in quantities.columns if name in parsed.units}
    units = {name: u for name, u in stated.items() if u.dimension not in _LEFT_AS_WRITTEN}
    for name, unit in units.items():
        units[name] = _likely_unit(grid.origin, quantities[name], unit, parsed.texts.get(name))
        quantities[name] = converted(quantities[name], units[name].factor)

    layout = _with_offsets(grid.origin, layout, parsed)
    days: dict[str, pd.Timestamp] = {}
    if long := folded(grid.origin, layout, quantities, dialect or Dialect()):
        layout, quantities, days = long
        name = "pld" if re.search(r"(?i)pld|pre[cç]o", grid.origin) else "value"
        quantities = quantities.set_axis([name], axis="columns")
        units = dict.fromkeys([name], next(iter(units.values()))) if units else {}
    if (
        "key" not in layout
        and "submarket" in layout
        and (long or layout["submarket"].nunique() > 1)
    ):
        layout["key"] = _initials(layout["submarket"])
    ons = {name: _ONS_QUANTITIES.get(plain_name(name), name) for name in quantities.columns}
    when, step_hours = times(grid.origin, layout)
    when, offsets = _in_utc(grid.origin, when, layout.get("offset"))
    series, quantity_of = _by_time(
        grid.origin, quantities.rename(columns=ons), when, layout.get("key")
    )
    series = without_skipped_hours(series)
    units = {ons[name]: unit for name, unit in units.items()}
    series.attrs = {
        "step_hours": step_hours,
        "units": {name: units[of] for name, of in quantity_of.items() if of in units},
        "days": days,
        "offsets": offsets,
        "is_moved": bool(offsets and _LOCAL_TIME.name in layout),
    }
    if "key" in layout:
        series.attrs["quantity"] = next(iter(ons.values())) if len(ons) == 1 else ""
    return series


def initials_of(submarket: str) -> str:
    """SE for Sudeste. Any other name is left as it is."""
    return _SUBMARKETS.get(plain_name(submarket), submarket)


def _initials(submarkets: "pd.Series[str]") -> "pd.Series[str]":
    return submarkets.map({name: initials_of(name) for name in submarkets.unique()})


def _with_offsets(origin: str, layout: pd.DataFrame, parsed: Table) -> pd.DataFrame:
    """With a column `offset` where the file states its clock, or gives local time beside UTC."""
    stated = parsed.offsets.get("hour", parsed.offsets.get("timestamp"))
    if _LOCAL_TIME.name not in layout:
        return layout if stated is None else layout.assign(offset=stated)
    local = layout[_LOCAL_TIME.name]
    ahead = (local - layout["timestamp"]).dt.total_seconds() / 3600
    if stated is None and not ahead.any():
        return layout
    warn(
        _(
            "{origin} has two columns of times. The one whose header calls it local is used.",
            origin=origin,
        )
    )
    return layout.assign(timestamp=local, offset=ahead + (0 if stated is None else stated))


def _in_utc(
    origin: str, when: pd.Series, stated: pd.Series | None
) -> tuple[pd.Series, Offsets | None]:
    if stated is None:
        return when, None
    if when.name != "timestamp":
        if not stated.any():
            warn(
                _(
                    "{origin}: its hours are in UTC but have no dates, and are taken as written. For "
                    "Brasília time, give the series shift_hours = -3.",
                    origin=origin,
                )
            )
        return when, None
    require_all(origin, stated, NO_DATE)
    utc = in_utc(when, stated)
    return pd.Series(utc, when.index, name=when.name), Offsets.of(utc, stated.to_numpy())


def _parsed(grid: Grid, dialect: Dialect | None, *, whole: bool) -> Table:
    found = find_layout(grid, names_of((*_LAYOUT, *_CCEE)))
    ends = pd.concat([found.body.head(1), found.body.tail(1)])
    samples = {
        plain_name(label): ends[place].tolist()
        for place, labels in found.labels.items()
        for label in labels.own[-1:]
    }
    if whole and not any(map(names_of((_KEY, _SUBMARKET)).spelled, samples)):
        what = _("{origin}: the period count", origin=grid.origin)
        require_within(len(found.body), MAX_PERIODS, what, _("Choose some with time.periods."))
    if "pld_hora" not in samples:
        return parse_whole(grid, _layout(samples), dialect, others="numbers")
    table = parse_table(grid, _CCEE, dialect, others="ignore")
    prices = {
        "year": table["mes_referencia"] // 100,
        "month": table["mes_referencia"] % 100,
        "day": table["dia"].astype(str),
        "hour": table["hora"].astype(str),
        "key": _initials(table["submercado"]),
        "pld": table["pld_hora"],
    }
    return Table(pd.DataFrame(prices), pd.DataFrame(), {"pld": Unit("$/MWh", text="R$/MWh")})


def _layout(samples: dict[str, list[str]]) -> list[Column]:
    """The usual columns, with one that holds dates or times taken for that, whatever its header."""
    layout: list[Column] = list(_LAYOUT)
    dated = [h for h, cells in samples.items() if all(re.match(DATE, cell) for cell in cells)]
    local = [header for header in dated if re.search(LOCAL_CLOCK, header)]
    if len(dated) == 2 and len(local) == 1:
        layout.append(replace(_LOCAL_TIME, aliases=local[0]))
        samples = {header: cells for header, cells in samples.items() if header != local[0]}
    for column, pattern in ((_CLOCK, _TIME_OF_DAY), (_TIMESTAMP, DATE)):
        found = [
            h for h, cells in samples.items() if h and any(re.match(pattern, c) for c in cells)
        ]
        if found and not {column.name, *column.aliases.split()} & set(samples):
            others = [other for other in layout if other.name not in (column.name, found[0])]
            layout = [replace(column, aliases=found[0]), *others]
    return layout


def _without_words(origin: str, quantities: pd.DataFrame, texts: pd.DataFrame) -> pd.DataFrame:
    """Drops empty columns and those of words. One of unreadable numbers stays, to be refused."""
    unread = [name for name in quantities.columns[quantities.isna().all()] if name in texts]
    words = [name for name in unread if not texts[name].str.match(r"\W*\d|#|=").any()]
    if noted := [name for name in words if (texts[name] != "").any()]:
        warn(
            _(
                "{origin}: column {names} holds no numbers, and is not used.",
                origin=origin,
                names=name_some(noted),
            )
        )
    return quantities.drop(columns=words)


def _likely_unit(origin: str, values: pd.Series, unit: Unit, texts: pd.Series | None) -> Unit:
    """Cells formatted as percentages become fractions when a sheet is saved without its formats."""
    if (
        unit.dimension != PER_UNIT
        or unit.factor == 1
        or not 0 < values.abs().max() <= LARGEST_LIKELY_FRACTION
    ):
        return unit
    if texts is not None and texts.str.endswith("%").any():
        return unit
    warn(
        _(
            "{origin}: column '{header}' is headed as a percentage, but goes no higher than {most:g}. "
            "Its values are taken as fractions. If they are percentages, write % in its cells.",
            origin=origin,
            header=values.name,
            most=values.abs().max(),
        )
    )
    return Unit(PER_UNIT, text=unit.text)


def _by_time(
    origin: str, quantities: pd.DataFrame, when: pd.Series, key: pd.Series | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The series, and the quantity that each one is of."""
    if key is None and when.name == "row" and (np.diff(quantities.index) > 1).any():
        warn(
            _(
                "{origin} has empty rows and no periods or dates. They were skipped, not read as gaps.",
                origin=origin,
            )
        )
    keys = [when] if key is None else [when, key]
    table = merged_repeats(
        origin, pd.concat([*keys, quantities], axis="columns"), [str(k.name) for k in keys]
    )
    repeated = table.iloc[:, : len(keys)].duplicated().to_numpy()
    if repeated.any():
        raise InputError(
            _(
                "{origin}, row {row}: {when} appears twice. Keep one row for it.",
                origin=origin,
                row=table.index[repeated][0],
                when=str(table.iloc[:, 0][repeated].iloc[0]),
            )
        )
    values = table.iloc[:, len(keys) :].set_index([table.iloc[:, k] for k in range(len(keys))])
    if key is None:
        return values.sort_index(), {name: name for name in values.columns}
    wide = pd.DataFrame(values.unstack("key").sort_index())
    several = len(quantities.columns) > 1
    names = {f"{pair[0]}:{pair[1]}" if several else str(pair[1]): pair[0] for pair in wide.columns}
    return wide.set_axis(list(names), axis="columns"), names
