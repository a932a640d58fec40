"""`rateio sweep`: any command over a set of changes to its study."""

import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.grid.errors import InputError, name_some, suggest
from rateio.grid.journal import Listener, recording, warn
from rateio.studies.job import SECTION_OF_COMMAND, Job, commands_of, plain, with_provenance
from rateio.studies.keys import value_at
from rateio.studies.loading import Source, open_document
from rateio.studies.market_inputs import market_inputs
from rateio.studies.result import Result
from rateio.studies.schema.study import Study
from rateio.studies.sweep_break_even import crossings, refine
from rateio.studies.sweep_design import Point, design_points
from rateio.studies.sweep_running import Runner
from rateio.studies.sweep_workers import Outcome

_COMMANDS = (*SECTION_OF_COMMAND, "run", "check")
_DIFFERENCE = {"compare": "difference.total", "run": "compare.difference.total"}
_MOST_POINT_WARNINGS = 20


def sweep(
    source: Source,
    overrides: Mapping[str, Any],
    checkpoint: Path | None,
    workers: int | None,
    scheduler: str | None,
    listener: Listener | None,
) -> Result:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError("Give either a number of workers of 1 or more, or a scheduler.")
    with recording(listener) as journal:
        document = open_document(source, str(overrides.get("sweep.command", "")))
        job = Job(document.study(overrides))
        section, command = job.study.sweep, _command(job.study)
        points = design_points(section, job.dialect)
        varied = list(dict.fromkeys(key for point in points for key in point.changes))
        fixed = {key: value for key, value in overrides.items() if key.partition(".")[0] != "sweep"}

        def study_at(point: Point) -> Study:
            return document.study(fixed | point.changes)

        price = _break_even_key(job.study, command, points)
        with closing(
            Runner(command, study_at, section.time_limit_s, checkpoint, workers, scheduler)
        ) as runner:
            keys = runner.keys(points)
            _check_names(points, varied, study_at)
            outcomes = runner.solve(points, keys, "Sweep")
            tables = {"points": _points_table(job.study, points, varied, outcomes)}
            if price and _DIFFERENCE[command] in tables["points"]:
                tables["break_even"] = _break_even(
                    runner, price, points, outcomes, _DIFFERENCE[command], job.study
                )
            resumed = runner.account_for_saved_points(keys)

        _pass_on_warnings(outcomes)
        solved = sum(not outcome["message"] for outcome in outcomes)
        summary = {
            "status": "ok" if solved == len(points) else "partial" if solved else "failed",
            "swept": command,
            "design": section.design,
            "varied": varied,
            "points": len(points),
            "solved": solved,
            "resumed": resumed,
            "statuses": Counter(outcome["status"] for outcome in outcomes),
            "shown": _shown(section.show, tables["points"], command),
            "break_even_key": price if "break_even" in tables else None,
        }
        return with_provenance(job.labelled("sweep", Result(summary, tables)), job.study, journal)


def _command(study: Study) -> str:
    command, present = study.sweep.command, commands_of(study)
    if command is None and not present:
        raise InputError(f"Say what each point runs with --command: {', '.join(_COMMANDS)}.")
    if command is None:
        return present[0] if len(present) == 1 else "run"
    if command not in _COMMANDS:
        raise InputError(f"A sweep cannot run '{command}'. {suggest(command, _COMMANDS)}")
    return command


def _check_names(
    points: Sequence[Point], varied: list[str], study_at: Callable[[Point], Study]
) -> None:
    """The schema cannot know the names of plants, columns or series, but reading the inputs can."""
    if own := [
        key for key in varied if key.partition(".")[0] in ("sweep", "title", "notes", "format")
    ]:
        raise InputError(f"{name_some(own)} has no bearing on results, so it cannot be swept.")
    firsts = {id(p): p for p in (next(p for p in points if key in p.changes) for key in varied)}
    for point in firsts.values():
        job, sections = Job(study_at(point)), {key.partition(".")[0] for key in point.changes}
        with recording():
            if "market" in sections:
                market_inputs(job)
            elif sections & {"network", "load", "generation"}:
                job.schedule  # noqa: B018


