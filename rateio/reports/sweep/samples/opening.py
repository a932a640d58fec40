"""The answer of a sampled sweep in a few sentences, with its caveats."""

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.diff.parties import quoted
from rateio.reports.frame.page import Table
from rateio.reports.sweep import alerts, terms
from rateio.reports.sweep.samples import agents, failures
from rateio.reports.sweep.samples.view import View
from rateio.reports.sweep.words.quantity import capitalised
from rateio.studies.market.schema import label

_FEW_SAMPLES = 30
_SHED_MWH = 0.05


def findings(view: View) -> tuple[list[str], list[Table]]:
    answer = _who_wins(view) if view.shares else _spread(view)
    lead = _what_matters(view)
    first = _("{answer}; {lead}.", answer=answer, lead=lead) if lead else joined([answer, "."], "")
    if reference := view.result.summary.get("reference"):
        first = joined([first, _("That is in the scenario {name}.", name=quoted(reference))])
    sentences = [first, *failures.sentences(view), *_shedding(view)]
    if view.shares:
        sentences.append(joined([*_who_else(view), joined([_spread(view), "."], "")]))
    else:
        sentences += agents.sentences(view)
    sentences.append(_caveat(view))
    if view.shares:
        sentences.append(
            joined([*terms.rules(view.result), *[terms.churn()] * bool(view.without_churn)])
        )
    return sentences, [_statistics(view), *_by_scenario(view)]


def percent(share: float) -> str:
    """Only none and all are shown as 0 and 100."""
    whole = round(100 * share)
    is_near_an_end = whole in (0, 100) and abs(100 * share - whole) > 1e-6
    return ("<1" if whole == 0 else ">99") if is_near_an_end else str(whole)


def _who_wins(view: View) -> str:
    name, rule = list(view.rules.items())[1]
    columns = {"share": "probability", "low": "low", "high": "high"}
    fields = {
        field: percent(view.shares["as_written"][own][name]) for field, own in columns.items()
    }
    fields["rule"] = rule
    if "convex" not in view.shares:
        return _("{rule} is cheaper in {share}% of cases ({low} to {high}%)", **fields)
    return _(
        "{rule} is cheaper in {share}% of cases ({low} to {high}%), or {convex}% without churn",
        convex=percent(view.shares["convex"]["probability"][name]),
        **fields,
    )


def _who_else(view: View) -> list[str]:
    (name, rule), shares = next(iter(view.rules.items())), view.shares["as_written"]["probability"]
    text = N_("{rule} is cheaper in {share}%.")
    if shares["tie"]:
        text = N_("{rule} is cheaper in {share}%, and the two cost the same in {ties}%.")
    found: list[str] = [
        _(text, rule=rule, share=percent(shares[name]), ties=percent(shares["tie"]))
    ]
    if "all_rules" in view.shares:
        of_all = view.shares["all_rules"]["probability"].drop("tie")
        found.append(
            _(
                "Of all {count} rules, {rule} is most often the cheapest: in {share}% of cases.",
                count=len(of_all),
                rule=label(str(of_all.idxmax())),
                share=percent(of_all.max()),
            )
        )
    return found


def _spread(view: View) -> str:
    row, own = view.of_result("statistics", view.main).iloc[0], view.labels.of(view.main)
    fields = {"result": capitalised(own.phrase), "median": own.amount(row["p50"], with_period=True)}
    if own.amount(row["p05"]) == own.amount(row["p95"]):
        return _("{result} is {median} in at least nine cases out of ten", **fields)
    return _(
        "{result} has a median of {median}, and lies between {low} and {high} in nine cases out of "
        "ten",
        low=own.amount(row["p05"]),
        high=own.amount(row["p95"]),
        **fields,
    )


