"""Reactive power paid at its bus's marginal price, as energy is in a nodal market."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rateio.base.arrays import Flags, Floats
from rateio.base.sections import Varying
from rateio.grid.market import Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.region_payment import Regions
from rateio.rules.regions import RegionPrices
from rateio.rules.rule import Rule, bus_price_per_mvarh, q_of

_NO_PRICE_PER_MVARH = 0.05  # above what a scheduled market's steering cost leaves of a price of 0


class MarginalSection(RegionPrices):
    """Plants are dispatched on their offers by region, if any, and paid their bus's price."""

    kind: Literal["marginal"] = "marginal"
    """Names this kind of rule."""
    loss_price: Varying = 0.0
    """ψ, per Mvarh, on both sides."""
    opportunity_price: Varying = 0.0
    """ω, per Mvar²·h, on both sides."""

    @property
    def assumed(self) -> tuple[str, ...]:
        return ()

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        return self.priced(Marginal, "zhong", market, values, key)


class Marginal(Regions):
    def plant_sets(self) -> Mapping[str, Flags]:
        """The block holds only the offers, so a plant with none stays out of it."""
        offering = self.has_opportunity_price | self.loss_price.any(axis=(0, 2))
        return {**super().plant_sets(), "paid_plants": offering}

    def offered_per_hour(self, point: OperatingPoint) -> Floats:
        return super().payment_per_hour(point)

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        return bus_price_per_mvarh(point) * q_of(point)

    def paid_mvar(self, point: OperatingPoint) -> Floats:
        priced = np.heaviside(abs(bus_price_per_mvarh(point)) - _NO_PRICE_PER_MVARH, 0)  # keeps NaN
        return np.asarray(abs(q_of(point)) * priced)

    def plant_columns(self, point: OperatingPoint) -> Mapping[str, NDArray[Any]]:
        return {"price_per_mvarh": bus_price_per_mvarh(point)}

    def facts(self) -> Mapping[str, Any]:
        return {}