def _points_table(
    study: Study, points: Sequence[Point], varied: list[str], outcomes: Sequence[Outcome]
) -> pd.DataFrame:
    table = pd.DataFrame({"scenario": [point.scenario for point in points]}).dropna(axis="columns")
    for key in varied:
        unchanged = value_at(study, key)
        table[key] = _column([point.changes.get(key, unchanged) for point in points])
    table["status"] = [outcome["status"] for outcome in outcomes]
    results = pd.DataFrame([outcome["results"] for outcome in outcomes], dtype=float)
    results = results.rename(columns=lambda name: f"result.{name}" if name in table else name)
    return table.join(results).assign(message=[outcome["message"] for outcome in outcomes])


def _column(values: list[Any]) -> pd.Series:
    if all(value is None or _is_number(value) for value in values):
        return pd.Series(values, dtype=float if None in values else None)
    return pd.Series(
        [
            v if isinstance(v, str) else "" if v is None else json.dumps(plain(v), default=str)
            for v in values
        ]
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _break_even_key(study: Study, command: str, points: Sequence[Point]) -> str | None:
    section = study.sweep
    usable = [
        key
        for key in section.vary
        if command in _DIFFERENCE
        and section.design != "latin-hypercube"
        and all(_is_number(point.changes.get(key, 0)) for point in points)
    ]
    if section.break_even is None:
        return usable[0] if usable and len(section.vary) == 1 and len(points) > 1 else None
    if section.break_even not in usable:
        raise InputError(
            f"No break-even can be sought for '{section.break_even}'. It needs a comparison, and a key "
            f"varied over a list or range of numbers. {suggest(section.break_even, usable)}"
        )
    return section.break_even


def _break_even(
    runner: Runner,
    key: str,
    points: Sequence[Point],
    outcomes: Sequence[Outcome],
    difference: str,
    study: Study,
) -> pd.DataFrame:
    def solve(trials: Sequence[Point]) -> list[float | None]:
        return [
            o["results"].get(difference)
            for o in runner.solve(trials, runner.keys(trials), "Break-even")
        ]

    found = crossings(key, points, [outcome["results"].get(difference) for outcome in outcomes])
    if study.sweep.break_even:
        refine(key, found, solve)
    table = pd.DataFrame({"scenario": [c.line.scenario for c in found]}).dropna(axis="columns")
    for other in dict.fromkeys(name for c in found for name in c.line.changes):
        table[other] = _column([c.line.changes.get(other) for c in found])
    numbers = pd.DataFrame(
        [(c.value, c.low, c.high, c.at_low, c.at_high) for c in found],
        columns=["break_even", "low", "high", "difference_at_low", "difference_at_high"],
        dtype=float,
    )
    return table.join(numbers) if found else numbers


def _shown(asked: list[str], table: pd.DataFrame, command: str) -> list[str]:
    results = table.loc[:, "status":].select_dtypes("number")
    for name in (name for name in asked if name not in results):
        warn(f"sweep.show: there is no result '{name}'. {suggest(name, results.columns)}")
    varying = [name for name in results.columns if results[name].nunique() > 1]
    if not varying and results.notna().any(axis="columns").sum() > 1:
        warn(f"No headline result changed. Check that `{command}` uses the swept keys.")
    first = [
        name
        for name in results.columns
        if name.endswith(("difference.total", "custo1.total", "custo2.total"))
    ]
    chosen = [name for name in asked if name in results]
    return (
        chosen
        or list(dict.fromkeys([*first[-1:], *first, *varying]))[: 3 if command == "compare" else 6]
        or list(results.columns[:1])
    )


def _pass_on_warnings(outcomes: Sequence[Outcome]) -> None:
    counts = Counter(message for outcome in outcomes for message in outcome["warnings"])
    for message, count in counts.most_common(_MOST_POINT_WARNINGS):
        warn(message if count == len(outcomes) else f"At {count} of the points: {message}")
    if len(counts) > _MOST_POINT_WARNINGS:
        warn(
            f"{len(counts) - _MOST_POINT_WARNINGS} rarer warnings of single points are in the checkpoint."
        )
