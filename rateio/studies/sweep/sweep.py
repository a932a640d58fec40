"""`rateio sweep`: any command over a set of changes to its study."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, suggest
from rateio.base.journal import Listener, recording
from rateio.base.language import _
from rateio.formats.tables.values import Dialect
from rateio.studies.inputs.context import Extension
from rateio.studies.job import SECTION_OF_COMMAND, Job, commands_of
from rateio.studies.loading import Document, Source, open_document
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result
from rateio.studies.scenarios import BASE, Scenario, require_bearing, scenario_named, scenarios_of
from rateio.studies.schema.study import Study
from rateio.studies.sweep import tables as tabled
from rateio.studies.sweep.break_even import crossings, refine
from rateio.studies.sweep.design.points import Design, Point, design_of
from rateio.studies.sweep.design.sample_table import table_input
from rateio.studies.sweep.design.values import is_number
from rateio.studies.sweep.findings.result import PREFIX, result_of
from rateio.studies.sweep.forecast import Forecast, Notices
from rateio.studies.sweep.inputs import Request
from rateio.studies.sweep.outcome import Outcome
from rateio.studies.sweep.running import Runner
from rateio.studies.sweep.vetting import require_model, vet, vet_draws

_COMMANDS = (*SECTION_OF_COMMAND, "run", "check")
_KEPT_BY_DEFAULT = {"nodal": ["charges"], "trace": ["charges"], "tust": ["charges"]}
_MOST_SCENARIOS_WITH_ACCOUNTS = 200


def sweep(
    source: Source,
    overrides: Mapping[str, Any],
    checkpoint: Path | None,
    workers: int | None,
    scheduler: str | None,
    listener: Listener | None,
    extend: Extension | None = None,
    sample_table: pd.DataFrame | None = None,
    tell: Notices | None = None,
) -> Result:
    if workers is not None and (workers < 1 or scheduler):
        raise InputError(_("Give either a number of workers of 1 or more, or a scheduler."))
    with recording(listener) as journal:
        document = open_document(source, str(overrides.get("sweep.command", "")))
        study, fixed, scenarios = _base(document, overrides, has_table=sample_table is not None)
        section, command = study.sweep, _command(study)
        own_samples = section.sample_table if sample_table is None else sample_table
        dialect = Dialect(**study.files.model_dump())
        table = None if own_samples is None else table_input(own_samples, dialect)
        design = design_of(section, scenarios, table)
        points = design.points
        require_bearing(dict.fromkeys(key for point in points for key in point.changes))

        def study_at(point: Point) -> Study:
            origin = point.of_scenario.origin if point.of_scenario else None
            own = document.study(fixed | point.changes, origin)
            if point.of_scenario and point.of_scenario.is_written and len(own.market.rules) > 1:
                paired = own.market.model_copy(update={"between": own.market.pair()})
                return own.model_copy(update={"market": paired})  # it may bring rules of its own
            return own

        price = _break_even_key(study, command, design)
        keep = _KEPT_BY_DEFAULT.get(command, []) if section.keep is None else section.keep
        with_accounts = not design.inputs and len(scenarios) <= _MOST_SCENARIOS_WITH_ACCOUNTS
        request = Request(command, tuple(keep), with_accounts=with_accounts)
        runner = Runner(
            request, extend, study_at, section.time_limit_s, checkpoint, workers, scheduler
        )
        with closing(runner):
            vet_draws(design, study_at, command)
            keys = runner.keys(points)
            vet(points, study_at, command)
            if extend is not None:
                require_model(Job(study_at(points[0])), command)
            forecast = Forecast(design, command, tell) if tell else None
            outcomes = runner.solve(points, keys, _("Sweep"), forecast)
            result = result_of(study, command, scenarios, design, outcomes)
            summary, tables = dict(result.summary), dict(result.tables)
            if price and f"{PREFIX[command]}difference.total" in tables["points"]:
                tables["break_even"] = _break_even(
                    runner, price, points, outcomes, PREFIX[command], study
                )
            summary["resumed"] = runner.account_for_saved_points(keys)
        summary["break_even_key"] = price if "break_even" in tables else None
        if extend is not None:
            summary["extended_by"] = getattr(extend, "__name__", type(extend).__name__)
        return with_provenance(labelled(Result(summary, tables), "sweep", study), study, journal)


def _base(
    document: Document, overrides: Mapping[str, Any], *, has_table: bool
) -> tuple[Study, dict[str, Any], list[Scenario]]:
    """The study that points change, the overrides that all of them take, and the scenarios to run.

    A scenario that is chosen is the base of the varied keys. With none, it is set against the base.
    """
    study = document.study(overrides)
    scenarios = [] if study.scenario is not None else scenarios_of(study)
    is_varied = has_table or study.sweep.vary or study.sweep.sample_table
    if (chosen := study.scenario) is not None and not is_varied:
        study = document.study(overrides := {**overrides, "scenario": None})
        scenarios = [scenario_named(study, name) for name in dict.fromkeys([BASE, chosen])]
    fixed = {key: value for key, value in overrides.items() if key.partition(".")[0] != "sweep"}
    if study.scenario is not None and study.sweep.scenarios:  # it may be a row of that table
        fixed["sweep.scenarios"] = study.sweep.scenarios
    if len(study.market.rules) > 1:  # workers get their keys sorted, so the order must be spelt out
        fixed["market.between"] = study.market.pair()
    return study, fixed, scenarios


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


def _break_even_key(study: Study, command: str, design: Design) -> str | None:
    section, points = study.sweep, design.points
    usable = [
        key
        for key in section.vary
        if command in PREFIX
        and not design.samples
        and all(is_number(point.varied.get(key, 0)) for point in points)
    ]
    if section.break_even is None:
        return usable[0] if usable and len(design.inputs) == 1 and len(points) > 1 else None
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
