"""Newton-Raphson on the polar power-flow equations, with a sparse Jacobian. All in per unit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from rateio.base.arrays import Complexes, Flags, Floats, Ints
from rateio.grid.flows.admittance import branch_admittances, shunt_admittances
from rateio.grid.network import Network

TOLERANCE_PU = 1e-9
_MOST_ITERATIONS = 30
_PATIENCE = 6  # iterations in which the worst mismatch must halve
# Far from the solution a full step overshoots. Near it these never bind.
_LONGEST_ANGLE_STEP_RAD = 1.0
_LONGEST_VOLTAGE_STEP_PU = 0.25
# A network's factors are too sparse to gain from SuperLU's dense panels.
_THIN = {"relax": 1, "panel_size": 1}


def bus_admittances(network: Network) -> sparse.csr_array:
    y, first, second = branch_admittances(network), network.from_at, network.to_at
    own = np.arange(len(network.buses))
    values = np.concatenate([y.ff, y.ft, y.tf, y.tt, shunt_admittances(network)])
    rows = np.concatenate([first, first, second, second, own])
    columns = np.concatenate([first, second, first, second, own])
    return sparse.csr_array((values, (rows, columns)), (len(own), len(own)))


@dataclass(frozen=True)
class Iterate:
    """The solution or, if there is none, the nearest that the iterations came."""

    voltage: Complexes
    slack: Floats
    mismatch: Complexes
    """Power sent into the network minus power scheduled, in the equations that are solved."""
    iterations: int
    converged: bool

    @property
    def worst_pu(self) -> float:
        return float(abs(self.mismatch).max())


@dataclass(frozen=True)
class Step:
    turn_rad: Floats
    growth: Floats
    """The relative change of each magnitude."""
    slack: Floats
    longest: float
    """The share of it that can be trusted."""

    def applied(self, voltage: Complexes, share: float) -> Complexes:
        return np.asarray(voltage * (1 + share * self.growth) * np.exp(1j * share * self.turn_rad))


class Newton:
    """Solves V·conj(Y·V) = scheduled + participation·slack.

    Each bus that holds its angle frees one slack, a column of `participation` (buses × slacks).
    Each bus that holds its magnitude drops its reactive equation.
    """

    def __init__(
        self, admittances: sparse.csr_array, participation: sparse.coo_array, holds_angle: Flags
    ) -> None:
        self._y, self._entries = admittances, admittances.tocoo()
        self.participation, self._holds_angle = participation.tocsr(), holds_angle
        # A bus on a near-zero impedance cannot balance more finely than its currents round.
        rounding = 16 * np.finfo(float).eps * abs(admittances.diagonal())
        self.tolerance_pu: Floats = np.maximum(TOLERANCE_PU, rounding)

        # Each bus has two rows, P and Q, and two columns, its angle or slack and its magnitude.
        # Their order and the pattern are worked out once, whichever buses hold their magnitude.
        own = np.arange(len(holds_angle))
        self._row = row = np.append(self._entries.row, own)
        self._column = column = np.append(self._entries.col, own)
        self.at = at = 2 * _elimination_ranks(self._entries, last=holds_angle)
        rows = np.concatenate([*[at[row]] * 2, *[at[row] + 1] * 2, at[participation.row]])
        slack_at = at[holds_angle][participation.col]
        columns = np.concatenate([*[at[column], at[column] + 1] * 2, slack_at])
        self._by_slack, size = -participation.data, 2 * len(own)
        cells, self._cell_of_term = np.unique(columns * size + rows, return_inverse=True)
        self._pattern = cells % size, np.searchsorted(cells, size * np.arange(size + 1))

    def sent(self, voltage: Complexes) -> Complexes:
        """The power that each bus sends into the network, from voltages (..., buses)."""
        return np.asarray(voltage * (self._y @ voltage.T).T.conj())

    def solve(self, scheduled: Complexes, start: Complexes, holds_magnitude: Flags) -> Iterate:
        voltage, slack = start, np.zeros(self.participation.shape[1])
        iterates: list[Iterate] = []
        for iteration in range(_MOST_ITERATIONS + 1):
            mismatch = self.sent(voltage) - scheduled - self.participation @ slack
            mismatch.imag *= ~holds_magnitude
            converged = bool((abs(mismatch) <= self.tolerance_pu).all())
            iterates.append(Iterate(voltage, slack, mismatch, iteration, converged))
            if converged:
                return iterates[-1]
            worst = [iterate.worst_pu for iterate in iterates]
            stalled = min(worst) > min(worst[:-_PATIENCE], default=np.inf) / 2
            if stalled or (step := self.step(voltage, mismatch, holds_magnitude)) is None:
                break
            voltage, slack = step.applied(voltage, step.longest), slack + step.longest * step.slack
        return min(iterates, key=lambda iterate: iterate.worst_pu)

    def step(
        self,
        voltage: Complexes,
        mismatch: Complexes,
        holds_magnitude: Flags,
        stiffness: Floats | float = 0.0,
    ) -> Step | None:
        """None at a singular point. A bus gives `stiffness` less Q for each pu that it rises."""
        y, wanted = self._entries, np.empty(2 * len(voltage))
        wanted[self.at], wanted[self.at + 1] = -mismatch.real, -mismatch.imag * ~holds_magnitude
        try:
            found = factorised(self.jacobian(voltage, holds_magnitude, stiffness)).solve(wanted)
        except RuntimeError:
            return None
        if not np.isfinite(found).all():
            return None
        first, growth = found[self.at], found[self.at + 1]
        turn = np.where(self._holds_angle, 0.0, first)
        across = abs(turn[y.row] - turn[y.col]).max() / _LONGEST_ANGLE_STEP_RAD
        longest = 1 / max(1.0, across, abs(growth).max() / _LONGEST_VOLTAGE_STEP_PU)
        return Step(turn, growth, first[self._holds_angle], longest)

    def jacobian(
        self, voltage: Complexes, holds_magnitude: Flags, stiffness: Floats | float = 0.0
    ) -> sparse.csc_array:
        """A bus's P and its angle, or slack, are at `at`. Its Q and its growth come next."""
        y, buses, free = self._entries, len(voltage), ~holds_magnitude
        terms, sent = voltage[y.row] * (y.data * voltage[y.col]).conj(), self.sent(voltage)
        by_angle = 1j * np.append(-terms, sent) * ~self._holds_angle[self._column]
        by_magnitude = np.append(terms, sent + 1j * stiffness * abs(voltage)) * free[self._column]
        q_by_angle, q_by_magnitude = (by.imag * free[self._row] for by in (by_angle, by_magnitude))
        q_by_magnitude[-buses:] += holds_magnitude
        values = [by_angle.real, by_magnitude.real, q_by_angle, q_by_magnitude, self._by_slack]
        cells = np.bincount(self._cell_of_term, np.concatenate(values))
        jacobian = sparse.csc_array((cells, *self._pattern), (2 * buses,) * 2, copy=True)
        jacobian.eliminate_zeros()
        return jacobian


def factorised(jacobian: sparse.csc_array) -> SuperLU:
    """For a matrix in the order of `Newton.at`. Raises RuntimeError if it is singular."""
    return splu(jacobian, "NATURAL", diag_pivot_thresh=0.01, **_THIN)


def _elimination_ranks(entries: sparse.coo_array, last: Flags) -> Ints:
    """Each bus's place in an order of minimum degree. A shared slack is a dense column."""
    weights = np.where(entries.row == entries.col, entries.nnz, 1.0)
    graph = sparse.csc_array((weights, (entries.row, entries.col)), entries.shape)
    ranks = splu(graph, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, **_THIN).perm_c
    return np.argsort(np.lexsort((ranks, last))).astype(np.int64)
