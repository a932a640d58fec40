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
from rateio.tariffs.distribution.terms import Terms

KINDS = (*UNIT_COSTS, "switch", "other")
"""`other` holds a given revenue that no element's cost or loss can share out."""
PARTS = ("capacity", "losses", "energy", "charges")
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
    terms: Terms

    @cached_property
    def total(self) -> Floats:
        total, own = self.capacity + self.losses, self.terms.total
        for rows in blocks(total.shape[1]):
            total[:, rows] += self.terms.hourly(own, rows)
        return total

    def network_bills(self, *, on_drawn: bool = False) -> Floats:
        """Each consumer's year of capacity and losses, on its billed energy or on all it draws."""
        bills = np.empty(self.load_kw.shape[1])
        for rows in blocks(len(bills)):
            load_kw = self.load_kw[:, rows]
            load_kw = load_kw.clip(min=0) if on_drawn else self.terms.billed_kw(load_kw, rows)
            parts = (self.capacity[:, rows], self.losses[:, rows])
            bills[rows] = sum(yearly(part, load_kw, self.days) for part in parts)
        return bills

    def bills(self) -> Floats:
        """Each consumer's year."""
        load_kw, terms = self.load_kw, self.terms
        if terms.export is None:
            return yearly(self.total, load_kw, self.days) + terms.fixed
        drawn_kw = load_kw.clip(min=0)
        exported_mwh = yearly_mwh(drawn_kw, self.days) - yearly_mwh(load_kw, self.days)
        credit = terms.export[terms.plan] * exported_mwh
        return yearly(self.total, drawn_kw, self.days) - credit + terms.fixed

    def mean_parts(self, groups: dict[str, Flags]) -> dict[str, Floats]:
        """For each group, the PARTS as (4, day types, 24), weighted by what it draws."""
        members, terms = np.array(list(groups.values()), dtype=float), self.terms
        own = () if terms.is_common else (terms.energy, terms.charges)
        sums = np.zeros((1 + len(PARTS), len(self.days), len(groups), HOURS))
        for rows in blocks(members.shape[1]):
            weights = self.load_kw[:, rows].clip(min=_TRICKLE_KW)
            network = (self.capacity[:, rows], self.losses[:, rows])
            parts = (*network, *(terms.hourly(part, rows) for part in own))
            weighted = [weights, *(part * weights for part in parts)]
            sums[: len(weighted)] += [members[:, rows] @ part for part in weighted]
        means = sums[1:] / sums[0]
        if not own:
            means[2], means[3] = terms.energy.flat[0], terms.charges.flat[0]
        return dict(zip(groups, np.moveaxis(means, 2, 0), strict=True))


@dataclass(frozen=True, eq=False)
class Pricing:
    """All that stays the same when the load changes: the assets, the revenue and the terms."""

    section: DistributionSection
    assets: Assets
    capacity: Requirement
    losses: Requirement
    terms: Terms

    def parts(self, loaded: LoadedTree) -> tuple[Part, Part]:
        """Capacity and losses, scaled to recover their costs from this load."""
        section, billed_kw = self.section, self.terms.billed_kw(loaded.consumer_kw)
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
        plants = np.flatnonzero(~self.terms.is_priced)
        capacity[:, plants] = losses[:, plants] = 0
        return Tariffs(loaded.days, loaded.consumer_kw, capacity, losses, self.terms)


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
