"""An hourly tariff for every consumer. Equation numbers are Roselli, Gimenes and Udaeta's (2020).

Curves have the shape (day types, consumers or elements, 24), in kW.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints
from rateio.feeders.tree import Tree

_BLOCK_ROWS = 2048


@dataclass(frozen=True, eq=False)
class LoadedTree:
    """The elements with the consumers on them."""

    tree: Tree
    consumer_at: Ints
    consumer_kw: Floats
    element_kw: Floats
    days: Floats
    """How often each day type occurs in the year."""
    element_peak_kw: Floats

    @classmethod
    def of(cls, tree: Tree, consumer_at: Ints, consumer_kw: Floats, days: Floats) -> "LoadedTree":
        element_kw = np.empty((len(days), len(tree.parent), consumer_kw.shape[2]))
        for day, curves in enumerate(consumer_kw):
            element_kw[day] = tree.sum_below(curves, consumer_at)
        return cls(tree, consumer_at, consumer_kw, element_kw, days, peaks(element_kw))


@dataclass(frozen=True, eq=False)
class Assets:
    """One value for each element."""

    rating_kw: Floats
    cme_per_kw_year: Floats
    load_loss_kw: Floats
    thermal_ratio: Floats
    """The thermal time constant over the peak's length, τ / T_p."""

    @property
    def per_rating(self) -> Floats:
        """1 / S. An idle element that is rated at its own peak has no rating, and no signal."""
        rating_kw = self.rating_kw
        return np.divide(1, rating_kw, out=np.zeros(len(rating_kw)), where=rating_kw > 0)

    @property
    def cost_per_year(self) -> Floats:
        return self.cme_per_kw_year * self.rating_kw

    @property
    def loss_factor(self) -> Floats:
        return 2 * self.load_loss_kw * self.per_rating**2


def marginal_cost(investment: Floats, wacc: float, life_years: float, om_rate: float) -> Floats:
    """CME: the yearly cost of an investment, as an annuity plus operation and maintenance."""
    annuity = wacc / -np.expm1(-life_years * np.log1p(wacc)) if wacc else 1 / life_years
    return np.asarray(investment * (annuity + om_rate))


def loss_responsibility(element_kw: Floats, consumer_kw: Floats, rating_kw: Floats) -> Floats:
    """Equation (1): the growth of mean((C_j/S_j)²) per kW of the consumer's mean load.

    Curves lie along the last axis. It is NaN for a consumer whose mean load is zero.
    """
    steps = element_kw.shape[-1]
    element, consumer = (2 * np.fft.rfft(curve) / steps for curve in (element_kw, consumer_kw))
    products = (element * consumer.conj()).real[..., 1:]
    if steps % 2 == 0:
        # That makes twice the Nyquist term's amplitude, and its product counts twice, not four times.
        products[..., -1] /= 2
    element_mean, consumer_mean = element[..., 0].real / 2, consumer[..., 0].real / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        found = (products.sum(axis=-1) / consumer_mean + 2 * element_mean) / rating_kw**2
    return np.where(np.isfinite(found), found, np.nan)


def blocks(rows: int) -> Iterator[slice]:
    """Arithmetic on a few thousand curves at a time stays in the processor's cache."""
    return (slice(first, first + _BLOCK_ROWS) for first in range(0, rows, _BLOCK_ROWS))


def peaks(curves_kw: Floats) -> Floats:
    """The greatest flow either way, over all day types."""
    parts = [np.abs(curves_kw[:, rows]).max(axis=0) for rows in blocks(curves_kw.shape[1])]
    return np.concatenate([part.max(axis=1) for part in parts])


