"""Scaling a signal into a tariff, so that each kind of element recovers its own cost."""

from dataclasses import dataclass, replace

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.feeders.tree import NONE, sum_by
from rateio.tariffs.distribution.microgranular import LoadedTree, Signal, yearly_mwh


@dataclass(frozen=True, eq=False)
class Requirement:
    """What one part of the tariff must raise."""

    kind_of_element: Ints
    cost_by_kind: Floats
    has_cost: Flags
    """For each element. A consumer uses a kind if one of these is above it."""


@dataclass(frozen=True, eq=False)
class Part:
    """The capacity or the loss part of the tariff."""

    signal: Signal
    """Scaled to money per MWh."""
    floor_sum: bool
    flat_per_mwh: Floats
    """For each consumer, its share of the costs that no signal raises."""
    raised_by_kind: Floats
    spread: Flags
    """The kinds whose cost is in the flat term."""
    unused: Flags
    """Those of them with no net energy below, so that every consumer pays."""

    def per_mwh(self, loaded: LoadedTree) -> Floats:
        """(day types, consumers, 24), on the year's load or on any other."""
        tariff = self.signal.of_consumers(loaded)
        if self.floor_sum:
            tariff.clip(min=0, out=tariff)
        if self.spread.any():
            tariff += self.flat_per_mwh[:, None]
        return tariff


def recovering(
    signal: Signal,
    requirement: Requirement,
    loaded: LoadedTree,
    billed_kw: Floats,
    *,
    by_kind: bool,
    floor_at_zero: bool,
) -> Part:
    """One scale factor for each kind, or one for all. The tariff is charged on `billed_kw`.

    By kind the floor applies to each element's term, so that no kind's credit hides another's cost.
    """
    kind, cost = requirement.kind_of_element, requirement.cost_by_kind
    signal = replace(signal, floor_terms=floor_at_zero and by_kind)
    floor_sum = floor_at_zero and not by_kind
    priced_kw = billed_kw * (signal.of_consumers(loaded) > 0) if floor_sum else billed_kw
    raised = sum_by(signal.raised(loaded, priced_kw), kind, len(cost))
    needed, found = (
        (cost, raised) if by_kind else np.full((len(cost), 2), [cost.sum(), raised.sum()]).T
    )
    scale = np.divide(needed, found, out=np.zeros(len(cost)), where=found > 0)
    raised *= scale

    spread, unused = (found <= 0) & (cost > 0), np.zeros(len(cost), dtype=bool)
    flat_per_mwh = np.zeros(len(loaded.consumer_at))
    for k in np.flatnonzero(spread):
        billed_mwh = yearly_mwh(billed_kw, loaded.days)
        payers = loaded.tree.nearest(requirement.has_cost & (kind == k))[loaded.consumer_at] != NONE
        unused[k] = not by_kind or billed_mwh[payers].sum() <= 0
        payers |= unused[k]
        if billed_mwh[payers].sum() <= 0:
            raise InputError(
                _(
                    "The network's cost cannot be recovered: its signal raises nothing, and the "
                    "consumers use no net energy. Check their energy and generation."
                )
            )
        price = payers * cost[k] / billed_mwh[payers].sum()
        flat_per_mwh += price
        raised[k] = price @ billed_mwh
    scaled = replace(signal, factor=signal.factor * scale[kind])
    return Part(scaled, floor_sum, flat_per_mwh, raised, spread, unused)
