"""The report's answer on regulated bills: who would pay less under the microgranular tariff."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from rateio.base.language import N_, _, joined, plural
from rateio.reports.distribution.words import CATEGORIES, consumer_table, in_words, labelled
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.frame.style import BLUE, INK, SKY
from rateio.studies.distribution.tables import SAME_BILL
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMED = {
    ("low_income", "solar"): N_(
        "In all, low-income homes' bills would change by {low_income:+.1f}%, and small solar owners' by "
        "{solar:+.1f}%."
    ),
    ("low_income",): N_("In all, low-income homes' bills would change by {low_income:+.1f}%."),
    ("solar",): N_("In all, small solar owners' bills would change by {solar:+.1f}%."),
}


def answer(result: Result) -> str:
    groups, found = result.tables["bill_groups"].set_index("category"), result.summary["regulated"]
    # Each lamp is a row of a BDGD, and would count as much as a home.
    premises = groups.drop(["lighting", "plants"], errors="ignore")
    counts = (premises if len(premises) else groups)[["consumers", "pay_less", "pay_more"]].sum()
    said = [
        _(
            "The microgranular tariff charges each consumer, hour by hour, for the network that it "
            "uses. In place of today's tariff, it would lower the bills of {less:.0%} of homes and "
            "businesses and raise those of {more:.0%}, moving {moved} a year between consumers.",
            less=counts["pay_less"] / max(counts["consumers"], 1),
            more=counts["pay_more"] / max(counts["consumers"], 1),
            moved=money(result, found["moved"], 0),
        )
    ]
    percents, names = (
        groups["change_percent"].dropna(),
        {"low_income": "low income", "solar": "group B with solar"},
    )
    if named := {field: percents[name] for field, name in names.items() if name in percents}:
        said.append(_(_NAMED[tuple(named)], **named))
    return joined([*said, _caveat(result)])


def _caveat(result: Result) -> str:
    found = result.summary["regulated"]
    if found["costs_from"] != "components":
        return _("This rests on assumed costs, as the tariff's components were not given.")
    if found["estimated_share"]:
        return _(
            "Estimated components, not ANEEL's, make up {share:.0%} of the cost that is shared.",
            share=found["estimated_share"],
        )
    return _("This rests on each consumer's load curve, which is seldom measured.")


def white_sentence(result: Result) -> str:
    sums = result.tables["bill_groups"][
        ["could_choose_white", "gain_by_white", "white_saving"]
    ].sum()
    if not sums["could_choose_white"]:
        return _(
            "The white tariff is not compared: it is not in force all year in these files, or nobody "
            "could switch to it. `distribution.regulated.tariffs_on` takes another date's tariffs."
        )
    return plural(
        "Of the {could:,} consumers that could choose the white tariff, which is dearer at peak and "
        "cheaper off it, {count} would gain with no change of habits, saving {saving} a year.",
        "Of the {could:,} consumers that could choose the white tariff, which is dearer at peak and "
        "cheaper off it, {count:,} would gain with no change of habits, saving {saving} a year in all.",
        int(sums["gain_by_white"]),
        could=int(sums["could_choose_white"]),
        saving=money(result, sums["white_saving"], 0),
    )


def groups_table(result: Result) -> Table:
    groups = result.tables["bill_groups"]
    caption = _(
        "From today's bills to microgranular ones: each group's total, in {currency} a year",
        currency=result.summary["currency"],
    )
    return _changes(caption, _("Group"), in_words(groups["category"], CATEGORIES), groups)


def winners_section(result: Result) -> Section:
    bills, feeders = result.tables["bills"], result.tables["bill_feeders"]
    currency = result.summary["currency"]
    if not bills["billed_mwh"].any():
        return Section(_("Who wins and who loses"), [_("No consumer has a bill.")])
    groups = _(
        "Group A pays for its demand as well as its energy, and is mostly at medium voltage. Group B "
        "pays for energy alone. A free consumer buys its energy from another seller, so its bill here "
        "is the TUSD alone. A home with solar counts among the solar owners, unless it is low-income."
    )
    method = _(
        "Only the network's part of each bill is shared out anew, on the energy drawn. Sector charges, "
        "TE, discounts and solar credits stay as they are, so the changes add up to zero."
    )
    spread = _(
        "The change in each consumer's yearly bill. The dot is the median consumer, the thick bar "
        "holds the middle half, and the thin one nine in ten."
    )
    feeders = feeders.sort_values("change_percent", ascending=False)
    by_feeder = _("Each feeder's total, in {currency} a year", currency=currency)
    bills = bills.assign(category=in_words(bills["category"], CATEGORIES), percent=_percent(bills))
    labels = {
        "consumer": _("Consumer"),
        "category": _("Group"),
        "feeder": _("Feeder"),
        "regulated_bill": _("Today"),
        "microgranular_bill": _("Microgranular"),
        "change": _("Change"),
        "percent": _("Change (%)"),
    }
    if bills["white_bill"].notna().any():
        labels["white_bill"] = _("On the white tariff")
    largest = bills.sort_values("change", key=abs, ascending=False, kind="stable")
    caption = _(
        "Each consumer's bill, in {currency} a year, largest change first", currency=currency
    )
    height_in = 1.0 + 0.36 * len(result.tables["bill_groups"])
    return Section(
        _("Who wins and who loses"),
        [
            method,
            groups,
            Chart("regulated_changes", spread, partial(_draw_spread, result), height_in),
            *_extremes(bills),
            _changes(by_feeder, _("Feeder"), feeders["feeder"], feeders, searchable=True),
            Table(caption, consumer_table(largest, labels), 10, 0, searchable=True),
        ],
    )


def _extremes(bills: pd.DataFrame) -> list[str]:
    said: list[str] = []
    if bills["credit"].any():
        said.append(
            _(
                "Credit pays most of a solar owner's bill today, so a change in the network's part is a "
                "large share of what is left."
            )
        )
    if negative := int((bills["microgranular_bill"] < -SAME_BILL).sum()):
        said.append(
            plural(
                "{count} bill would fall below zero, as its credit or discount is kept whole.",
                "{count:,} bills would fall below zero, as their credits or discounts are kept whole.",
                negative,
            )
        )
    return [joined(said)] if said else []


def white_section(result: Result) -> Section:
    groups, heading = (
        result.tables["bill_groups"].query("could_choose_white > 0"),
        _("The white tariff"),
    )
    if groups.empty:
        return Section(heading, [white_sentence(result)])
    groups = groups.assign(
        category=in_words(groups["category"], CATEGORIES),
        percent=100 * groups["gain_by_white"] / groups["could_choose_white"],
    )
    labels = {
        "category": _("Group"),
        "could_choose_white": _("Could choose it"),
        "gain_by_white": _("Would gain"),
        "percent": _("Would gain (%)"),
        "white_saving": _(
            "Their total saving ({currency} a year)", currency=result.summary["currency"]
        ),
    }
    about = _(
        "A consumer of group B may choose the white tariff, unless it is low-income or lighting. "
        "Consumers that share a typical curve tend to gain or lose together, so read these counts as "
        "rough where loads are not measured."
    )
    rows = labelled(groups, labels).astype({_("Could choose it"): float, _("Would gain"): float})
    return Section(heading, [about, Table(_("Who would gain by choosing it"), rows, decimals=0)])


def _changes(
    caption: str, header: str, names: pd.Series, sums: pd.DataFrame, *, searchable: bool = False
) -> Table:
    rows = {
        header: names,
        _("Consumers"): sums["consumers"].astype(float),
        _("Pay less (%)"): 100 * sums["pay_less"] / sums["consumers"],
        _("Today"): sums["regulated_bill"],
        _("Change"): sums["change"],
        _("Change (%)"): sums["change_percent"],
    }
    decimals = dict.fromkeys(rows, 0) | {_("Change (%)"): 1}
    return Table(caption, pd.DataFrame(rows), 10, decimals, searchable)


def _percent(bills: pd.DataFrame) -> pd.Series:
    return 100 * bills["change"] / bills["regulated_bill"].where(bills["regulated_bill"] > 0)


def _draw_spread(result: Result, figure: "Figure") -> None:
    bills, axes = result.tables["bills"], figure.subplots()
    by_group = _percent(bills).groupby(bills["category"])
    order = [name for name in result.tables["bill_groups"]["category"] if name != "plants"]
    low, lower, median, upper, high = (
        by_group.quantile(share)[order] for share in (0.05, 0.25, 0.5, 0.75, 0.95)
    )
    rows = range(len(order))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.hlines(rows, low, high, color=SKY, linewidth=2)
    axes.hlines(rows, lower, upper, color=BLUE, linewidth=9)
    axes.plot(median, rows, "o", color="white", markeredgecolor=INK)
    axes.set_yticks(rows, [_(CATEGORIES[name]) for name in order])
    axes.set(ylim=(len(order) - 0.5, -0.5), xlabel=_("Change in the bill (%)"))
    axes.grid(axis="y", visible=False)
