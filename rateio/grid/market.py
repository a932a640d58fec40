"""What is to be dispatched, as data: a network with its plants' limits and costs; and the outcome.

Arrays have the shape (periods, plants) unless said otherwise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rateio.base.arrays import Flags, Floats, floats, in_period
from rateio.base.language import _
from rateio.base.limits import MAX_AC_JOINT_PERIODS_TIMES_BUSES, require_within
from rateio.grid.capability import Sides
from rateio.grid.costs import CostCurves
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule

_ZERO_MW = 1e-5  # what a power flow leaves at a reference bus with nothing to make up


@dataclass(frozen=True, eq=False)
class Market:
    network: Network
    schedule: Schedule
    is_ac: bool
    """Otherwise it is dispatched on the DC network, which has no reactive power."""
    capability: Sides
    p_min_mw: Floats
    p_max_mw: Floats
    energy_price: Floats
    """Per MWh, on top of the plants' own costs."""
    own_costs: dict[str, CostCurves]
    """Over `p` and `q`. Empty when energy is paid at a price."""
    loss_shares: Floats
    """(plants,): under a schedule, each one's share of the change in its island's losses."""
    usual_price_per_mwh: float
    """Sizes the small costs that pick one of many equal answers."""
    available: Floats | float = field(default=1.0, kw_only=True)
    """The share of each plant that outages leave. Its limits of P already hold it."""
    branch_share: Floats | None = field(default=None, kw_only=True)
    """(periods, branches): the share of each rating that outages leave. At 0 a branch is open."""
    live: Flags | bool = field(default=True, kw_only=True)
    """(periods, buses): false where outages leave a bus with no plant to energise it."""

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

    @property
    def plants(self) -> NDArray[np.object_]:
        """Their names."""
        return self.network.generators["generator"].to_numpy()

    @property
    def q_limits_mvar(self) -> tuple[Floats, Floats]:
        share, generators = (
            np.broadcast_to(self.available, self.p_min_mw.shape),
            self.network.generators,
        )
        return scaled(floats(generators, "q_min_mvar"), share), scaled(
            floats(generators, "q_max_mvar"), share
        )

    @property
    def shares(self) -> dict[str, Any]:
        """What outages leave, as the fields of an operating point."""
        plant_share = self.available if np.ndim(self.available) else None
        return {"plant_share": plant_share, "branch_share": self.branch_share}

    @cached_property
    def network_by_period(self) -> list[Network]:
        """As outages leave it. Periods that are alike share one object."""
        if self.branch_share is None:
            return [self.network] * self.schedule.periods
        live = np.broadcast_to(self.live, self.schedule.load_mw.shape)
        made: dict[bytes, Network] = {}
        keys = [
            share.tobytes() + on.tobytes()
            for share, on in zip(self.branch_share, live, strict=True)
        ]
        for key, share, on in zip(keys, self.branch_share, live, strict=True):
            if key not in made:
                made[key] = _as_left(self.network, share, on)
        return [made[key] for key in keys]

    def lasting(self, hours: float) -> Self:
        """With periods of another length, for a market in which nothing links them."""
        return replace(self, schedule=replace(self.schedule, period_hours=hours))

    def period(self, position: int) -> Self:
        window = self.schedule.window(position, position + 1)
        return replace(in_period(self, position), schedule=window)


@dataclass(frozen=True, eq=False)
class Clearing:
    """A solved market."""

    point: OperatingPoint
    objective: float
    status: str
    found: Mapping[str, Floats] = field(default_factory=dict)
    """What devices and limits add to the point, such as `reserve_mw`. Periods are the first axis."""
    steering_cost: float = 0.0
    """What the solver minimised besides `objective`."""
    rounding_cost: float = 0.0
    """The part of `objective` that putting controls on their steps added."""
    second_start_gain: float = 0.0
    """How much dearer the first local optimum was, where another start found a better one."""

    @property
    def q_mvar(self) -> Floats:
        assert self.point.generation_mvar is not None
        return self.point.generation_mvar

    @property
    def committed_mw(self) -> Floats:
        return self.point.generation_mw + self.found.get("reserve_mw", 0.0)

    def period(self, position: int) -> "Clearing":
        """Its point and what was found, as a start for another solve. Its costs are not divided."""
        found = {name: array[position : position + 1] for name, array in self.found.items()}
        return replace(self, point=self.point.window(position, position + 1), found=found)

    def lasting(self, hours: float) -> "Clearing":
        factor = hours / self.point.period_hours
        return replace(
            self,
            point=replace(self.point, period_hours=hours),
            objective=self.objective * factor,
            steering_cost=self.steering_cost * factor,
            rounding_cost=self.rounding_cost * factor,
            second_start_gain=self.second_start_gain * factor,
        )

    @staticmethod
    def joined(parts: list["Clearing"]) -> "Clearing":
        return Clearing(
            OperatingPoint.joined([part.point for part in parts]),
            sum(part.objective for part in parts),
            "optimal" if all(part.status == "optimal" for part in parts) else "acceptable",
            {name: np.concatenate([part.found[name] for part in parts]) for name in parts[0].found},
            sum(part.steering_cost for part in parts),
            sum(part.rounding_cost for part in parts),
            sum(part.second_start_gain for part in parts),
        )


def scaled(limit: Floats, share: Floats | float) -> Floats:
    """A share of 0 leaves nothing even of a limit that is infinite."""
    return np.asarray(np.where(np.equal(share, 0), 0.0, limit) * share)


def _as_left(network: Network, branch_share: Floats, live: Flags) -> Network:
    left = network.derated(branch_share)
    dead = {
        name: floats(left.buses, name) * live for name in ("shunt_mw", "shunt_mvar", "vm_min_pu")
    }
    return replace(left, buses=left.buses.assign(**dead))


def output_limits_mw(
    network: Network, schedule: Schedule, *, curtailed: bool
) -> tuple[Floats, Floats]:
    """A plant that follows a series gives exactly that, or at most that if it may be `curtailed`."""
    low, high = (
        np.tile(floats(network.generators, name), (schedule.periods, 1))
        for name in ("p_min_mw", "p_max_mw")
    )
    driven, series_mw = schedule.driven_at, schedule.driven_mw
    low[:, driven] = np.minimum(low[:, driven], series_mw) if curtailed else series_mw
    high[:, driven] = series_mw
    return low, high


def require_joint_size(periods: int, buses: int) -> None:
    require_within(
        periods * buses,
        MAX_AC_JOINT_PERIODS_TIMES_BUSES,
        _("Joint periods × buses"),
        _("Use a rolling horizon."),
    )
