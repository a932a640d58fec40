"""The report of `rateio trace`."""

import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table, money, number
from rateio.reports.trace import charts as trace_charts
from rateio.studies.market.schema import label
from rateio.studies.result import Result

Blocks = list[str | Table | Chart]
_METHODS = {"bialek": "Bialek's proportional sharing", "ggdf": "distribution factors (GGDF)"}
_FLOWS = {
    "dc": "the DC power flow", "ac": "the AC power flow", "given": "the given flows",
    "opf": "the optimal power flow", "dispatch": "the economic dispatch",
}  # fmt: skip
_RULES = {
    "module": "the module-or-use rule", "zero-counterflow": "the zero-counterflow rule",
    "mw-mile": "the MW-mile rule", "postage-stamp": "a postage stamp",
}  # fmt: skip
_LOSSES = {
    "gross": "Gross flows put them on the loads",
    "net": "Net flows put them on the plants",
    "average": "Average flows put half on each side",
}
_OVER_TIME = {
    "hourly": "Each period is charged on its own, and the charges are averaged.",
    "summed": "Usage is added up over the periods, and then charged.",
}
_HEADERS = {
    "side": "Side", "agent": "Agent", "bus": "Bus", "area": "Area", "mw": "MW", "branch": "Branch",
    "from_bus": "From", "to_bus": "To", "locational": "For usage", "stamp": "Stamp",
    "charge": "Charge", "loss_mw": "Losses (MW)", "owner": "Owner", "cost_per_year": "Cost",
    "pays": "Pays other areas", "receives": "Receives from them", "net": "Net receipt",
    "from_area": "From area", "to_area": "To area", **trace_charts.METHODS,
}  # fmt: skip
_MOST_MATRIX_AREAS = 8
_NO_LOSS_MW = 5e-4


def overview(result: Result) -> Overview:
    found, tables = result.summary, result.tables
    periods = f", over {found['periods']:,} periods" if found["periods"] > 1 else ""
    flows = _FLOWS.get(found["flows"], f"the {label(found['flows'])} market")
    traced = f"Usage is traced by {_METHODS[found['method']]} on {flows}{periods}."
    losses = []
    if abs(found["loss_mw"]) > _NO_LOSS_MW:
        losses = [f"Losses are {number(found['loss_mw'])} MW. {_LOSSES[found['basis']]}."]
    if "charges" not in tables:
        sentences = [traced, "There are no charges, because no branch has a cost.", *losses]
        users = tables["usage"].assign(mw=tables["usage"]["mw"].abs())
        users = users.groupby(["side", "agent", "bus"], as_index=False)[["mw"]].sum()
        caption = "The largest users, by MW added over the listed branches"
        return Overview("Tracing", sentences, [_table(caption, users.nlargest(10, "mw"))])

    sentences = [
        f"Of {money(result, found['revenue'])} a year, generation pays "
        f"{money(result, found['generation_charges'])} and load pays "
        f"{money(result, found['load_charges'])}, by {_RULES[found['rule']]}.",
        traced + (f" {_OVER_TIME[found['over_time']]}" if periods else ""),
    ]
    if found["stamp"] > 0 and found["rule"] != "postage-stamp":
        sentences.append(f"Usage leaves {money(result, found['stamp'])} to the stamp, by MW.")
    if len(tables["areas"]) > 1:
        sentences.append(f"Areas pay each other {money(result, found['between_areas'])} a year.")
    charges = tables["charges"][tables["charges"]["charge"] > 0].nlargest(10, "charge")
    caption = f"The largest charges ({found['currency']} a year)"
    return Overview("Tracing", sentences + losses, [_table(caption, charges)])


def sections(result: Result) -> list[Section]:
    parts = {
        "Methods side by side": _methods(result),
        "Who uses each branch": _usage(result),
        "Between areas": _areas(result),
        "Left to the stamp": _stamp(result),
        "Losses": _losses(result),
    }
    return [Section(heading, blocks) for heading, blocks in parts.items() if blocks]


