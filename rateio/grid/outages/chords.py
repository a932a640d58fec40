"""The quick way to the state after an outage: every step reuses the intact Jacobian's factors.

A vector holds two numbers for each bus. Among the unknowns they are the change of its angle (at a
reference, the slack) and of its magnitude's logarithm. Among the equations they are its P and its
Q. In place of its Q, a regulating bus has the equation of its magnitude: it stays, or else it
`gives` way by just enough for the bus to be at its reactive limit. All in per unit.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from rateio.base.arrays import Complexes, Floats, Ints, floats
from rateio.grid.flows.newton import Newton, factorised
from rateio.grid.outages.equations import Equations, Intact

_TOLERANCE_MVA = 0.01
_TOLERANCE_OF_LOAD = 1e-5  # so that a small network is solved as finely
_HELD_PU = 1e-7
_MOST_STEPS = 25
_MIXED_STEPS = 5
_MOST_GUESSES = 60
_BOLD_GUESSES = 8
_FEW_ROWS = 20  # whose kept responses add up faster than one solve
_ASTRAY = 1.0  # the logarithm of a voltage that has moved too far to come back
_CACHE_BYTES = 2**27


@dataclass(frozen=True, eq=False)
class Solution:
    voltage: Complexes
    regulated_q: Floats
    """What each regulating bus gives."""
    side: Ints
    """For each regulating bus: 1 at its most output, -1 at its least, and 0 between."""
    slack: Floats
    """For each bus, the P that its island's plants give more."""


class _Factors:
    """The intact linear equations."""

    def __init__(self, newton: Newton, intact: Intact, q_rows: Ints) -> None:
        self._place = np.column_stack([newton.at, newton.at + 1]).ravel()
        self._order = np.argsort(self._place)
        jacobian = newton.jacobian(intact.voltage, intact.equations.dead)
        held = np.isin(self._order, q_rows).astype(float)
        holding = sparse.diags_array(1 - held) @ jacobian + sparse.diags_array(held)
        self._of_transpose = factorised(holding.T.tocsc())  # SuperLU solves that twice as fast
        self.q_by_unknown = jacobian.tocsr()[self._place[q_rows]][:, self._place]

    def solve(self, wanted: Floats) -> Floats:
        found: Floats = self._of_transpose.solve(wanted.take(self._order), "T")
        return found.take(self._place)

    def response(self, row: int) -> tuple[Floats, Floats]:
        """Of the unknowns and of the regulating buses' Q, to one unit in this equation."""
        unit = np.zeros(len(self._place))
        unit[row] = 1.0
        unknowns = self.solve(unit)
        return unknowns, self.q_by_unknown @ unknowns


