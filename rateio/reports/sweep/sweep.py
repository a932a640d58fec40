"""The report of `rateio sweep`."""

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import N_, _, joined, plural, translated
from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.sweep import alerts, break_even, charts, scenarios, terms
from rateio.reports.sweep.samples import failures, opening
from rateio.reports.sweep.samples import sections as of_samples
from rateio.reports.sweep.samples.view import View
from rateio.reports.sweep.words.labels import Labels
from rateio.reports.tust import sites
from rateio.studies.result import Result

_MOST_LINES = 8
_MOST_VALUES_LISTED = 8


def overview(result: Result) -> Overview:
    points, labels = result.tables["points"], Labels(result)
    stand_alone = scenarios.stand_alone(result)
    if view := _sampled(result, labels):
        sentences, tables = opening.findings(view)
        sentences = [*map(translated, result.summary.get("mismatches", ())), *sentences]
    else:
        sentences, tables = (sites if "sites" in result.tables else scenarios).findings(result)
        if not ("sites" in result.tables or (stand_alone and sentences)):
            sentences += break_even.sentences(result, labels) or _spread(result, labels)
            sentences += [*alerts.doubts_on_the_order(points), *terms.rules(result)]
            tables.append(_points(result, labels))
    sentences.append(joined([*terms.scope(result), _progress(result)]))
    if name := result.summary.get("extended_by"):
        sentences.append(_("Each model was extended by the function `{name}`.", name=name))
    if causes := _causes(result):
        first = points[points["message"] != ""].iloc[0]
        text = (
            N_("The first failure is in '{scenario}': {cause}")
            if stand_alone
            else N_("The first failure: {cause}")
        )
        sentences.append(_(text, scenario=first.get("scenario"), cause=causes[0][:400]))
    heading = terms.heading(result, _("Scenarios") if stand_alone else _("Sweep"))
    return Overview(heading, [*alerts.limits_and_costs(points), *sentences], tables)


def sections(result: Result) -> list[Section]:
    points, labels = result.tables["points"], Labels(result)
    found = [sites.section(result)] if "sites" in result.tables else []
    if view := _sampled(result, labels):
        found += [*of_samples.sections(view), *scenarios.sections(result)]
    else:
        found += scenarios.sections(result)
        if result.summary["solved"] and result.summary["shown"]:
            found.append(Section(_("Sensitivity"), _charts(result, labels)))
    keys = result.summary["varied"]
    if "charges" in result.tables and len(keys) == 1 and points[keys[0]].is_unique:
        charges = result.tables["charges"].sort_values(keys[0], kind="stable")
        found.append(Section(_("Who pays"), [charts.moving_charges(charges, labels, keys[0])]))
    found += [*break_even.sections(result, labels), *_inputs(result, labels)]
    if len(failed := points[points["message"] != ""].assign(message=_causes(result))):
        causes = Table(_("Causes"), _in_words(result, labels, failed, ["message"]))
        places = failures.tables(View(result, labels)) if "samples" in result.summary else []
        found.append(Section(_("Points that did not solve"), [*places, causes]))
    return found


def _sampled(result: Result, labels: Labels) -> View | None:
    """A Latin hypercube of 0.2.0 has no statistics, nor has a base in which nothing solved."""
    view = View(result, labels) if "samples" in result.summary else None
    return view if view and view.has_findings else None


def _points(result: Result, labels: Labels) -> Table:
    points, summary = result.tables["points"], result.summary
    shown = summary["shown"][: 2 if "reference" in summary else 3]
    if alerts.churn_changes_the_order(points) and shown and "difference.total" in shown[0]:
        shown.insert(1, shown[0].replace("difference.total", "verdict.convex_difference"))
    return Table(_("Points"), _in_words(result, labels, points, shown))


def _in_words(result: Result, labels: Labels, rows: pd.DataFrame, last: list[str]) -> pd.DataFrame:
    """The columns that tell points apart, and then `last`. A scenario's name stands for its keys."""
    summary = result.summary
    hidden = [*summary.get("scenario_keys", ()), *["status"] * (summary["status"] == "ok")]
    rows = rows[[*(name for name in rows.loc[:, :"status"] if name not in hidden), *last]]
    if summary["design"] == "one-at-a-time":  # the keys' own columns show which one moved
        rows = rows.drop(columns="scenario")
    return labels.headed(rows)


