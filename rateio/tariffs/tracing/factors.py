"""Distribution factors: GSDF, and the generalised factors of generation (GGDF) and load (GLDF)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.journal import tracked
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ratio
from rateio.tariffs.nodal.method import IDLE_MW, directions
from rateio.tariffs.tracing.agents import Agents
from rateio.tariffs.tracing.usage import Takings, Toll, blocks

Topologies = Sequence[tuple[Ints, DcNetwork]]
"""The positions of the periods in which the same branches are open, with their network."""


class FactorUsage:
    """Usage is D_li·MW_i, with D_li = ±A_li + (F_l ∓ Σ_k A_lk·MW_k) / Σ_k MW_k over l's island.

    A is the GSDF, with the upper sign for generation. Usage is positive from a branch's first end
    to its second, and adds up to the actual flow F.
    """

    def __init__(self, dcs: Topologies, agents: Agents, flow_mw: Floats) -> None:
        self._dcs, self._agents = dcs, agents
        self._sign = 1.0 if agents.side == "generation" else -1.0
        self.traced_mw, self._at_reference = np.empty((2, *flow_mw.shape))
        for periods, dc in dcs:
            bus_mw, own_mw = agents.bus_mw[periods], flow_mw[periods]
            island_mw = dc.island_sums(bus_mw)[:, dc.network.island_of_bus[dc.network.from_at]]
            self.traced_mw[periods] = own_mw * (island_mw > 0)
            self._at_reference[periods] = ratio(
                own_mw - self._sign * dc.flow_changes_mw(bus_mw), island_mw
            )

    def mean_factors(self, branches: Ints, gsdf: Floats) -> Floats:
        """(branches, buses), averaged over the periods, from the same branches' mean rows of A."""
        added = sum(
            self._at_reference[periods][:, branches].sum(axis=0)[:, None]
            * _same_island(dc, branches)
            for periods, dc in self._dcs
        )
        return np.asarray(self._sign * gsdf + added / len(self._at_reference))

    def mean_mw(self, branches: Ints) -> sparse.csr_array:
        parts = [sparse.csr_array(mw.mean(axis=1)) for _, mw in self._blocks(branches)]
        return sparse.vstack([sparse.csr_array((0, len(self._agents.at))), *parts], format="csr")

    def collect(self, tolls: Sequence[Toll], owners: sparse.csr_array) -> list[Takings]:
        shape = (owners.shape[1], len(self._agents.at))
        takings = [Takings(np.zeros(shape), np.zeros(self.traced_mw.shape)) for _ in tolls]
        for block, mw in self._blocks(np.arange(self.traced_mw.shape[1])):
            size_mw = abs(mw)
            for toll, taken in zip(tolls, takings, strict=True):
                counted_mw = size_mw
                if not toll.counterflow_counts:
                    counted_mw = (mw * directions(self.traced_mw[:, block]).T[..., None]).clip(
                        min=0
                    )
                total_mw = counted_mw.sum(axis=2).T
                total_mw *= total_mw > IDLE_MW  # or rounding noise would decide who pays
                rate = toll.rate(block, total_mw) * (total_mw > 0)
                taken.by_branch[:, block] = rate * total_mw
                taken.by_owner[:] += owners[block].T @ (rate.T[:, None, :] @ counted_mw)[:, 0]
        return takings

    def _blocks(self, branches: Ints) -> Iterator[tuple[slice, Floats]]:
        """Usage of shape (branches, periods, agents), a few branches at a time."""
        agents = self._agents
        cells = max(agents.mw.size, len(agents.network.buses))
        for block in tracked(blocks(len(branches), cells), _("Distribution factors")):
            some = branches[block]
            mw = np.empty((len(some), *agents.mw.shape))
            for periods, dc in self._dcs:
                shifts = self._sign * dc.sensitivities(some)[:, agents.at]
                factors = shifts[:, None, :] + self._at_reference[periods].T[some, :, None]
                factors *= _same_island(dc, some)[:, None, agents.at]
                mw[:, periods] = factors
            mw *= agents.mw
            yield block, mw


def _same_island(dc: DcNetwork, branches: Ints) -> Flags:
    """(branches, buses)"""
    island_of_bus = dc.network.island_of_bus
    return np.asarray(island_of_bus[dc.network.from_at[branches], None] == island_of_bus)
