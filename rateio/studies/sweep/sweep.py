"""`rateio sweep`: any command over a set of changes to its study."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some, suggest
from rateio.base.journal import Listener, note_on_file, recording, warn
from rateio.base.language import _, from_json, plural
from rateio.studies.job import SECTION_OF_COMMAND, Job, commands_of
from rateio.studies.loading import Source, open_document
from rateio.studies.market.inputs import market_inputs
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result
from rateio.studies.schema.study import Study
from rateio.studies.sweep import tables as tabled
from rateio.studies.sweep.break_even import crossings, refine
from rateio.studies.sweep.design import Point, design_points, is_number
from rateio.studies.sweep.outcome import Outcome, said
from rateio.studies.sweep.running import Runner

_COMMANDS = (*SECTION_OF_COMMAND, "run", "check")
_PREFIX = {"compare": "", "run": "compare."}
"""The commands that can hold a comparison, and what its results' names begin with."""
_KEPT_BY_DEFAULT = {"nodal": ["charges"], "trace": ["charges"], "tust": ["charges"]}
_MOST_POINT_WARNINGS = 20
_MOST_CAUSES = 30


def sweep(
    source: Source,
    overrides: Mapping[str, Any],
    checkpoint: Path | None,
    workers: int | None,
    scheduler: str | None,
    listener: Listener | None,
) -> Result:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(_("Give either a number of workers of 1 or more, or a scheduler."))
    with recording(listener) as journal:
        document = open_document(source, str(overrides.get("sweep.command", "")))
        job = Job(document.study(overrides))
        section, command = job.study.sweep, _command(job.study)
        points = design_points(section, job.dialect)
        varied = list(dict.fromkeys(key for point in points for key in point.changes))
        fixed = {key: value for key, value in overrides.items() if key.partition(".")[0] != "sweep"}
        market = job.study.market
        if len(market.rules) > 1:  # workers get their keys sorted, so the order must be spelt out
            fixed["market.between"] = market.pair()

        def study_at(point: Point) -> Study:
            return document.study(fixed | point.changes, point.origin or None)

        price = _break_even_key(job.study, command, points)
        keep = _KEPT_BY_DEFAULT.get(command, []) if section.keep is None else section.keep
        runner = Runner(
            command, keep, study_at, section.time_limit_s, checkpoint, workers, scheduler
        )
        with closing(runner):
            keys = runner.keys(points)
            _check_names(points, varied, study_at)
            outcomes = runner.solve(points, keys, _("Sweep"))
            settings = tabled.settings_table(job.study, points)
            tables = {"points": tabled.points_table(settings, outcomes)}
            if price and f"{_PREFIX[command]}difference.total" in tables["points"]:
                tables["break_even"] = _break_even(
                    runner, price, points, outcomes, _PREFIX[command], job.study
                )
            resumed = runner.account_for_saved_points(keys)

        tables |= tabled.kept_tables(settings, outcomes)
        _pass_on_warnings(outcomes)
        failed = [outcome for outcome in outcomes if outcome["message"]]
        solved = len(outcomes) - len(failed)
        summary = {
            "status": "ok" if solved == len(points) else "partial" if solved else "failed",
            "swept": command,
            "design": section.design,
            "varied": varied,
            "points": len(points),
            "solved": solved,
            "resumed": resumed,
            "statuses": Counter(outcome["status"] for outcome in outcomes),
            "first_causes": [said(each, each["message"]) for each in failed[:_MOST_CAUSES]],
            "shown": tabled.shown_results(section.show, tables["points"], market.rule_sections()),
            **({"between": market.pair()} if command in _PREFIX else {}),
            "break_even_key": price if "break_even" in tables else None,
        }
        return with_provenance(
            labelled(Result(summary, tables), "sweep", job.study), job.study, journal
        )