def _what_matters(view: View) -> str:
    """One input is named alone only if its whole interval lies above the next input's estimate."""
    ranked = view.ranked()
    if len(ranked) < 2:
        return ""
    unknown = _("more samples are needed to tell which input matters most")
    if view.is_unsettled:
        return unknown
    first, second = ranked.iloc[0], ranked.iloc[1]
    one, other = (view.labels.phrase(key) for key in ranked.index[:2])
    if first["least"] > second["weight"] and first["alone"] > 0.5:
        return _("{key} decides most of it", key=one)
    if first["least"] > second["weight"]:
        return _("{key} matters most", key=one)
    if first["least"] > (ranked["weight"].iloc[2] if len(ranked) > 2 else 0):
        return _("{one} and {other} matter most", one=one, other=other)
    return unknown


def _shedding(view: View) -> list[str]:
    points = view.independent[view.independent["message"] == ""]
    is_shed = (points.filter(regex=r"(^|\.)shed_mwh$") > _SHED_MWH).any(axis="columns")
    if not is_shed.any():
        return []
    return [
        _(
            "LOAD IS SHED in {share}% of cases. The price that the study gives to shedding then "
            "drives costs and prices.",
            share=percent(is_shed.mean()),
        )
    ]


def _caveat(view: View) -> str:
    count = int(view.of_result("statistics", view.main)["samples"].iloc[0])
    found: list[str] = [
        _(
            "A case is one of {count:,} draws of the inputs, so the answer is only as good as "
            "the ranges that you gave them.",
            count=count,
        )
    ]
    if view.shares:
        found.append(_("The range in brackets is a 95% interval, which more samples would narrow."))
        if close := int(alerts.holds(view.independent, "verdict.too_close").sum()):
            found.append(
                _(
                    "In {share}% of cases the rules are too close to tell apart, as churn, rounding "
                    "or another local optimum could reverse them.",
                    share=percent(close / count),
                )
            )
    if count < _FEW_SAMPLES:
        found.append(_("So few cases give only a rough idea."))
    return joined(found)


def _statistics(view: View) -> Table:
    names = [view.main, *filter(None, [view.without_churn]), *view.result.summary["shown"][1:]]
    rows = view.table("statistics").set_index("result")
    unit = view.labels.of(view.main).whole_unit  # statistics.csv has the others
    rows = rows.loc[[n for n in names if n in rows.index and view.labels.of(n).whole_unit == unit]]
    columns = {
        _("Result"): [view.labels.of(name).label for name in rows.index],
        "P5": rows["p05"],
        _("Median"): rows["p50"],
        "P95": rows["p95"],
        _("Mean"): rows["mean"],
    }
    caption = _("The spread. 5% of cases lie below P5, and 5% above P95")
    least = rows[["p05", "p95"]].abs().max(axis="columns").min()
    return Table(
        caption, pd.DataFrame(columns), decimals=0 if least > 100 else 2 if least > 2 else 4
    )


def _by_scenario(view: View) -> list[Table]:
    rows, reference = view.whole_table("statistics"), view.result.summary.get("reference")
    if not reference:
        return []
    name = "cost_change" if (rows["result"] == "cost_change").any() else view.main
    own = rows[rows["result"] == name].set_index("scenario")[["p05", "p50", "p95", "missing"]]
    table = own.set_axis(["P5", _("Median"), "P95", _("Cases with no value")], axis="columns")
    table = table.loc[:, [True, True, True, own["missing"].any()]]
    caption = _("By scenario: {result}", result=view.labels.of(name).label)
    if name == "cost_change":
        text = _("Each is set against {name}, at the same draws", name=quoted(reference))
        caption = joined([caption, text], ". ")
    if view.shares:
        (rule, shown), shares = list(view.rules.items())[1], view.whole_table("probabilities")
        for form, header in (
            ("as_written", _("{rule} is cheaper (%)", rule=shown)),
            ("convex", _("Without churn (%)")),
        ):
            of_form = shares[(shares["form"] == form) & (shares["rule"] == rule)]
            if len(of_form):
                table[header] = 100 * of_form.set_index("scenario")["probability"]
    decimals = 0 if own["p95"].abs().max() > 1000 else 2
    return [Table(caption, table.rename_axis(_("Scenario")).reset_index(), decimals=decimals)]
