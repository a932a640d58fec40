"""Scenarios against their base: cost, the cheaper rule, prices, and who gains and loses.

It reads the tables `scenarios` and `parties`. In a diff the base is A, and the one scenario is B.
"""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import N_, _, joined, translated
from rateio.reports.diff import charts, parties
from rateio.reports.diff.parties import amount, quoted
from rateio.reports.frame.page import Chart, Section, Table, money
from rateio.reports.frame.style import COLOURS
from rateio.studies.market.schema import label
from rateio.studies.market.verdict.order import tie_within
from rateio.studies.result import Result

_VERDICTS = {
    "reverses": N_(
        "In {scenarios}, {rule} is cheaper as the rules are written, but the order reverses in the "
        "convex form, where moving reactive power back and forth earns nothing."
    ),
    "vanishes": N_(
        "In {scenarios}, {rule} is cheaper as the rules are written, but its saving vanishes in the "
        "convex form, where moving reactive power back and forth earns nothing."
    ),
    "too_close": N_("In {scenarios}, the rules are too close to tell apart."),
    "tie": N_("In {scenarios}, the rules cost the same, within the solver's accuracy."),
    "unweighed": N_(
        "In {scenarios}, {rule} is cheaper, but an earlier version saved that without testing it "
        "against churn or local optima."
    ),
    "": N_("In {scenarios}, {rule} is the cheaper rule, as found at local optima."),
}
_CAVEATS = {
    "reverses": N_("reverses"),
    "vanishes": N_("vanishes"),
    "too_close": N_("too close"),
    "tie": N_("tie"),
    "unweighed": N_("untested"),
}
_MOST_NAMED = 8
_SHED_MWH = 0.05


def opening(result: Result) -> tuple[list[str], list[Table]]:
    """Of the first section that has a cost. Any others of a `run` get a sentence each."""
    sentences, (first, *others) = (
        list(map(translated, result.summary["mismatches"])),
        _parts(result),
    )
    gains = parties.gains_in(result, first)
    sentences += [
        *_costs(result, first),
        *verdicts(first),
        *_shedding(first),
        _price(result, first),
    ]
    tables = [_cost_table(result, first), *_verdict_table(result, first)]
    if len(gains):
        sentences += [
            _leading_gains(result, first, gains),
            _(parties.BASES[first["basis"].iloc[0]]),
        ]
        tables += [parties.extremes(result, gains)] if gains["change"].any() else []
    for other in others:
        text = _leading_gains(result, other, parties.gains_in(result, other))
        if not text or other["basis"].iloc[0] != "charges":
            text = joined([_costs(result, other)[0], *verdicts(other)])
        sentences.append(
            _("Under `{command}`: {text}", command=other["section"].iloc[0], text=text)
        )
    return [sentence for sentence in sentences if sentence], tables


def has_opening(result: Result) -> bool:
    return "scenarios" in result.tables and bool(_parts(result))


def sections(result: Result) -> list[Section]:
    found = []
    for k, standing in enumerate(_parts(result)):
        command, gains = standing["section"].iloc[0], parties.gains_in(result, standing)
        blocks = list(_blocks(result, standing, gains))
        if k:
            blocks = [_cost_table(result, standing), *_verdict_table(result, standing), *blocks]
            blocks = [
                replace(b, name=f"{command}.{b.name}") if isinstance(b, Chart) else b
                for b in blocks
            ]
        heading = _("What changes under `{command}`", command=command) if k else _("What changes")
        found += [Section(heading.replace("`", ""), blocks)] if blocks else []
    return found


def verdicts(standing: pd.DataFrame) -> Iterator[str]:
    """The weightiest caveat comes first."""
    rows = standing.dropna(subset="saving")
    for caveat, text in _VERDICTS.items():
        own = rows.loc[[caveat in (words.split() or [""]) for words in rows["caveat"]]]
        own = own if "{rule}" in text else own.assign(cheaper="")
        for rule, alike in own.groupby("cheaper", sort=False):
            yield _(text, scenarios=_some(alike, standing), rule=label(str(rule)))


def _some(rows: pd.DataFrame, standing: pd.DataFrame) -> str:
    *names, last = map(quoted, rows["scenario"])
    if len(rows) == len(standing) > 2:
        return _("every scenario")
    if not names or len(rows) > _MOST_NAMED:
        return name_some([*names, last], _MOST_NAMED)
    return _("{some} and {last}", some=joined(names, ", "), last=last)


def _parts(result: Result) -> list[pd.DataFrame]:
    """The rows of each section in which the base and a scenario have a cost, the base first."""
    rows = result.tables["scenarios"].dropna(subset="cost_change")
    is_other = rows["scenario"] != result.summary["reference"]
    return [
        own.loc[is_other[own.index].sort_values(kind="stable").index]
        for _section, own in rows.groupby("section", sort=False)
        if len(own) > 1
    ]


def _blocks(
    result: Result, standing: pd.DataFrame, gains: pd.DataFrame
) -> Iterator[str | Table | Chart]:
    currency, base = result.summary["currency"], standing.iloc[0]
    changes = standing.iloc[1:].set_index("scenario")["cost_change"]
    if len(changes) > 1 and changes.abs().max() > tie_within(base["cost"]):
        yield charts.cost_changes(changes, currency, quoted(base["scenario"]))
    loads = gains[gains["party"] == "load"].dropna(subset=["price_a", "price_b"])
    if 0 < loads["name"].nunique() <= len(COLOURS):
        prices = loads.pivot_table("price_b", "scenario", "name", sort=False)
        before = loads.groupby("name", sort=False)["price_a"].first()
        yield charts.prices(pd.concat([before.to_frame(base["scenario"]).T, prices]), currency)
    if gains["change"].any():
        yield _(parties.BASES[base["basis"]])
        yield charts.gains(parties.by_group(gains), currency)
        yield parties.every_party(result, gains)


