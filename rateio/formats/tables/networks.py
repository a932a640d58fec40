"""What a network's tables mean where their cells alone do not say: bus codes, and odd values."""

import unicodedata
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.formats.tables.faults import cell_faults

_ANAREDE_KINDS = {"": "pq", "0": "pq", "1": "pv", "2": "reference", "3": "pq"}
_IMPOSSIBLE = {
    "vm_pu": (0.02, 2.0),
    "vm_set_pu": (0.02, 2.0),
    "vm_min_pu": (0.02, 2.0),
    "tap": (0.02, 50.0),
    "tap_min": (0.02, 50.0),
    "tap_max": (0.02, 50.0),
}
"""The least and most size of a value that is not 0."""
_UNLIKELY = {
    "vm_pu": (0.5, 1.5),
    "vm_set_pu": (0.5, 1.5),
    "vm_max_pu": (0.5, 2.0),
    "tap": (0.5, 2.0),
    "base_kv": (0.0, 1200.0),
    "va_deg": (0.0, 360.0),
    "shift_deg": (0.0, 360.0),
    "xd_pu": (0.0, 10.0),
    "cost_per_mwh": (0.0, 100_000.0),
    **dict.fromkeys(
        ("load_mw", "load_mvar", "p_mw", "q_mvar", "p_min_mw", "p_max_mw"), (0.0, 120_000.0)
    ),
}
"""120,000 MW is above Brazil's whole load."""
_NO_LIMIT = (999_999.0, 9_999_999.0, 1e6, 1e9)
_LIKELY_MEDIAN_X_PU = 2.0


def question_values(origin: str, table: pd.DataFrame) -> None:
    """Refuses what no network could hold, and warns of what few do: most often it is another unit."""
    problems = Problems()
    for name, (least, most) in _IMPOSSIBLE.items():
        if name in table:
            message = N_(
                "{value:g} cannot be in per unit. Convert it, or put its unit in the header, such "
                "as (%) or (kV)."
            )
            problems.add(
                *cell_faults(origin, table[name], _outside(table[name], least, most), message)
            )
    problems.raise_any()
    for name, (least, most) in _UNLIKELY.items():
        if (
            name in table
            and (odd := _outside(table[name], least, most) & ~table[name].isin(_NO_LIMIT)).any()
        ):
            warn(
                _(
                    "{origin}, row {rows}: {column} is far outside its usual range, at {value:,g}. "
                    "Check its unit, and put it in the header.",
                    origin=origin,
                    rows=name_some(table.index[odd]),
                    column=name,
                    value=table[name][odd].iloc[0],
                )
            )
    if "x_pu" in table and (median := table["x_pu"].abs().median()) >= _LIKELY_MEDIAN_X_PU:
        warn(
            _(
                "{origin}: the median reactance is {value:g} pu, which looks like percent or ohms. "
                "If it is percent, write (%) in the headers.",
                origin=origin,
                value=median,
            )
        )


def question_names(origin: str, names: "pd.Series[str]") -> None:
    """São Simão beside SAO SIMAO is most often one plant, counted twice."""
    spellings = defaultdict(list)
    for name in names.unique():
        letters = unicodedata.normalize("NFKD", " ".join(name.casefold().split()))
        spellings["".join(c for c in letters if not unicodedata.combining(c))].append(name)
    for first, second, *_others in (alike for alike in spellings.values() if len(alike) > 1):
        warn(
            _(
                "{origin}: '{first}' and '{second}' differ only in case, accents or spaces, and are "
                "COUNTED AS TWO. If they are one, write its name in one way.",
                origin=origin,
                first=first,
                second=second,
            )
        )


def _outside(values: pd.Series, least: float, most: float) -> "pd.Series[bool]":
    size = values.astype(float).abs()
    return size.between(0, least, inclusive="neither") | size.between(
        most, np.inf, inclusive="neither"
    )


def bus_areas(origin: str, areas: "pd.Series[str]") -> "pd.Series[str]":
    """A blank is area 1. But a merged cell, once saved as text, names only the first of its buses."""
    blank = areas == ""
    if blank.any() and not blank.all() and not (areas == "1").any():
        warn(
            _(
                "{origin}: row {rows} has no area, while others do, and is taken to be in area 1.",
                origin=origin,
                rows=name_some(areas.index[blank]),
            )
        )
    return areas.mask(blank, "1")


def bus_kinds(origin: str, tables: Mapping[str, pd.DataFrame]) -> "pd.Series[str]":
    """MATPOWER numbers PQ, PV and the reference 1, 2 and 3, and ANAREDE 0 or blank, 1 and 2.

    Where the plants are tells which. MATPOWER's codes are left for the network's checks.
    """
    buses = tables["buses"]
    kinds = buses["kind"].str.replace(r"^(\d)[.,]0+$", r"\1", regex=True)
    codes = set(kinds)
    if not codes <= set(_ANAREDE_KINDS) or not codes & {"0", "2"}:
        return kinds
    has_plant = buses["bus"].isin(tables["generators"]["bus"] if "generators" in tables else ())
    as_anarede = has_plant[kinds.isin(["1", "2"])].all() and not has_plant[kinds == "3"].any()
    as_anarede &= "1" in codes or (kinds == "2").sum() == 1
    as_matpower = "3" in codes or not {"", "1"} <= codes
    if "0" not in codes and as_matpower and not as_anarede:
        return kinds
    if not codes & {"0", "1"} and (kinds == "3").sum() == 1:  # a reference needs no plant
        warn(
            _(
                "{origin}: the buses' types are read as MATPOWER's codes, so the reference is the bus "
                "of type 3, which has no plant. Write pq, pv and reference to leave no doubt.",
                origin=origin,
            )
        )
        return kinds
    blanks_are_loads = "" in codes and ("1" in codes or not has_plant[kinds == ""].any())
    if "0" not in codes and not (as_anarede and blanks_are_loads):
        raise InputError(
            _(
                "{origin}: the buses' types could be MATPOWER's codes, where 3 is the reference, or "
                "ANAREDE's, where 2 is. Write pq, pv and reference.",
                origin=origin,
            )
        )
    warn(
        _(
            "{origin}: the buses' types are read as ANAREDE's codes: 2 is the reference, 1 is PV, and "
            "any other is PQ. Write pq, pv and reference to leave no doubt.",
            origin=origin,
        )
    )
    return kinds.map(_ANAREDE_KINDS)
