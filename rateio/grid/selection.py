"""Choosing elements in a study: by name, and plants also by source or by area."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from rateio.base.arrays import Flags
from rateio.base.errors import InputError, Problems, suggest
from rateio.base.language import N_, _
from rateio.base.sections import Section, listed
from rateio.grid.network import Network

Names = Annotated[list[str], BeforeValidator(listed), Field(min_length=1)]
NO_PLANT = N_("{key}: no plant '{name}' is in service. {hint}")
NO_BRANCH = N_("{key}: no branch '{name}' is in service. {hint}")
NO_SOURCE = N_("{key}: no plant has the source '{name}'. {hint}")
NO_AREA = N_("{key}: the network has no area '{name}'. {hint}")


class PlantChoice(Section):
    """Keys that choose plants. A plant must meet every one that is given."""

    plants: Names | None = None
    """Only the plants with these names."""
    source: Names | None = None
    """Only the plants of these sources, such as `hydro`."""
    area: Names | None = None
    """Only the plants in these areas."""

    def chosen(self, network: Network, key: str) -> Flags:
        """By generator. The network's own equipment is never chosen. `key` is for errors."""
        generators, chosen, problems = network.generators, network.is_plant.copy(), Problems()
        with problems.catching():
            chosen &= matching(self.plants, f"{key}.plants", NO_PLANT, generators["generator"])
        with problems.catching():
            chosen &= matching(self.source, f"{key}.source", NO_SOURCE, generators["source"])
        with problems.catching():
            chosen &= buses_in(network, self.area, f"{key}.area")[network.generator_at]
        problems.raise_any()
        if not chosen.any() and (self.plants or self.source or self.area):
            raise InputError(
                _("{key}: no plant meets all of its plants, source and area.", key=key)
            )
        return chosen


def buses_in(network: Network, areas: list[str] | None, key: str) -> Flags:
    return matching(areas, key, NO_AREA, network.buses["area"], network.buses["area_name"])


def matching(wanted: list[str] | None, key: str, fault: str, *columns: Iterable[str]) -> Flags:
    """The rows that have one of these names in some column; or with no names, every row.

    A name that matches nothing as written may match in other capitals.
    """
    texts = np.array([list(column) for column in columns], dtype=str)
    rows, faults = np.full(texts.shape[1], wanted is None), []
    for name in wanted or ():
        own = (texts == name).any(axis=0)
        own = own if own.any() else (np.strings.lower(texts) == name.lower()).any(axis=0)
        if not own.any():
            known = filter(None, dict.fromkeys(texts.ravel().tolist()))
            faults.append(_(fault, key=key, name=name, hint=suggest(name, known)))
        rows |= own
    if faults:
        raise InputError(*faults)
    return rows
