"""The report of `rateio check`."""

from rateio.base.language import N_, _, plural
from rateio.reports.frame.page import Overview, Section, Table
from rateio.studies.result import Result

_HEADINGS = {
    "buses": N_("Buses"),
    "generators": N_("Plants"),
    "branches": N_("Branches"),
    "banks": N_("Shunt banks"),
    "findings": N_("Findings"),
}


def overview(result: Result) -> Overview:
    found, sentences = result.summary, [_verdict(len(result.summary.get("warnings", ())))]
    if "buses" in found:
        sentences.append(
            _(
                "In service: {buses}, {branches} and {plants}.",
                buses=plural("{count} bus", "{count:,} buses", found["buses"]),
                branches=plural("{count} branch", "{count:,} branches", found["branches"]),
                plants=plural("{count} plant", "{count:,} plants", found["generators"]),
            )
        )
        balance = (
            N_("Load is {load_mw:,.1f} MW and capacity is not limited.")
            if found["capacity_mw"] is None
            else N_("Load is {load_mw:,.1f} MW and capacity is {capacity_mw:,.1f} MW.")
        )
        sentences += [
            _(balance, load_mw=found["load_mw"], capacity_mw=found["capacity_mw"]),
            _(
                "Islands: {islands}. Periods: {periods:,}.",
                islands=found["islands"],
                periods=found["periods"],
            ),
        ]
    if "consumers" in found:
        sentences.append(
            plural(
                "The distributor has {count} consumer.",
                "The distributor has {count:,} consumers.",
                found["consumers"],
            )
        )
    if "load_areas" in found:
        sentences.append(
            plural(
                "The load files cover {count} area.",
                "The load files cover {count} areas.",
                found["load_areas"],
            )
        )
    return Overview(_("Input check"), sentences)


def sections(result: Result) -> list[Section]:
    return [
        Section(
            _(_HEADINGS[name]) if name in _HEADINGS else name.capitalize(),
            [Table(_("As read"), table.dropna(axis="columns", how="all"), searchable=True)],
        )
        for name, table in result.tables.items()
        if len(table)
    ]


def _verdict(warnings: int) -> str:
    if not warnings:
        return _("The input passes every check.")
    return plural(
        "The input passes every check, with {count} warning.",
        "The input passes every check, with {count:,} warnings.",
        warnings,
    )
