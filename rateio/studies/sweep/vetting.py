"""Reading a sweep's inputs before any solve. The schema cannot know the names of plants or areas."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from rateio.base.errors import InputError, Problems, SolveError
from rateio.base.journal import recording
from rateio.base.language import _, joined
from rateio.base.memo import Memo
from rateio.models.dispatch.offers import OfferBook
from rateio.studies.dispatch.system import dispatch_system, needs_whole_model
from rateio.studies.inputs.features import SECTIONS, feature_keys
from rateio.studies.job import Job, commands_of
from rateio.studies.market.cases import case_jobs
from rateio.studies.market.inputs import market_inputs
from rateio.studies.scenarios import naming
from rateio.studies.schema.keys import parts_of
from rateio.studies.schema.study import Study
from rateio.studies.sweep.design.points import Design, Point
from rateio.studies.sweep.design.values import is_number

_OF_THE_SYSTEM = {"network", "load", "generation", "market", *SECTIONS}
_FEW_VALUES = 12


def vet(points: Sequence[Point], study_at: Callable[[Point], Study], command: str) -> None:
    """Reads each scenario of the study, and one of each set of other points that are alike.

    Points that differ only in numbers are alike. A bad number then gives a row that is `invalid`.
    """
    memo, problems, seen = Memo(), Problems(), set()
    for point in points:
        if (kind := _kind(point)) in seen:
            continue
        seen.add(kind)
        with problems.catching():
            _read_point(point, study_at, command, memo)
        if not point.changes:  # a fault of the base is not repeated for every scenario
            problems.raise_any()
    problems.raise_any()


def vet_draws(design: Design, study_at: Callable[[Point], Study], command: str) -> None:
    """Reads the points with each key's lowest and highest draw, so that none lies outside its range.

    A sample with such points left out would be of another distribution than the one asked for.
    """
    memo, blamed, others = Memo(), list[str](), list[str]()

    def faults(point: Point) -> tuple[str, ...]:
        try:
            _read_point(point, study_at, command, memo, is_drawn=True)
        except InputError as error:
            return error.problems
        return ()

    for key in design.drawn_keys:
        for point, middle, advice in _extremes(key, design):
            if found := faults(point):
                at_middle = faults(replace(point, varied=point.varied | {key: middle}))
                own = [fault for fault in found if fault not in at_middle]
                blamed += [joined([fault, advice]) for fault in own]
                others += found
    if blamed or others:
        raise InputError(*dict.fromkeys(blamed or others))


def _extremes(key: str, design: Design) -> Iterator[tuple[Point, object, str]]:
    """Each with a middling value of the key, and what to say if the point's own value is at fault.

    A key with few values, or with text, has a point for each. They are of the first scenario.
    """
    first = design.points[0].of_scenario
    points = [p for p in design.points if key in p.varied and p.of_scenario is first]
    distinct = list({repr(point.varied[key]): point for point in points}.values())
    is_ordered = all(is_number(point.varied[key]) for point in distinct)
    if is_ordered:
        distinct.sort(key=lambda point: point.varied[key])
    middle = distinct[len(distinct) // 2].varied[key]
    if not is_ordered or len(distinct) <= _FEW_VALUES:
        advice = _("Change the values that {key} is drawn from.", key=key)
    else:
        distinct = [distinct[0], distinct[-1]]
        advice = _(
            "The draws of {key} run from {low} to {high}. Narrow its distribution, or cut it off "
            "with min=… or max=…, as in normal(1, 0.5, min=0).",
            key=key,
            low=f"{distinct[0].varied[key]:.4g}",
            high=f"{distinct[1].varied[key]:.4g}",
        )
    return ((point, middle, advice) for point in distinct)


def require_model(job: Job, command: str) -> None:
    """Or `extend` would be left unused, in silence."""
    solves = _solves(job, command)
    if not (
        solves & {"compare", "opf"}
        or ("dispatch" in solves and job.study.dispatch.method == "merit")
    ):
        raise InputError(
            _(
                "`extend` needs a Pyomo model, and `{command}` solves none in this study.",
                command=command,
            )
        )


def _solves(job: Job, command: str) -> set[str]:
    """The commands that `command` runs or builds on, with `compare` for any of the market's rules."""
    study = job.study
    commands = set(commands_of(study) if command == "run" else [command])
    flows = {
        "nodal": study.nodal.flows,
        "trace": study.trace.flows,
        "distribution": study.distribution.supply.prices_from,
    }
    if "trace" in commands and not study.trace.given.branches and feature_keys(study, job.network):
        flows["trace"] = flows["trace"] or "dispatch"
    if study.nodal.fix or study.nodal.dispatch == "proportional":  # a single point has no model
        flows["nodal"] = None
    used = {own for name, own in flows.items() if own and name in commands}
    return commands | {"compare" if own in study.market.rule_sections() else own for own in used}


def _kind(point: Point) -> str:
    scenario = point.of_scenario
    texts = (
        {key: "" if is_number(v) else v for key, v in scenario.changes.items()} if scenario else {}
    )
    return repr([list(point.changes), texts, scenario and scenario.is_written and scenario.name])


def _read_point(
    point: Point,
    study_at: Callable[[Point], Study],
    command: str,
    memo: Memo,
    *,
    is_drawn: bool = False,
) -> None:
    job, scenario = Job(study_at(point), memo), point.scenario_name
    with naming(scenario), recording(), suppress(SolveError):
        _read(
            job,
            command,
            {parts_of(key)[0] for key in point.changes},
            is_drawn or scenario is not None,
        )


def _read(job: Job, command: str, sections: set[str], is_thorough: bool) -> None:
    study = job.study
    if "nodal" in sections:
        job.network.generator_positions(list(study.nodal.fix))
    if "tust" in sections and study.tust.deck:
        from rateio.studies.tust.tust import decks_of

        decks_of(job)
    has_network = "network" in study.model_fields_set or study.market.cases
    if not (sections & _OF_THE_SYSTEM or (is_thorough and has_network)):
        return
    solves = _solves(job, command)
    for case in case_jobs(job).values():
        if solves & {"compare", "opf"}:
            market_inputs(case)
        else:
            case.schedule  # noqa: B018
    if "dispatch" in solves and needs_whole_model(job):
        dispatch_system(job)
    elif "dispatch" in solves and is_thorough and study.dispatch.method == "merit":
        OfferBook(job.network, job.schedule, study.dispatch.curtailment_per_mwh, None)
