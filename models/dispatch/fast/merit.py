"""The merit order: the dispatch's solution, for all periods at once, when no limit binds."""

import numpy as np

from rateio.base.arrays import Floats
from rateio.grid.flows.dc_balance import ratio
from rateio.models.dispatch.offers import Offers


class MeritOrder:
    def __init__(self, offers: Offers) -> None:
        self._shape = offers.width_mw.shape
        self._islands = {}
        for island in np.unique(offers.island):
            own = np.flatnonzero(offers.island == island)
            terms = offers.price_per_mwh[own], offers.rise_per_mw2h[own], offers.width_mw[:, own]
            self._islands[island] = own, _SupplyCurve(*terms)

    def clear(self, need_mw: Floats) -> tuple[Floats, Floats]:
        """MW taken from each offer and each island's price, for a need of (periods, islands).

        A need that the offers cannot meet gets the nearest that they can. An island with no
        offer has no price.
        """
        taken_mw, price = np.zeros(self._shape, order="F"), np.full(need_mw.shape, np.nan)
        for island, (own, curve) in self._islands.items():
            taken_mw[:, own], price[:, island] = curve.meet(need_mw[:, island])
        return taken_mw, price


class _SupplyCurve:
    """Supply against price: a step at each flat offer, and a slope between the corners."""

    def __init__(self, price: Floats, rise: Floats, width_mw: Floats) -> None:
        self._price, self._width_mw = price, width_mw
        self._sloped = np.flatnonzero(rise)
        self._rise = rise[self._sloped]
        first = np.unique(price)
        last = price[self._sloped] + self._rise * width_mw[:, self._sloped]
        self._corners = np.sort(np.hstack([np.tile(first, (len(width_mw), 1)), last]), axis=1)
        self._corner = np.zeros(len(width_mw), dtype=np.int64)
        self._bracket()

    def meet(self, need_mw: Floats) -> tuple[Floats, Floats]:
        # Losses move the need only a little, so the last corner found is nearly always right.
        is_first, is_last = self._corner == 0, self._corner == self._corners.shape[1] - 1
        below, above = need_mw < self._totals_mw[0], need_mw >= self._totals_mw[2]
        if ((below & ~is_first) | (above & ~is_last)).any():
            self._search(need_mw)
        before, foot, top = self._supplies_mw
        before_mw, foot_mw, top_mw = self._totals_mw
        on_step = need_mw >= foot_mw
        along = np.where(on_step, 1.0, ratio(need_mw - before_mw, foot_mw - before_mw).clip(0, 1))
        up = ratio(need_mw - foot_mw, top_mw - foot_mw).clip(0, 1)
        taken_mw = before + along[:, None] * (foot - before) + up[:, None] * (top - foot)
        last_price, price = self._prices
        return taken_mw, price - (1 - along) * (price - last_price)

    def _search(self, need_mw: Floats) -> None:
        """Bisect for the first corner at which supply exceeds the need."""
        periods = np.arange(len(need_mw))
        low, high = np.zeros_like(periods), np.full_like(periods, self._corners.shape[1] - 1)
        while (low < high).any():
            middle = (low + high) // 2
            supply_mw = self._supply(self._corners[periods, middle], np.less_equal).sum(axis=1)
            enough = (supply_mw > need_mw) | (low == high)
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        self._corner = low
        self._bracket()

    def _bracket(self) -> None:
        """Supply at the corner before, and at the foot and the top of this corner's step."""
        periods = np.arange(len(self._corner))
        price = self._corners[periods, self._corner]
        last_price = self._corners[periods, (self._corner - 1).clip(min=0)]
        before = self._supply(last_price, np.less_equal) * (self._corner > 0)[:, None]
        self._prices = last_price, price
        self._supplies_mw = before, self._supply(price, np.less), self._supply(price, np.less_equal)
        self._totals_mw = [supply_mw.sum(axis=1) for supply_mw in self._supplies_mw]

    def _supply(self, price: Floats, is_taken: np.ufunc) -> Floats:
        supply_mw: Floats = self._width_mw * is_taken(self._price, price[:, None])
        on_slope_mw = (price[:, None] - self._price[self._sloped]) / self._rise
        supply_mw[:, self._sloped] = on_slope_mw.clip(0, self._width_mw[:, self._sloped])
        return supply_mw
