"""The rules that turn usage into charges. Each recovers the whole cost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from rateio.grid.arrays import Floats, floats
from rateio.grid.dc_balance import ratio
from rateio.grid.errors import InputError, name_some
from rateio.grid.network import Network
from rateio.tariffs.agents import Agents
from rateio.tariffs.usage import Takings, Toll

Rule = Literal["module", "zero-counterflow", "mw-mile", "postage-stamp"]
OverTime = Literal["hourly", "summed"]


@dataclass(frozen=True)
class Bill:
    """What one side pays in a year to each owner: (owners, agents)."""

    for_usage: Floats
    stamp: Floats

    @property
    def total(self) -> Floats:
        return self.for_usage + self.stamp


class Charging:
    """The recovery of a share of every branch's cost from one side.

    `hourly` charges each period as if it lasted all year, and takes the mean. `summed` adds usage
    over the periods first, so that busy hours weigh more.
    """

    def __init__(self, network: Network, share: float, rule: Rule, over_time: OverTime) -> None:
        branches = network.branches
        self._cost = share * np.nan_to_num(floats(branches, "cost_per_year"))
        self._rule, self._over_time = rule, over_time
        self._capacity_mw = np.zeros(len(branches))
        if rule == "mw-mile":
            self._capacity_mw = floats(branches, "rating_mva")
            if (unrated := (self._cost > 0) & np.isinf(self._capacity_mw)).any():
                raise InputError(
                    f"Branch {name_some(branches['branch'][unrated])} has a cost but no rating, "
                    "which the MW-mile rule divides by. Give it rating_mva, or change trace.rule."
                )
        self.toll = Toll(self._rate, counterflow_counts=rule != "zero-counterflow")

    def bill(self, agents: Agents, takings: Takings, owners: sparse.csr_array) -> Bill:
        """What the toll leaves unpaid goes to the stamp, by MW."""
        periods = len(agents.mw)
        unpaid = (self._cost / periods - takings.by_branch) @ owners
        if self._over_time == "hourly":
            stamp = unpaid.T @ agents.stamp_shares()
        else:
            stamp = np.outer(unpaid.sum(axis=0), ratio(agents.mw.sum(axis=0), agents.mw.sum()))
        if not agents.mw.any() and self._cost.any():
            raise InputError(
                f"There is no {agents.side} to charge. Check the case, or set "
                f"trace.generation_share to {int(agents.side == 'load')}."
            )
        return Bill(takings.by_owner, stamp.clip(min=0))  # it is below zero only by rounding

    def _rate(self, branches: slice, usage_mw: Floats) -> Floats:
        periods = len(usage_mw)
        if self._rule == "postage-stamp":
            return np.zeros_like(usage_mw)
        if self._over_time == "summed":
            usage_mw = np.broadcast_to(usage_mw.mean(axis=0), usage_mw.shape)
        payable_mw = np.maximum(usage_mw, self._capacity_mw[branches])
        return ratio(self._cost[branches] / periods, payable_mw)
