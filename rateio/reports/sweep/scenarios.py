"""What a sweep's report adds for scenarios, besides the opening that it shares with a diff."""

import pandas as pd

from rateio.base.language import _, shipped_text, translated
from rateio.reports.diff import opening
from rateio.reports.diff.parties import quoted
from rateio.reports.frame.page import Section, Table, money
from rateio.studies.result import Result


def stand_alone(result: Result) -> bool:
    """Whether the points are scenarios, with no key varied across them."""
    return "reference" in result.summary and result.tables["points"]["scenario"].is_unique


def findings(result: Result) -> tuple[list[str], list[Table]]:
    """Nothing where the command has no cost, or where the base or every scenario failed."""
    if "reference" not in result.summary or not opening.has_opening(result):
        return [], []
    return opening.opening(result) if stand_alone(result) else _over_varied_keys(result)


def sections(result: Result) -> list[Section]:
    if "reference" not in result.summary:
        return []
    has_opening = stand_alone(result) and opening.has_opening(result)
    return [*(opening.sections(result) if has_opening else []), _definitions(result)]


def _over_varied_keys(result: Result) -> tuple[list[str], list[Table]]:
    found, rows = result.summary, result.tables["scenarios"].dropna(subset="cost_change")
    rows = rows[
        (rows["section"] == rows["section"].iloc[0]) & (rows["scenario"] != found["reference"])
    ]
    spread = rows.groupby("scenario", sort=False)["cost_change"].agg(["min", "mean", "max"])
    headers = [_("Scenario"), _("Least"), _("Mean"), _("Most")]
    caption = _(
        "Each scenario's cost less that of {reference}, at the same values of the varied keys "
        "({currency})",
        reference=found["reference"],
        currency=found["currency"],
    )
    table = Table(caption, spread.reset_index().set_axis(headers, axis="columns"))
    most = spread["mean"].abs().idxmax()
    low, high = (money(result, spread[end][most], 0) for end in ("min", "max"))
    sentence = _(
        "The cost moves most in {scenario}: over the varied keys, its change from {reference} "
        "runs from {low} to {high}.",
        scenario=quoted(most),
        reference=quoted(found["reference"]),
        low=low,
        high=high,
    )
    return [*map(translated, found["mismatches"]), sentence], [table]


def _definitions(result: Result) -> Section:
    found = result.summary
    keys = result.tables["points"].groupby("scenario", sort=False)[found["scenario_keys"]].first()
    texts = keys.map(
        lambda v: "" if pd.isna(v) else f"{v:.12g}" if isinstance(v, float) else str(v)
    )
    differs = texts != texts.loc[found["reference"]]
    table = pd.DataFrame(
        {
            _("Scenario"): list(texts.index),
            _("Title"): [shipped_text(found["scenarios"][name]) for name in texts.index],
            _("Changes"): [
                "; ".join(f"{key} = {value}" for key, value in row[changed].items())
                for (_name, row), changed in zip(
                    texts.iterrows(), differs.to_numpy(bool), strict=True
                )
            ],
        }
    )
    caption = _("How each differs from {reference}", reference=found["reference"])
    return Section(_("The scenarios"), [Table(caption, table.loc[:, (table != "").any()])])
