"""The zone whose load pays each bus's plants: a submarket, or failing that an area."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rateio.base.errors import InputError, Problems, name_some
from rateio.base.language import _
from rateio.grid.network import Network

_STATES = {
    "SE/CO": "SP RJ MG ES GO DF MT MS RO AC",
    "S": "RS SC PR",
    "NE": "BA SE AL PE PB RN CE PI",
    "N": "PA TO MA AM AP RR",
}
_SUBMARKET_OF_STATE = {state: name for name, own in _STATES.items() for state in own.split()}
_LEAST_NAMED_SHARE = 0.5


def zones_of(
    networks: Sequence[Network], submarkets: Mapping[str, Sequence[str]]
) -> tuple[list[pd.Series], str | None]:
    """For each network's buses; and whether the submarkets are the `study`'s, from `names`, or none."""
    areas = [network.buses["area"] for network in networks]
    if submarkets:
        of_area = _submarket_of_area(submarkets, pd.concat(areas).unique().tolist())
        return [own.map(of_area) for own in areas], "study"
    named = [network.buses["name"].str[7:9].map(_SUBMARKET_OF_STATE) for network in networks]
    if all(own.notna().mean() >= _LEAST_NAMED_SHARE for own in named):
        return list(map(_filled_by_neighbours, networks, named)), "names"
    return areas, None


def _filled_by_neighbours(network: Network, named: pd.Series) -> pd.Series:
    """ONS writes the state after a name's seventh character, as in ISOLTE-SP440, but not for plants.

    Each bus with none takes the submarket that most of its placed neighbours have.
    """
    ends = network.incidence(network.from_at).T @ network.incidence(network.to_at)
    votes = pd.get_dummies(pd.Categorical(named, list(_STATES))).to_numpy(float, copy=True)
    while (reached := ((heard := (ends + ends.T) @ votes).any(axis=1) & ~votes.any(axis=1))).any():
        votes[reached, heard[reached].argmax(axis=1)] = 1
    votes[~votes.any(axis=1), votes.sum(axis=0).argmax()] = 1  # an island with no such name
    return pd.Series(np.array(list(_STATES))[votes.argmax(axis=1)], dtype="str")


def _submarket_of_area(
    submarkets: Mapping[str, Sequence[str]], areas: Sequence[str]
) -> dict[str, str]:
    """Every area is in exactly one submarket."""
    found: dict[str, str] = {}
    problems = Problems()
    for name, entries in submarkets.items():
        key = f"market.submarkets.{name}"
        for entry in entries:
            members = _areas_meant(entry, areas)
            if not members:
                problems.add(_("{key}: the network has no area {area}.", key=key, area=entry))
            if twice := [area for area in members if found.setdefault(area, name) != name]:
                problems.add(
                    _(
                        "{key}: area {areas} is in another submarket too.",
                        key=key,
                        areas=name_some(twice),
                    )
                )
    problems.raise_any()
    if missing := [area for area in areas if area not in found]:
        raise InputError(
            _(
                "market.submarkets leaves out area {areas}. Add each to one.",
                areas=name_some(missing, 30),
            )
        )
    return found


def _areas_meant(entry: str, areas: Sequence[str]) -> list[str]:
    """One area, or a range of numbered ones such as `101-199`."""
    span = re.fullmatch(r"(\d+)\s*-\s*(\d+)", entry)
    if entry in areas or not span:
        return [area for area in areas if area == entry]
    return [
        area for area in areas if area.isdecimal() and int(span[1]) <= int(area) <= int(span[2])
    ]
