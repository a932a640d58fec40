"""The figures of a cycle, and where each came from: the study, the deck's files or a default."""

from dataclasses import dataclass

from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.formats.nodal_deck.deck import Deck
from rateio.studies.tust.schema import TustSection
from rateio.tariffs.tust.buses import FLOOR_SHARE, Revenue

BAND = ("previous_weight", "inflation", "risk")
_TYPED = ("revenue", "demand_factor", "regional_share", "generation_credit", *BAND)
_OF_2023_2024 = {"demand_factor": 0.7247, "regional_share": 0.9}
_DEFAULTS = {"generation_credit": 0.0, "generation_floor": FLOOR_SHARE, "load_floor": FLOOR_SHARE}


@dataclass(frozen=True)
class Figures:
    values: dict[str, float]
    sources: dict[str, str]
    """A file's name, `study`, `default` or `previous_cycle`."""

    @property
    def revenue(self) -> Revenue:
        names = ("revenue", "generation_credit", "load_surcharge", "generation_floor", "load_floor")
        return Revenue(*(self.values.get(name, 0.0) for name in names))

    @property
    def demand_factors(self) -> tuple[float, float]:
        at_peak = self.values["demand_factor"]
        return at_peak, self.values.get("off_peak_demand_factor", at_peak)


def first_figures(deck: Deck, section: TustSection) -> Figures:
    """The study's keys win over the deck's files."""
    found = {name: (value, "default") for name, value in (_DEFAULTS | _OF_2023_2024).items()}
    found |= _of_files(deck)
    for name in (*_TYPED, "load_surcharge"):
        if (value := getattr(section, name)) is not None:
            found[name] = (value, "study")
    if section.demand_factor is not None:
        found.pop("off_peak_demand_factor", None)
    if "revenue" not in found:
        raise InputError(
            _(
                "The revenue is missing. Put {name}.R61 beside the deck, or give it in R$ a year "
                "with --revenue or tust.revenue.",
                name=deck.name,
            )
        )
    for name, value in _OF_2023_2024.items():
        if found[name][1] == "default":
            warn(
                _(
                    "tust.{key} is not set, and no file of the deck gives it, so it is {value:g}, "
                    "as in the 2023-2024 cycle.",
                    key=name,
                    value=value,
                )
            )
    return _checked(found)


def later_figures(deck: Deck, before: Figures) -> Figures:
    """A later cycle has its own figures, and keeps the last cycle's where its files give none."""
    found = {name: (value, "previous_cycle") for name, value in before.values.items()}
    found.pop("load_surcharge", None)
    own = _of_files(deck)
    if "demand_factor" in own:
        found.pop("off_peak_demand_factor", None)
    if "revenue" not in own:
        warn(_("{name} has no .R61, so it keeps the last cycle's revenue.", name=deck.name))
    for name in own:
        if before.sources.get(name) == "study":
            warn(
                _(
                    "tust.{key} applies to the first deck only. Later ones have their own.",
                    key=name,
                )
            )
    return _checked(found | own)


def _of_files(deck: Deck) -> dict[str, tuple[float, str]]:
    """The surcharge that the .R61 prints is a result of the official run, and so is no input."""
    found = {name: pair for name, pair in deck.parameters.items() if name != "printed_surcharge"}
    if found.get("off_peak_demand_factor") == found.get("demand_factor"):
        found.pop("off_peak_demand_factor", None)
    return found


def _checked(found: dict[str, tuple[float, str]]) -> Figures:
    names = sorted(found, key=lambda name: (*_TYPED, name).index(name))
    figures = Figures({n: found[n][0] for n in names}, {n: found[n][1] for n in names})
    revenue = figures.revenue
    most = (1 - revenue.generation_floor) * revenue.total / 2
    if revenue.generation_credit and revenue.generation_credit >= most:
        raise InputError(
            _(
                "tust.generation_credit is {credit:,.0f}. It must be under {most:,.0f} (with the "
                "usual floor, under a quarter of the revenue), or the floor on tariffs alone would "
                "collect too much. Both are in R$ a year.",
                credit=revenue.generation_credit,
                most=most,
            )
        )
    return figures
