"""The ancillary-service market as data: its limits, and its prices of energy and reserve.

Arrays have the shape (periods, plants) unless said otherwise.
"""

from dataclasses import dataclass, replace

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.grid.capability import Sides
from rateio.grid.controls import Controls
from rateio.grid.costs import CostCurves
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule

_ZERO_MW = 1e-5  # what a power flow leaves at a reference bus with nothing to make up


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
    controls: Controls
    loss_shares: Floats
    """(plants,): under a schedule, each one's share of the change in its island's losses."""
    steering_price_per_mwh: float
    """Sizes the small costs that pick one of many equal answers. 0 leaves them out."""

    @property
    def is_scheduled(self) -> bool:
        """Then the network holds a solved state, whose `p_mw` is the schedule."""
        return bool(self.loss_shares.any())

    @property
    def at_zero_power(self) -> Flags:
        """By the schedule or the limits, and never by what a solver chose."""
        if self.is_scheduled:
            return abs(floats(self.network.generators, "p_mw"))[None] < _ZERO_MW
        return np.asarray((self.p_min_mw == 0) & (self.p_max_mw == 0))

    def lasting(self, hours: float) -> "Market":
        """With periods of another length, for a market with no ramps."""
        return replace(self, schedule=replace(self.schedule, period_hours=hours))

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
class Clearing:
    """A solved market."""

    point: OperatingPoint
    reserve_mw: Floats
    reserve_price_per_mwh: Floats
    """(periods,): the marginal cost of the requirement, or NaN where none was required."""
    objective: float
    status: str
    settings: Floats | None = None
    """(periods, controls), where the market has any."""
    steering_cost: float = 0.0
    """What the solver minimised besides `objective`."""
    rounding_cost: float = 0.0
    """The part of `objective` that putting controls on their steps added."""

    @property
    def q_mvar(self) -> Floats:
        assert self.point.generation_mvar is not None
        return self.point.generation_mvar

    @property
    def committed_mw(self) -> Floats:
        return self.point.generation_mw + self.reserve_mw

    def lasting(self, hours: float) -> "Clearing":
        factor = hours / self.point.period_hours
        return replace(
            self,
            point=replace(self.point, period_hours=hours),
            objective=self.objective * factor,
            steering_cost=self.steering_cost * factor,
            rounding_cost=self.rounding_cost * factor,
        )

    @staticmethod
    def joined(parts: list["Clearing"]) -> "Clearing":
        settings = [part.settings for part in parts if part.settings is not None]
        return Clearing(
            OperatingPoint.joined([part.point for part in parts]),
            np.concatenate([part.reserve_mw for part in parts]),
            np.concatenate([part.reserve_price_per_mwh for part in parts]),
            sum(part.objective for part in parts),
            "optimal" if all(part.status == "optimal" for part in parts) else "acceptable",
            np.concatenate(settings) if settings else None,
            sum(part.steering_cost for part in parts),
            sum(part.rounding_cost for part in parts),
        )
