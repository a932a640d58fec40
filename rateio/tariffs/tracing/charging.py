"""The rules that turn usage into charges. Each recovers the whole cost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.grid.flows.dc_balance import ratio
from rateio.grid.network import Network
from rateio.tariffs.tracing.agents import Agents
from rateio.tariffs.tracing.usage import Takings, Toll

Rule = Literal["module", "zero-counterflow", "mw-mile", "postage-stamp"]
OverTime = Literal["hourly", "summed"]
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Bill:
    """What is paid in a year to each owner: (owners, agents)."""

    for_usage: Floats
    stamp: Floats
    stamp_by_branch: Floats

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
                    _(
                        "Branch {branches} has a cost but no rating, which the MW-mile rule divides by. "
                        "Give it rating_mva, or change trace.rule.",
                        branches=name_some(branches["branch"][unrated]),
                    )
                )
        self.toll = Toll(self._rate, counterflow_counts=rule != "zero-counterflow")

    def bill(self, agents: Agents, takings: Takings, owners: sparse.csr_array) -> Bill:
        """What the toll leaves unpaid goes to the stamp, by MW."""
        if self._cost.any() and not agents.mw.any():
            raise InputError(
                _("There is no load to charge. Check the case, or set trace.generation_share to 1.")
                if agents.side == "load"
                else _(
                    "There is no generation to charge. Check the case, or set trace.generation_share to 0."
                )
            )
        if self._over_time == "hourly":
            paid, shares = takings.by_branch, agents.stamp_shares()
        else:
            paid = takings.by_branch.sum(axis=0, keepdims=True)
            shares = ratio(agents.mw.sum(axis=0, keepdims=True), agents.mw.sum())
        due = self._cost / len(paid)
        unpaid = np.where(due - paid > _ROUNDING * due, due - paid, 0.0)
        return Bill(takings.by_owner, (unpaid @ owners).T @ shares, unpaid.sum(axis=0))

    def _rate(self, branches: slice, usage_mw: Floats) -> Floats:
        periods = len(usage_mw)
        if self._rule == "postage-stamp":
            return np.zeros_like(usage_mw)
        if self._over_time == "summed":
            usage_mw = np.broadcast_to(usage_mw.mean(axis=0), usage_mw.shape)
        payable_mw = np.maximum(usage_mw, self._capacity_mw[branches])
        return ratio(self._cost[branches] / periods, payable_mw)
