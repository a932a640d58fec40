"""The report of `rateio diff`."""

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import _, plural, translated
from rateio.reports.diff import opening
from rateio.reports.frame.page import Overview, Section, Table
from rateio.studies.result import Result

_NOISE_SHARE = 1e-9
_LONGEST_VALUE = 22


def overview(result: Result) -> Overview:
    found, changed = result.summary, _changed(result)
    if opening.has_opening(result):
        sentences, tables = opening.opening(result)
    else:
        both = len(result.tables["differences"].dropna(subset="change"))
        count = _(
            "Of the {both:,} numbers that both results have, {count:,} differ.",
            both=both,
            count=len(changed),
        )
        sentences = [*map(translated, found["mismatches"]), count]
        tables = [_numbers(changed.drop(columns="change"), 8)] if len(changed) else []
    sentences += [
        _inputs_sentence(result),
        _("A is '{a}', and B is '{b}'.", a=found["a"], b=found["b"]),
    ]
    if found["differing_inputs"]:
        shortened = result.tables["inputs"].copy()
        shortened[["a", "b"]] = shortened[["a", "b"]].map(_shortened)
        tables.append(_inputs(shortened, 8))
    return Overview(_("B against A"), sentences, tables)


def sections(result: Result) -> list[Section]:
    found = opening.sections(result) if opening.has_opening(result) else []
    details = [_numbers(changed, 20)] if len(changed := _changed(result)) else []
    if result.summary["differing_inputs"]:
        details.append(_inputs(result.tables["inputs"], 30))
    return [*found, Section(_("Every difference"), details)] if details else found


def _changed(result: Result) -> pd.DataFrame:
    table = result.tables["differences"]
    size = table[["a", "b"]].abs().max(axis="columns")
    return table[table["change"].abs() > _NOISE_SHARE * size.clip(lower=1)]


def _numbers(rows: pd.DataFrame, most: int) -> Table:
    headers = {"result": _("Result"), "a": "A", "b": "B", "change": _("Change")}
    caption = _("The numbers that differ, by their names in differences.csv")
    return Table(caption, rows.rename(columns=headers), most, 3, searchable=most > 8)


def _inputs(rows: pd.DataFrame, most: int) -> Table:
    headers = {"input": _("Input"), "a": "A", "b": "B"}
    caption = _("The inputs that differ. A file has the start of its SHA-256 after its name.")
    return Table(caption, rows.replace("", "–").rename(columns=headers), most, searchable=most > 8)


def _inputs_sentence(result: Result) -> str:
    count = result.summary["differing_inputs"]
    if count is None:
        return _(
            "A part of a `run` keeps no record of its inputs. Name the whole runs to see them."
        )
    if not count:
        return _("Both have the same study keys and the same files.")
    names = name_some(result.tables["inputs"]["input"], 3)
    return plural(
        "{count} input differs: {names}.", "{count:,} inputs differ: {names}.", count, names=names
    )


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE + 4 else text[: _LONGEST_VALUE - 3] + "..."
