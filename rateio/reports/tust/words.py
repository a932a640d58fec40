"""The labels and tables that the parts of the TUST's report share."""

from collections.abc import Mapping

import pandas as pd

from rateio.base.language import N_, _
from rateio.reports.frame.page import Table
from rateio.studies.result import Result

KINDS = {"generation": N_("Generation"), "peak": N_("Peak load"), "off_peak": N_("Off-peak load")}
BUS = {"bus": N_("Bus"), "name": N_("Name"), "submarket": N_("Submarket")}
REASONS = {
    "stabilised": N_("Stabilised"),
    "transition": N_("In transition"),
    "band_upper": N_("Top of the band"),
    "band_lower": N_("Bottom of the band"),
    "bus_tariff": N_("Bus tariff"),
    "quota": N_("Quota plant"),
}
SOURCES = {
    "wind": N_("Wind"),
    "solar": N_("Solar"),
    "thermal": N_("Thermal"),
    "hydro": N_("Hydro"),
    "other": N_("Other"),
    "load": N_("Load"),
}


def unit(result: Result) -> str:
    return _("{currency}/kW·month", currency=result.summary["currency"])


def shown(table: pd.DataFrame, headers: Mapping[str, str]) -> pd.DataFrame:
    """Those of these columns that the table has, under their headers, with codes as words."""
    columns = [column for column in headers if column in table]
    if "ceg" in columns and not table["ceg"].fillna("").any():
        columns.remove("ceg")
    rows = table[columns]
    words = {
        column: rows[column].map({code: _(label) for code, label in labels.items()})
        for column, labels in (("reason", REASONS), ("source", SOURCES))
        if column in rows
    }
    return rows.assign(**words).set_axis([_(headers[column]) for column in columns], axis="columns")


def tariff_table(
    caption: str, rows: pd.DataFrame, most_rows: int = 30, *, searchable: bool = False
) -> Table:
    """Tariffs have ANEEL's three decimals. With as many, 4,200.000 MW could be taken for millions."""
    decimals = {str(header): 2 if "MW" in str(header) else 3 for header in rows.columns}
    return Table(caption, rows, most_rows, decimals, searchable)


def blend(result: Result) -> pd.DataFrame:
    tariffs = result.tables["tariffs"]
    return tariffs[tariffs["dispatch"] == "blend"]
