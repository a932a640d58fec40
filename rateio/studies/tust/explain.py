"""The figures behind one plant's tariff."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rateio.base.errors import InputError, name_some, suggest
from rateio.base.language import _
from rateio.formats.tables.reader import plain_name
from rateio.studies.tust.cycle import Cycle


def explained(cycles: Sequence[Cycle], wanted: str) -> tuple[dict[str, Any], pd.DataFrame]:
    """The plant in the first cycle in which it pays, and a row for each of its buses."""
    name = _name_of(wanted, pd.concat([cycle.deck.plants for cycle in cycles]))
    cycle = next((cycle for cycle in cycles if (cycle.charges["plant"] == name).any()), None)
    if cycle is None:
        raise InputError(
            _(
                "{plant} is dispatched but pays no TUST: its row in the .GER has the S or D flag.",
                plant=name,
            )
        )
    plants, figures = cycle.plants, cycle.figures.values
    row = int((cycle.charges["plant"] == name).argmax())
    own = plants.plant_of_site == row
    at = plants.site_at[own]
    buses = cycle.band.iloc[at].assign(
        mw=plants.sites["mw"].to_numpy()[own],
        share=plants.sites["share"].to_numpy()[own] / plants.sites["share"][own].sum(),
        **{kind: cycle.by_dispatch[kind]["generation"][at] for kind in ("national", "regional")},
    )
    facts = {str(key): value for key, value in cycle.charges.iloc[row].items()}
    facts |= {"cycle": cycle.deck.name, "step": plants.facts["step"].iloc[row]}
    facts |= {key: figures.get(key) for key in ("regional_share", "previous_weight", "inflation")}
    facts["half_width"] = plants.band.half_width
    facts["floor"] = figures["generation_floor"] * cycle.tust.uniform_generation
    columns = ["bus", "name", "mw", "share", "national", "regional", *cycle.band.columns[3:]]
    return facts, buses[columns].reset_index(drop=True)


def _name_of(wanted: str, plants: pd.DataFrame) -> str:
    """By its whole name, its CEG code, or words that only it has; in any case, with any accents."""
    names = {name: plain_name(name) for name in plants["plant"].unique()}
    words = plain_name(wanted)
    for found in (
        [name for name in names if name == wanted],
        [name for name, plain in names.items() if words in (plain, plain.partition("_")[2])],
        list(plants["plant"][(plants["ceg"] == wanted.strip()) & (plants["ceg"] != "")].unique()),
        [name for name, plain in names.items() if words and f"_{words}" in f"_{plain}"],
    ):
        if len(found) == 1:
            return str(found[0])
        if found:
            raise InputError(
                _(
                    "'{wanted}' fits several plants: {plants}. Give one's whole name.",
                    wanted=wanted,
                    plants=name_some(found),
                )
            )
    raise InputError(
        _("The deck has no plant '{wanted}'. {hint}", wanted=wanted, hint=suggest(wanted, names))
    )
