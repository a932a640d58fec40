"""One operating point, traced and charged by either method."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from rateio.base.arrays import Floats, Ints
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.operating_point import OperatingPoint
from rateio.tariffs.tracing import bialek
from rateio.tariffs.tracing.agents import both_sides
from rateio.tariffs.tracing.charging import Bill, Charging, OverTime, Rule
from rateio.tariffs.tracing.factors import FactorUsage, Topologies
from rateio.tariffs.tracing.usage import Toll, Usage

Method = Literal["bialek", "ggdf"]


@dataclass(frozen=True)
class Settlement:
    """Yearly amounts and mean MW. Agents are those of generation, then those of load."""

    bill: Bill
    usage_mw: Floats
    """(owners, agents): the size of each agent's usage, added over each owner's branches."""


class Tracer:
    def __init__(
        self,
        point: OperatingPoint,
        basis: bialek.Basis = "gross",
        netted: bool = False,
        use_taps: bool = True,
    ) -> None:
        self.point, self._basis, self._use_taps = point, basis, use_taps
        self.sides = both_sides(point, netted)
        owner, names = pd.factorize(point.network.branches["owner"])
        self.owner_names = list(names)
        self._owners = sparse.eye_array(len(names), format="csr")[owner]

    @cached_property
    def agents(self) -> pd.DataFrame:
        """`side, agent, bus, area` and mean `mw`."""
        labels = [side.labels().assign(mw=side.mw.mean(axis=0)) for side in self.sides]
        return pd.concat(labels, ignore_index=True)

    @cached_property
    def sharing(self) -> bialek.Tracing:
        return bialek.trace(self.point, *self.sides, self._basis)

    @cached_property
    def dcs(self) -> Topologies:
        return [(at, DcNetwork(own, self._use_taps)) for at, own in self.point.topologies()]

    def mean_gsdf(self, branches: Ints) -> Floats:
        weighted = (len(periods) * dc.sensitivities(branches) for periods, dc in self.dcs)
        return np.asarray(sum(weighted) / self.point.periods)

    @cached_property
    def factors(self) -> list[FactorUsage]:
        return [FactorUsage(self.dcs, side, self.point.flow_mw) for side in self.sides]

    def usages(self, method: Method) -> Sequence[Usage]:
        """Generation, then load."""
        return self.sharing.usages if method == "bialek" else self.factors

    def settle(
        self,
        method: Method,
        rule: Rule = "module",
        generation_share: float = 0.5,
        over_time: OverTime = "hourly",
    ) -> Settlement:
        meter = Toll(lambda _, usage_mw: np.full(usage_mw.shape, 1 / len(usage_mw)))
        bills, usage_mw = [], []
        shares = (generation_share, 1 - generation_share)
        for agents, usage, share in zip(self.sides, self.usages(method), shares, strict=True):
            charging = Charging(self.point.network, share, rule, over_time)
            takings, metered = usage.collect([charging.toll, meter], self._owners)
            bills.append(charging.bill(agents, takings, self._owners))
            usage_mw.append(metered.by_owner)
        plants, loads = bills
        bill = Bill(
            np.hstack([plants.for_usage, loads.for_usage]),
            np.hstack([plants.stamp, loads.stamp]),
            plants.stamp_by_branch + loads.stamp_by_branch,
        )
        return Settlement(bill, np.hstack(usage_mw))
