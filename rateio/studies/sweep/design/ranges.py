"""What a sweep varies. Each input can give its values to any design."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, Problems, suggest
from rateio.base.language import _, joined
from rateio.studies.schema.meanings import types_of
from rateio.studies.sweep.design.distributions import (
    FORMS,
    Distribution,
    parse_distribution,
    uniform,
)
from rateio.studies.sweep.design.values import NUMBER, listed_values, require_few, tidy_number

Values = dict[str, Any]
"""By study key."""
_RANGE = re.compile(rf"{NUMBER}:{NUMBER}(?::\s*(\d{{1,15}})\s*)?")
_CALL = re.compile(r"\s*([^\W\d][\w-]*)\s*\((.*?)(\)?)\s*", re.DOTALL)
_LOW_MIDDLE_HIGH = np.array([0.05, 0.5, 0.95])


@dataclass(frozen=True)
class Choices:
    """Values that are equally likely. In a table of samples, each row sets several keys at once."""

    name: str
    rows: list[Values]
    is_random: bool = False
    """Whether it was written as a distribution, and not as a plain list."""

    @property
    def keys(self) -> list[str]:
        return list(self.rows[0])

    def at(self, shares: Floats) -> list[Values]:
        return [self.rows[min(int(share * len(self.rows)), len(self.rows) - 1)] for share in shares]

    def levels(self, *, with_middle: bool) -> list[Values]:
        return self.rows


@dataclass(frozen=True)
class Spread:
    """A key that takes any number in a range, or any whole number."""

    name: str
    distribution: Distribution
    is_whole: bool
    count: int | None = None
    """The last of `start:stop:count`."""
    is_random: bool = True
    """Whether it was written as a distribution, and not as a plain range."""

    def __post_init__(self) -> None:
        if self.is_whole and any(end % 1 for end in self.distribution.ends or ()):
            raise InputError(
                _(
                    "{key} takes whole numbers, so its range must end in whole numbers.",
                    key=self.name,
                )
            )

    @property
    def keys(self) -> list[str]:
        return [self.name]

    def at(self, shares: Floats) -> list[Values]:
        own = self.distribution
        if self.is_whole and own.is_uniform and own.ends:  # rounding would halve the ends' chances
            low, high = sorted(own.ends)
            return self._rows(np.minimum(low + np.floor(shares * (high - low + 1)), high))
        return self._rows(own.quantile(shares))

    def levels(self, *, with_middle: bool) -> list[Values]:
        """With no count: its ends, or else its P5 and P95, around its median."""
        own = self.distribution
        if self.count and own.ends:
            require_few(self.count)
            return [{self.name: tidy_number(v)} for v in np.linspace(*own.ends, self.count)]
        low, middle, high = own.quantile(_LOW_MIDDLE_HIGH)
        low, high = own.ends or (low, high)
        rows = self._rows(np.array([low, middle, high] if with_middle else [low, high]))
        return [row for k, row in enumerate(rows) if row not in rows[:k]]

    def _rows(self, values: Floats) -> list[Values]:
        if not np.isfinite(values).all():
            raise InputError(
                _("The distribution of {key} gives values that are not numbers.", key=self.name)
            )
        return [{self.name: tidy_number(v)} for v in (values.round() if self.is_whole else values)]


Input = Choices | Spread


def inputs_of(vary: dict[str, Any], *, is_sampled: bool) -> list[Input]:
    problems, inputs = Problems(), []
    for key, spec in vary.items():
        with problems.catching():
            inputs.append(_input(key, spec, is_sampled))
    problems.raise_any()
    return inputs


def _input(key: str, spec: Any, is_sampled: bool) -> Input:
    types = types_of(key)
    is_whole, takes_text = types == {int}, not types & {int, float} or str in types
    if isinstance(spec, str) and (span := _RANGE.fullmatch(spec)):
        count = None if span[3] is None else int(span[3])
        if count is not None and count < 2 and not is_sampled:
            raise InputError(
                _(
                    "{key}={spec} needs a count of 2 or more, as in {start}:{stop}:5.",
                    key=key,
                    spec=spec,
                    start=span[1],
                    stop=span[2],
                )
            )
        return Spread(
            key, uniform(float(span[1]), float(span[2])), is_whole, count, is_random=False
        )
    if quantile := getattr(spec, "ppf", None) or getattr(spec, "icdf", None):  # one of SciPy's
        return Spread(key, Distribution(quantile), is_whole)
    call = _CALL.fullmatch(spec) if isinstance(spec, str) else None
    name = call[1].casefold() if call else ""
    if call is None or (takes_text and name not in (*FORMS, "choice")):  # a name may have brackets
        return Choices(key, [{key: value} for value in listed_values(key, spec)])
    try:
        if name not in (*FORMS, "choice"):
            hint = suggest(name, [*FORMS, "choice"])
            raise InputError(_("there is no distribution '{name}'. {hint}", name=name, hint=hint))
        if not call[3]:
            raise InputError(_("it must end with a closing bracket."))
        if name != "choice":
            return Spread(key, parse_distribution(name, call[2]), is_whole)
    except InputError as error:
        raise InputError(joined([f"{key}={spec}", str(error)], ": ")) from None
    return Choices(key, [{key: value} for value in listed_values(key, call[2])], is_random=True)
