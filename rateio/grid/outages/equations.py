"""The power-flow equations of a solved state, and of what an outage leaves of it. All in per unit.

Regulators hold the state's voltage within their reactive range. Taps, banks and converters stay.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rateio.base.arrays import Complexes, Flags, Floats, Ints, floats
from rateio.grid.flows.admittance import branch_admittances, phasors, shunt_admittances
from rateio.grid.flows.newton import Newton, bus_admittances
from rateio.grid.flows.state import Sharing, reactive_ranges_mvar, reference_at, require_solved
from rateio.grid.network import Network
from rateio.grid.outages.islands import Islands
from rateio.grid.outages.outage import Outage, is_junction

_NO_LIMIT_PU = 1e6


@dataclass(frozen=True, eq=False)
class Equations:
    """V·conj(Y·V) = scheduled + shares·(its island's slack) + j·(what a regulating bus gives)."""

    scheduled: Complexes
    shares: Floats
    q_min: Floats
    q_max: Floats
    """Of each regulating bus."""
    dead: Flags
    """The buses with no voltage."""
    ends: Ints
    lost: Complexes
    """What Y loses, in the rows and columns of the buses in `ends`."""


class Intact:
    """A network that stores a solved state, as `stored_state` gives."""

    def __init__(self, state: Network, shared_by: Sequence[str]) -> None:
        require_solved(state)
        self.state, self.sharing, self._islands = state, Sharing(state, shared_by), Islands(state)
        buses, plants, at = state.buses, state.generators, state.generator_at
        self.voltage = phasors(floats(buses, "vm_pu") * state.supplied, floats(buses, "va_deg"))
        self.admittances, self.branch = bus_admittances(state), branch_admittances(state)
        self._own_shunts = 1j * state.branches[["from_shunt_mvar", "to_shunt_mvar"]].to_numpy(float)
        self._own_shunts /= state.base_mva
        self._bus_shunts, self._junction = shunt_admittances(state), is_junction(state)
        self._ends = np.column_stack([state.from_at, state.to_at])
        self._degree = np.bincount(self._ends[state.is_closed].ravel(), minlength=len(buses))

        self._low, self._high = (
            (limit / state.base_mva).clip(-_NO_LIMIT_PU, _NO_LIMIT_PU)
            for limit in reactive_ranges_mvar(state)
        )
        self.regulates: Flags = self._low < self._high
        self.regulating_at: Ints = np.unique(at[self.regulates])
        self._output = (floats(plants, "p_mw") + 1j * floats(plants, "q_mvar")) / state.base_mva
        self._fixed_q = self._output.imag * ~self.regulates
        self.regulated_q = self._at_regulators(self._output.imag)

        references = reference_at(state, self.regulates)  # no outage switches off a generator's bus
        of_island = np.zeros(state.island_of_bus.max() + 1, dtype=np.int64)
        of_island[state.island_of_bus[references]] = references
        self._reference_at = of_island[state.island_of_bus]

        sent = self.voltage * (self.admittances @ self.voltage).conj()
        sent[self.regulating_at] -= 1j * self.regulated_q
        self.equations = Equations(
            sent,
            self._at_buses(self.sharing.shares()),
            self._at_regulators(self._low),
            self._at_regulators(self._high),
            ~state.supplied,
            np.zeros(0, dtype=np.int64),
            np.zeros((0, 0), dtype=np.complex128),
        )

    def after(self, outage: Outage) -> Equations:
        equations = self.equations
        if branches := [k for k in outage.branches if self.state.is_closed[k]]:
            equations = self._without_branches(equations, branches)
        if outage.generators or outage.muted:
            equations = self._without_generators(equations, outage)
        return equations

    def left(self, outage: Outage) -> Floats:
        """The part of each generator that still runs."""
        left = np.ones(len(self._output))
        left[list(outage.generators)] -= list(outage.generators.values())
        return left

    def cut_off(self, outage: Outage, equations: Equations) -> Flags:
        """The buses that are parted from the bulk of their island, or left with no plant."""
        island = self.state.island_of_bus
        cut = self._islands.cut_off(outage.branches, equations.dead)
        if outage.generators:
            of_plant, able = island[self.state.generator_at], self.sharing.can_generate
            before, after = (np.bincount(of_plant, able * left) for left in (1, self.left(outage)))
            cut |= np.isin(island, np.flatnonzero((before > 0) & (after == 0)))
        return cut

    def slack_at(self, equations: Equations) -> Ints:
        """For each bus, the one that holds its angle and so carries the slack. A dead bus is its own."""
        return np.where(equations.dead, np.arange(len(self.voltage)), self._reference_at)

    def newton(self, equations: Equations) -> Newton:
        ends, size = equations.ends, len(self.voltage)
        y = self.admittances.tocoo()  # subtracting would drop the zeros that Newton counts on
        cells = np.append(y.row, ends.repeat(len(ends))), np.append(y.col, np.tile(ends, len(ends)))
        admittances = sparse.csr_array((np.append(y.data, -equations.lost), cells), y.shape)
        owners, slack = np.unique(self.slack_at(equations), return_inverse=True)
        shares = np.where(equations.dead, 1.0, equations.shares)
        taking = np.flatnonzero(shares)
        participation = sparse.coo_array(
            (shares[taking], (taking, slack[taking])), (size, len(owners))
        )
        return Newton(admittances, participation, np.isin(np.arange(size), owners))

    def _without_branches(self, equations: Equations, branches: list[int]) -> Equations:
        ends, place, counts = np.unique(
            self._ends[branches], return_inverse=True, return_counts=True
        )
        y, (first, second) = self.branch, place.reshape(-1, 2).T
        lost = np.zeros((len(ends),) * 2, dtype=np.complex128)
        np.add.at(lost, (first, first), y.ff[branches] + self._own_shunts[branches, 0])
        np.add.at(lost, (first, second), y.ft[branches])
        np.add.at(lost, (second, first), y.tf[branches])
        np.add.at(lost, (second, second), y.tt[branches] + self._own_shunts[branches, 1])
        # A junction between sections that all trip goes with them, and is no island.
        inner = np.flatnonzero(self._junction[ends] & (counts == self._degree[ends]))
        if not len(inner):
            return replace(equations, ends=ends, lost=lost)
        lost[inner, inner] = self.admittances.diagonal()[ends[inner]]
        dead, scheduled = equations.dead.copy(), equations.scheduled.copy()
        dead[ends[inner]], scheduled[ends[inner]] = True, 0
        return replace(equations, ends=ends, lost=lost, dead=dead, scheduled=scheduled)

    def _without_generators(self, equations: Equations, outage: Outage) -> Equations:
        left = self.left(outage)
        reactive_left = left.copy()
        reactive_left[list(outage.muted)] = 0
        lost_p = self._at_buses((1 - left) * self._output.real)
        lost_q = self._at_buses((1 - reactive_left) * self._fixed_q)
        return replace(
            equations,
            scheduled=equations.scheduled - lost_p - 1j * lost_q,
            shares=self._at_buses(self.sharing.shares(left)),
            q_min=self._at_regulators(self._low * reactive_left),
            q_max=self._at_regulators(self._high * reactive_left),
        )

    def _at_buses(self, values: Floats) -> Floats:
        return np.bincount(self.state.generator_at, values, len(self.voltage)).astype(np.float64)

    def _at_regulators(self, values: Floats) -> Floats:
        return self._at_buses(values * self.regulates)[self.regulating_at]
