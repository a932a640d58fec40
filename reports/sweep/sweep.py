"""The report of `rateio sweep`."""

import pandas as pd

from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.market.names import pair_labels
from rateio.reports.sweep import charts
from rateio.studies.result import Result

_MOST_LINES = 8


def overview(result: Result) -> Overview:
    found, points = result.summary, result.tables["points"]
    progress = f"{found['solved']:,} of {found['points']:,} runs of {found['swept']} solved"
    failed = points.loc[points["message"] != "", "status"].value_counts()
    progress += "".join(f", {count} {status}" for status, count in failed.items()) + "."
    if found["resumed"]:
        progress += f" {found['resumed']:,} came from the checkpoint."
    sentences = [*(_break_even(result) or _spread(result)), progress]
    if any("difference" in name for name in found["shown"]):
        first, second = pair_labels(result)
        sentences.append(f"A difference is {second} − {first}, so below zero {second} costs less.")
    if len(failed):
        sentences.append(f"The first failure: {next(filter(None, points['message']))[:400]}")
    columns = [*points.loc[:, :"status"].columns, *found["shown"][:3]]
    return Overview("Sweep", sentences, [Table("Points", points[columns])])


def sections(result: Result) -> list[Section]:
    points = result.tables["points"]
    found = (
        [Section("Sensitivity", _charts(result))]
        if result.summary["solved"] and result.summary["shown"]
        else []
    )
    keys = result.summary["varied"]
    if "charges" in result.tables and len(keys) == 1 and points[keys[0]].is_unique:
        found.append(
            Section("Who pays", [charts.moving_charges(result.tables["charges"], keys[0])])
        )
    if len(result.tables.get("break_even", ())):
        text = (
            "Each value is interpolated between low and high, two solved points at which "
            "the difference between the rules has opposite signs."
        )
        found.append(
            Section(
                "Break-even",
                [text, Table(result.summary["break_even_key"], result.tables["break_even"])],
            )
        )
    failed = points[points["message"] != ""]
    if len(failed):
        columns = [*points.loc[:, :"status"].columns, "message"]
        found.append(Section("Points that did not solve", [Table("Causes", failed[columns])]))
    return found


def _spread(result: Result) -> list[str]:
    if not result.summary["shown"] or result.summary["solved"] < 2:
        return []
    name = result.summary["shown"][0]
    values = result.tables["points"][name]
    low, high = (charts.short(float(value)) for value in (values.min(), values.max()))
    return [f"Over the sweep, {name} runs from {low} to {high}."]


def _break_even(result: Result) -> list[str]:
    key, points = result.summary["break_even_key"], result.tables["points"]
    if key is None:
        return []
    found, (first, second) = result.tables["break_even"], pair_labels(result)
    if len(found) == 1:
        row = found.iloc[0]
        below, above = (first, second) if row["difference_at_low"] > 0 else (second, first)
        where = "".join(
            f", with {name} = {row[name]}"
            for name in found.loc[:, :"break_even"].columns[:-1]
            if row[name] != key
        )
        return [
            f"The rules break even at {key} = {row['break_even']:.4g}{where}: "
            f"{below} costs less below it, and {above} above.",
            f"That value is interpolated between solves at {row['low']:.6g} and {row['high']:.6g}.",
        ]
    if len(found):
        low, high = found["break_even"].min(), found["break_even"].max()
        return [
            f"The rules break even at {len(found)} places, with {key} from {low:.4g} to {high:.4g}; "
            "see break_even.csv."
        ]
    difference, noise = (
        points.filter(like=name).iloc[:, 0].dropna() for name in ("difference.total", "tie_within")
    )
    tried = points.loc[difference.index, key]
    span = f"{key} from {tried.min():g} to {tried.max():g}"
    if (difference.abs() <= noise).all():
        return [f"The rules cost the same, within the solver's accuracy, for {span}."]
    always = (
        second if (difference <= noise).all() else first if (difference >= -noise).all() else None
    )
    verdict = f": {always} costs no more at any point that solved" if always else ""
    return [f"There is no break-even for {span}{verdict}."]


def _charts(result: Result) -> list[Chart]:
    found, points = result.summary, result.tables["points"]
    shown, keys = found["shown"], found["varied"]
    if found["design"] == "one-at-a-time":
        base = points.iloc[0]
        if base["message"] or found["solved"] == 1:
            return [charts.scatters(points, keys, shown[0])]
        return [charts.tornado(points.iloc[1:], base[name], name) for name in shown[:3]]
    if "scenario" in points:
        if points["scenario"].is_unique:
            return [charts.scenario_dots(points.head(40), shown[:3])]
        within = points.groupby("scenario")[keys].nunique().max()
        keys = [*(key for key in keys if within[key] > 1), "scenario"]
    if found["design"] == "latin-hypercube" or len(keys) > 2:
        return [charts.scatters(points, keys, name) for name in shown[:2]]
    if len(keys) == 1:
        marks = result.tables.get("break_even", pd.DataFrame({"break_even": []}))["break_even"]
        return [charts.lines(points, keys[0], shown, None, marks.tolist())]
    across, down = sorted(
        keys, key=lambda key: (points[key].dtype.kind not in "fi", -points[key].nunique())
    )
    drawn = [charts.heat_map(points, across, down, shown[0])]
    if points[down].nunique() <= _MOST_LINES:
        drawn.append(charts.lines(points, across, shown, down, []))
    return drawn
