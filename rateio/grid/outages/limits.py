"""The emergency limits that are watched after an outage."""

from copy import copy

import numpy as np

from rateio.base.arrays import Complexes, Floats, Ints, floats
from rateio.grid.network import Network
from rateio.grid.outages.equations import Intact
from rateio.grid.outages.names import HIGH_VOLTAGE, LOADING, LOW_VOLTAGE
from rateio.grid.outages.outage import Outage, at_or_above

_LOADING_AS_GRAVE_AS_A_PU = 4.0


def emergency_band_pu(network: Network) -> tuple[Floats, Floats]:
    """Never narrower than the normal band."""
    buses = network.buses
    return (
        np.fmin(floats(buses, "vm_min_emergency_pu"), floats(buses, "vm_min_pu")),
        np.fmax(floats(buses, "vm_max_emergency_pu"), floats(buses, "vm_max_pu")),
    )


def emergency_rating_mva(network: Network) -> Floats:
    """The emergency rating, or else the short-term one, and never less than a normal one."""
    normal, short_term, emergency = (
        floats(network.branches, f"rating{which}_mva")
        for which in ("", "_short_term", "_emergency")
    )
    stated = np.select([emergency > 0, short_term > 0], [emergency, short_term], normal)
    return np.where(np.isinf(normal), stated, np.maximum(stated, normal))


class Limits:
    """Each array has an entry for each limit: the buses' floors, their ceilings, then ratings.

    A limit's value is a voltage in pu, or a loading as a share of the rating.
    """

    def __init__(
        self, network: Network, min_kv: float, voltage_tolerance_pu: float, rating_tolerance: float
    ) -> None:
        high, rating_mva = at_or_above(network, min_kv), emergency_rating_mva(network)
        self.buses: Ints = np.flatnonzero(high & network.supplied)
        near = high[network.from_at] | high[network.to_at]
        self.branches: Ints = np.flatnonzero(near & np.isfinite(rating_mva))
        self.rating_mva: Floats = rating_mva[self.branches]
        self._ends = np.array([network.from_at, network.to_at])[:, self.branches]
        self._by_current = network.branches["rated_by_current"].to_numpy(bool)[self.branches]

        sizes = [len(self.buses), len(self.buses), len(self.branches)]
        self.kind = np.repeat([LOW_VOLTAGE, HIGH_VOLTAGE, LOADING], sizes)
        self.at: Ints = np.concatenate([self.buses, self.buses, self.branches])
        """The position of its bus or branch."""
        self.sign: Floats = np.repeat([-1.0, 1.0, 1.0], sizes)
        band_pu = [limit[self.buses] for limit in emergency_band_pu(network)]
        self.bound: Floats = np.concatenate([*band_pu, np.ones(len(self.branches))])
        is_loading = self.kind == LOADING
        self.tolerance: Floats = np.where(is_loading, rating_tolerance, voltage_tolerance_pu)
        self.gravity: Floats = np.where(is_loading, 1.0, _LOADING_AS_GRAVE_AS_A_PU)
        """Weighs an excess against those of another kind: 0.005 pu is as grave as 2%."""

    def derated(self, share: Floats) -> "Limits":
        """The same limits, with this share of each branch's rating. One that is open has no flow."""
        limits = copy(self)
        limits.rating_mva = self.rating_mva * np.where(share > 0, share, 1)[self.branches]
        return limits

    def excess(self, intact: Intact, outage: Outage, voltage: Complexes) -> Floats:
        """How far each value is past its bound. It is NaN for an element that is out."""
        vm_pu = abs(voltage[self.buses])
        vm_pu[vm_pu == 0] = np.nan
        loading = self._loadings(intact, voltage)[1].max(axis=0)
        loading[np.isin(self.branches, outage.branches)] = np.nan
        return self.sign * (np.concatenate([vm_pu, vm_pu, loading]) - self.bound)

    def gradient(self, intact: Intact, voltage: Complexes, limit: int) -> Complexes:
        """Of an excess: by each bus's angle, plus j times by its magnitude's logarithm."""
        gradient = np.zeros(len(voltage), dtype=np.complex128)
        if self.kind[limit] != LOADING:
            gradient[self.at[limit]] = 1j * self.sign[limit] * abs(voltage[self.at[limit]])
            return gradient
        k = limit - 2 * len(self.buses)
        end, power, loading = self.worse_end(intact, voltage, limit)
        near, far = self._ends[end, k], self._ends[1 - end, k]
        across = (intact.branch.ft, intact.branch.tf)[end][self.at[limit]] * voltage[far]
        part = voltage[near] * across.conj() / power  # of the power, the far end's term
        gradient[near] = -part.imag + 1j * (2 - part.real - self._by_current[k])
        gradient[far] = part.imag + 1j * part.real
        return np.asarray(gradient * loading)

    def worse_end(
        self, intact: Intact, voltage: Complexes, limit: int
    ) -> tuple[int, complex, float]:
        """Of a rating: the end that is loaded more, 0 or 1, with the power into it and its loading."""
        k = limit - 2 * len(self.buses)
        powers, loadings = (values[:, k] for values in self._loadings(intact, voltage))
        end = int(loadings.argmax())
        return end, powers[end], loadings[end]

    def rating_of(self, limit: int) -> float:
        return float(self.rating_mva[limit - 2 * len(self.buses)])

    def _loadings(self, intact: Intact, voltage: Complexes) -> tuple[Complexes, Floats]:
        """The power into each watched branch and its loading, with a row for each end."""
        y, k, ends = intact.branch, self.branches, voltage[self._ends]
        currents = [y.ff[k] * ends[0] + y.ft[k] * ends[1], y.tf[k] * ends[0] + y.tt[k] * ends[1]]
        powers = ends * np.conj(currents)
        size = abs(np.where(self._by_current, currents, powers))
        return powers, size * intact.state.base_mva / self.rating_mva
