"""A uniform-price auction of plants' convex offers by region.

This is our reading of the abstract of Zhong and Bhattacharya (2002), whose text we have not seen.
"""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rateio.base.arrays import Floats
from rateio.grid.market import Market
from rateio.grid.operating_point import OperatingPoint
from rateio.rules.region_payment import DEAD_BAND_NOISE_MVAR, Regions
from rateio.rules.regions import RegionPrices
from rateio.rules.rule import Rule, q_of


class AuctionSection(RegionPrices):
    """Each plant offers its own prices by region, and all are paid the highest that is accepted."""

    kind: Literal["auction"] = "auction"
    """Names this kind of rule."""

    def rule(self, market: Market, values: Mapping[str, Floats], key: str) -> Rule:
        return self.priced(Auction, "zhong", market, values, key)


class Auction(Regions):
    def offered_per_hour(self, point: OperatingPoint) -> Floats:
        return super().payment_per_hour(point)

    def payment_per_hour(self, point: OperatingPoint) -> Floats:
        """An amount too small to count as accepted is still paid no less than its offer."""
        loss_price, quoted = self._clearing_prices(point)
        return self._paid_at(
            np.maximum(loss_price, self.loss_price),
            np.maximum(quoted / self.quoted_at_mvar, self.opportunity_price),
            point,
        )

    def plant_columns(self, point: OperatingPoint) -> Mapping[str, NDArray[Any]]:
        loss_price, quoted = (
            np.where(q_of(point) < 0, price[..., 0], price[..., 1])
            for price in self._clearing_prices(point)
        )
        prices = {"clearing_loss_price": loss_price, "clearing_opportunity_price": quoted}
        return {**super().plant_columns(point), **prices}

    def facts(self) -> Mapping[str, Any]:
        return {}

    def _clearing_prices(self, point: OperatingPoint) -> list[Floats]:
        """(periods, 1, sides), for losses and for opportunity. Offers compete as they were quoted."""
        quoted_at_mvar = np.nan_to_num(self.quoted_at_mvar, posinf=0)
        offers = self.loss_price, self.opportunity_price * quoted_at_mvar
        paid = self.pays(point.network)[:, None]
        return [
            np.where((mvar > DEAD_BAND_NOISE_MVAR) & paid, offer, 0).max(axis=1, keepdims=True)
            for offer, mvar in zip(offers, self._quantities_mvar(point), strict=True)
        ]
