"""The report of `rateio sweep`."""

import pandas as pd

from rateio.base.language import N_, _, joined, plural, translated
from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.market.names import pair_labels
from rateio.reports.sweep import alerts, charts, scenarios
from rateio.reports.tust import sites
from rateio.studies.result import Result

_MOST_LINES = 8


def overview(result: Result) -> Overview:
    points, stand_alone = result.tables["points"], scenarios.stand_alone(result)
    sentences, tables = (sites if "sites" in result.tables else scenarios).findings(result)
    if not ("sites" in result.tables or (stand_alone and sentences)):
        sentences += [
            *(_break_even(result) or _spread(result)),
            *alerts.doubts_on_the_order(points),
        ]
        sentences += [_progress(result), *_meaning_of_difference(result)]
        shown = result.summary["shown"][: 2 if "reference" in result.summary else 3]
        tables.append(Table(_("Points"), points[[*_labels(result), *shown]]))
    else:
        sentences.append(_progress(result))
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
    heading = _("Scenarios") if stand_alone else _("Sweep")
    return Overview(heading, [*alerts.limits_and_costs(points), *sentences], tables)


def _labels(result: Result) -> list[str]:
    """The columns up to `status`. A scenario's name stands for its keys."""
    keys = result.summary.get("scenario_keys", ())
    return [name for name in result.tables["points"].loc[:, :"status"].columns if name not in keys]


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
    if resumed := found["resumed"]:
        progress.append(
            plural(
                "{count} came from the checkpoint.", "{count:,} came from the checkpoint.", resumed
            )
        )
    return joined(progress)


def _meaning_of_difference(result: Result) -> list[str]:
    if not any("difference" in name for name in result.summary["shown"]):
        return []
    first, second = pair_labels(result)
    return [
        _(
            "A difference is {second} − {first}, so below zero {second} costs less.",
            first=first,
            second=second,
        )
    ]


def sections(result: Result) -> list[Section]:
    points, found = result.tables["points"], scenarios.sections(result)
    if "sites" in result.tables:
        found.insert(0, sites.section(result))
    if result.summary["solved"] and result.summary["shown"]:
        found.append(Section(_("Sensitivity"), _charts(result)))
    keys = result.summary["varied"]
    if "charges" in result.tables and len(keys) == 1 and points[keys[0]].is_unique:
        found.append(
            Section(_("Who pays"), [charts.moving_charges(result.tables["charges"], keys[0])])
        )
    if len(result.tables.get("break_even", ())):
        text = _(
            "Each value is interpolated between low and high, two solved points at which "
            "the difference between the rules has opposite signs."
        )
        found.append(
            Section(
                _("Break-even"),
                [text, Table(result.summary["break_even_key"], result.tables["break_even"])],
            )
        )
    failed = points[points["message"] != ""].assign(message=_causes(result))
    if len(failed):
        columns = [*_labels(result), "message"]
        found.append(Section(_("Points that did not solve"), [Table(_("Causes"), failed[columns])]))
    return found


def _causes(result: Result) -> list[str]:
    """Of the points that failed. The table has them in English, and the summary the first few."""
    first = [" ".join(translated(text).split()) for text in result.summary.get("first_causes", [])]
    return first + list(filter(None, result.tables["points"]["message"]))[len(first) :]


def _spread(result: Result) -> list[str]:
    if not result.summary["shown"] or result.summary["solved"] < 2:
        return []
    name = result.summary["shown"][0]
    values = result.tables["points"][name]
    low, high = (charts.short(float(value)) for value in (values.min(), values.max()))
    return [
        _("Over the sweep, {result} runs from {low} to {high}.", result=name, low=low, high=high)
    ]


def _break_even(result: Result) -> list[str]:
    key, points = result.summary["break_even_key"], result.tables["points"]
    if key is None:
        return []
    found, (first, second) = result.tables["break_even"], pair_labels(result)
    if len(found) == 1:
        row = found.iloc[0]
        below, above = (first, second) if row["difference_at_low"] > 0 else (second, first)
        others = [name for name in found.loc[:, :"break_even"].columns[:-1] if row[name] != key]
        place = _("{key} = {value:.4g}", key=key, value=row["break_even"])
        if others:
            settings = ", ".join(f"{name} = {row[name]}" for name in others)
            place = _("{place}, with {settings}", place=place, settings=settings)
        return [
            _(
                "The rules break even at {place}: {below} costs less below it, and {above} above.",
                place=place,
                below=below,
                above=above,
            ),
            _(
                "That value is interpolated between solves at {low:.6g} and {high:.6g}.",
                low=row["low"],
                high=row["high"],
            ),
        ]
    if len(found):
        return [
            _(
                "The rules break even at {count} places, with {key} from {low:.4g} to {high:.4g}; "
                "see break_even.csv.",
                count=len(found),
                key=key,
                low=found["break_even"].min(),
                high=found["break_even"].max(),
            )
        ]
    difference, noise = (
        points.filter(like=name).iloc[:, 0].dropna() for name in ("difference.total", "tie_within")
    )
    tried = points.loc[difference.index, key]
    span = {"key": key, "low": tried.min(), "high": tried.max()}
    if (difference.abs() <= noise).all():
        return [
            _(
                "The rules cost the same, within the solver's accuracy, for {key} from {low:g} to "
                "{high:g}.",
                **span,
            )
        ]
    if not ((difference <= noise).all() or (difference >= -noise).all()):
        return [_("There is no break-even for {key} from {low:g} to {high:g}.", **span)]
    return [
        _(
            "There is no break-even for {key} from {low:g} to {high:g}: {rule} costs no more at "
            "any point that solved.",
            rule=second if (difference <= noise).all() else first,
            **span,
        )
    ]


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
