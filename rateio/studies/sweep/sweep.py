"""`rateio sweep`: any command over a set of changes to its study."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some, suggest
from rateio.base.journal import Listener, note_on_file, recording, warn
from rateio.base.language import _, from_json, plural
from rateio.studies.inputs.context import Extension
from rateio.studies.job import SECTION_OF_COMMAND, Job, commands_of
from rateio.studies.loading import Document, Source, open_document
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result
from rateio.studies.scenarios import BASE, Scenario, require_bearing, scenario_named, scenarios_of
from rateio.studies.schema.study import Study
from rateio.studies.sweep import findings
from rateio.studies.sweep import tables as tabled
from rateio.studies.sweep.break_even import crossings, refine
from rateio.studies.sweep.design import Point, design_points, is_number
from rateio.studies.sweep.inputs import Request
from rateio.studies.sweep.outcome import Outcome, digests_of, said
from rateio.studies.sweep.running import Runner
from rateio.studies.sweep.vetting import require_model, vet

_COMMANDS = (*SECTION_OF_COMMAND, "run", "check")
_PREFIX = {"compare": "", "run": "compare."}
"""The commands that can hold a comparison, and what its results' names begin with."""
_KEPT_BY_DEFAULT = {"nodal": ["charges"], "trace": ["charges"], "tust": ["charges"]}
_COSTS = ("objective", "total", "mean_price_per_mwh")
_MOST_POINT_WARNINGS = 20
_MOST_CAUSES = 30
_MOST_SCENARIOS_WITH_ACCOUNTS = 200


def sweep(
    source: Source,
    overrides: Mapping[str, Any],
    checkpoint: Path | None,
    workers: int | None,
    scheduler: str | None,
    listener: Listener | None,
    extend: Extension | None = None,
) -> Result:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(_("Give either a number of workers of 1 or more, or a scheduler."))
    with recording(listener) as journal:
        document = open_document(source, str(overrides.get("sweep.command", "")))
        study, fixed, scenarios = _base(document, overrides)
        section, command = study.sweep, _command(study)
        points = design_points(section, scenarios)
        require_bearing(dict.fromkeys(key for point in points for key in point.changes))

        def study_at(point: Point) -> Study:
            origin = point.of_scenario.origin if point.of_scenario else None
            own = document.study(fixed | point.changes, origin)
            if point.of_scenario and point.of_scenario.is_written and len(own.market.rules) > 1:
                paired = own.market.model_copy(update={"between": own.market.pair()})
                return own.model_copy(update={"market": paired})  # it may bring rules of its own
            return own

        price = _break_even_key(study, command, points)
        keep = _KEPT_BY_DEFAULT.get(command, []) if section.keep is None else section.keep
        with_accounts = not section.vary and len(scenarios) <= _MOST_SCENARIOS_WITH_ACCOUNTS
        request = Request(command, tuple(keep), with_accounts=with_accounts)
        runner = Runner(
            request, extend, study_at, section.time_limit_s, checkpoint, workers, scheduler
        )
        with closing(runner):
            keys = runner.keys(points)
            vet(points, study_at, command)
            if extend is not None:
                require_model(Job(study_at(points[0])), command)
            outcomes = runner.solve(points, keys, _("Sweep"))
            result = _result(study, command, scenarios, points, outcomes)
            summary, tables = dict(result.summary), dict(result.tables)
            if price and f"{_PREFIX[command]}difference.total" in tables["points"]:
                tables["break_even"] = _break_even(
                    runner, price, points, outcomes, _PREFIX[command], study
                )
            summary["resumed"] = runner.account_for_saved_points(keys)
        summary["break_even_key"] = price if "break_even" in tables else None
        if extend is not None:
            summary["extended_by"] = getattr(extend, "__name__", type(extend).__name__)
        return with_provenance(labelled(Result(summary, tables), "sweep", study), study, journal)


