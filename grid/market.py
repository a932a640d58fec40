"""The ancillary-service market as data: its limits, its prices and its two payment rules.

Arrays have the shape (periods, plants) unless said otherwise. An axis of sides holds absorbing,
then supplying.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rateio.base.arrays import Floats
from rateio.grid.capability import Sides
from rateio.grid.costs import CostCurves
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule

SIDES = ("absorbing", "supplying")
SIDE_SIGNS = np.array([-1.0, 1.0])


@dataclass(frozen=True, eq=False)
class Market:
    network: Network
    schedule: Schedule
    capability: Sides
    p_min_mw: Floats
    p_max_mw: Floats
    reserve_required_mw: Floats
    """(periods,)"""
    reserve_max_mw: Floats
    """The least of the plant's own cap and what its ramp gives within the response time."""
    rise_max_mw: Floats
    """(plants,): how far output plus reserve may rise from one period to the next."""
    fall_max_mw: Floats
    initial_mw: Floats
    """(plants,): output plus reserve before the first period, or NaN where that is free."""
    energy_price: Floats
    """Per MWh, on top of the plants' own costs."""
    own_costs: dict[str, CostCurves]
    """Over `p` and `q`. Empty when energy is paid at a price."""
    reserve_price: Floats
    """Per MWh of reserve, already net of the spot price."""

    def period(self, position: int, initial_mw: Floats) -> "Market":
        """One period, following on from the given state."""
        one = slice(position, position + 1)
        return replace(
            self,
            schedule=self.schedule.window(position, position + 1),
            p_min_mw=self.p_min_mw[one],
            p_max_mw=self.p_max_mw[one],
            reserve_required_mw=self.reserve_required_mw[one],
            reserve_max_mw=self.reserve_max_mw[one],
            initial_mw=initial_mw,
            energy_price=self.energy_price[one],
            reserve_price=self.reserve_price[one],
        )


@dataclass(frozen=True, eq=False)
class Custo1:
    """Pays one tariff on |Q|."""

    tsa_per_mvarh: Floats

    def period(self, position: int) -> "Custo1":
        return Custo1(self.tsa_per_mvarh[position : position + 1])


@dataclass(frozen=True, eq=False)
class Custo2:
    """Pays by region of Q. Arrays have the shape (periods, plants, sides)."""

    form: Literal["paper", "zhong"]
    dead_band_mvar: Floats
    loss_price: Floats
    opportunity_price: Floats
    reference_mvar: Floats
    """In the `paper` form only the first period's counts; later ones follow from the dispatch."""

    def period(self, position: int) -> "Custo2":
        one = slice(position, position + 1)
        return Custo2(
            self.form,
            self.dead_band_mvar[one],
            self.loss_price[one],
            self.opportunity_price[one],
            self.reference_mvar[one],
        )


Rule = Custo1 | Custo2 | None
"""None pays nothing for reactive power."""


@dataclass(frozen=True, eq=False)
class Clearing:
    """A solved market."""

    point: OperatingPoint
    reserve_mw: Floats
    reserve_price_per_mwh: Floats
    """(periods,): the marginal cost of the requirement, or NaN where none was required."""
    objective: float
    status: str

    @property
    def q_mvar(self) -> Floats:
        assert self.point.generation_mvar is not None
        return self.point.generation_mvar

    @property
    def committed_mw(self) -> Floats:
        return self.point.generation_mw + self.reserve_mw

    @staticmethod
    def joined(parts: list["Clearing"]) -> "Clearing":
        return Clearing(
            OperatingPoint.joined([part.point for part in parts]),
            np.concatenate([part.reserve_mw for part in parts]),
            np.concatenate([part.reserve_price_per_mwh for part in parts]),
            sum(part.objective for part in parts),
            "optimal" if all(part.status == "optimal" for part in parts) else "acceptable",
        )
