"""Ramps, equation (4): limits on the step in a plant's output plus reserve between periods."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.language import N_, _
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.grid.violations import PLANT, Excess
from rateio.models.data import Data, each_period, members
from rateio.models.features.feature import Draft, Feature


@dataclass(frozen=True, eq=False)
class Ramps(Feature):
    in_fast_path = True

    rise_mw: Floats
    """(plants,): the most from one period to the next."""
    fall_mw: Floats
    initial_mw: Floats
    """(plants,): output plus reserve before the first period, or NaN where that is free."""
    is_free: Flags | bool = False
    """(periods, plants): no ramp binds on the step into or out of an outage."""

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return ac or study.dispatch.ramps

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        ramps, free = (
            cls.of_plants(market.network, market.schedule),
            np.full(len(market.plants), np.inf),
        )
        if market.is_scheduled:
            return replace(ramps, rise_mw=free, fall_mw=free)
        share = np.broadcast_to(market.available, market.p_min_mw.shape)
        return replace(ramps, is_free=np.diff(share, axis=0, prepend=1) != 0)

    @classmethod
    def of_plants(cls, network: Network, schedule: Schedule) -> Self:
        rise_mw, fall_mw = (
            floats(network.generators, f"ramp_{way}_mw_per_h") * schedule.period_hours
            for way in ("up", "down")
        )
        rise_mw[schedule.driven_at] = fall_mw[schedule.driven_at] = np.inf  # the series moves these
        return cls(rise_mw, fall_mw, floats(network.generators, "initial_mw"))

    @property
    def limited(self) -> Flags:
        return np.isfinite(self.rise_mw) | np.isfinite(self.fall_mw)

    @property
    def links_periods(self) -> bool:
        return bool(self.limited.any())

    def add_limits(self, draft: Draft) -> None:
        """In the first period the limits include the state before it."""
        import pyomo.core as pyo

        model = draft.model
        model.ramp_limited = pyo.Set(doc="Plants")
        each = (model.ramp_limited, model.periods)
        model.step_min = pyo.Param(*each, mutable=True)
        model.step_max = pyo.Param(*each, mutable=True)

        def step(m: Any, g: str, t: int) -> Any:
            before = draft.committed(m, g, t - 1) if t > 1 else 0
            return m.step_min[g, t], draft.committed(m, g, t) - before, m.step_max[g, t]

        model.ramp = pyo.Constraint(*each, rule=step)

    def structure(self, market: Market) -> Data:
        return {"ramp_limited": members(market.plants[self.limited])}

    def values(self, market: Market) -> Data:
        before_mw = np.zeros(market.p_min_mw.shape)
        before_mw[0] = self.initial_mw
        free, base = np.isnan(before_mw) | self.is_free, market.network.base_mva
        limits = {
            "step_min": np.where(free, -np.inf, before_mw - self.fall_mw),
            "step_max": np.where(free, np.inf, before_mw + self.rise_mw),
        }
        plants = market.plants[self.limited]
        return {
            name: each_period(plants, mw[:, self.limited] / base) for name, mw in limits.items()
        }

    def period(self, position: int, before: tuple[Self, Clearing] | None) -> Self:
        own = super().period(position, before)
        return replace(own, initial_mw=before[1].committed_mw[-1]) if before else own

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        step_mw = np.diff(clearing.committed_mw, axis=0, prepend=self.initial_mw[None])
        step_mw = np.where(self.is_free, np.nan, step_mw)
        yield Excess(N_("ramp up"), "MW", PLANT, market.plants, step_mw - self.rise_mw)
        yield Excess(N_("ramp down"), "MW", PLANT, market.plants, -step_mw - self.fall_mw)

    def advice(self, market: Market, failing: Flags) -> Iterator[str]:
        if market.schedule.first_period > 1 and self.links_periods:
            yield _(
                "A rolling run cannot look ahead, and may have ramped itself into a corner: try "
                'market.horizon = "joint" (for a rule by regions, with form = "zhong").'
            )
