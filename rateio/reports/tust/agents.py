"""The tables in which readers find their own plant, bus, distributor or consumer."""

from rateio.base.language import N_, _
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.tust.words import BUS, KINDS, REASONS, blend, shown, tariff_table, unit
from rateio.studies.result import Result

_MILLION = 1e6
_PLANTS = {
    "plant": N_("Plant"),
    "ceg": N_("CEG"),
    "bus": BUS["bus"],
    "mw": N_("MW"),
    "tariff": N_("Bus tariff"),
    "final_tariff": N_("Final tariff"),
    "reason": N_("Reason"),
    "months": N_("Months"),
    "paid": N_("Charge (millions)"),
}
_BY_REASON = {
    "reason": _PLANTS["reason"],
    "plants": N_("Plants"),
    "mw": _PLANTS["mw"],
    "tariff": _PLANTS["tariff"],
    "final_tariff": _PLANTS["final_tariff"],
    "unpaid": N_("Passed to loads (millions)"),
}
_LOADS = {
    "agent": N_("Agent"),
    "consumer": N_("Consumer"),
    "bus": BUS["bus"],
    "name": BUS["name"],
    "peak_mw": N_("Peak MW"),
    "off_peak_mw": N_("Off-peak MW"),
    "peak": N_("Peak"),
    "off_peak": N_("Off-peak"),
    "boundary": N_("Boundary"),
    "paid": _PLANTS["paid"],
}
_LOAD_TABLES = {
    "distributors": N_("Distributors and other agents"),
    "connections": N_("Points of connection"),
    "consumers": N_("Free consumers"),
}


def plants_section(result: Result) -> Section:
    plants = result.tables["charges"]
    plants = plants.assign(paid=plants.get("final_charge", plants["charge"]) / _MILLION)
    rows = shown(plants.sort_values("paid", ascending=False), _PLANTS)
    blocks: list[str | Table | Chart] = [
        _units(result),
        tariff_table(_("Every plant, largest charge first"), rows, 15, searchable=True),
    ]
    if "reason" in plants:
        tariffs = ["tariff", "final_tariff"]
        paid = plants[tariffs].mul(plants["mw"], axis="index")
        unpaid = plants["charge"] / _MILLION - plants["paid"]
        sums = paid.assign(plants=1, mw=plants["mw"], unpaid=unpaid)
        sums = sums.groupby(plants["reason"]).sum()
        sums[tariffs] = sums[tariffs].div(sums["mw"], axis="index")
        rows = shown(
            sums.reindex([r for r in REASONS if r in sums.index]).reset_index(), _BY_REASON
        )
        blocks.append(tariff_table(_("Mean tariffs by reason, weighted by MW"), rows))
    return Section(_("Plants"), blocks)


def loads_section(result: Result) -> Section:
    tables, blocks = result.tables, list[str | Table | Chart]([_units(result)])
    if "boundary_charges" in result.summary:
        blocks.append(
            _(
                "The boundary tariff (TUST-FR) raises {amount} a year beyond the revenue. It is "
                "paid on both the peak and the off-peak MW.",
                amount=money(result, result.summary["boundary_charges"], 0),
            )
        )
    for name, caption in _LOAD_TABLES.items():
        if name in tables:
            rows = tables[name].sort_values("charge", ascending=False)
            rows = shown(rows.assign(paid=rows["charge"] / _MILLION), _LOADS)
            blocks.append(tariff_table(_(caption), rows, 10, searchable=True))
    if "consumers" in tables and "distributors" in tables:
        blocks.append(
            _(
                "The free consumers' MW come from the .cli, and their class's among the agents "
                "from the .DC. The two differ, so these tables must not be added together."
            )
        )
    return Section(_("Distributors and consumers"), blocks)


def has_loads(result: Result) -> bool:
    return any(name in result.tables for name in _LOAD_TABLES)


def buses_table(result: Result) -> Table:
    buses = blend(result)
    if "controlled" in result.tables:
        controlled = result.tables["controlled"].set_index("bus")["controlled"]
        buses = buses.assign(controlled=buses["bus"].map(controlled).fillna(buses["generation"]))
    mw = buses["generation_mw"] + buses["peak_mw"]
    headers = BUS | {"generation": KINDS["generation"], "controlled": N_("Controlled")} | KINDS
    rows = shown(buses.iloc[(-mw).argsort(kind="stable")], headers)
    caption = _("Every bus, most contracted MW first ({unit})", unit=unit(result))
    return tariff_table(caption, rows, 10, searchable=True)


def _units(result: Result) -> str:
    return _(
        "Tariffs are in {unit}, and charges in millions of {currency} a year.",
        unit=unit(result),
        currency=result.summary["currency"],
    )
