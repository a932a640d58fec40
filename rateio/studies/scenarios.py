"""A study's scenarios: named sets of changes, from `[scenarios.NAME]` or from a table."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rateio.base.columns import Column
from rateio.base.errors import InputError, name_some, suggest
from rateio.base.language import N_, _, joined
from rateio.base.sections import composed
from rateio.formats.cell_grid import Grid
from rateio.formats.tables.faults import cell_faults
from rateio.formats.tables.reader import open_grid, parse_table
from rateio.formats.tables.values import Dialect
from rateio.studies.inputs.edits.schema import UNNAMED, named_groups
from rateio.studies.schema.keys import Change, dotted, parse_value, parts_of, takes_flag
from rateio.studies.schema.study import Study

BASE = "base"
NO_BEARING_ON_NUMBERS = ("title", "notes", "sweep", "scenario", "scenarios")
_NAME = Column("scenario", "text", aliases="name cenario nome")
_GROUPS = (("network", "set"), ("network", "scale"))


@dataclass(frozen=True)
class Scenario:
    name: str
    changes: dict[str, Any] = field(default_factory=dict)
    """Dotted keys, as `--set` takes them."""
    origin: str = ""
    """Where it is written, to name in errors."""
    title: str = ""
    is_written: bool = False
    """Whether it is a section of the study, and not a row of a table."""


def scenarios_of(study: Study) -> list[Scenario]:
    """The base and the study's own, if it has any, and then the rows of its table."""
    found = written_scenarios(study)
    found = [Scenario(BASE), *found] if found else []
    if study.sweep.scenarios:
        rows = _rows(study.sweep.scenarios, Dialect(**study.files.model_dump()))
        rows = [row for row in rows if not (found and row.name == BASE and not row.changes)]
        if twice := {row.name for row in rows} & {scenario.name for scenario in found}:
            raise InputError(
                _(
                    "Scenario {names} is both in the study and in {file}. Rename one.",
                    names=name_some(sorted(twice)),
                    file=study.sweep.scenarios.name,
                )
            )
        found += rows
    return found


def scenario_named(study: Study, name: str) -> Scenario:
    known = {BASE: Scenario(BASE)} | {scenario.name: scenario for scenario in scenarios_of(study)}
    if name not in known:
        raise InputError(
            _("The study has no scenario '{name}'. {hint}", name=name, hint=suggest(name, known))
        )
    return known[name]


def written_scenarios(study: Study) -> list[Scenario]:
    found = []
    for name, written in study.scenarios.items():
        origin = _("scenario {name}", name=name)
        changes = {dotted(parts): value for parts, value in _leaves(_nested(written), ())}
        title = str(changes.pop("title", ""))
        with naming(name):
            if name == BASE or not name.strip():
                raise InputError(_("the study itself is called `base`. Choose another name."))
            require_bearing(changes)
        found.append(Scenario(name, changes, origin, title, is_written=True))
    return found


def require_bearing(keys: Iterable[str]) -> None:
    unused = (*NO_BEARING_ON_NUMBERS, "format")
    if own := [key for key in keys if parts_of(key)[0] in unused]:
        raise InputError(_("{keys} cannot be swept, or set by a scenario.", keys=name_some(own)))


@contextmanager
def naming(scenario: str | None) -> Iterator[None]:
    """Puts the scenario's name before each fault of the input that is found in the block."""
    try:
        yield
    except InputError as error:
        if scenario is None or type(error) is not InputError:
            raise
        place = _("Scenario {name}", name=scenario)
        raise InputError(*(joined([place, fault], ": ") for fault in error.problems)) from None


def _nested(written: Mapping[str, Any]) -> dict[str, Any]:
    """A dotted key in quotes, as `[sweep.vary]` has them, means the same as one without."""
    whole: dict[str, Any] = {}
    for key, value in written.items():
        *sections, last = parts_of(key)
        place = whole
        for section in sections:
            inner = place.get(section)
            place[section] = dict(inner) if isinstance(inner, dict) else {}
            place = place[section]
        both = isinstance(value, dict) and isinstance(place.get(last), dict)
        place[last] = place[last] | value if both else value
    return whole


def _leaves(value: Any, parts: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each key is changed alone, so a section keeps the keys that the scenario does not name."""
    if len(parts) == 3 and parts[:2] in _GROUPS:  # or it would run into the base's own group
        value = named_groups(value, f"{UNNAMED}scenario")
    if isinstance(value, dict) and value:
        for name, inner in value.items():
            yield from _leaves(inner, (*parts, name))
    elif isinstance(value, dict):
        yield from [(parts, Change.PRESENT)] if parts else []
    else:
        yield parts, _or_removal(parts, value)


def _or_removal(parts: Sequence[str], value: Any) -> Any:
    """TOML has no word for "none", so `false` stands for it where it could mean nothing else."""
    return Change.REMOVED if value is False and not takes_flag(parts) else value


def _rows(path: Path, dialect: Dialect) -> list[Scenario]:
    grid = open_grid(path, dialect)
    texts, numbers = keyed_cells(grid, _NAME, dialect)
    names, keys = texts[_NAME.name], list(numbers.columns)
    if texts.empty or not keys:
        raise InputError(
            _(
                "{origin} needs a row for each scenario and a column for each study key.",
                origin=grid.origin,
            )
        )
    repeated = N_("'{value}' appears twice. Keep one row.")
    if faults := cell_faults(grid.origin, names, names.duplicated(), repeated):
        raise InputError(*faults)
    rows = zip(texts.index, texts.to_dict("records"), numbers.to_dict("records"), strict=True)
    return [
        Scenario(
            composed(text[_NAME.name]),
            {key: cell_value(key, text[key], number[key]) for key in keys if text[key]},
            _("{origin}, row {row}", origin=grid.origin, row=row),
        )
        for row, text, number in rows
    ]


def keyed_cells(grid: Grid, label: Column, dialect: Dialect) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table whose headers, but for `label`, are study keys: its texts, and the keys' numbers."""
    numbers = parse_table(grid, [label], dialect, others="numbers")
    keys = [key for key in numbers.columns if key != label.name]
    texts = parse_table(grid, [label, *(Column(key, "text", "") for key in keys)], dialect)
    return texts, numbers[keys]


def cell_value(key: str, text: str, number: float) -> Any:
    if not math.isnan(number):
        return int(number) if number.is_integer() else number
    words = {"true": True, "verdadeiro": True, "false": False, "falso": False}
    return _or_removal(parts_of(key), words.get(text.lower(), parse_value(text)))
