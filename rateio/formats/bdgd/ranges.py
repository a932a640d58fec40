"""Numbers that no real equipment has, which mostly come from a column in another unit."""

from collections.abc import Mapping

import pandas as pd

from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import Findings
from rateio.formats.bdgd.network import Tables, codes_of

_LINES = ("SSDMT", "SSDBT", "RAMLIG")
_POSSIBLE: Mapping[tuple[str, str], tuple[float, float, str]] = {
    ("UNTRAT", "POT_NOM"): (0, 1000, "MVA"),
    ("UNTRAT", "PER_FER"): (0, 10, "%"),
    ("UNTRAT", "PER_TOT"): (0, 10, "%"),
    ("UNTRMT", "POT_NOM"): (0.4, 50_000, "kVA"),
    ("UNTRMT", "PER_FER"): (3, 1e6, "W"),
    ("UNTRMT", "PER_TOT"): (10, 1e6, "W"),
    ("UNTRMT", "TEN_LIN_SE"): (0.1, 50, "kV"),
    ("SEGCON", "CNOM"): (1, 5000, "A"),
    ("SEGCON", "R1"): (0, 100, "Ω/km"),
    **{(name, "COMP"): (0, 100_000, "m") for name in _LINES},
}
_LEAST_MEDIAN_SPAN_M = 0.5


def within_ranges(tables: Tables, findings: Findings) -> Tables:
    """An impossible number becomes a blank. Zero stays, as bases write it for what they lack."""
    kept: dict[str, pd.DataFrame] = dict(tables)
    for (name, column), (least, most, unit) in _POSSIBLE.items():
        table, values = kept[name], kept[name][column]
        if (wrong := (values > most) | values.between(0, least, inclusive="neither")).any():
            shown = values[wrong].map("{:g}".format)
            findings.add(
                N_("Impossible value in the BDGD's unit"),
                f"{name}:" + codes_of(table[wrong]) + f" {column} = " + shown + f" {unit}",
                N_("taken as blank"),
            )
            kept[name] = table.assign(**{column: values.mask(wrong)})
    for name in _LINES:
        length_m = kept[name]["COMP"]
        if length_m[length_m > 0].median() < _LEAST_MEDIAN_SPAN_M:
            warn(
                _(
                    "Most lines of {table} are under half a metre long, so they cost and lose next "
                    "to nothing. Check that COMP is in metres, not km.",
                    table=name,
                )
            )
    return kept
