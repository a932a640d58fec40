"""`rateio diff`: one result against another of the same command."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.errors import InputError
from rateio.base.journal import recording, warn
from rateio.base.language import _, current_language, joined, shipped_text, translated
from rateio.studies.diff import changes
from rateio.studies.diff.digest import digests, lacks_accounts
from rateio.studies.diff.inputs import differing_inputs
from rateio.studies.provenance import RESULT_FORMAT, plain, versions
from rateio.studies.result import Result
from rateio.studies.storing import REPORT, SUMMARY, read_result

Saved = Result | str | os.PathLike[str]
NAMES = "A", "B"


def diff(first: Saved, second: Saved) -> Result:
    with recording() as journal:
        a, b = _opened(first), _opened(second)
        _require_comparable(a.summary, b.summary)
        is_old = lacks_accounts(a) or lacks_accounts(b)
        before, after = (digests(own, as_saved_before=is_old) for own in (a, b))
        rows = [
            {"scenario": name, **changes.standing(own[section], before[section])}
            for section in after
            if section in before
            for name, own in zip(NAMES, (before, after), strict=True)
        ]
        tables = {"differences": changes.differences(_numbers(a), _numbers(b))}
        if has_settings := "settings" in a.summary and "settings" in b.summary:
            tables["inputs"] = differing_inputs(a.summary, b.summary)
        if rows:
            tables["scenarios"] = changes.standings_table(rows)
        if (gains := changes.gains(before, after)) is not None:
            tables["parties"] = gains
        mismatches = [*changes.mismatches(before, after, NAMES), *_other_versions(a, b)]
        for text in mismatches:
            warn(text)
        _pass_on_warnings(a.summary.get("warnings", ()), b.summary.get("warnings", ()))

    titles = [shipped_text(own.summary["title"]) for own in (a, b)]
    summary = {
        "format": RESULT_FORMAT,
        "command": "diff",
        "title": joined(dict.fromkeys(titles), " / "),
        "currency": a.summary["currency"],
        "status": "ok",
        "compared": a.summary["command"],
        "a": titles[0] if isinstance(first, Result) else str(first),
        "b": titles[1] if isinstance(second, Result) else str(second),
        "reference": NAMES[0],
        "mismatches": mismatches,
        "differing_inputs": len(tables["inputs"]) if has_settings else None,
        "language": current_language(),
        "notes": list(dict.fromkeys([*a.summary.get("notes", ()), *b.summary.get("notes", ())])),
        "warnings": journal.warnings,
        "versions": versions(),
    }
    return Result(plain(summary), tables)


def _opened(given: Saved) -> Result:
    if isinstance(given, Result):
        return given
    path = Path(given).expanduser()
    return read_result(path.parent if path.name in (SUMMARY, REPORT) else path)


def _require_comparable(a: Mapping[str, Any], b: Mapping[str, Any]) -> None:
    kinds = [f"{own['command']} {own.get('swept', '')}".strip() for own in (a, b)]
    if kinds[0] != kinds[1]:
        hint = _("The folder of a `run` has a folder for each command, which you can name.")
        fault = _(
            "A is a result of `{a}`, and B of `{b}`. Name two results of one command.",
            a=kinds[0],
            b=kinds[1],
        )
        raise InputError(joined([fault, *[hint] * ("run" in kinds)]))
    if a["currency"] != b["currency"]:
        raise InputError(
            _(
                "A is in {a}, and B in {b}. Rateio converts no currency, so they cannot be compared.",
                a=a["currency"],
                b=b["currency"],
            )
        )


def _numbers(result: Result) -> dict[str, float]:
    """A sweep's points and a diff's rows are matched by their labels, as in `dry: objective`."""
    if result.summary["command"] == "diff":
        table = result.tables["differences"].dropna(subset="change")
        return dict(zip(table["result"], table["change"], strict=True))
    if result.summary["command"] != "sweep":
        return result.headline
    points, found = result.tables["points"], dict[str, float]()
    labels = points.loc[:, :"status"].iloc[:, :-1]
    if result.summary["design"] == "grid" and "scenario" in labels and labels["scenario"].is_unique:
        labels = labels[["scenario"]]
    settings = labels.drop(columns=result.summary.get("scenario_keys", []), errors="ignore")
    results = points.loc[:, "status":].select_dtypes("number").to_dict("records")
    for keys, numbers in zip(settings.to_dict("records"), results, strict=True):
        label = ", ".join(
            str(value) if key == "scenario" else f"{key}={_shown(value)}"
            for key, value in keys.items()
            if pd.notna(value) and value != ""
        )
        found |= {f"{label}: {name}": value for name, value in numbers.items() if pd.notna(value)}
    return found


def _shown(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, int | float) else str(value)


def _other_versions(a: Result, b: Result) -> list[str]:
    made_by = [own.summary.get("versions", {}).get("rateio") for own in (a, b)]
    if None in made_by or made_by[0] == made_by[1]:
        return []
    return [
        _(
            "A is from Rateio {a}, and B from {b}. Results have been corrected between versions "
            "(docs/upgrading.md), which may be part of the change.",
            a=made_by[0],
            b=made_by[1],
        )
    ]


def _pass_on_warnings(*both: list[str]) -> None:
    first, second = ([translated(text) for text in own] for own in both)
    for name, own, other in zip(NAMES, (first, second), (second, first), strict=True):
        for text in own:
            warn(text if text in other else _("In {name}: {warning}", name=name, warning=text))
