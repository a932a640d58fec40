"""What a sweep's report says of the value at which two rules cost the same."""

import pandas as pd

from rateio.base.language import _, joined
from rateio.reports.frame.page import Section, Table
from rateio.reports.market.names import pair_labels
from rateio.reports.sweep.words.labels import Labels
from rateio.studies.result import Result


def sentences(result: Result, labels: Labels) -> list[str]:
    key = result.summary["break_even_key"]
    if key is None:
        return []
    found, own = result.tables["break_even"], labels.of(key)
    if found.empty:
        return [_none_found(result, labels, key)]
    if len(found) > 1:
        return [
            _(
                "The rules break even at {count} places, with {key} from {low} to {high}; see "
                "break_even.csv.",
                count=len(found),
                key=labels.phrase(key),
                low=own.amount(found["break_even"].min()),
                high=own.amount(found["break_even"].max()),
            )
        ]
    row, (first, second) = found.iloc[0], pair_labels(result)
    below, above = (first, second) if row["difference_at_low"] > 0 else (second, first)
    others = [name for name in found.loc[:, :"break_even"].columns[:-1] if row[name] != key]
    settings = [(key, row["break_even"]), *((name, row[name]) for name in others)]
    place = [
        _("{key} is {value}", key=labels.phrase(name), value=labels.of(name).amount(value))
        for name, value in settings
    ]
    return [
        _(
            "The rules break even where {place}: {below} costs less below it, and {above} above.",
            place=joined(place, ", "),
            below=below,
            above=above,
        )
    ]


def sections(result: Result, labels: Labels) -> list[Section]:
    if not len(found := result.tables.get("break_even", pd.DataFrame())):
        return []
    key, difference = (labels.of(n) for n in (result.summary["break_even_key"], "difference.total"))
    unit = difference.whole_unit or result.summary["currency"]
    headers = {
        "break_even": _("Break-even"),
        "low": _("Solve below it"),
        "high": _("Solve above it"),
        "difference_at_low": _("Difference below ({unit})", unit=unit),
        "difference_at_high": _("Difference above ({unit})", unit=unit),
    }
    rows = found.rename(columns=lambda name: headers.get(name) or labels.of(name).label)
    text = _(
        "Each break-even is interpolated between the two solves in its row, at which the difference "
        "between the rules has opposite signs. With --break-even, those can be extra solves, which "
        "are not among the points."
    )
    return [Section(_("Break-even"), [text, Table(key.label, rows, decimals=4)])]


def _none_found(result: Result, labels: Labels, key: str) -> str:
    points, (first, second) = result.tables["points"], pair_labels(result)
    difference, noise = (
        points.filter(like=name).iloc[:, 0].dropna() for name in ("difference.total", "tie_within")
    )
    tried = points.loc[difference.index, key].astype(float)
    low, high = map(labels.of(key).amount, (tried.min(), tried.max()))
    span = {"key": labels.phrase(key), "low": low, "high": high}
    if (difference.abs() <= noise).all():
        return _(
            "The rules cost the same, within the solver's accuracy, with {key} from {low} to {high}.",
            **span,
        )
    if not ((difference <= noise).all() or (difference >= -noise).all()):
        return _("There is no break-even with {key} from {low} to {high}.", **span)
    return _(
        "There is no break-even with {key} from {low} to {high}: {rule} costs no more at any point "
        "that solved.",
        rule=second if (difference <= noise).all() else first,
        **span,
    )
