"""Distributions as users write them, such as `normal(1, 0.05, min=0.9)`."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rateio.base.arrays import Floats
from rateio.base.errors import InputError
from rateio.base.language import N_, _
from rateio.studies.sweep.design.values import NUMBER

FORMS = {
    "uniform": "uniform(low, high)",  # not translated
    "triangular": "triangular(low, mode, high)",  # not translated
    "normal": "normal(mean, sd)",  # not translated
    "lognormal": "lognormal(median, sigma)",  # not translated
}
_CONDITIONS: dict[str, tuple[Callable[..., bool], str]] = {
    "uniform": (lambda low, high: low < high, N_("the first number must be below the second.")),
    "triangular": (
        lambda low, mode, high: low <= mode <= high and low < high,
        N_("give the lowest value, the most likely and the highest, in that order."),
    ),
    "normal": (lambda mean, sd: sd > 0, N_("the standard deviation must be above 0.")),
    "lognormal": (
        lambda median, sigma: median > 0 and 0 < sigma < 10,
        N_("the median must be above 0, and sigma between 0 and 10. It is that of the logarithm."),
    ),
}
_LEAST_KEPT_SHARE = 1e-4


@dataclass(frozen=True)
class Distribution:
    quantile: Callable[[Floats], Floats]
    """The values below which these shares of it lie."""
    ends: tuple[float, float] | None = None
    """Where it is defined by its lowest and highest value."""
    is_uniform: bool = False


def uniform(low: float, high: float) -> Distribution:
    return Distribution(lambda shares: low + shares * (high - low), (low, high), is_uniform=True)


def parse_distribution(name: str, arguments: str) -> Distribution:
    """`arguments` is what stands between the brackets. An error has the cause, but not the key."""
    numbers, limits = _arguments(name, arguments)
    holds, cause = _CONDITIONS[name]
    if not holds(*numbers):
        raise InputError(_(cause))
    if name == "uniform" and not limits:
        return uniform(*numbers)
    whole = _of_scipy(name, *numbers)
    if limits:
        return _truncated(whole, limits.get("min", -math.inf), limits.get("max", math.inf))
    return Distribution(whole.ppf, (numbers[0], numbers[2]) if name == "triangular" else None)


def _arguments(name: str, text: str) -> tuple[list[float], dict[str, float]]:
    found = [re.fullmatch(rf"(?:\s*(min|max)\s*=)?{NUMBER}", item) for item in text.split(",")]
    numbers = [float(item[2]) for item in found if item and not item[1]]
    limits = {item[1]: float(item[2]) for item in found if item and item[1]}
    if len(numbers) != FORMS[name].count(",") + 1 or len(numbers) + len(limits) != len(found):
        raise InputError(
            _(
                "write {form}, with commas between the numbers and a point for decimals. To cut "
                "it off, add min=… or max=… inside the brackets.",
                form=FORMS[name],
            )
        )
    return numbers, limits


def _of_scipy(name: str, *numbers: float) -> Any:
    from scipy import stats

    first, second, width = numbers[0], numbers[1], numbers[-1] - numbers[0]
    if name == "normal":
        return stats.norm(first, second)
    if name == "lognormal":
        return stats.lognorm(second, scale=first)
    if name == "uniform":
        return stats.uniform(first, width)
    return stats.triang((second - first) / width, first, width)


def _truncated(whole: Any, low: float, high: float) -> Distribution:
    """What lies outside is shared over the rest in proportion, and is not piled up on the limits."""
    below, up_to = whole.cdf([low, high])
    if up_to - below < _LEAST_KEPT_SHARE:
        raise InputError(_("next to none of the distribution lies between its min and its max."))
    return Distribution(
        lambda shares: np.clip(whole.ppf(below + shares * (up_to - below)), low, high)
    )
