"""Which buses the loss of some branches parts from the rest of their island."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from rateio.base.arrays import Flags
from rateio.grid.network import Network

_NO_CIRCULATION = 1e-5


class Islands:
    def __init__(self, network: Network) -> None:
        self._network, self._on_a_loop = network, _surely_on_a_loop(network)

    def cut_off(self, branches: Sequence[int], dead: Flags) -> Flags:
        """All but each island's largest part, and but the `dead` buses, which do not count."""
        network, island = self._network, self._network.island_of_bus
        if len(branches) <= 1 and self._on_a_loop[list(branches)].all():
            return np.zeros(len(island), dtype=bool)
        closed = network.is_closed.copy()
        closed[list(branches)] = False
        ends = network.from_at[closed], network.to_at[closed]
        graph = sparse.coo_array((np.ones(len(ends[0])), ends), (len(island),) * 2)
        part = connected_components(graph, directed=False)[1]
        largest = np.zeros(island.max() + 1, dtype=np.int64)
        rank = (
            np.bincount(part, ~dead).astype(np.int64)[part] * len(island) - part
        )  # ties: the first
        np.maximum.at(largest, island, rank)
        return np.asarray((rank < largest[island]) & ~dead)


def _surely_on_a_loop(network: Network) -> Flags:
    """Random sources in series with the branches drive a current only through those on a loop."""
    incidence = network.incidence(network.from_at) - network.incidence(network.to_at)
    incidence = sparse.diags_array(network.is_closed * 1.0) @ incidence
    sources = np.random.default_rng(0).normal(size=len(network.branches))
    earthed = np.isin(np.arange(len(network.buses)), network.reference_at).astype(float)
    conductances = (incidence.T @ incidence + sparse.diags_array(earthed)).tocsc()
    potentials = spsolve(conductances, incidence.T @ sources)
    return np.asarray(abs(sources - incidence @ potentials) > _NO_CIRCULATION)
