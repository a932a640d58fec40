"""The points of a sweep: which keys each one changes, and to what."""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.base.limits import MAX_SWEEP_POINTS, require_within
from rateio.studies.scenarios import BASE, Scenario
from rateio.studies.schema.keys import parse_value
from rateio.studies.schema.sweep import SweepSection

_NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}:{_NUMBER}(?::\s*(\d{{1,15}})\s*)?")


@dataclass(frozen=True)
class Point:
    """One run of the study: a scenario, if there are any, at some values of the varied keys."""

    varied: dict[str, Any]
    of_scenario: Scenario | None = None
    label: str | None = None
    """Stands in the column `scenario` where there is none: the key that one-at-a-time changes."""

    @property
    def changes(self) -> dict[str, Any]:
        return self.of_scenario.changes | self.varied if self.of_scenario else self.varied

    @property
    def scenario_name(self) -> str | None:
        return self.of_scenario.name if self.of_scenario else None

    @property
    def scenario(self) -> str | None:
        return self.scenario_name or self.label


def design_points(section: SweepSection, scenarios: Sequence[Scenario] = ()) -> list[Point]:
    """Every scenario at the same values of the varied keys."""
    if not section.vary and not scenarios:
        raise InputError(
            _(
                "Nothing to sweep. Give --vary key=a,b,c or --scenarios FILE, or write "
                "[scenarios.NAME] in the study."
            )
        )
    if section.design == "one-at-a-time":
        if scenarios:
            raise InputError(
                _(
                    "One-at-a-time changes cannot be combined with scenarios. Choose one scenario, "
                    "as with --scenario base."
                )
            )
        levels = {key: _levels(key, spec) for key, spec in section.vary.items()}
        _require_few(1 + sum(map(len, levels.values())))
        changed = (Point({key: v}, label=key) for key in levels for v in levels[key])
        return [Point({}, label=BASE), *changed]

    if both := {key for scenario in scenarios for key in scenario.changes} & set(section.vary):
        raise InputError(
            _(
                "{keys} is both varied and set by a scenario. Keep one, or choose one scenario, as "
                "with --scenario base.",
                keys=name_some(sorted(both)),
            )
        )
    rows: Any
    each: Sequence[Scenario | None] = scenarios or [None]
    if section.design == "latin-hypercube":
        _require_few(section.samples * len(each))
        rows = _latin_hypercube(section)
    else:
        axes = [_levels(key, spec) for key, spec in section.vary.items()]
        _require_few(math.prod(map(len, axes)) * len(each))
        rows = itertools.product(*axes)
    return [
        Point(dict(zip(section.vary, row, strict=True)), scenario)
        for scenario, row in itertools.product(each, rows)
    ]


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def tidy_number(value: float) -> float:
    """0.30000000000000004 becomes 0.3, so that a value reads and hashes as it would be typed."""
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 2**53 else rounded


def _levels(key: str, spec: Any) -> list[Any]:
    if isinstance(spec, str) and (span := _RANGE.fullmatch(spec)):
        if not span[3] or int(span[3]) < 2:
            raise InputError(
                _(
                    "{key}={spec} needs a count of 2 or more, as in {start}:{stop}:5.",
                    key=key,
                    spec=spec,
                    start=span[1],
                    stop=span[2],
                )
            )
        _require_few(int(span[3]))
        spec = [tidy_number(v) for v in np.linspace(float(span[1]), float(span[2]), int(span[3]))]
    elif isinstance(spec, str):
        if re.search(r"\d,0\d", spec):
            raise InputError(
                _(
                    "{key}={spec}: commas separate values here. Write decimals with a point.",
                    key=key,
                    spec=spec,
                )
            )
        whole = parse_value(f"[{spec}]")
        spec = whole if isinstance(whole, list) else [parse_value(item) for item in spec.split(",")]
        spec = spec[0] if len(spec) == 1 and isinstance(spec[0], list) else spec
    values = list(spec) if isinstance(spec, list | tuple | range | np.ndarray) else [spec]
    if not values:
        raise InputError(_("{key} has no values to sweep.", key=key))
    return [
        v.tolist()
        if isinstance(v, np.generic | np.ndarray)
        else str(v)
        if isinstance(v, Path)
        else v
        for v in values
    ]


def _latin_hypercube(section: SweepSection) -> list[tuple[Any, ...]]:
    from scipy.stats import qmc

    if not section.vary:
        raise InputError(_("A Latin hypercube needs keys to vary, such as --vary key=low:high."))
    shares = qmc.LatinHypercube(len(section.vary), rng=section.seed).random(section.samples)
    columns = []
    for (key, spec), column in zip(section.vary.items(), shares.T, strict=True):
        if isinstance(spec, str) and (span := _RANGE.fullmatch(spec)):
            low, high = float(span[1]), float(span[2])
            columns.append([tidy_number(low + share * (high - low)) for share in column])
        else:
            levels = _levels(key, spec)
            columns.append(
                [levels[min(int(share * len(levels)), len(levels) - 1)] for share in column]
            )
    return list(zip(*columns, strict=True))


def _require_few(count: int) -> None:
    require_within(
        count,
        MAX_SWEEP_POINTS,
        _("The number of sweep points"),
        _("Use fewer values, or a Latin hypercube."),
    )
