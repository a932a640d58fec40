"""A sweep's outcomes as tables."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import suggest
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.provenance import plain
from rateio.studies.schema.keys import Change, value_at
from rateio.studies.schema.study import Study
from rateio.studies.sweep.break_even import Crossing
from rateio.studies.sweep.design.points import Point
from rateio.studies.sweep.design.values import is_number
from rateio.studies.sweep.outcome import Outcome

_ROUNDING = 1e-9
_OF_THE_SOLVER = ("mismatch_mva", "iterations")
_VERDICT = (
    "cheaper",
    "too_close",
    "doubt_from",
    "cheaper_in_convex_form",
    "reverses_in_convex_form",
)


def settings_table(study: Study, points: Sequence[Point]) -> pd.DataFrame:
    """Each point's scenario and keys. A key that a point leaves alone shows the study's value."""
    columns = dict(pd.DataFrame({"scenario": [p.scenario for p in points]}).dropna(axis="columns"))
    changes = [point.changes for point in points]
    for key in dict.fromkeys(key for own in changes for key in own):
        unchanged = value_at(study, key)
        is_listed = any(isinstance(own.get(key), list) for own in changes)
        if isinstance(unchanged, list) and len(unchanged) == 1 and not is_listed:
            unchanged = unchanged[0]  # a key that takes a list takes one value too
        columns[key] = _column([own.get(key, unchanged) for own in changes])
    return pd.DataFrame(columns, index=range(len(points)))


def points_table(settings: pd.DataFrame, outcomes: Sequence[Outcome], command: str) -> pd.DataFrame:
    """Filled a point at a time, as the outcomes are not all in memory."""
    count = len(outcomes)
    numbers: dict[str, Any] = defaultdict(lambda: np.full(count, np.nan))
    others: dict[str, list[Any]] = defaultdict(lambda: [None] * count)
    for position, outcome in enumerate(outcomes):
        for name, value in outcome["results"].items():
            numbers[name][position] = value
        texts = {
            "status": outcome["status"],
            "warnings": " | ".join(outcome["warnings"]),
            "message": outcome["message"],
        }
        for name, value in (_facts(outcome, command) | texts).items():
            others[name][position] = sys.intern(value) if isinstance(value, str) else value
    table = settings.assign(status=others.pop("status"))
    results = pd.DataFrame(numbers, index=table.index)
    results = results.rename(columns=lambda name: f"result.{name}" if name in table else name)
    last = pd.DataFrame({name: others.pop(name) for name in ("warnings", "message")})
    facts = pd.DataFrame(others, index=table.index)
    # A point that did not solve has a blank, which a column of true and false cannot hold.
    partial = facts.columns[facts.isna().any()]
    facts[partial] = facts[partial].astype(object).fillna("").astype("str")
    return pd.concat([table, results, facts, last], axis="columns")


def results_in(points: pd.DataFrame) -> pd.DataFrame:
    return points.loc[:, "status":].select_dtypes("number")


def _facts(outcome: Outcome, command: str) -> dict[str, Any]:
    """Those of a point that are not numbers, under the same dotted names."""
    found: dict[str, Any] = {}
    for section, facts in outcome.get("facts", {}).items():
        prefix = f"{section}." if command == "run" else ""
        if verdict := facts.get("verdict"):
            found |= {
                f"{prefix}verdict.{name}": "" if verdict[name] is None else verdict[name]
                for name in _VERDICT
            }
        if section in ("compare", "opf"):
            found[f"{prefix}costs_overridden"] = facts["costs_overridden"]
    return found


def kept_tables(outcomes: Sequence[Outcome]) -> dict[str, pd.DataFrame]:
    """Each table that points kept, stacked, with the point's position as its index."""
    pieces: dict[str, dict[int, pd.DataFrame]] = {}
    for position, outcome in enumerate(outcomes):
        for name, text in outcome.get("tables", {}).items():
            pieces.setdefault(name, {})[position] = pd.DataFrame(json.loads(text))
    return {
        f"result.{name}" if name == "points" else name: pd.concat(parts).droplevel(1)
        for name, parts in pieces.items()
    }


def stacked(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """One under the other, with their keys in a first column of this name."""
    whole: pd.DataFrame = pd.concat(tables, names=[name, None])
    return whole.reset_index(name).reset_index(drop=True)


def break_even_table(study: Study, found: Sequence[Crossing]) -> pd.DataFrame:
    numbers = pd.DataFrame(
        [(c.value, c.low, c.high, c.at_low, c.at_high) for c in found],
        columns=["break_even", "low", "high", "difference_at_low", "difference_at_high"],
        dtype=float,
    )
    return settings_table(study, [c.line for c in found]).join(numbers) if found else numbers


def shown_results(
    asked: list[str], points: pd.DataFrame, rules: Iterable[str], first: Sequence[str] = ()
) -> list[str]:
    """The columns asked for; else a comparison's totals; else a few that vary, from `first` on.

    A result that only repeats a varied key is not one of those.
    """
    results = results_in(points)
    settings = [column.to_numpy() for _key, column in points.loc[:, :"status"].items()]
    for name in (name for name in asked if name not in results):
        warn(
            _(
                "sweep.show: there is no result '{name}'. {hint}",
                name=name,
                hint=suggest(name, results.columns),
            )
        )
    totals = (
        f"{prefix}{name}.total" for name in ("difference", *rules) for prefix in ("", "compare.")
    )
    compared = [name for name in totals if name in results]
    varying = list(results.columns[results.max() - results.min() > _ROUNDING * results.abs().max()])
    varying = [
        name
        for name in sorted(varying, key=lambda name: name.rpartition(".")[2] not in first)
        if not name.endswith(_OF_THE_SOLVER)
        and not any(((results[name] == own) | results[name].isna()).all() for own in settings)
    ]
    return (
        [name for name in asked if name in results]
        or compared
        or varying[:6]
        or list(results.columns[:1])
    )


def _column(values: list[Any]) -> pd.Series:
    if all(value is None or is_number(value) for value in values):
        return pd.Series(values, dtype=float if None in values else None)
    texts = ("" if v is None else v.value if isinstance(v, Change) else v for v in values)
    return pd.Series(
        [t if isinstance(t, str) else json.dumps(plain(t), default=str) for t in texts]
    )