def _table(caption: str, rows: pd.DataFrame) -> Table:
    return Table(caption, rows.rename(columns=_HEADERS), decimals=2)


def _methods(result: Result) -> Blocks:
    if "charges" not in result.tables:
        return []
    if "methods" not in result.tables:
        return ["Set trace.side_by_side to true to compare nodal, GGDF, Bialek and stamp charges."]
    methods, unit = result.tables["methods"], f"{result.summary['currency']} a year"
    largest = methods.filter(list(trace_charts.METHODS)).abs().max(axis="columns")
    paying = methods.loc[largest[largest > 0].sort_values(ascending=False, kind="stable").index]
    if paying.empty:
        return []
    return [
        "The same operating point, total cost and split between generation and load, by each "
        "method. The nodal stamp goes by installed capacity, and the others by output.",
        trace_charts.side_by_side(paying, unit),
        _table(f"What each agent pays ({unit})", paying),
    ]


def _usage(result: Result) -> Blocks:
    usage = result.tables["usage"]
    if usage.empty:
        return []
    meaning = (
        "Usage is positive from a branch's first end to its second, so a counterflow shows on the "
        "other side of zero."
        if result.summary["method"] == "ggdf"
        else "A branch carries the mix of the bus that its power leaves, so usage is never negative."
    )
    largest = usage.loc[usage["mw"].abs().nlargest(15).index]
    return [
        f"{meaning} On each side it adds up to the traced flow.",
        *(trace_charts.usage(str(side), rows) for side, rows in usage.groupby("side")),
        _table("The largest uses", largest),
    ]


def _areas(result: Result) -> Blocks:
    payments, ties = result.tables["payments"], result.tables["ties"]
    if len(payments) <= 1:
        return []
    costed = "charge" in payments
    column, unit = (
        ("charge", f"{result.summary['currency']} a year") if costed else ("usage_mw", "MW")
    )
    what = f"What each area's agents {'pay for' if costed else 'use of'} each owner's branches ({unit})"
    names = payments["payer"].unique()
    matrix = payments.pivot(index="payer", columns="owner", values=column).loc[names, names]
    blocks: Blocks
    if len(names) <= _MOST_MATRIX_AREAS:
        rows = matrix.add_prefix("Owner ").rename_axis("Agents of area").reset_index()
        blocks = [Table(what, rows, decimals=2)]
    else:
        blocks = [trace_charts.between_areas(matrix, f"{what}, for the largest exchanges.", unit)]
    if costed:
        areas = result.tables["areas"].sort_values("net", key=abs, ascending=False, kind="stable")
        blocks.append(_table(f"Net positions, which add up to zero ({unit})", areas))
    if len(ties):
        ties = ties.drop(columns=["from_bus", "to_bus"])
        ties = ties.sort_values("mw", key=abs, ascending=False, kind="stable")
        blocks.append(_table("The users of tie lines, largest first", ties))
    return blocks


def _stamp(result: Result) -> Blocks:
    if "recovery" not in result.tables or result.summary["rule"] == "postage-stamp":
        return []
    recovery = result.tables["recovery"]
    unused = recovery[recovery["stamp"] > 0].sort_values("stamp", ascending=False, kind="stable")
    caption = f"Branches whose cost usage does not cover ({result.summary['currency']} a year)"
    return [_table(caption, unused)] if len(unused) else []


def _losses(result: Result) -> Blocks:
    if abs(result.summary["loss_mw"]) <= _NO_LOSS_MW:
        return []
    losses = result.tables["losses"]
    losses = losses[losses["loss_mw"] != 0].sort_values("loss_mw", ascending=False, kind="stable")
    return [
        f"Losses follow Bialek's sharing. {_LOSSES[result.summary['basis']]}.",
        _table("Each agent's share", losses),
    ]
