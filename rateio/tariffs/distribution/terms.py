"""What each consumer pays beside the network's capacity and losses, and on which energy."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS

Prices = NDArray[np.floating[Any]]
_EVERYONE = slice(None)


@dataclass(frozen=True, eq=False)
class Terms:
    """Consumers fall into a few plans, each with its own prices per MWh."""

    plan: Ints
    """For each consumer."""
    energy: Prices
    """(day types, plans, 24): TE."""
    charges: Prices
    """(day types, plans, 24)"""
    export: Floats | None
    """For each plan, what an export earns. None where that is the hour's whole tariff."""
    elsewhere: Floats
    """For each plan, what its energy costs from another seller. It prices a battery's losses."""
    pays_network: Flags
    """For each plan. A power plant loads the network, but has no hourly tariff."""
    fixed: Floats | float = 0.0
    """For each consumer, the part of its yearly bill that the hourly prices leave out."""

    @classmethod
    def flat(
        cls, energy: float, charges: float, free: Flags, plant: Flags, *, exports_earn_all: bool
    ) -> "Terms":
        """One TE for every captive consumer, and one charge for captive and free ones."""
        kinds, plan = np.unique(np.where(plant, 2, free), return_inverse=True)
        te, charge = np.array([[energy, 0, 0], [charges, charges, 0]], dtype=float)[:, kinds]
        shape = (len(DAY_TYPES), len(kinds), HOURS)
        return cls(
            plan,
            np.broadcast_to(te[:, None], shape),
            np.broadcast_to(charge[:, None], shape),
            None if exports_earn_all else te,
            np.where(kinds == 1, energy, 0.0),
            kinds != 2,
        )

    @property
    def is_common(self) -> bool:
        """Whether everyone pays one TE and one charge in every hour."""
        return not (np.ptp(self.energy) or np.ptp(self.charges))

    @property
    def total(self) -> Floats:
        return np.add(self.energy, self.charges, dtype=np.float64)

    @cached_property
    def is_priced(self) -> Flags:
        return self.pays_network[self.plan]

    def on(self, day_type: int) -> "Terms":
        return replace(self, energy=self.energy[[day_type]], charges=self.charges[[day_type]])

    def hourly(self, by_plan: Prices, at: slice | Ints = _EVERYONE) -> Prices:
        """A price by plan, as (day types, consumers, 24). A common one takes no memory."""
        plan = self.plan[at]
        if np.ptp(by_plan):
            return by_plan.take(plan, axis=1)
        return np.broadcast_to(by_plan.flat[0], (len(by_plan), len(plan), HOURS))

    def billed_kw(self, load_kw: Floats, at: slice | Ints = _EVERYONE) -> Floats:
        """What capacity, losses and charges are paid on, from the load of the consumers `at`."""
        billed_kw = load_kw if self.export is None else load_kw.clip(min=0)
        priced = self.is_priced[at]
        return billed_kw if priced.all() else billed_kw * priced[:, None]