def _inputs(result: Result, labels: Labels) -> list[Section]:
    summary = result.summary
    written = summary.get("settings", {}).get("sweep", {}).get("vary", {})
    keys = [key for key in summary["varied"] if key not in summary.get("scenario_keys", ())]
    if not keys:
        return []

    def values(key: str) -> str:
        spec = written.get(key, _("From the table of samples"))
        if not isinstance(spec, list):
            return str(spec)
        return name_some(spec, _MOST_VALUES_LISTED)

    columns = {
        _("Input"): [labels.of(key).label for key in keys],
        _("Key"): keys,
        _("Values"): list(map(values, keys)),
    }
    caption = _("Design: {name}", name=summary["design"])
    if "samples" in summary:
        caption = _(
            "Design: {name}, with {samples:,} samples and seed {seed}. Inputs are drawn "
            "independently, but for those in one table of samples",
            name=summary["design"],
            samples=summary["samples"],
            seed=summary["seed"],
        )
    return [Section(_("What was varied"), [Table(caption, pd.DataFrame(columns))])]


def _progress(result: Result) -> str:
    found, points = result.summary, result.tables["points"]
    failed = points.loc[points["message"] != "", "status"].value_counts()
    counts = {"solved": found["solved"], "points": found["points"], "command": found["swept"]}
    progress = [_("{solved:,} of {points:,} runs of {command} solved.", **counts)]
    if len(failed):
        rest = ", ".join(f"{count} {status}" for status, count in failed.items())
        progress = [
            _("{solved:,} of {points:,} runs of {command} solved, {rest}.", **counts, rest=rest)
        ]
    if "redrawn" in points:
        count = (~points["redrawn"].isin(["none", "all"])).sum()
        progress.append(_("{count:,} of them serve only to rank the inputs.", count=count))
    if resumed := found["resumed"]:
        progress.append(
            plural(
                "{count} came from the checkpoint.", "{count:,} came from the checkpoint.", resumed
            )
        )
    return joined(progress)


def _causes(result: Result) -> list[str]:
    """Of the points that failed. The table has them in English, and the summary the first few."""
    first = [" ".join(translated(text).split()) for text in result.summary.get("first_causes", [])]
    return first + list(filter(None, result.tables["points"]["message"]))[len(first) :]


def _spread(result: Result, labels: Labels) -> list[str]:
    if not result.summary["shown"] or result.summary["solved"] < 2:
        return []
    name = result.summary["shown"][0]
    values, own = result.tables["points"][name], labels.of(name)
    found: list[str] = [
        _(
            "Over the sweep, {result} runs from {low} to {high}.",
            result=own.phrase,
            low=own.amount(values.min()),
            high=own.amount(values.max(), with_period=True),
        )
    ]
    if result.summary["design"] == "one-at-a-time" and len(result.summary["varied"]) > 1:
        by_key = values.groupby(result.tables["points"]["scenario"])
        reach = by_key.max().clip(lower=values[0]) - by_key.min().clip(upper=values[0])
        if reach.max() > 0:
            key = labels.phrase(str(reach.idxmax()))
            found.append(_("The input that moves it most is {key}.", key=key))
    return [joined(found)]


def _charts(result: Result, labels: Labels) -> list[Chart]:
    found, points = result.summary, result.tables["points"]
    shown, keys = found["shown"], found["varied"]
    if found["design"] == "one-at-a-time":
        base = points.iloc[0]
        if base["message"] or found["solved"] == 1:
            return [charts.scatters(points, labels, keys, shown[0])]
        return [charts.tornado(points.iloc[1:], labels, base[name], name) for name in shown[:3]]
    if "scenario" in points:
        if points["scenario"].is_unique:
            return [charts.scenario_dots(points.head(40), labels, shown[:3])]
        within = points.groupby("scenario")[keys].nunique().max()
        keys = [*(key for key in keys if within[key] > 1), "scenario"]
    if found["design"] != "grid" or len(keys) > 2:
        return [charts.scatters(points, labels, keys, name) for name in shown[:2]]
    if len(keys) == 1:
        marks = result.tables.get("break_even", pd.DataFrame({"break_even": []}))["break_even"]
        return [charts.lines(points, labels, keys[0], shown, None, marks.tolist())]
    across, down = sorted(
        keys, key=lambda key: (points[key].dtype.kind not in "fi", -points[key].nunique())
    )
    drawn = [charts.heat_map(points, labels, across, down, shown[0])]
    if points[down].nunique() <= _MOST_LINES:
        drawn.append(charts.lines(points, labels, across, shown, down, []))
    return drawn
