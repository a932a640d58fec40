"""An hourly tariff for every consumer. Equation numbers are Roselli, Gimenes and Udaeta's (2020).

Curves have the shape (day types, consumers or elements, 24), in kW.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.base.errors import InputError
from rateio.base.journal import warn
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

    @classmethod
    def of(cls, tree: Tree, consumer_at: Ints, consumer_kw: Floats, days: Floats) -> "LoadedTree":
        element_kw = np.empty((len(days), len(tree.parent), consumer_kw.shape[2]))
        for day, curves in enumerate(consumer_kw):
            element_kw[day] = tree.sum_below(curves, consumer_at)
        return cls(tree, consumer_at, consumer_kw, element_kw, days)

    @cached_property
    def element_peak_kw(self) -> Floats:
        return peaks(self.element_kw)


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
    def capacity_factor(self) -> Floats:
        return 2 * self.cme_per_kw_year * self.per_rating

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


def capacity_signal(loaded: LoadedTree, assets: Assets, *, weigh_consumer: bool) -> Floats:
    """Σ_j CME_j · 2·w_j·w_k·C_j / S_j over the elements above each consumer.

    A consumer's weight depends on the element's time constant, so each constant takes one pass.
    """
    element_peak, consumer_peak = loaded.element_peak_kw, peaks(loaded.consumer_kw)
    factor, signal = assets.capacity_factor, np.zeros_like(loaded.consumer_kw)
    above = np.empty_like(loaded.element_kw[0])
    for ratio in np.unique(assets.thermal_ratio):
        alike = np.flatnonzero(assets.thermal_ratio == ratio)
        for day, consumer_kw in enumerate(loaded.consumer_kw):
            above.fill(0)
            for at in (alike[rows] for rows in blocks(len(alike))):
                load_kw = loaded.element_kw[day, at]
                weight = thermal_weight(load_kw, element_peak[at], ratio)
                above[at] = factor[at, None] * weight * load_kw
            loaded.tree.accumulate_down(above)
            for rows in blocks(len(consumer_kw)):
                summed = above[loaded.consumer_at[rows]]
                if weigh_consumer:
                    summed *= thermal_weight(consumer_kw[rows], consumer_peak[rows], ratio)
                signal[day, rows] += summed
    return signal


def loss_signal(loaded: LoadedTree, assets: Assets) -> Floats:
    """Σ_j load loss_j · 2·C_j / S_j²: the kW lost for one more kW drawn."""
    factor, signal = assets.loss_factor[:, None], np.empty_like(loaded.consumer_kw)
    above = np.empty_like(loaded.element_kw[0])
    for day, element_kw in enumerate(loaded.element_kw):
        loaded.tree.accumulate_down(np.multiply(factor, element_kw, out=above))
        above.take(loaded.consumer_at, axis=0, out=signal[day], mode="clip")  # "raise" would copy
    return signal


def load_losses_mwh(loaded: LoadedTree, assets: Assets) -> Floats:
    """Each element's yearly loss that depends on load."""
    return assets.loss_factor / 2 * yearly(loaded.element_kw, loaded.element_kw, loaded.days)


def yearly(per_mwh: Floats, curves_kw: Floats, days: Floats) -> Floats:
    """For each consumer or element, the year's sum of a price times its load."""
    return np.asarray(days @ np.einsum("dkh,dkh->dk", per_mwh, curves_kw) / 1000)


def yearly_mwh(curves_kw: Floats, days: Floats) -> Floats:
    return np.asarray(days @ np.einsum("dkh->dk", curves_kw) / 1000)


@dataclass(frozen=True, eq=False)
class Part:
    per_mwh: Floats
    scale: float
    """What the signal was multiplied by."""


def recovering(
    signal: Floats, revenue: float, loaded: LoadedTree, name: str, *, floor_at_zero: bool
) -> Part:
    """Scale a signal, in place, into a tariff that recovers the revenue."""
    if floor_at_zero:
        signal.clip(min=0, out=signal)
    raised = float(yearly(signal, loaded.consumer_kw, loaded.days).sum())
    if raised > 0 or revenue == 0:
        scale = revenue / raised if revenue else 0.0
        signal *= scale
        return Part(signal, scale)
    energy_mwh = float(yearly_mwh(loaded.consumer_kw, loaded.days).sum())
    if energy_mwh <= 0:
        raise InputError(
            f"The {name} cost cannot be recovered: its signal raises nothing, and the consumers "
            "use no net energy. Check their energy and generation."
        )
    warn(f"The {name} signal raises nothing, so that cost is spread evenly over the energy.")
    signal[:] = revenue / energy_mwh
    return Part(signal, 0.0)


def signals_on_path(
    loaded: LoadedTree, assets: Assets, consumer: int, *, weigh_consumer: bool
) -> tuple[Ints, Floats, Floats]:
    """The elements from one consumer to the root, and each one's capacity and loss signal."""
    path = loaded.tree.path(int(loaded.consumer_at[consumer]))
    element_kw, own_kw = loaded.element_kw[:, path], loaded.consumer_kw[:, [consumer]]
    ratio = assets.thermal_ratio[path, None]
    weight = thermal_weight(element_kw, peaks(element_kw), ratio)
    if weigh_consumer:
        weight *= thermal_weight(own_kw, peaks(own_kw), ratio)
    capacity = assets.capacity_factor[path, None] * weight * element_kw
    return path, capacity, assets.loss_factor[path, None] * element_kw
