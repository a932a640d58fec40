"""The tables of `rateio peak`: revenue and demand by bus, and past tariff cycles."""

from pathlib import Path

import pandas as pd

from rateio.base.columns import Column, complete
from rateio.base.errors import Problems
from rateio.formats.tables.faults import RowChecks
from rateio.formats.tables.reader import read_table
from rateio.formats.tables.values import Dialect
from rateio.grid.columns import BUS

_DEMANDS = (
    Column("peak_mw", "number", None, "Contracted at peak", "ponta demanda_ponta must_p must_ponta"),
    Column(
        "off_peak_mw", "number", None, "Contracted off peak",
        "fora_ponta fora_de_ponta demanda_fora_ponta demanda_fora_de_ponta must_fp",
    ),
)  # fmt: skip
BUS_COLUMNS = (
    BUS,
    Column("area", "text", "", "Whose load sets its peak", "subsistema submercado submarket"),
    Column("revenue_per_year", "number", None, "To recover from it", "receita receita_anual"),
    *_DEMANDS,
)
CYCLE_COLUMNS = (
    Column("cycle", "text", None, "Name, such as 2016-2017", "ciclo ano year"),
    *_DEMANDS,
    Column("peak_tariff", "number", None, "In any unit", "tarifa_ponta tust_p"),
    Column(
        "off_peak_tariff", "number", None, "In the same unit",
        "tarifa_fora_ponta tarifa_fora_de_ponta tust_fp",
    ),
)  # fmt: skip


def read_bus_revenues(path: Path, dialect: Dialect) -> pd.DataFrame:
    table, problems = read_table(path, BUS_COLUMNS, dialect), Problems()
    checks = RowChecks(path.name, table, problems)
    checks.unique("bus")
    checks.finite("revenue_per_year")
    checks.not_negative(["peak_mw", "off_peak_mw"])
    problems.raise_any()
    return complete(table, BUS_COLUMNS).reset_index(drop=True)


def read_cycles(path: Path, dialect: Dialect) -> pd.DataFrame:
    table, problems = read_table(path, CYCLE_COLUMNS, dialect), Problems()
    checks = RowChecks(path.name, table, problems)
    checks.unique("cycle")
    checks.not_negative(column.name for column in CYCLE_COLUMNS[1:])
    problems.raise_any()
    return complete(table, CYCLE_COLUMNS).reset_index(drop=True)
