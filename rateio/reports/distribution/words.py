"""What the distribution report calls the keys in its result's tables."""

from collections.abc import Mapping

import pandas as pd

from rateio.base.language import N_, _, plural
from rateio.feeders.distributor import shortened
from rateio.studies.distribution.tables import BENEFITS
from rateio.studies.result import Result

KINDS = {
    "transmission": N_("Transmission"),
    "substation": N_("Substation"),
    "mv_line": N_("MV line"),
    "transformer": N_("Transformer"),
    "lv_line": N_("LV line"),
    "service_drop": N_("Service drop"),
    "switch": N_("Switch"),
    "adjustment": N_("Adjustment"),
    "other": N_("Other"),
}
GROUPS = {
    "residential": N_("Residential"),
    "other LV": N_("Other LV"),
    "MV": N_("MV"),
}
DAYS = {"working": N_("working day"), "saturday": N_("Saturday"), "sunday": N_("Sunday or holiday")}
CLASSES = {
    "residential": N_("residential"),
    "commercial": N_("commercial"),
    "industrial": N_("industrial"),
    "rural": N_("rural"),
    "public": N_("public"),
    "street lighting": N_("street lighting"),
    "generator": N_("generator"),
    "other": N_("other"),
}
CATEGORIES = {
    "homes": N_("Homes"),
    "low income": N_("Low-income homes"),
    "group B with solar": N_("Group B, solar"),
    "other group B": N_("Group B, other"),
    "lighting": N_("Street lighting"),
    "group A captive": N_("Group A, captive"),
    "group A free": N_("Group A, free"),
    "plants": N_("Power plants"),
}
SOURCES = {
    "study": N_("study"),
    "default": N_("default"),
    "supply bus": N_("supply bus"),
    "components": N_("components"),
}


def in_words(keys: "pd.Series[str]", words: Mapping[str, str]) -> "pd.Series[str]":
    """A key that has no word, such as a user's own class, stays as it is."""
    return keys.map({key: _(words[key]) if key in words else key for key in keys.unique()})


def labelled(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    return table[list(labels)].rename(columns=labels)


def consumer_table(table: pd.DataFrame, labels: Mapping[str, str]) -> pd.DataFrame:
    """A long ID is shortened to be read, and repeated whole at the end, to be searched and copied."""
    names = shortened(table["consumer"])
    classes = {"class": in_words(table["class"], CLASSES)}
    rows = labelled(table.assign(consumer=names, **classes), labels)
    if (is_cut := names != table["consumer"]).any():
        rows[_("Whole ID")] = table["consumer"].where(is_cut, "")
    return rows


def by_length() -> dict[str, str]:
    return {name: f"{_hours(name)} h" for name in BENEFITS}


def hours_of(benefit: str) -> str:
    return plural("{count} hour", "{count} hours", _hours(benefit))


def price_unit(result: Result) -> str:
    return f"{result.summary['currency']}/MWh"


def _hours(benefit: str) -> int:
    return int(benefit.removeprefix("benefit_").removesuffix("h"))
