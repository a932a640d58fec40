"""One run of a whole study, in which each command's result is computed once."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import Any

from rateio.base.errors import Problems
from rateio.base.journal import Listener, recording
from rateio.studies.inputs.context import Context
from rateio.studies.loading import Document, Source, open_document
from rateio.studies.provenance import labelled, with_provenance
from rateio.studies.result import Result
from rateio.studies.scenarios import naming, written_scenarios
from rateio.studies.schema.study import Study

SECTION_OF_COMMAND = {
    "compare": "market",
    "opf": "opf",
    "dispatch": "dispatch",
    "powerflow": "powerflow",
    "outages": "market.security",
    "nodal": "nodal",
    "trace": "trace",
    "tust": "tust",
    "peak": "peak",
    "distribution": "distribution",
}
"""In the order of `rateio run`. Each command is the `run(job)` of the module with its name."""
_WITH_STATES = ("powerflow", "outages", "opf", "compare")
_SHARED_FOLDERS = {"compare": "market", "opf": "market"}


def module_of(command: str, package: str = "rateio.studies") -> ModuleType:
    """By name, so that a command loads only the heavy packages that it uses."""
    folder = "" if command in ("check", "run") else f"{_SHARED_FOLDERS.get(command, command)}."
    return importlib.import_module(f"{package}.{folder}{command}")


class Job(Context[Study]):
    @cached_property
    def _results(self) -> dict[str, Result]:
        return {}

    def result(self, command: str) -> Result:
        if command not in self._results:
            self._results[command] = labelled(self._computed(command), command, self.study)
        return self._results[command]

    def _computed(self, command: str) -> Result:
        run: Callable[[Job], Result] = module_of(command).run
        if not (self.study.write_state.formats and command in _WITH_STATES):
            return run(self)
        from rateio.studies.states.files import require_writable, with_states

        require_writable(self, command)
        return with_states(run(self), self, command)


def commands_of(study: Study) -> list[str]:
    """The commands whose sections the study has.

    Beside `[opf]`, `[market]` is only its data, unless it sets out a comparison.
    `[market.security]` alone asks for no market, and with `market.secure` it is the market's data.
    """
    present = {*study.model_fields_set, *(f"market.{key}" for key in study.market.model_fields_set)}
    if study.market.model_fields_set == {"security"}:
        present.discard("market")
    if study.market.secure:
        present.discard("market.security")
    if "opf" in present and not study.market.sets_out_a_comparison:
        present.discard("market")
    return [command for command, section in SECTION_OF_COMMAND.items() if section in present]


def execute(
    command: str,
    source: Source | Sequence[Source],
    overrides: Mapping[str, Any] | None = None,
    listener: Listener | None = None,
) -> Result:
    with recording(listener) as journal:
        document = open_document(source, command)
        job = Job(document.study(overrides))
        result = job.result(command)
        if command == "check" and job.study.scenario is None:
            _check_scenarios(job, document, overrides or {})
        return with_provenance(result, job.study, journal)


def _check_scenarios(job: Job, document: Document, overrides: Mapping[str, Any]) -> None:
    problems = Problems()
    for scenario in written_scenarios(job.study):
        with problems.catching():
            study = document.study({**overrides, **scenario.changes}, scenario.origin)
            with naming(scenario.name), recording():
                job.for_study(study).result("check")
    problems.raise_any()
