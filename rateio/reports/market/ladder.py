"""The ladder of margins in a report."""

from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import N_, _, joined, localised
from rateio.reports.frame.page import Chart, Section, Table
from rateio.reports.market.names import rule_labels
from rateio.reports.market.yearly import on_load, yearly_unit
from rateio.studies.market.schema import AS_OPERATED
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUNGS = {
    AS_OPERATED: N_("As operated"),
    "set_points": N_("Set points only"),
    "tight": N_("Tight margins"),
    "loose": N_("Loose margins"),
    "free": N_("No margins"),
}


def order_sentence(result: Result) -> str:
    found, payments = result.summary["ladder"], _by_rung(result, "reactive")
    ends = {"first": payments.index[0], "last": payments.index[-1]}
    ladder = _(
        "A ladder of assumed margins lets the operator optimise more at each rung, from "
        "“{first}” to “{last}”.",
        **ends,
    )
    if len(payments.columns) == 1:
        return ladder
    order = joined(_by_rung(result, "total").mean().sort_values().index, " < ")
    if not found["order_holds"]:
        cheapest = _by_rung(result, "total").idxmin(axis="columns")
        places = (f"{rung}: {rule}" for rung, rule in cheapest.items())
        holds = _(
            "The order of the rules changes from rung to rung. With losses counted, the cheapest on "
            "each is as follows. {places}.",
            places=joined(places, "; "),
        )
    elif found["order_of_payments_holds"]:
        holds = _("The order of the rules holds on every rung: {order}.", order=order)
    else:
        holds = _(
            "With losses counted, the order of the rules holds on every rung: {order}. That of the "
            "payments alone does not.",
            order=order,
        )
    return joined([ladder, holds])


def payments_table(result: Result) -> Table:
    payments = _by_rung(result, "reactive")
    factor, unit = yearly_unit(result, payments.max().max())
    rows = (payments * factor).reset_index(names=_("Rung"))
    return Table(_("Reactive payments on each rung ({unit})", unit=unit), rows, decimals=1)


def ladder_sections(result: Result) -> list[Section]:
    if "ladder" not in result.tables:
        return []
    about = _(
        "An optimum with no margins holds many buses at their voltage limit, which no operator would "
        "accept. So each rung keeps voltages within some distance of those as operated, and static "
        "compensators within some share of their range. The margins are assumed. Each answer is a "
        "local optimum, with taps and banks continuous unless the rung says otherwise."
    )
    return [Section(_("The ladder"), [_chart(result), about, _rungs(result), _every(result)])]


def _by_rung(result: Result, column: str) -> pd.DataFrame:
    rows, labels = result.tables["ladder"], rule_labels(result)
    table = rows.pivot(index="rung", columns="rule", values=column)
    table = table.reindex(index=rows["rung"].unique(), columns=list(labels)).astype(float)
    return table.rename(index=_named, columns=labels).rename_axis(index=None, columns=None)


def _named(rung: str) -> str:
    return _(_RUNGS[rung]) if rung in _RUNGS else rung


def _chart(result: Result) -> Chart:
    payments = _by_rung(result, "reactive")
    factor, unit = yearly_unit(result, payments.max().max())
    panels = {
        _("Payments ({unit})", unit=unit): payments * factor,
        _("Losses (MW)"): _by_rung(result, "losses_mwh") / result.summary["period_hours"],
    }

    def draw(figure: "Figure") -> None:
        every = figure.subplots(1, 2, sharey=True)
        for axes, (title, amounts) in zip(every, panels.items(), strict=True):
            for rule, own in amounts.items():
                axes.plot(own.to_numpy(), list(own.index), "o-", label=rule)
            axes.set_title(title)
        every[0].set_xlim(left=min(0.0, every[0].get_xlim()[0]))
        every[0].invert_yaxis()
        figure.legend(*every[0].get_legend_handles_labels(), ncols=4, loc="outside upper left")

    caption = _("Each rule's payments and losses, from the grid as operated to the last rung.")
    return Chart("ladder", caption, draw, 1.5 + 0.36 * len(payments))


def _rungs(result: Result) -> Table:
    rows = result.tables["ladder"].drop_duplicates("rung").iloc[1:]
    table = {
        _("Rung"): rows["rung"].map(_named),
        _("Voltage may move (pu)"): [
            _("any") if pd.isna(pu) else localised(pu, "g") for pu in rows["voltage_move_pu"]
        ],
        _("Compensators' share"): rows["compensator_share"],
        _("Taps move"): rows["taps"],
        _("Banks switch"): rows["banks"],
        _("On steps"): rows["round_to_steps"],
    }
    return Table(_("What each rung allows"), pd.DataFrame(table), decimals=2)


def _every(result: Result) -> Table:
    rows, found = result.tables["ladder"], result.summary
    factor, unit = yearly_unit(result, rows["total"].max())
    labels = rule_labels(result)
    today = found["todays_rule"] or next(iter(labels))
    change = rows["reactive"] - rows["rung"].map(
        rows[rows["rule"] == today].set_index("rung")["reactive"]
    )
    table = {
        _("Rung"): rows["rung"].map(_named),
        _("Rule"): rows["rule"].map(labels),
        _("Payments"): rows["reactive"] * factor,
        _("More than {rule}", rule=labels[today]): change * factor,
        _("The same, in {currency}/MWh", currency=found["currency"]): on_load(result, change),
        _("With losses"): rows["total"] * factor,
        _("Losses (MW)"): rows["losses_mwh"] / found["period_hours"],
        _("Buses at their ceiling"): rows["buses_at_ceiling"],
        _("Saturated compensators"): rows["saturated_compensators"],
    }
    if "failing_outages" in rows:
        table[_("Failing outages")] = rows["failing_outages"].fillna(0).astype(int)
    decimals = {str(name): 3 if name.endswith("/MWh") else 1 for name in table}
    caption = _("Each rule on each rung, with money in {unit}", unit=unit)
    return Table(caption, pd.DataFrame(table), len(rows), decimals)