def thermal_weight(curve_kw: Floats, peak_kw: Floats, thermal_ratio: Floats | float) -> Floats:
    """Equation (2), capped at 1, with κ = |C| / peak. A curve of zeros is flat, so its κ is 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        kappa = curve_kw / peak_kw[:, None]
        return np.asarray(np.fmin(1, -thermal_ratio * np.log(1 - kappa * kappa)))  # drops NaN


@dataclass(frozen=True, eq=False)
class Signal:
    """A price for each consumer and hour: Σ_j factor_j · w_j · C_j over the elements above it."""

    factor: Floats
    thermal_ratio: Floats | None = None
    """Without it no weight applies."""
    weigh_consumer: bool = False
    """Multiply each term by the consumer's own weight, as the paper does."""
    floor_terms: bool = False
    """No element's term is negative."""

    def terms(self, loaded: LoadedTree, day: int, at: slice | Ints) -> Floats:
        """(elements, 24), before the consumer's weight."""
        load_kw = loaded.element_kw[day, at]
        terms = self.factor[at, None] * (load_kw.clip(min=0) if self.floor_terms else load_kw)
        if self.thermal_ratio is not None:
            terms *= thermal_weight(
                load_kw, loaded.element_peak_kw[at], self.thermal_ratio[at, None]
            )
        return terms

    def of_consumers(self, loaded: LoadedTree) -> Floats:
        signal, above = np.zeros_like(loaded.consumer_kw), np.empty_like(loaded.element_kw[0])
        for day, alike, own_weight in self._passes(loaded):
            for at in blocks(len(above)):
                above[at] = self.terms(loaded, day, at)
            above[~alike] = 0
            loaded.tree.accumulate_down(above)
            for rows in blocks(len(loaded.consumer_at)):
                summed = above[loaded.consumer_at[rows]]
                signal[day, rows] += summed if own_weight is None else summed * own_weight[rows]
        return signal

    def raised(self, loaded: LoadedTree, billed_kw: Floats) -> Floats:
        """What each element's term raises in a year from the consumers below it."""
        raised = np.zeros(len(self.factor))
        for day, alike, own_weight in self._passes(loaded):
            if own_weight is None and billed_kw is loaded.consumer_kw:
                below_kw = loaded.element_kw[day]
            else:
                weighted_kw = billed_kw[day] if own_weight is None else billed_kw[day] * own_weight
                below_kw = loaded.tree.sum_below(weighted_kw, loaded.consumer_at)
            for at in blocks(len(raised)):
                daily = np.einsum("jh,jh->j", self.terms(loaded, day, at), below_kw[at])
                raised[at] += alike[at] * daily * loaded.days[day] / 1000
        return raised

    def on_path(self, loaded: LoadedTree, consumer: int, path: Ints) -> Floats:
        """(day types, path, 24): each element's term in one consumer's price."""
        terms = np.array([self.terms(loaded, day, path) for day in range(len(loaded.days))])
        if self.weigh_consumer and self.thermal_ratio is not None:
            own_kw = loaded.consumer_kw[:, [consumer]]
            terms *= thermal_weight(own_kw, peaks(own_kw), self.thermal_ratio[path, None])
        return terms

    def _passes(self, loaded: LoadedTree) -> Iterator[tuple[int, Flags, Floats | None]]:
        """A day type, some elements, and the consumers' weights on them.

        A consumer's weight depends on the element's time constant, so each constant takes a pass.
        """
        if not self.weigh_consumer or self.thermal_ratio is None:
            every = np.ones(len(self.factor), dtype=bool)
            yield from ((day, every, None) for day in range(len(loaded.days)))
            return
        peak_kw = peaks(loaded.consumer_kw)
        for ratio in np.unique(self.thermal_ratio):
            for day, own_kw in enumerate(loaded.consumer_kw):
                yield day, self.thermal_ratio == ratio, thermal_weight(own_kw, peak_kw, ratio)


def capacity_signal(assets: Assets, *, weigh_consumer: bool) -> Signal:
    """Σ_j CME_j · 2·w_j·C_j / S_j"""
    factor = 2 * assets.cme_per_kw_year * assets.per_rating
    return Signal(factor, assets.thermal_ratio, weigh_consumer)


def loss_signal(assets: Assets) -> Signal:
    """Σ_j load loss_j · 2·C_j / S_j²: the kW lost for one more kW drawn."""
    return Signal(assets.loss_factor)


def load_losses_mwh(loaded: LoadedTree, assets: Assets) -> Floats:
    """Each element's yearly loss that depends on load."""
    return assets.loss_factor / 2 * yearly(loaded.element_kw, loaded.element_kw, loaded.days)


def yearly(per_mwh: Floats, curves_kw: Floats, days: Floats) -> Floats:
    """For each consumer or element, the year's sum of a price times its load."""
    return np.asarray(days @ np.einsum("dkh,dkh->dk", per_mwh, curves_kw) / 1000)


def yearly_mwh(curves_kw: Floats, days: Floats) -> Floats:
    return np.asarray(days @ np.einsum("dkh->dk", curves_kw) / 1000)