def _command(study: Study) -> str:
    command, present = study.sweep.command, commands_of(study)
    if command is None and not present:
        raise InputError(
            _("Say what each point runs with --command: {commands}.", commands=", ".join(_COMMANDS))
        )
    if command is None:
        return present[0] if len(present) == 1 else "run"
    if command not in _COMMANDS:
        raise InputError(
            _(
                "A sweep cannot run '{command}'. {hint}",
                command=command,
                hint=suggest(command, _COMMANDS),
            )
        )
    return command


def _check_names(
    points: Sequence[Point], varied: list[str], study_at: Callable[[Point], Study]
) -> None:
    """The schema cannot know the names of plants, columns or series, but reading the inputs can."""
    if own := [
        key for key in varied if key.partition(".")[0] in ("sweep", "title", "notes", "format")
    ]:
        raise InputError(
            _("{keys} has no bearing on results, so it cannot be swept.", keys=name_some(own))
        )
    firsts = {id(p): p for p in (next(p for p in points if key in p.changes) for key in varied)}
    for point in firsts.values():
        job, sections = Job(study_at(point)), {key.partition(".")[0] for key in point.changes}
        with recording():
            if "market" in sections:
                market_inputs(job)
            elif sections & {"network", "load", "generation"}:
                job.schedule  # noqa: B018
            if "nodal" in sections:
                job.network.generator_positions(list(job.study.nodal.fix))


def _break_even_key(study: Study, command: str, points: Sequence[Point]) -> str | None:
    section = study.sweep
    usable = [
        key
        for key in section.vary
        if command in _PREFIX
        and section.design != "latin-hypercube"
        and all(is_number(point.changes.get(key, 0)) for point in points)
    ]
    if section.break_even is None:
        return usable[0] if usable and len(section.vary) == 1 and len(points) > 1 else None
    if section.break_even not in usable:
        raise InputError(
            _(
                "No break-even can be sought for '{key}'. It needs a comparison, and a key varied "
                "over a list or range of numbers. {hint}",
                key=section.break_even,
                hint=suggest(section.break_even, usable),
            )
        )
    return section.break_even


def _break_even(
    runner: Runner,
    key: str,
    points: Sequence[Point],
    outcomes: Sequence[Outcome],
    prefix: str,
    study: Study,
) -> pd.DataFrame:
    def difference(outcome: Outcome) -> float | None:
        results: dict[str, float] = outcome["results"]
        return results.get(f"{prefix}difference.total")

    def beyond_noise(outcome: Outcome) -> float | None:
        found = difference(outcome)
        return found if found and abs(found) > outcome["results"][f"{prefix}tie_within"] else None

    def solve(trials: Sequence[Point]) -> list[float | None]:
        return list(map(difference, runner.solve(trials, runner.keys(trials), _("Break-even"))))

    found = crossings(key, points, list(map(beyond_noise, outcomes)))
    if study.sweep.break_even:
        refine(key, found, solve)
    return tabled.break_even_table(study, found)


def _pass_on_warnings(outcomes: Sequence[Outcome]) -> None:
    solved = [(o["results"], o.get("tables")) for o in outcomes if not o["message"]]
    if len(solved) > 1 and all(other == solved[0] for other in solved):
        warn(_("No result changed. Check that the command uses the swept keys, or set sweep.keep."))
    for note in {str(n): n for o in outcomes for n in o.get("file_notes", ())}.values():
        note_on_file(from_json(note))
    counts = Counter(message for outcome in outcomes for message in outcome["warnings"])
    for text, count in counts.most_common(_MOST_POINT_WARNINGS):
        message = said(next(each for each in outcomes if text in each["warnings"]), text)
        in_part = _("At {count:,} of the points: {warning}", count=count, warning=message)
        warn(message if count == len(outcomes) else in_part)
    if len(counts) > _MOST_POINT_WARNINGS:
        warn(
            plural(
                "{count} rarer warning of single points is in the checkpoint.",
                "{count:,} rarer warnings of single points are in the checkpoint.",
                len(counts) - _MOST_POINT_WARNINGS,
            )
        )
