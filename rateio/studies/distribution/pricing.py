"""What each kind of element must recover, and the tariffs that recover it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats
from rateio.base.calendar import HOURS
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.feeders.distributor import ROOT, positions
from rateio.feeders.tree import sum_by
from rateio.studies.distribution.inputs import UNIT_COSTS
from rateio.studies.distribution.schema import DistributionSection
from rateio.tariffs.distribution import microgranular as method
from rateio.tariffs.distribution.microgranular import Assets, LoadedTree, blocks, yearly, yearly_mwh
from rateio.tariffs.distribution.recovery import Part, Requirement, recovering

KINDS = (*UNIT_COSTS, "switch", "other")
"""`other` holds a given revenue that no element's cost or loss can share out."""
_TRICKLE_KW = 1e-30
"""Makes a weighted mean a plain one in an hour when nobody draws."""
_CENT = 0.01


@dataclass(frozen=True, eq=False)
class Tariffs:
    """Arrays are (day types, consumers, 24), and prices are per MWh."""

    days: Floats
    load_kw: Floats
    capacity: Floats
    losses: Floats
    energy: float
    charges: float
    exports_earn_all: bool

    @cached_property
    def total(self) -> Floats:
        total = self.capacity + self.losses
        total += self.energy + self.charges
        return total

    def bills(self, load_kw: Floats | None = None) -> Floats:
        """Each consumer's year, on its own load or on another."""
        load_kw = self.load_kw if load_kw is None else load_kw
        if self.exports_earn_all:
            return yearly(self.total, load_kw, self.days)
        drawn_kw = load_kw.clip(min=0)
        exported_mwh = yearly_mwh(drawn_kw, self.days) - yearly_mwh(load_kw, self.days)
        return yearly(self.total, drawn_kw, self.days) - self.energy * exported_mwh

    def mean_parts(self, groups: dict[str, Flags]) -> dict[str, Floats]:
        """For each group, capacity and losses as (2, day types, 24), weighted by what it draws."""
        members = np.array(list(groups.values()), dtype=float)
        sums = np.zeros((3, len(self.days), len(groups), HOURS))
        for rows in blocks(members.shape[1]):
            weights = self.load_kw[:, rows].clip(min=_TRICKLE_KW)
            weighted = (weights, self.capacity[:, rows] * weights, self.losses[:, rows] * weights)
            sums += [members[:, rows] @ part for part in weighted]
        means = np.moveaxis(sums[1:] / sums[0], 2, 0)
        return dict(zip(groups, means, strict=True))


@dataclass(frozen=True, eq=False)
class Pricing:
    """All that stays the same when the load changes: the assets, the revenue and the flat prices."""

    section: DistributionSection
    assets: Assets
    capacity: Requirement
    losses: Requirement
    energy_per_mwh: float
    charges_per_mwh: float

    def billed_kw(self, load_kw: Floats) -> Floats:
        """What the network's parts and the charges are paid on."""
        return load_kw if self.section.exports == "tariff" else load_kw.clip(min=0)

    def parts(self, loaded: LoadedTree) -> tuple[Part, Part]:
        """Capacity and losses, scaled to recover their costs from this load."""
        section, billed_kw = self.section, self.billed_kw(loaded.consumer_kw)
        both, by_kind = section.thermal.weights == "both", section.recovery == "by_kind"
        capacity, losses = (
            recovering(
                signal,
                needed,
                loaded,
                billed_kw,
                by_kind=by_kind,
                floor_at_zero=section.floor_at_zero,
            )
            for signal, needed in (
                (method.capacity_signal(self.assets, weigh_consumer=both), self.capacity),
                (method.loss_signal(self.assets), self.losses),
            )
        )
        return capacity, losses

    def tariffs(self, loaded: LoadedTree, parts: tuple[Part, Part]) -> Tariffs:
        capacity, losses = (part.per_mwh(loaded) for part in parts)
        flat = (self.energy_per_mwh, self.charges_per_mwh)
        whole = self.section.exports == "tariff"
        return Tariffs(loaded.days, loaded.consumer_kw, capacity, losses, *flat, whole)


def requirements(
    elements: pd.DataFrame, section: DistributionSection, energy_per_mwh: float
) -> tuple[Requirement, Requirement]:
    """For capacity and for losses, from each element's `cost_per_year` and `loss_mwh`."""
    kind = positions(pd.Series(KINDS), elements["kind"])
    cost, lost_mwh = (elements[name].to_numpy() for name in ("cost_per_year", "loss_mwh"))
    capacity, losses = (sum_by(amounts, kind, len(KINDS)) for amounts in (cost, lost_mwh))
    if section.asset_revenue is not None:
        given = np.isin(KINDS, [name for name, amount in section.revenue if amount is not None])
        own = np.array(KINDS) != ROOT
        by_kind = capacity[given & own].sum()
        rest, free = section.asset_revenue - by_kind, own & ~given
        if rest < -_CENT or (rest > _CENT and by_kind and not capacity[free].any()):
            raise InputError(
                _(
                    "distribution.asset_revenue is {total:,.2f}, but the kinds in distribution.revenue "
                    "add up to {by_kind:,.2f}. Remove it, or correct them.",
                    total=section.asset_revenue,
                    by_kind=by_kind,
                )
            )
        capacity[free] = _shared(rest if rest > _CENT else 0, capacity[free])
    lost = section.loss_revenue
    losses = energy_per_mwh * losses if lost is None else _shared(lost, losses)
    return Requirement(kind, capacity, cost > 0), Requirement(kind, losses, lost_mwh > 0)


def recovery_tables(pricing: Pricing, parts: tuple[Part, Part]) -> dict[str, pd.DataFrame]:
    """What each kind costs and raises. Warns of costs that are not charged by their signal."""
    tables = {}
    for name, needed, part in zip(
        ("recovery", "loss_recovery"), (pricing.capacity, pricing.losses), parts, strict=True
    ):
        table = pd.DataFrame(
            {
                "kind": KINDS,
                "cost_per_year": needed.cost_by_kind,
                "raised_per_year": part.raised_by_kind,
            }
        )
        shown = (needed.cost_by_kind != 0) | (part.raised_by_kind != 0)
        tables[name] = table[shown].reset_index(drop=True)
        for k in np.flatnonzero(part.spread):
            fields = {"table": name, "kind": KINDS[k], "cost": needed.cost_by_kind[k]}
            warn(
                _(
                    "In {table}, the signal of {kind} raises nothing, so its {cost:,.2f} a year are "
                    "spread evenly over every consumer's energy.",
                    **fields,
                )
                if part.unused[k]
                else _(
                    "In {table}, the signal of {kind} raises nothing, so its {cost:,.2f} a year are "
                    "spread evenly over the energy of the consumers below that kind.",
                    **fields,
                )
            )
    return tables


def _shared(amount: float, weights: Floats) -> Floats:
    """In proportion to the weights, or else all to the last kind, `other`."""
    weights = weights if weights.any() else np.eye(len(weights))[-1]
    return np.asarray(amount * weights / weights.sum())