def _base(
    document: Document, overrides: Mapping[str, Any]
) -> tuple[Study, dict[str, Any], list[Scenario]]:
    """The study that points change, the overrides that all of them take, and the scenarios to run.

    A scenario that is chosen is the base of the varied keys. With none, it is set against the base.
    """
    study = document.study(overrides)
    scenarios = [] if study.scenario is not None else scenarios_of(study)
    if (chosen := study.scenario) is not None and not study.sweep.vary:
        study = document.study(overrides := {**overrides, "scenario": None})
        scenarios = [scenario_named(study, name) for name in dict.fromkeys([BASE, chosen])]
    fixed = {key: value for key, value in overrides.items() if key.partition(".")[0] != "sweep"}
    if study.scenario is not None and study.sweep.scenarios:  # it may be a row of that table
        fixed["sweep.scenarios"] = study.sweep.scenarios
    if len(study.market.rules) > 1:  # workers get their keys sorted, so the order must be spelt out
        fixed["market.between"] = study.market.pair()
    return study, fixed, scenarios


def _result(
    study: Study,
    command: str,
    scenarios: Sequence[Scenario],
    points: Sequence[Point],
    outcomes: Sequence[Outcome],
) -> Result:
    section, market = study.sweep, study.market
    settings = tabled.settings_table(study, points)
    tables = {"points": tabled.points_table(settings, outcomes, command)}
    failed = [outcome for outcome in outcomes if outcome["message"]]
    solved = len(outcomes) - len(failed)
    summary: dict[str, Any] = {
        "status": "ok" if solved == len(points) else "partial" if solved else "failed",
        "swept": command,
        "design": section.design,
        "varied": [key for key in settings if key != "scenario"],
        "points": len(points),
        "solved": solved,
        "statuses": Counter(outcome["status"] for outcome in outcomes),
        "first_causes": [said(each, each["message"]) for each in failed[:_MOST_CAUSES]],
        "shown": tabled.shown_results(
            section.show, tables["points"], market.rule_sections(), _COSTS if scenarios else ()
        ),
        **({"between": market.pair()} if command in _PREFIX else {}),
    }
    labels = settings[[key for key in settings if key in ("scenario", *section.vary)]]
    digests = [digests_of(outcome, command, market.pair()) for outcome in outcomes]
    if scenarios:
        reference = findings.reference_of(scenarios)
        found, mismatches = findings.against_reference(reference, points, outcomes, digests, labels)
        tables |= found
        summary |= {
            "scenarios": {scenario.name: scenario.title for scenario in scenarios},
            "scenario_keys": [key for key in settings if key not in labels],
            "reference": reference,
            "mismatches": mismatches,
        }
        for text in mismatches:
            warn(text)
    if (sites := findings.ranked_sites(digests, labels)) is not None:
        tables["sites"] = sites
    _pass_on_warnings(points, outcomes)
    return Result(summary, tables | tabled.kept_tables(settings, outcomes))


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


def _break_even_key(study: Study, command: str, points: Sequence[Point]) -> str | None:
    section = study.sweep
    usable = [
        key
        for key in section.vary
        if command in _PREFIX
        and section.design != "latin-hypercube"
        and all(is_number(point.varied.get(key, 0)) for point in points)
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


def _pass_on_warnings(points: Sequence[Point], outcomes: Sequence[Outcome]) -> None:
    solved = [(o["results"], o.get("tables")) for o in outcomes if not o["message"]]
    if points[-1].varied and len(solved) > 1 and all(other == solved[0] for other in solved):
        warn(_("No result changed. Check that the command uses the swept keys, or set sweep.keep."))
    for note in {str(n): n for o in outcomes for n in o.get("file_notes", ())}.values():
        note_on_file(from_json(note))
    counts = Counter(message for outcome in outcomes for message in outcome["warnings"])
    for text, count in counts.most_common(_MOST_POINT_WARNINGS):
        message = said(next(each for each in outcomes if text in each["warnings"]), text)
        in_part = _("At {count:,} of the points: {warning}", count=count, warning=message)
        if not points[-1].varied:
            names = (
                p.scenario for p, o in zip(points, outcomes, strict=True) if text in o["warnings"]
            )
            in_part = _("In {scenarios}: {warning}", scenarios=name_some(names), warning=message)
        warn(message if count == len(outcomes) else in_part)
    if len(counts) > _MOST_POINT_WARNINGS:
        warn(
            plural(
                "{count} rarer warning of single points is in the checkpoint.",
                "{count:,} rarer warnings of single points are in the checkpoint.",
                len(counts) - _MOST_POINT_WARNINGS,
            )
        )
