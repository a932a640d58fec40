"""The report of `rateio check`."""

from rateio.reports.page import Overview, Section, Table, number
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found = result.summary
    capacity = (
        "not limited" if found["capacity_mw"] is None else f"{number(found['capacity_mw'], 1)} MW"
    )
    return Overview(
        "Input check",
        [
            f"The input passes every check. In service: {found['buses']:,} buses, "
            f"{found['branches']:,} branches and {found['generators']:,} plants.",
            f"Load is {number(found['load_mw'], 1)} MW and capacity is {capacity}. "
            f"Islands: {found['islands']}. Periods: {found['periods']:,}.",
        ],
    )


def sections(result: Result) -> list[Section]:
    return [
        Section(name.capitalize(), [Table("As read", table.dropna(axis="columns", how="all"))])
        for name, table in result.tables.items()
    ]
