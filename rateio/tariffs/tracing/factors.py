"""Distribution factors: GSDF, and the generalised factors of generation (GGDF) and load (GLDF)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from rateio.base.arrays import Floats, Ints
from rateio.base.journal import tracked
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ratio
from rateio.tariffs.nodal.method import IDLE_MW, directions
from rateio.tariffs.tracing.agents import Agents
from rateio.tariffs.tracing.usage import Takings, Toll, blocks


class FactorUsage:
    """Usage is D_li·MW_i, with D_li = ±A_li + (F_l ∓ Σ_k A_lk·MW_k) / Σ_k MW_k over l's island.

    A is the GSDF, with the upper sign for generation. Usage is positive from a branch's first end
    to its second, and adds up to the actual flow F.
    """

    def __init__(self, dc: DcNetwork, agents: Agents, flow_mw: Floats) -> None:
        self._dc, self._agents, network = dc, agents, dc.network
        self._sign = 1.0 if agents.side == "generation" else -1.0
        self._island = network.island_of_bus[network.from_at]
        bus_mw = agents.bus_mw
        island_mw = dc.island_sums(bus_mw)[:, self._island]
        self.traced_mw = flow_mw * (island_mw > 0)
        self._at_reference = ratio(flow_mw - self._sign * dc.flow_changes_mw(bus_mw), island_mw)

    def mean_factors(self, branches: Ints, gsdf: Floats) -> Floats:
        """(branches, buses), averaged over the periods, from the same branches' rows of A."""
        same_island = self._island[branches, None] == self._dc.network.island_of_bus
        at_reference = self._at_reference[:, branches].mean(axis=0)
        return np.asarray(self._sign * gsdf + at_reference[:, None] * same_island)

    def mean_mw(self, branches: Ints) -> sparse.csr_array:
        parts = [sparse.csr_array(mw.mean(axis=1)) for _, mw in self._blocks(branches)]
        return sparse.vstack([sparse.csr_array((0, len(self._agents.at))), *parts], format="csr")

    def collect(self, tolls: Sequence[Toll], owners: sparse.csr_array) -> list[Takings]:
        shape = (owners.shape[1], len(self._agents.at))
        takings = [Takings(np.zeros(shape), np.zeros(self.traced_mw.shape)) for _ in tolls]
        for block, mw in self._blocks(np.arange(len(self._island))):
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
        agents, island_of_bus = self._agents, self._dc.network.island_of_bus
        cells = max(agents.mw.size, len(island_of_bus))
        for block in tracked(blocks(len(branches), cells), _("Distribution factors")):
            some = branches[block]
            shifts = self._sign * self._dc.sensitivities(some)[:, agents.at]
            mw = shifts[:, None, :] + self._at_reference.T[some, :, None]
            mw *= agents.mw
            mw *= (self._island[some, None] == island_of_bus[agents.at])[:, None, :]
            yield block, mw
