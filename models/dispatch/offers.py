"""What a dispatch can choose from, as blocks of MW at a price.

A block is a stretch of a plant's cost curve above its minimum, or a bus's load that may be shed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.grid.costs import CostCurves, cost_curves, require_costs
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule


@dataclass(frozen=True, eq=False)
class Offers:
    """The next MW from a block that already gives y costs `price_per_mwh + rise_per_mw2h·y`."""

    network: Network
    floor_mw: Floats
    """(periods, plants): output when no offer is taken."""
    width_mw: Floats
    """(periods, offers). Plants' offers come first, then those of shedding."""
    price_per_mwh: Floats
    rise_per_mw2h: Floats
    plant_at: Ints
    shed_at: Ints

    @cached_property
    def bus_at(self) -> Ints:
        return np.concatenate([self.network.generator_at[self.plant_at], self.shed_at])

    @cached_property
    def island(self) -> Ints:
        return self.network.island_of_bus[self.bus_at]

    @cached_property
    def bus_floor_mw(self) -> Floats:
        return self.network.sum_at_buses(self.floor_mw, self.network.generator_at)

    def window(self, periods: slice) -> "Offers":
        return replace(self, floor_mw=self.floor_mw[periods], width_mw=self.width_mw[periods])

    def bus_supply_mw(self, taken_mw: Floats) -> Floats:
        return self.bus_floor_mw + self.network.sum_at_buses(taken_mw, self.bus_at)

    def generation_mw(self, taken_mw: Floats) -> Floats:
        output_mw = self.floor_mw.copy()
        np.add.at(output_mw.T, self.plant_at, taken_mw[:, : len(self.plant_at)].T)
        return output_mw

    def shed_mw(self, taken_mw: Floats) -> Floats:
        """(periods, buses)"""
        return self.network.sum_at_buses(taken_mw[:, len(self.plant_at) :], self.shed_at)


def dispatchable(network: Network, schedule: Schedule) -> Flags:
    """The plants that follow no series. Each needs a capacity. Stores are left idle."""
    free = ~np.isin(np.arange(len(network.generators)), schedule.driven_at) & ~network.is_store
    if (unsized := free & np.isinf(floats(network.generators, "p_max_mw"))).any():
        raise InputError(
            _(
                "Plant {names} has no capacity, which a dispatch needs. Give it p_max_mw, in the "
                "table that the study names under network.generators.",
                names=name_some(network.generators["generator"][unsized]),
            )
        )
    return free


class OfferBook:
    """The prices and the stretches of MW that stay the same through a schedule."""

    def __init__(
        self,
        network: Network,
        schedule: Schedule,
        curtailment_per_mwh: float | None,
        shedding_per_mwh: float | None,
    ) -> None:
        self._network, self._spillable = network, curtailment_per_mwh is not None
        free = dispatchable(network, schedule)
        self._least_mw = np.where(free, floats(network.generators, "p_min_mw"), 0.0)
        self._capacity_mw = floats(network.generators, "p_max_mw")
        require_costs(network, free & (self._capacity_mw > self._least_mw))

        curves = cost_curves(network)
        flat = np.setdiff1d(np.arange(len(free)), curves.line_plant)  # one endless stretch each
        endless = np.full(len(flat), np.inf)
        plant, *lines = stretches(curves)
        plant = np.append(plant, flat)
        start_mw, end_mw, slope = np.hstack([lines, [-endless, endless, 0.0 * flat]])
        start_mw = np.maximum(start_mw, self._least_mw[plant])
        end_mw = np.minimum(end_mw, self._capacity_mw[plant])
        kept = (end_mw > start_mw) & (free[plant] | self._spillable) & ~network.is_store[plant]
        self._plant_at, self._start_mw, self._end_mw = plant[kept], start_mw[kept], end_mw[kept]
        linear, quadratic = _polynomial(network, curves, self._plant_at)
        avoided_spill = np.where(free[self._plant_at], 0.0, curtailment_per_mwh or 0.0)
        price = slope[kept] + linear + 2 * quadratic * self._start_mw - avoided_spill

        self._shed_at = np.flatnonzero((schedule.base_load_mw != 0) & bool(shedding_per_mwh))
        self._price = np.append(price, np.full(len(self._shed_at), shedding_per_mwh or 0.0))
        self._rise = np.append(2 * quadratic, np.zeros(len(self._shed_at)))

    def offers(self, window: Schedule) -> Offers:
        floor_mw = np.tile(self._least_mw, (window.periods, 1))
        ceiling_mw = np.tile(self._capacity_mw, (window.periods, 1))
        ceiling_mw[:, window.driven_at] = window.driven_mw
        if not self._spillable:
            floor_mw[:, window.driven_at] = window.driven_mw
        plants_mw = np.minimum(ceiling_mw[:, self._plant_at], self._end_mw) - self._start_mw
        width_mw = np.hstack([plants_mw, window.load_mw[:, self._shed_at]]).clip(min=0)
        return Offers(
            self._network,
            floor_mw,
            width_mw,
            self._price,
            self._rise,
            self._plant_at,
            self._shed_at,
        )


def stretches(curves: CostCurves) -> tuple[Ints, Floats, Floats, Floats]:
    """Plant, first MW, last MW and slope of each straight stretch. The outer ones have no end."""
    owner = pd.Index(curves.line_plant)
    start_mw = np.where(owner.duplicated(keep="first"), curves.line_span[0], -np.inf)
    end_mw = np.where(owner.duplicated(keep="last"), curves.line_span[1], np.inf)
    return curves.line_plant, start_mw, end_mw, curves.line_slope


def _polynomial(network: Network, curves: CostCurves, plant: Ints) -> tuple[Floats, Floats]:
    terms = curves.polynomial[plant]
    if (beyond := (terms[:, 2] < 0) | terms[:, 3:].any(axis=1)).any():
        names = network.generators["generator"].iloc[np.unique(plant[beyond])]
        raise InputError(
            _(
                "The cost of plant {names} is concave, or of a degree above 2, which a "
                "dispatch cannot take. Give it as points, or use `rateio opf`.",
                names=name_some(names),
            )
        )
    return terms[:, 1], terms[:, 2]
