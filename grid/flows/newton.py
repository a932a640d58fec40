"""Newton-Raphson on the polar power-flow equations, with a sparse Jacobian. All in per unit."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from rateio.base.arrays import Complexes, Flags, Floats
from rateio.grid.flows.admittance import branch_admittances, shunt_admittances
from rateio.grid.network import Network

TOLERANCE_PU = 1e-9
_MOST_ITERATIONS = 30
_PATIENCE = 6  # iterations in which the worst mismatch must halve
# Far from the solution a full step overshoots. Near it these never bind.
_LONGEST_ANGLE_STEP_RAD = 1.0
_LONGEST_VOLTAGE_STEP_PU = 0.25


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


class Newton:
    """Solves V·conj(Y·V) = scheduled + participation·slack.

    Each bus that holds its angle frees one slack, a column of `participation` (buses × slacks).
    Each bus that holds its magnitude drops its reactive equation.
    """

    def __init__(
        self,
        admittances: sparse.csr_array,
        participation: sparse.coo_array,
        holds_angle: Flags,
        holds_magnitude: Flags,
    ) -> None:
        self._y, self._entries = admittances, admittances.tocoo()
        self._participation = participation.tocsr()
        self._holds_angle, self._free = holds_angle, ~holds_magnitude
        # A bus on a near-zero impedance cannot balance more finely than its currents round.
        rounding = 16 * np.finfo(float).eps * abs(admittances.diagonal())
        self._tolerance = np.maximum(TOLERANCE_PU, rounding)

        # A slack takes the column of its bus's angle, which keeps the pattern nearly symmetric.
        buses = len(holds_angle)
        own = np.arange(buses)
        row, column = np.append(self._entries.row, own), np.append(self._entries.col, own)
        second = np.where(self._free, buses + np.cumsum(self._free) - 1, -1)
        angle = np.where(holds_angle, -1, own)
        rows = np.concatenate([row, row, second[row], second[row], participation.row])
        columns = np.concatenate(
            [*[angle[column], second[column]] * 2, own[holds_angle][participation.col]]
        )
        self._kept = (rows >= 0) & (columns >= 0)
        self._pattern = rows[self._kept], columns[self._kept]
        self._by_slack = -participation.data
        self._size = buses + int(self._free.sum())

    def solve(self, scheduled: Complexes, start: Complexes) -> Iterate:
        magnitude, angle = abs(start), np.angle(start)
        slack = np.zeros(self._participation.shape[1])
        iterates: list[Iterate] = []
        for iteration in range(_MOST_ITERATIONS + 1):
            voltage = magnitude * np.exp(1j * angle)
            sent = voltage * (self._y @ voltage).conj()
            mismatch = sent - scheduled - self._participation @ slack
            mismatch.imag *= self._free
            converged = bool((abs(mismatch) <= self._tolerance).all())
            iterates.append(Iterate(voltage, slack, mismatch, iteration, converged))
            if converged:
                return iterates[-1]
            worst = [iterate.worst_pu for iterate in iterates]
            stalled = min(worst) > min(worst[:-_PATIENCE], default=np.inf) / 2
            if stalled or (step := self._step(voltage, sent, mismatch)) is None:
                break
            first, second = step[: len(angle)], step[len(angle) :]
            turn = np.where(self._holds_angle, 0.0, first)
            across = abs(turn[self._entries.row] - turn[self._entries.col]).max()
            longest = abs(second).max(initial=0) / _LONGEST_VOLTAGE_STEP_PU
            scale = 1 / max(1.0, across / _LONGEST_ANGLE_STEP_RAD, longest)
            angle, slack = angle + scale * turn, slack + scale * first[self._holds_angle]
            magnitude[self._free] *= 1 + scale * second
        return min(iterates, key=lambda iterate: iterate.worst_pu)

    def _step(self, voltage: Complexes, sent: Complexes, mismatch: Complexes) -> Floats | None:
        """Angles or slacks, then relative changes of magnitude. None at a singular point."""
        y = self._entries
        terms = voltage[y.row] * (y.data * voltage[y.col]).conj()
        by_angle, by_magnitude = 1j * np.append(-terms, sent), np.append(terms, sent)
        values = np.concatenate(
            [by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag, self._by_slack]
        )
        jacobian = sparse.csc_array((values[self._kept], self._pattern), (self._size,) * 2)
        try:
            factors = splu(jacobian, permc_spec="COLAMD", diag_pivot_thresh=0.1)
        except RuntimeError:
            return None
        step: Floats = factors.solve(-np.append(mismatch.real, mismatch.imag[self._free]))
        return step if np.isfinite(step).all() else None
