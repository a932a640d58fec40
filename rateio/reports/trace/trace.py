"""The report of `rateio trace`."""

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.frame.page import Chart, Overview, Section, Table, money
from rateio.reports.trace import charts as trace_charts
from rateio.studies.market.schema import label
from rateio.studies.result import Result

Blocks = list[str | Table | Chart]
_METHODS = {
    "bialek": N_("Usage is traced by Bialek's proportional sharing."),
    "ggdf": N_("Usage is traced by distribution factors (GGDF)."),
}
_FLOWS = {
    "dc": N_("The flows are those of the DC power flow."),
    "ac": N_("The flows are those of the AC power flow."),
    "given": N_("The flows are the given ones."),
    "opf": N_("The flows are those of the optimal power flow."),
    "dispatch": N_("The flows are those of the economic dispatch."),
}
_MARKET_FLOWS = N_("The flows are those of the {rule} market.")
_RULES = {
    "module": N_("Costs are shared by the module-or-use rule."),
    "zero-counterflow": N_("Costs are shared by the zero-counterflow rule."),
    "mw-mile": N_("Costs are shared by the MW-mile rule."),
    "postage-stamp": N_("Costs are shared by a postage stamp."),
}
_LOSSES = {
    "gross": N_("Gross flows put them on the loads."),
    "net": N_("Net flows put them on the plants."),
    "average": N_("Average flows put half on each side."),
}
_OVER_TIME = {
    "hourly": N_(
        "Each of the {count:,} periods is charged on its own, and the charges are averaged."
    ),
    "summed": N_("Usage is added up over the {count:,} periods, and then charged."),
    None: N_("It is the mean of {count:,} periods."),
}
_HEADERS = {
    "side": N_("Side"), "agent": N_("Agent"), "bus": N_("Bus"), "area": N_("Area"), "mw": N_("MW"),
    "branch": N_("Branch"), "from_bus": N_("From"), "to_bus": N_("To"),
    "locational": N_("For usage"), "stamp": N_("Stamp"), "charge": N_("Charge"),
    "loss_mw": N_("Losses (MW)"), "owner": N_("Owner"), "cost_per_year": N_("Cost"),
    "pays": N_("Pays other areas"), "receives": N_("Receives from them"), "net": N_("Net receipt"),
    "from_area": N_("From area"), "to_area": N_("To area"), **trace_charts.METHODS,
}  # fmt: skip
_MOST_MATRIX_AREAS = 8
_MOST_USES = 2000
_NO_LOSS_MW = 5e-4


def overview(result: Result) -> Overview:
    found, tables = result.summary, result.tables
    flows = _(_FLOWS.get(found["flows"], _MARKET_FLOWS), rule=label(found["flows"]))
    how = [_(_METHODS[found["method"]]), flows]
    if found["periods"] > 1:
        how.append(_(_OVER_TIME[found.get("over_time")], count=found["periods"]))
    losses = []
    if abs(found["loss_mw"]) > _NO_LOSS_MW:
        size = _("Losses are {mw:,.2f} MW.", mw=found["loss_mw"])
        losses = [joined([size, _(_LOSSES[found["basis"]])])]
    if "charges" not in tables:
        sentences = [joined(how), _("There are no charges, because no branch has a cost."), *losses]
        caption = _("The largest users, by MW added over the listed branches")
        return Overview(_("Tracing"), sentences, [_table(caption, _users(result).head(10), False)])

    sentences = [
        _(
            "Of {revenue} a year, generation pays {generation} and load pays {load}.",
            revenue=money(result, found["revenue"]),
            generation=money(result, found["generation_charges"]),
            load=money(result, found["load_charges"]),
        ),
        joined([_(_RULES[found["rule"]]), *how]),
    ]
    if found["stamp"] > 0 and found["rule"] != "postage-stamp":
        left = money(result, found["stamp"])
        sentences.append(_("Usage leaves {amount} to the stamp, by MW.", amount=left))
    if len(tables["areas"]) > 1:
        paid = money(result, found["between_areas"])
        sentences.append(_("Areas pay each other {amount} a year.", amount=paid))
    charges = tables["charges"][tables["charges"]["charge"] > 0].nlargest(10, "charge")
    caption = _("The largest charges ({unit})", unit=_yearly(result))
    return Overview(_("Tracing"), sentences + losses, [_table(caption, charges, False)])


def sections(result: Result) -> list[Section]:
    parts = {
        _("Every agent"): _agents(result),
        _("Methods side by side"): _methods(result),
        _("Who uses each branch"): _usage(result),
        _("Between areas"): _areas(result),
        _("Left to the stamp"): _stamp(result),
        _("Losses"): _losses(result),
    }
    return [Section(heading, blocks) for heading, blocks in parts.items() if blocks]


def _yearly(result: Result) -> str:
    return _("{currency} a year", currency=result.summary["currency"])


