"""Single values of a key, and lists of them as users write them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.base.limits import MAX_SWEEP_POINTS, require_within
from rateio.studies.schema.keys import parse_value

NUMBER = r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,2})?)\s*"


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def tidy_number(value: float) -> float:
    """0.30000000000000004 becomes 0.3, so that a value reads and hashes as it would be typed."""
    rounded = float(f"{value:.12g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 2**53 else rounded


def listed_values(key: str, spec: Any) -> list[Any]:
    """From "a,b,c", from a list, or from one value."""
    if isinstance(spec, str):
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


def require_few(count: int) -> None:
    require_within(
        count,
        MAX_SWEEP_POINTS,
        _("The number of sweep points"),
        _("Use fewer values or samples. --design monte-carlo needs fewer points than a grid."),
    )
