"""The points of a sweep: which keys each one changes, and to what."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.scenarios import BASE, Scenario
from rateio.studies.schema.sweep import SweepSection
from rateio.studies.sweep.design import sampling
from rateio.studies.sweep.design.ranges import Choices, Input, Spread, Values, inputs_of
from rateio.studies.sweep.design.values import is_number, require_few, tidy_number

_SAMPLERS = {
    "latin-hypercube": (sampling.latin_hypercube, 20),
    "monte-carlo": (sampling.monte_carlo, 128),
    "sobol": (sampling.saltelli, 128),
}
"""Each with its number of samples by default."""


@dataclass(frozen=True, slots=True)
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


@dataclass(frozen=True)
class Design:
    name: str
    inputs: Sequence[Input]
    points: Sequence[Point]
    samples: int = 0
    """For each scenario. None are drawn for a grid, or one at a time."""

    @property
    def keys(self) -> list[str]:
        return [key for own in self.inputs for key in own.keys]

    @property
    def drawn_keys(self) -> list[str]:
        """Those whose values come from a distribution, or are taken to."""
        is_drawn = self.name in ("monte-carlo", "sobol")
        return [key for own in self.inputs for key in own.keys if is_drawn or own.is_random]

    @property
    def points_per_sample(self) -> int:
        return len(self.inputs) + 2 if self.name == "sobol" else 1


def design_of(
    section: SweepSection, scenarios: Sequence[Scenario] = (), table: Choices | None = None
) -> Design:
    """Every scenario gets the same values of the varied keys. `table` has a user's own samples."""
    inputs = inputs_of(section.vary, is_sampled=section.design in _SAMPLERS)
    inputs += [table] if table else []
    name = section.design or ("monte-carlo" if any(map(_has_no_levels, inputs)) else "grid")
    _require_sense(name, [key for own in inputs for key in own.keys], scenarios)
    if name == "one-at-a-time":
        return Design(name, inputs, _one_at_a_time(inputs))

    each: Sequence[Scenario | None] = scenarios or [None]
    rows: Iterable[Sequence[Values]]
    if name == "grid":
        axes, samples = [own.levels(with_middle=True) for own in inputs], 0
        require_few(math.prod(map(len, axes)) * len(each))
        rows = itertools.product(*axes)
    else:
        in_order = table if name == "monte-carlo" else None
        sampler, usual = _SAMPLERS[name]
        samples = _rows_used(in_order, section.samples) if in_order else section.samples or usual
        require_few(samples * len(each) * Design(name, inputs, ()).points_per_sample)
        if name == "sobol" and samples.bit_count() > 1:
            fewer = 1 << (samples.bit_length() - 1)
            warn(
                _(
                    "Sobol' indices are most accurate at a power of two, such as {fewer} or {more} "
                    "samples.",
                    fewer=fewer,
                    more=2 * fewer,
                )
            )
        shares = sampler(len(inputs), samples, section.seed)
        columns = [
            own.rows[:samples] if in_order and own is in_order else own.at(column)
            for own, column in zip(inputs, shares.T, strict=True)
        ]
        rows = zip(*columns, strict=True)
    varied = [{key: value for own in row for key, value in own.items()} for row in rows]
    return Design(name, inputs, [Point(own, one) for one in each for own in varied], samples)


def _has_no_levels(own: Input) -> bool:
    return own.is_random or (isinstance(own, Spread) and own.count is None)


def _require_sense(design: str, keys: list[str], scenarios: Sequence[Scenario]) -> None:
    if not keys and not scenarios:
        raise InputError(
            _(
                "Nothing to sweep. Give --vary key=a,b,c or --scenarios FILE, or write "
                "[scenarios.NAME] in the study."
            )
        )
    if design == "one-at-a-time" and scenarios:
        raise InputError(
            _(
                "One-at-a-time changes cannot be combined with scenarios. Choose one scenario, "
                "as with --scenario base."
            )
        )
    if design in _SAMPLERS and not keys:
        raise InputError(
            _("The design {name} needs keys to vary, such as --vary key=low:high.", name=design)
        )
    if both := {key for scenario in scenarios for key in scenario.changes} & set(keys):
        raise InputError(
            _(
                "{keys} is both varied and set by a scenario. Keep one, or choose one scenario, as "
                "with --scenario base.",
                keys=name_some(sorted(both)),
            )
        )
    if twice := {key for key in keys if keys.count(key) > 1}:
        raise InputError(
            _(
                "{keys} is both varied and a column of the table of samples. Keep one.",
                keys=name_some(sorted(twice)),
            )
        )


def _one_at_a_time(inputs: Sequence[Input]) -> list[Point]:
    changed = [
        Point({key: value}, label=key)
        for own in inputs
        for key in own.keys
        for value in _alone(own, key)
    ]
    require_few(1 + len(changed))
    return [Point({}, label=BASE), *changed]


def _alone(own: Input, key: str) -> list[Any]:
    """A table's column goes to its P5 and P95, like a distribution."""
    values = [row[key] for row in own.levels(with_middle=False)]
    if own.name == key:
        return values
    if all(map(is_number, values)):
        values = list(map(tidy_number, pd.Series(values).quantile([0.05, 0.95], "nearest")))
    return list({repr(value): value for value in values}.values())


def _rows_used(table: Choices, samples: int | None) -> int:
    count = len(table.rows)
    if samples is not None and samples > count:
        raise InputError(
            _(
                "{samples:,} samples are asked for, but the table of samples has {count:,}. Leave "
                "out --samples to use each row once.",
                samples=samples,
                count=count,
            )
        )
    if samples is not None and samples < count:
        warn(
            _(
                "Only the first {samples:,} of the table's {count:,} samples are used. If its rows "
                "are sorted, those are not typical.",
                samples=samples,
                count=count,
            )
        )
    return samples or count
