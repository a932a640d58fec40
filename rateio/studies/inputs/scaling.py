"""A series' values as its key needs them: in the key's unit, normalised and scaled."""

import math
import re

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import N_, _, joined
from rateio.base.sections import Series
from rateio.formats.headers.conversions import tell_of_name, tell_of_series
from rateio.formats.headers.units import (
    MULTIPLE,
    PER_UNIT,
    REACTIVE_POWER,
    Unit,
    initials_in_name,
    loose_unit,
)

_DIMENSIONS = (
    (r"_mw$", "MW"),
    (r"_mvar$", REACTIVE_POWER),
    (r"\.(pld|energy_price|offer|declared_cost)$", "$/MWh"),
    (r"\.(tsa|loss_price\w*)$", "$/Mvarh"),
)
"""What a key's series measures, by the end of its name."""
_OF_THE_WINDOW = {
    "peak": N_(
        "{key} is divided by the peak of the periods studied, {value:,.6g}. That makes it {times:,.2f} "
        "times what it would be with the peak of its whole file, {whole:,.6g}."
    ),
    "mean": N_(
        "{key} is divided by the mean of the periods studied, {value:,.6g}. That makes it {times:,.2f} "
        "times what it would be with the mean of its whole file, {whole:,.6g}."
    ),
}
_SAME_DIVISOR = 0.01


def unit_factor(key: str, spec: Series, table: pd.DataFrame, name: str, row_hours: float) -> float:
    """What is still to do, for this key, to a series that its reader converted."""
    unit: Unit | None = table.attrs["units"].get(name)
    if spec.normalise != "none":
        return 1.0
    is_header = "quantity" not in table.attrs  # a long table has its names in the cells
    if unit is None:
        if is_header and (initials := initials_in_name(name)):
            tell_of_name(key, name, initials)
        return 1.0
    is_plants_name = key == f"generation.{name}" or key.endswith(f" {name}")  # "... for plant X"
    if is_header and is_plants_name and unit.text == loose_unit(name):
        tell_of_name(key, name, unit.text)
        return 1 / float(unit.factor)
    return _unit_factor(key, spec, unit, row_hours)


def _unit_factor(key: str, spec: Series, unit: Unit, row_hours: float) -> float:
    stated = getattr(spec, "unit", None)
    wanted = {"mw": "MW", "factor": PER_UNIT, "share": PER_UNIT}.get(stated or "") or next(
        (
            dimension
            for pattern, dimension in _DIMENSIONS
            if re.search(pattern, key.partition(" ")[0])
        ),
        "",
    )
    is_energy = (unit.dimension, wanted) in (("MWh", "MW"), ("MWh/MW", PER_UNIT))
    mean = 1 / row_hours if is_energy else 1.0
    fits = is_energy or unit.dimension in (wanted, MULTIPLE, wanted.partition("/")[0], wanted + "h")
    fields = {"key": key, "unit": unit.text}
    is_guess = unit.is_inferred and wanted.startswith("$") != unit.dimension.startswith("$")
    if wanted and not fits and (spec.scale != 1 or is_guess):
        return 1 / float(unit.factor)  # as written: a scale is the user's own conversion
    if wanted == PER_UNIT and unit.dimension in ("MW", "MWh"):
        warn(
            _(
                '{key} is in {unit}, but is used as a factor. Set its unit to "mw", or normalise it.',
                **fields,
            )
        )
        return 1 / float(unit.factor)
    if wanted and not fits:
        raise InputError(
            _(
                "{key} needs {wanted}, but its column is in {unit}. Choose another column, or correct "
                "the header or the key's unit.",
                **fields,
                wanted=wanted,
            )
        )
    factor = float(unit.factor) * mean
    if factor == 1:
        return mean
    if spec.scale == 1:
        tell_of_series(key, unit, row_hours if is_energy else None)
        return mean
    # Decades by which the scale falls short of the conversion. It may also take a share of the load.
    decades = math.log10(factor)
    short = math.copysign(1, decades) * (decades - math.log10(abs(spec.scale) or 1e-99))
    if abs(short) < 1e-9 or (abs(decades) >= 2 and short < 1):
        warn(
            _(
                "{key} is in {unit}, and its scale of {scale:g} is taken to convert that. Without a "
                "scale, Rateio converts it.",
                **fields,
                scale=spec.scale,
            )
        )
        return 1 / float(unit.factor)
    warn(
        _(
            "{key} is converted from {unit}, and then multiplied by its scale of {scale:g}.",
            **fields,
            scale=spec.scale,
        )
    )
    return mean


def scaled(key: str, spec: Series, studied: pd.Series, whole: pd.Series) -> Floats:
    """`whole` holds every row of the series, as its file has them."""
    values: Floats = studied.to_numpy(dtype=float)
    if spec.normalise == "none":
        return values * spec.scale
    measure = spec.normalise.removeprefix("file_")
    of_file = float(whole[np.isfinite(whole)].agg("max" if measure == "peak" else "mean"))
    of_window = float(values.max() if measure == "peak" else values.mean())
    divisor = of_window if measure == spec.normalise else of_file
    fields = {"key": key, "measure": measure, "value": divisor}
    instead = _('To divide by that, set normalise = "{choice}".', choice=f"file_{measure}")
    if divisor <= 0:
        fault = _("{key} cannot be normalised: its {measure} is {value:g}.", **fields)
        other = _("That of its whole file is {value:,.6g}.", value=of_file)
        raise InputError(joined([fault, other, instead]) if of_file > 0 else fault)
    if of_file > 0 and abs(of_file / divisor - 1) > _SAME_DIVISOR:
        effect = _(
            _OF_THE_WINDOW[measure], key=key, value=divisor, times=of_file / divisor, whole=of_file
        )
        warn(joined([effect, instead]))
    return values / divisor * spec.scale
