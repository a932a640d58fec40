"""The report of `rateio check`."""

from rateio.reports.frame.page import Overview, Section, Table, number
from rateio.studies.result import Result


def overview(result: Result) -> Overview:
    found, sentences = result.summary, ["The input passes every check."]
    if "buses" in found:
        capacity = (
            "not limited"
            if found["capacity_mw"] is None
            else f"{number(found['capacity_mw'], 1)} MW"
        )
        sentences += [
            f"In service: {found['buses']:,} buses, {found['branches']:,} branches and "
            f"{found['generators']:,} plants.",
            f"Load is {number(found['load_mw'], 1)} MW and capacity is {capacity}. "
            f"Islands: {found['islands']}. Periods: {found['periods']:,}.",
        ]
    if "consumers" in found:
        sentences.append(f"The distributor has {found['consumers']:,} consumers.")
    if "load_areas" in found:
        sentences.append(f"The load files cover {found['load_areas']} areas.")
    return Overview("Input check", sentences)


def sections(result: Result) -> list[Section]:
    return [
        Section(name.capitalize(), [Table("As read", table.dropna(axis="columns", how="all"))])
        for name, table in result.tables.items()
        if len(table)
    ]
