"""A dispatch's state, the limits that it is held to, and words for breaking them."""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import InfeasibleError, name_some
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.schedule import Schedule
from rateio.grid.violations import outside
from rateio.models.features.ramps import Ramps

TOLERANCE_MW = 1e-5


class DispatchRules(Protocol):
    """How to dispatch. The study's `[dispatch]` section explains each."""

    @property
    def method(self) -> str: ...
    @property
    def losses(self) -> str: ...
    @property
    def by_area(self) -> bool: ...
    @property
    def branch_limits(self) -> bool: ...
    @property
    def use_taps(self) -> bool: ...
    @property
    def ramps(self) -> bool: ...
    @property
    def curtailment_per_mwh(self) -> float | None: ...
    @property
    def shedding_per_mwh(self) -> float | None: ...


@dataclass(frozen=True, eq=False)
class Cleared:
    """Arrays of (periods, offers), (periods, branches) and, for prices, (periods, buses)."""

    taken_mw: Floats
    flow_mw: Floats
    loss_mw: Floats
    energy_per_mwh: Floats
    congestion_per_mwh: Floats
    loss_per_mwh: Floats

    @property
    def price_per_mwh(self) -> Floats:
        return self.energy_per_mwh + self.congestion_per_mwh + self.loss_per_mwh

    def window(self, periods: slice) -> "Cleared":
        return Cleared(*(getattr(self, field.name)[periods] for field in fields(self)))

    def overwrite(self, periods: slice, part: "Cleared") -> None:
        for field in fields(self):
            getattr(self, field.name)[periods] = getattr(part, field.name)


class Limits:
    """Flow limits, and the ramp limits of the plants that follow no series."""

    def __init__(self, dc: DcNetwork, schedule: Schedule) -> None:
        self._network = dc.network
        self.least_flow_mw, self.most_flow_mw = dc.flow_limits_mw()
        self.ramps = Ramps.of_plants(dc.network, schedule)

    def overload_mw(self, flow_mw: Floats) -> Floats:
        """(periods, branches)"""
        excess_mw = abs(flow_mw - flow_mw.clip(self.least_flow_mw, self.most_flow_mw))
        return np.where(excess_mw > TOLERANCE_MW, excess_mw, 0.0)

    def too_steep(self, schedule: Schedule, output_mw: Floats) -> Flags:
        """(periods, plants)"""
        step_mw = self._steps_mw(schedule, output_mw)
        return outside(step_mw, -self.ramps.fall_mw, self.ramps.rise_mw) > TOLERANCE_MW

    def describe_overload(self, schedule: Schedule, flow_mw: Floats) -> list[str]:
        """The first period's worst overload, if there is one."""
        excess_mw = self.overload_mw(flow_mw)
        if not excess_mw.any():
            return []
        period = int(excess_mw.any(axis=1).argmax())
        at = int(excess_mw[period].argmax())
        branch = self._network.branches.iloc[at]
        return [
            _(
                "branch {branch} (bus {from_bus} to {to_bus}) carries {flow:.6g} MW in {when}, "
                "{excess:.4g} MW beyond its limit",
                branch=branch["branch"],
                from_bus=branch["from_bus"],
                to_bus=branch["to_bus"],
                flow=abs(flow_mw[period, at]),
                when=schedule.describe(period),
                excess=excess_mw[period, at],
            )
        ]

    def describe_steep_ramp(self, schedule: Schedule, output_mw: Floats) -> list[str]:
        """The first step that is too steep, if there is one."""
        return [
            _(
                "plant {plant} moves by {step:+.6g} MW in {when}, beyond its ramp limit",
                plant=self._network.generators["generator"][at],
                step=self._steps_mw(schedule, output_mw)[period, at],
                when=schedule.describe(period),
            )
            for period, at in np.argwhere(self.too_steep(schedule, output_mw))[:1]
        ]

    def _steps_mw(self, schedule: Schedule, output_mw: Floats) -> Floats:
        before_mw = self.ramps.initial_mw if schedule.first_period == 1 else output_mw[0]
        return np.diff(output_mw, axis=0, prepend=before_mw[None])


def loss_value(dc: DcNetwork, price_per_mwh: Floats) -> Floats:
    """The cost of each branch's losses over its flow squared, at the prices of its ends."""
    return dc.loss_per_mw2 * dc.mean_of_ends(np.nan_to_num(price_per_mwh))


def marginal_loss_prices(dc: DcNetwork, price_per_mwh: Floats, flow_mw: Floats) -> Floats:
    """What one more MW of load at each bus adds to the cost of losses."""
    return -dc.weighted_sensitivities(2 * loss_value(dc, price_per_mwh) * flow_mw)


def require_balance(dc: DcNetwork, schedule: Schedule, injection_mw: Floats) -> None:
    """Refuse the first period in which an island's injections do not add up to nothing."""
    surplus_mw = dc.island_sums(injection_mw)
    unbalanced = np.argwhere(abs(surplus_mw) > TOLERANCE_MW)
    if not len(unbalanced):
        return
    network, (period, island) = dc.network, unbalanced[0]
    buses = network.buses["bus"][network.island_of_bus == island]
    where, mw = schedule.describe(period), abs(surplus_mw[period, island])
    if len(network.reference_at) > 1:
        where = _("{when} in the island of bus {buses}", when=where, buses=name_some(buses, 4))
    if surplus_mw[period, island] < 0:
        raise InfeasibleError(
            _(
                "In {where} there is too little capacity: load and losses are {mw:.6g} MW above all "
                "that the plants can give. Add capacity, lower the load, or set "
                "dispatch.shedding_per_mwh.",
                where=where,
                mw=mw,
            )
        )
    raise InfeasibleError(
        _(
            "In {where} minimum generation is {mw:.6g} MW above load and losses. Lower the plants' "
            "p_min_mw or fixed output, or set dispatch.curtailment_per_mwh to spill series-driven "
            "plants.",
            where=where,
            mw=mw,
        )
    )