def _table(caption: str, rows: pd.DataFrame, searchable: bool = True) -> Table:
    if "side" in rows:
        words = {side: _(word) for side, word in trace_charts.SIDES.items()}
        rows = rows.assign(side=rows["side"].map(words))
    headers = {column: _(header) for column, header in _HEADERS.items()}
    return Table(caption, rows.rename(columns=headers), 15, 2, searchable)


def _users(result: Result) -> pd.DataFrame:
    usage = result.tables["usage"]
    users = usage.assign(mw=usage["mw"].abs()).groupby(["side", "agent", "bus"])[["mw"]].sum()
    return users.reset_index().sort_values("mw", ascending=False, kind="stable")


def _agents(result: Result) -> Blocks:
    if "charges" not in result.tables:
        users = _users(result)
        return [_table(_("MW added over the listed branches"), users)] if len(users) else []
    charges = result.tables["charges"].sort_values("charge", ascending=False, kind="stable")
    return [_table(_("Charges, largest first ({unit})", unit=_yearly(result)), charges)]


def _methods(result: Result) -> Blocks:
    if "charges" not in result.tables:
        return []
    if "methods" not in result.tables:
        return [
            _("Set trace.side_by_side to true to compare nodal, GGDF, Bialek and stamp charges.")
        ]
    methods, unit = result.tables["methods"], _yearly(result)
    largest = methods.filter(list(trace_charts.METHODS)).abs().max(axis="columns")
    paying = methods.loc[largest[largest > 0].sort_values(ascending=False, kind="stable").index]
    if paying.empty:
        return []
    return [
        _(
            "The same operating point, total cost and split between generation and load, by each "
            "method. The nodal stamp goes by installed capacity, and the others by output."
        ),
        trace_charts.side_by_side(paying, unit),
        _table(_("What each agent pays ({unit})", unit=unit), paying),
    ]


def _usage(result: Result) -> Blocks:
    usage = result.tables["usage"]
    if usage.empty:
        return []
    meaning = (
        _(
            "Usage is positive from a branch's first end to its second, so a counterflow shows on the "
            "other side of zero."
        )
        if result.summary["method"] == "ggdf"
        else _(
            "A branch carries the mix of the bus that its power leaves, so usage is never negative."
        )
    )
    largest = usage.loc[usage["mw"].abs().nlargest(_MOST_USES).index]
    caption = _("The {shown:,} largest of {count:,} uses", shown=len(largest), count=len(usage))
    return [
        joined([meaning, _("On each side it adds up to the traced flow.")]),
        *(trace_charts.usage(str(side), rows) for side, rows in usage.groupby("side")),
        _table(caption if len(largest) < len(usage) else _("Every use, largest first"), largest),
    ]


def _areas(result: Result) -> Blocks:
    payments, ties = result.tables["payments"], result.tables["ties"]
    if len(payments) <= 1:
        return []
    if costed := "charge" in payments:
        column, unit = "charge", _yearly(result)
        what = _("What each area's agents pay for each owner's branches ({unit})", unit=unit)
    else:
        column, unit = "usage_mw", "MW"
        what = _("What each area's agents use of each owner's branches (MW)")
    names = payments["payer"].unique()
    matrix = payments.pivot(index="payer", columns="owner", values=column).loc[names, names]
    blocks: Blocks
    if len(names) <= _MOST_MATRIX_AREAS:
        rows = matrix.rename(columns=lambda owner: _("Owner {owner}", owner=owner))
        blocks = [Table(what, rows.rename_axis(_("Agents of area")).reset_index(), decimals=2)]
    else:
        caption = _("{what}, for the largest exchanges.", what=what)
        blocks = [trace_charts.between_areas(matrix, caption, unit)]
    if costed:
        areas = result.tables["areas"].sort_values("net", key=abs, ascending=False, kind="stable")
        blocks.append(_table(_("Net positions, which add up to zero ({unit})", unit=unit), areas))
    if len(ties):
        ties = ties.drop(columns=["from_bus", "to_bus"])
        ties = ties.sort_values("mw", key=abs, ascending=False, kind="stable")
        blocks.append(_table(_("The users of tie lines, largest first"), ties))
    return blocks


def _stamp(result: Result) -> Blocks:
    if "recovery" not in result.tables or result.summary["rule"] == "postage-stamp":
        return []
    recovery = result.tables["recovery"]
    unused = recovery[recovery["stamp"] > 0].sort_values("stamp", ascending=False, kind="stable")
    caption = _("Branches whose cost usage does not cover ({unit})", unit=_yearly(result))
    return [_table(caption, unused)] if len(unused) else []


def _losses(result: Result) -> Blocks:
    if abs(result.summary["loss_mw"]) <= _NO_LOSS_MW:
        return []
    losses = result.tables["losses"]
    losses = losses[losses["loss_mw"] != 0].sort_values("loss_mw", ascending=False, kind="stable")
    return [
        joined([_("Losses follow Bialek's sharing."), _(_LOSSES[result.summary["basis"]])]),
        _table(_("Each agent's share"), losses),
    ]
