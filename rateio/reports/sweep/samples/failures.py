"""How many samples did not solve, where they lie, and what that does to the answer."""

import pandas as pd

from rateio.base.language import N_, _, joined
from rateio.reports.frame.page import Table
from rateio.reports.sweep.samples.view import View

_SIDES = {
    "from": N_("{key} is {value} or more"),
    "up_to": N_("{key} is {value} or less"),
    "at": N_("{key} is {value}"),
}
_LEAST_EXPLAINED = 0.15


def sentences(view: View) -> list[str]:
    points = view.result.tables["points"]
    if not (failed := int((points["message"] != "").sum())):
        return []
    found: list[str] = [
        _(
            "NOT EVERY POINT SOLVED: the figures leave out {failed:,} of {count:,} ({share:.1%}).",
            failed=failed,
            count=len(points),
            share=failed / len(points),
        ),
        _place(view),
    ]
    if view.shares:
        (name, rule), shares = list(view.rules.items())[1], view.shares["as_written"]
        share, solved, missing = shares.loc[
            [name], ["probability", "samples", "missing"]
        ].to_numpy()[0]
        if missing:
            found.append(
                _(
                    "Had they solved, {rule} would be cheaper in {low:.0%} to {high:.0%} of these cases.",
                    rule=rule,
                    low=share * solved / (solved + missing),
                    high=(share * solved + missing) / (solved + missing),
                )
            )
    return [joined([*found, *on_the_indices(view)])]


def on_the_indices(view: View) -> list[str]:
    rows = view.of_result("sensitivity", view.main)
    if "incomplete_samples" not in rows or not rows["incomplete_samples"].any():
        return []
    text = N_(
        "No Sobol' index is given, as {count:,} of the {samples:,} samples lack a point. The inputs "
        "are ranked by correlation."
    )
    if view.has_indices:
        text = N_(
            "The Sobol' indices leave out {count:,} of the {samples:,} samples, which lack a point, "
            "and may be biased."
        )
    count = int(rows["incomplete_samples"].iloc[0])
    return [_(text, count=count, samples=view.result.summary["samples"])]


def tables(view: View) -> list[Table]:
    if (cuts := view.whole_table("failures")).empty:
        return []
    columns = {
        _("Where"): [_condition(view, row) for _k, row in cuts.iterrows()],
        _("Points there"): cuts["points"],
        _("Not solved there (%)"): 100 * cuts["failed"] / cuts["points"],
        _("Not solved elsewhere (%)"): 100 * cuts["other_failed"] / cuts["other_points"],
    }
    caption = _("For each input, the range in which they gather")
    return [Table(caption, pd.DataFrame(columns), decimals=0)]


def _place(view: View) -> str:
    cuts = view.whole_table("failures")
    if cuts.empty or cuts["explained"].iloc[0] < _LEAST_EXPLAINED:
        return _("No single input marks them out.")
    row = cuts.iloc[0]
    return _(
        "They gather where {condition}: {failed:,} of the {points:,} points there did not solve, "
        "against {other_failed:,} of the other {other_points:,}.",
        condition=_condition(view, row),
        **{name: int(row[name]) for name in ("failed", "points", "other_failed", "other_points")},
    )


def _condition(view: View, row: pd.Series) -> str:
    value = row["value"] if row["side"] == "at" else float(row["value"])
    key, labels = row["key"], view.labels
    return _(_SIDES[row["side"]], key=labels.phrase(key), value=labels.of(key).amount(value))
