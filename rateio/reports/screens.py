"""The words for a screen of outages, which `outages` and the market share."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rateio.base.language import N_, _
from rateio.grid.outages.names import HIGH_VOLTAGE, LOADING, LOW_VOLTAGE

_STATUSES = {
    "no_solution": N_("No solution"),
    "violation": N_("Violates a limit"),
    "islanding": N_("Splits the network"),
    "not_modelled": N_("Not modelled"),
    "absent": N_("Not in service"),
    "secure": N_("Secure"),
}
LIMITS = {
    LOW_VOLTAGE: N_("Low voltage"),
    HIGH_VOLTAGE: N_("High voltage"),
    LOADING: N_("Overload"),
    "no_solution": N_("No solution"),
}
_HEADERS = {
    "outage": N_("Outage"),
    "outage_name": N_("Where"),
    "status": N_("Outcome"),
    "limit": N_("Violation"),
    "element": N_("At"),
    "element_name": N_("Name"),
    "intact": N_("Before"),
    "value": N_("After"),
    "bound": N_("Limit"),
    "cut_off_load_mw": N_("Load cut off (MW)"),
    "cut_off_generation_mw": N_("Generation cut off (MW)"),
    "generator": N_("Plant"),
    "name": N_("Name"),
    "source": N_("Source"),
    "q_mvar": N_("Mvar"),
    "added_pu": N_("Added violation (pu)"),
    "worst_bus": N_("At bus"),
}
_ORIGINS = {
    "study": N_("The list of outages is the study's own."),
    "case": N_("The list of outages is the network file's own."),
    "usual": N_(
        "The list of outages is assumed. It has each branch with an end at {min_kv:g} kV or more, "
        "and one unit of each condenser, each static compensator and the plants with the largest "
        "units. The sections of a series-compensated line trip together."
    ),
}
UNITS = N_("Voltages are in pu, and loadings are shares of the emergency rating")


def listed_sentence(criteria: Mapping[str, Any]) -> str:
    return _(_ORIGINS[criteria["list"]], min_kv=criteria["min_kv"])


def about_pivotal_plants() -> str:
    return _(
        "Each plant was made to keep its MW and give no Mvar: in the intact network, and after the "
        "two outages that load it most. It is pivotal if a watched voltage then goes further past "
        "its limit than the tolerance, or if there is no solution. Nothing is dispatched again, so "
        "this shows dependence, and does not prove market power."
    )


def pivotal_rows(plants: pd.DataFrame) -> pd.DataFrame:
    rows = plants[plants["pivotal"]]
    return rows.assign(
        outage=rows["outage"].replace("", _("None")),
        worst_bus=rows["worst_bus"].mask(rows["no_solution"], _("No solution")),
    )[["generator", "name", "source", "q_mvar", "outage", "added_pu", "worst_bus"]]


def headed(rows: pd.DataFrame) -> pd.DataFrame:
    """In words, and without the names that a network does not have."""
    for column, words in (("status", _STATUSES), ("limit", LIMITS)):
        if column in rows:
            rows = rows.assign(
                **{column: rows[column].replace({k: _(w) for k, w in words.items()})}
            )
    blank = [name for name in rows if str(name).endswith("name") and (rows[name] == "").all()]
    return rows.drop(columns=blank).rename(columns={name: _(h) for name, h in _HEADERS.items()})
