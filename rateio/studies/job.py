"""One run of a study: its inputs read once, and each command's result computed once."""

import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property
from importlib.metadata import version
from types import ModuleType
from typing import Any

import numpy as np

from rateio.base.journal import Journal, Listener, recording
from rateio.base.language import current_language
from rateio.base.memo import Memo
from rateio.formats.tables.values import Dialect
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule
from rateio.studies.loading import Source, open_document
from rateio.studies.network import load_network
from rateio.studies.result import Result
from rateio.studies.schedule import load_schedule
from rateio.studies.schema.study import Study
from rateio.studies.series import SeriesReader

RESULT_FORMAT = 1
SECTION_OF_COMMAND = {
    "compare": "market",
    "opf": "opf",
    "dispatch": "dispatch",
    "powerflow": "powerflow",
    "nodal": "nodal",
    "trace": "trace",
    "tust": "tust",
    "peak": "peak",
    "distribution": "distribution",
}
"""In the order of `rateio run`. Each command is the `run(job)` of the module with its name."""
_SHARED_FOLDERS = {"compare": "market", "opf": "market"}
_OWN_POINTS = ("opf", "dispatch", "powerflow")


def module_of(command: str, package: str = "rateio.studies") -> ModuleType:
    """By name, so that a command loads only the heavy packages that it uses."""
    folder = "" if command in ("check", "run") else f"{_SHARED_FOLDERS.get(command, command)}."
    return importlib.import_module(f"{package}.{folder}{command}")


class Job:
    def __init__(self, study: Study, memo: Memo | None = None) -> None:
        self.study, self.memo = study, memo or Memo()
        self.dialect = Dialect(**study.files.model_dump())
        self.series = SeriesReader(study.time, self.dialect, self.memo)
        self._results: dict[str, Result] = {}

    @cached_property
    def network(self) -> Network:
        return load_network(self.study.network, self.dialect, self.memo)

    @cached_property
    def schedule(self) -> Schedule:
        return load_schedule(self.study, self.network, self.series)

    def result(self, command: str) -> Result:
        """Run a command, or recall it. This is how one command builds on another."""
        if command not in self._results:
            result = module_of(command).run(self)
            self._results[command] = self.labelled(command, result)
        return self._results[command]

    def labelled(self, command: str, result: Result) -> Result:
        about = {"command": command, "title": self.study.title, "currency": self.study.currency}
        return replace(result, summary=plain(about | {"status": "ok", **result.summary}))

    def operating_point(self, solved: str) -> OperatingPoint:
        """Of the command with this name, or else of the market under the rule with this name."""
        return self.result(solved if solved in _OWN_POINTS else "compare").operating_points[solved]


def commands_of(study: Study) -> list[str]:
    """The commands whose sections the study has.

    Beside `[opf]`, `[market]` is only its data, unless it sets out a comparison.
    """
    present = set(study.model_fields_set)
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
        study = open_document(source, command).study(overrides)
        return with_provenance(Job(study).result(command), study, journal)


def with_provenance(result: Result, study: Study, journal: Journal) -> Result:
    """Add what someone needs to trust the result, or to get it again."""
    provenance = {
        "language": current_language(),
        "notes": study.notes,
        "warnings": journal.warnings,
        "versions": versions(),
        "inputs": journal.input_hashes,
        "settings": study.model_dump(mode="json", exclude_unset=True),
    }
    return replace(result, summary={"format": RESULT_FORMAT, **result.summary, **plain(provenance)})


@cache
def versions() -> dict[str, str]:
    packages = ("rateio", "pyomo", "casadi", "highspy", "numpy", "scipy", "pandas")
    return {package: version(package) for package in packages}


def plain(value: Any) -> Any:
    """The value in JSON's types, with None for a number that is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