class Chords:
    def __init__(self, intact: Intact) -> None:
        self.intact, newton = intact, intact.newton(intact.equations)
        buses, base_mva = intact.state.buses, intact.state.base_mva
        load_mva = np.hypot(floats(buses, "load_mw"), floats(buses, "load_mvar")).sum()
        tolerance = min(_TOLERANCE_MVA, _TOLERANCE_OF_LOAD * load_mva) / base_mva
        self.tolerance = max(tolerance, newton.tolerance_pu.max())
        self.slack_at = intact.slack_at(intact.equations)
        self.references = np.unique(self.slack_at)
        self.q_rows, self.size = 2 * intact.regulating_at + 1, 2 * len(buses)
        self.factors = _Factors(newton, intact, self.q_rows)
        self.response = lru_cache(_CACHE_BYTES // (8 * self.size))(self.factors.response)

    def solve(self, wanted: Floats) -> Floats:
        if np.count_nonzero(wanted) > _FEW_ROWS:
            return self.factors.solve(wanted)
        found = np.zeros(self.size)
        for row in np.flatnonzero(wanted).tolist():
            found += wanted[row] * self.response(row)[0]
        return found

    def solution(self, equations: Equations) -> Solution | None:
        """None where these steps do not get there, which does not prove that nothing would."""
        try:
            return self._iterate(equations, _Updated(self, equations))
        except np.linalg.LinAlgError:
            return None

    def _iterate(self, equations: Equations, linear: "_Updated") -> Solution | None:
        rows, unknowns = self.q_rows, np.zeros(self.size)
        side, gives, voltage = (
            np.zeros(len(rows), np.int64),
            np.zeros(len(rows)),
            self.intact.voltage,
        )
        mixer = _Mixer()
        for _step in range(_MOST_STEPS):
            wanted = self._shortfall(equations, voltage, unknowns)
            q, growth = -wanted[rows], unknowns[rows]
            wanted[rows] = q - _aim(equations, q, side)
            settled = (side * growth <= _HELD_PU) | (equations.q_min == equations.q_max)
            if abs(wanted).max() <= self.tolerance and settled.all():
                return Solution(voltage * ~equations.dead, q, side, unknowns[::2][self.slack_at])

            wanted[rows] = gives - growth
            step = linear.solve(wanted)
            if (limited := linear.within_limits(q + linear.q_change(step), gives, side)) is None:
                return None
            wanted[:], wanted[rows] = 0.0, limited[0] - gives
            step += linear.solve(wanted)
            if (limited[1] != side).any():
                mixer = _Mixer()
            gives, side = limited
            unknowns = mixer.mixed(unknowns + step, step)
            if not abs(unknowns[1::2]).max() < _ASTRAY:
                return None
            voltage = self._voltage(unknowns)
        return None

    def _voltage(self, unknowns: Floats) -> Complexes:
        exponent = np.empty(len(self.slack_at), dtype=np.complex128)
        exponent.real, exponent.imag = unknowns[1::2], unknowns[::2]
        exponent.imag[self.references] = 0
        return np.asarray(self.intact.voltage * np.exp(exponent))

    def _shortfall(self, equations: Equations, voltage: Complexes, unknowns: Floats) -> Floats:
        current = self.intact.admittances @ voltage
        current[equations.ends] -= equations.lost @ voltage[equations.ends]
        short = equations.scheduled - voltage * current.conj()
        short.real += equations.shares * unknowns[::2].take(self.slack_at)
        return np.asarray(short.view(np.float64))


def _aim(equations: Equations, q: Floats, side: Ints) -> Floats:
    """The Q that each regulating bus must give: its limit, or whatever it gives within them."""
    low, high = equations.q_min, equations.q_max
    return np.where(side > 0, high, np.where(side < 0, low, q.clip(low, high)))


class _Updated:
    """The intact linear equations less the lost branches' terms, by Woodbury's identity."""

    def __init__(self, chords: Chords, equations: Equations) -> None:
        self._chords, self._equations = chords, equations
        self._at = at = np.column_stack([2 * equations.ends, 2 * equations.ends + 1]).ravel()
        voltage = chords.intact.voltage[equations.ends]
        terms = voltage[:, None] * (equations.lost * voltage).conj()
        own = np.diag(terms.sum(axis=1))
        by_angle = 1j * (own - terms) * ~np.isin(equations.ends, chords.references)
        lost = np.empty((len(at), len(at)))
        lost[::2, ::2], lost[::2, 1::2] = by_angle.real, (own + terms).real
        lost[1::2, ::2], lost[1::2, 1::2] = by_angle.imag, (own + terms).imag
        lost -= np.diag(equations.dead[equations.ends].repeat(2) * (voltage != 0).repeat(2))

        regulator, row = np.nonzero(chords.q_rows[:, None] == at)
        self._lost_q = np.zeros((len(chords.q_rows), len(at)))
        self._lost_q[regulator], lost[row] = lost[row], 0.0
        responses = [chords.response(row) for row in at.tolist()]
        self._responses = np.array([r[0] for r in responses]).reshape(len(at), chords.size)
        self._weights = np.linalg.solve(np.eye(len(at)) - lost @ self._responses[:, at].T, lost)
        q_responses = np.array([r[1] for r in responses]).reshape(len(at), len(chords.q_rows)).T
        self._more_q = (q_responses - self._lost_q @ self._responses[:, at].T) @ self._weights
        self._more_q -= self._lost_q
        self._columns: dict[int, Floats] = {}

    def solve(self, wanted: Floats) -> Floats:
        intact = self._chords.solve(wanted)
        return np.asarray(intact + (self._weights @ intact[self._at]) @ self._responses)

    def q_change(self, step: Floats) -> Floats:
        return np.asarray(self._chords.factors.q_by_unknown @ step - self._lost_q @ step[self._at])

    def within_limits(self, q: Floats, gives: Floats, side: Ints) -> tuple[Floats, Ints] | None:
        """How far each magnitude must give way, and at which limit, given the Q at `gives`."""
        low, high, tolerance = self._equations.q_min, self._equations.q_max, self._chords.tolerance
        giving = np.flatnonzero(gives)
        holding_q = q - gives[giving] @ self._q_by_giving(giving)
        for guess in range(_MOST_GUESSES):
            giving, gives = np.flatnonzero(side), np.zeros(len(q))
            slopes, limit = self._q_by_giving(giving), np.where(side > 0, high, low)
            gives[giving] = np.linalg.solve(slopes[:, giving].T, (limit - holding_q)[giving])
            q = holding_q + gives[giving] @ slopes
            beyond = (q > high + tolerance / 2).astype(np.int64) - (q < low - tolerance / 2)
            needs_less = (side * gives > _HELD_PU / 2) & (low < high)
            better = np.where(side == 0, beyond, side * ~needs_less)
            if not len(wrong := np.flatnonzero(better != side)):
                return gives, side
            # Changing every wrong guess at once may go round in circles, and only the first cannot.
            wrong = wrong if guess < _BOLD_GUESSES else wrong[:1]
            side = side.copy()
            side[wrong] = better[wrong]
        return None

    def _q_by_giving(self, regulators: Ints) -> Floats:
        """A row for each of these: every regulating bus's Q for one unit of its magnitude."""
        for k in regulators.tolist():
            if k not in self._columns:
                unknowns, q = self._chords.response(int(self._chords.q_rows[k]))
                self._columns[k] = q + self._more_q @ unknowns[self._at]
        rows = [self._columns[k] for k in regulators.tolist()]
        return np.array(rows).reshape(len(rows), len(self._chords.q_rows))


class _Mixer:
    """Anderson's acceleration: the mix of the last few iterates whose steps cancel best."""

    def __init__(self) -> None:
        self._iterates: list[Floats] = []
        self._steps: list[Floats] = []

    def mixed(self, iterate: Floats, step: Floats) -> Floats:
        self._iterates = [*self._iterates[1 - _MIXED_STEPS :], iterate]
        self._steps = [*self._steps[1 - _MIXED_STEPS :], step]
        if len(self._steps) == 1:
            return iterate
        apart = np.array(self._steps[:-1]) - step
        weights = np.linalg.lstsq(apart @ apart.T, -apart @ step, rcond=1e-12)[0]
        return np.asarray(np.append(weights, 1 - weights.sum()) @ np.array(self._iterates))
