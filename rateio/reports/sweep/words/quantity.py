"""Something that is measured, as labels and sentences name it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rateio.base.language import N_, _, localised

_ARTICLE = re.compile("^(the|o|a) ")
_UNIT_OF_ENDING = {
    "per_kw_year": N_("{currency}/kW·year"),
    "per_mw_year": N_("{currency}/MW·year"),
    "per_year": N_("{currency} a year"),
    "per_kw_km": "{currency}/kW·km",
    "per_kw": "{currency}/kW",
    "per_kwh": "{currency}/kWh",
    "per_mwh": "{currency}/MWh",
    "per_mvarh": "{currency}/Mvarh",
    "per_mw2h": "{currency}/MW²·h",
    "mw_per_h": "MW/h",
    "per_h": "{currency}/h",
    "years": N_("years"),
    "hours": "h",
    "deg": "°",
    "c": "°C",
    "percent": "%",
    **{unit.lower(): unit for unit in ("MW", "MWh", "Mvar", "Mvarh", "MVA", "kW", "kWh", "kV")},
    **{unit: unit for unit in ("pu", "h", "s")},
}
"""Names carry their unit. A longer ending stands before a shorter one that it ends with."""


@dataclass(frozen=True)
class Quantity:
    words: str
    """With an article, as in "the loss price"."""
    owners: Sequence[str] = ()
    """Whose it is, such as a rule or a plant."""
    unit: str = ""
    period: str = ""
    """What an amount covers, as in "over 24 h"."""
    currency: str = ""

    @property
    def phrase(self) -> str:
        return f"{self.words} ({', '.join(self.owners)})" if self.owners else self.words

    @property
    def name(self) -> str:
        return capitalised(", ".join([_ARTICLE.sub("", self.words), *self.owners]))

    @property
    def whole_unit(self) -> str:
        return f"{self.unit} {self.period}".strip()

    @property
    def label(self) -> str:
        return f"{self.name} ({self.whole_unit})" if self.unit else self.name

    def amount(self, value: object, *, with_period: bool = False) -> str:
        """Such as "R$ 7.63/Mvarh", "12 MW" or "R$ 1,250 over 24 h"."""
        unit, currency = self.whole_unit if with_period else self.unit, self.currency
        if not isinstance(value, int | float) or not unit:
            return short(value)
        if self.unit == currency and abs(value) < 1000:
            return f"{currency} {localised(value, 'z.2f')}{unit.removeprefix(currency)}"
        if unit.startswith(currency):
            return f"{currency} {short(value)}{unit.removeprefix(currency)}"
        return f"{short(value)} {unit}"


def unit_in_name(name: str) -> str:
    """As a template, in which `currency` is a field."""
    return next((u for end, u in _UNIT_OF_ENDING.items() if f"_{name}".endswith(f"_{end}")), "")


def words_for(parent: str, name: str, known: Mapping[str, str]) -> str:
    """A name that has no words of its own is spelt out, less its unit."""
    if words := known.get(f"{parent}.{name}") or known.get(name):
        return _(words)
    return re.sub(f"_({'|'.join(_UNIT_OF_ENDING)})$", "", name).replace("_", " ")


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def short(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return localised(value, ",.0f" if abs(value) >= 1000 else "z.4g")