def _costs(result: Result, standing: pd.DataFrame) -> list[str]:
    """The base's, and then the largest rise and the largest fall."""
    base, others = standing.iloc[0], standing.iloc[1:].sort_values("cost_change")
    fields = {
        "base": quoted(base["scenario"]),
        "cost": money(result, base["cost"], 0 if abs(base["cost"]) >= 1000 else 2),
    }
    if base["basis"] == "charges":
        scale = _("In {base}, the charges recover {cost} a year.", **fields)
    elif pd.isna(base["hours"]):
        scale = _("The cost in {base} is {cost}.", **fields)
    else:
        scale = _("The cost in {base} is {cost} over {hours:,g} h.", hours=base["hours"], **fields)
    if base["rule"]:
        rule = _("Costs, prices and gains are those under {rule}.", rule=label(base["rule"]))
        scale = joined([scale, rule])
    ends = [
        (others.iloc[-1], 1, N_("In {scenario}, the cost is {amount} more than in {base}.")),
        (others.iloc[0], -1, N_("In {scenario}, the cost is {amount} less than in {base}.")),
    ]
    if len(others) > 1:
        ends = [
            (
                others.iloc[-1],
                1,
                N_("The cost rises most in {scenario}: it is {amount} above {base}."),
            ),
            (
                others.iloc[0],
                -1,
                N_("The cost falls most in {scenario}: it is {amount} below {base}."),
            ),
        ]
    moves = [
        _(
            text,
            scenario=quoted(row["scenario"]),
            base=quoted(base["scenario"]),
            amount=_change(result, row, base),
        )
        for row, sign, text in ends
        if sign * row["cost_change"] > tie_within(base["cost"])
    ]
    return [joined(moves) if moves else _("The total does not change."), scale]


def _change(result: Result, row: pd.Series, base: pd.Series) -> str:
    shown = amount(result, row["cost_change"])
    if not base["cost"]:
        return shown
    share = abs(row["cost_change"] / base["cost"])
    text = N_("{amount} ({share:.1%})") if share >= 0.01 else N_("{amount} ({share:.3%})")
    return _(text, amount=shown, share=share)


def _shedding(standing: pd.DataFrame) -> list[str]:
    short = standing[standing["shed_mwh"] > _SHED_MWH]
    if short.empty:
        return []
    return [
        _(
            "LOAD IS SHED in {scenarios}, by up to {mwh:,.1f} MWh. The price that the study gives "
            "to shedding then drives costs, prices and gains.",
            scenarios=_some(short, standing),
            mwh=short["shed_mwh"].max(),
        )
    ]


def _price(result: Result, standing: pd.DataFrame) -> str:
    base, others = standing.iloc[0], standing.iloc[1:].dropna(subset="price_change")
    if others.empty:
        return ""
    row = others.iloc[others["price_change"].abs().argmax()]
    before = money(result, base["price_per_mwh"])
    if abs(row["price_change"]) < 0.005:
        return _("The mean price that loads pay stays at {price}/MWh.", price=before)
    return _(
        "The mean price that loads pay goes from {before}/MWh in {base} to {after}/MWh in {scenario}.",
        before=before,
        base=quoted(base["scenario"]),
        after=money(result, row["price_per_mwh"]),
        scenario=quoted(row["scenario"]),
    )


def _leading_gains(result: Result, standing: pd.DataFrame, gains: pd.DataFrame) -> str:
    """In the scenario that moves the most money."""
    if gains.empty:
        return ""
    moved = gains["change"].abs().groupby(gains["scenario"], sort=False).sum()
    return parties.sentence(result, gains, str(moved.idxmax()), standing["basis"].iloc[0])


def _cost_table(result: Result, standing: pd.DataFrame) -> Table:
    currency, base_cost = result.summary["currency"], standing["cost"].iloc[0]
    columns = {
        _first_header(result): standing["scenario"],
        _("Cost ({currency})", currency=currency): standing["cost"],
        _("Change ({currency})", currency=currency): standing["cost_change"],
        _("Change (%)"): 100 * standing["cost_change"] / (abs(base_cost) or float("nan")),
        _("Mean price ({currency}/MWh)", currency=currency): standing["price_per_mwh"],
    }
    table = pd.DataFrame(columns).dropna(axis="columns", how="all")
    decimals = dict.fromkeys(list(columns)[1:3], 0 if abs(base_cost) >= 1e5 else 2)
    return Table(
        _("Cost and price"), table, decimals=decimals | dict.fromkeys(list(columns)[3:], 2)
    )


def _verdict_table(result: Result, standing: pd.DataFrame) -> list[Table]:
    if standing["saving"].isna().all():
        return []
    currency = result.summary["currency"]
    caveats = [_(_CAVEATS[own.split()[0]]) if own else "" for own in standing["caveat"]]
    columns = {
        _first_header(result): standing["scenario"],
        _("Cheaper rule"): standing["cheaper"].map(label).replace("", "–"),
        _("Saves ({currency})", currency=currency): standing["saving"],
        _("Saves in convex form"): standing["convex_saving"],
        _("Caveat"): caveats,
    }
    if not (abs(standing["convex_saving"] - standing["saving"]) > 0.005).any():
        del columns[_("Saves in convex form")]
    return [Table(_("The cheaper rule"), pd.DataFrame(columns), decimals=2)]


def _first_header(result: Result) -> str:
    return _("Result") if result.summary["command"] == "diff" else _("Scenario")
