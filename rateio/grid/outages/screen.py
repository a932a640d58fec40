"""The AC state after each of many outages, and the emergency limits that it passes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from rateio.base.arrays import Complexes, Floats, Ints, floats
from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.grid.flows.newton import factorised
from rateio.grid.flows.reactive_limits import Limited, ReactiveLimits
from rateio.grid.flows.state import USUAL_SHARERS
from rateio.grid.network import Network
from rateio.grid.outages.chords import Chords, Solution
from rateio.grid.outages.equations import Equations, Intact
from rateio.grid.outages.limits import Limits
from rateio.grid.outages.outage import Outage

_COLLAPSED = 0.5  # of a bus's voltage before the outage
_WRONG_SIDE_PU = 1e-3
_MOVED_PU = 0.1
_MOST_PIECES = 64
_PIECE_BUSES = 300_000  # buses times outages: enough work to be worth a message to another process
_BUSES_OF_OVERHEAD = 1_000  # what an outage costs on any network


@dataclass(frozen=True, eq=False)
class Finding:
    outcome: Literal["solved", "islanding", "no_solution"]
    passed: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Positions in `Limits`, of all that are passed by however little."""
    excess: Floats = field(default_factory=lambda: np.zeros(0))
    moved_mvar: dict[int, float] = field(default_factory=dict)
    """What each regulating bus then gives, by position, if that moves by 0.1 pu or more."""
    cut_off_load_mw: float = 0.0
    cut_off_generation_mw: float = 0.0
    beyond_capacity_mw: float = 0.0
    """What the plants that are left must give above their joint capacity."""

    def beyond(self, limits: Limits, allowed: "Finding | None" = None) -> tuple[Ints, Floats]:
        """The limits passed by more than their tolerance, the gravest first, and by how much.

        Where `allowed` passes a limit too, its value is the bound.
        """
        past = self.excess.copy()
        if allowed:
            _both, own, theirs = np.intersect1d(self.passed, allowed.passed, True, True)
            past[own] -= allowed.excess[theirs]
        order = np.argsort(-past * limits.gravity[self.passed], kind="stable")
        order = order[(past > limits.tolerance[self.passed])[order]]
        return self.passed[order], past[order]


class Screen:
    """`state` stores a solved state, as `stored_state` gives. `limits` may be of another network
    with the same elements."""

    def __init__(
        self, state: Network, limits: Limits, shared_by: Sequence[str] = USUAL_SHARERS
    ) -> None:
        self.state, self.limits, self._shared_by = state, limits, shared_by
        self.intact = Intact(state, shared_by)
        try:
            self._chords = Chords(self.intact)
        except RuntimeError:
            raise SolveError(
                _("The intact network is at the point of voltage collapse, so no outage is solved.")
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        return Screen, (self.state, self.limits, self._shared_by)  # factors do not pickle

    def findings(self, outages: Sequence[Outage], task: str | None = None) -> list[Finding]:
        """On every core. `task` names a progress bar."""
        least = _PIECE_BUSES / (len(self.state.buses) + _BUSES_OF_OVERHEAD)
        size = int(max(least, len(outages) / _MOST_PIECES)) + 1
        pieces = [
            partial(self._in_turn, outages[k : k + size]) for k in range(0, len(outages), size)
        ]
        with threadpool_limits(1, "blas"):  # its products are too small to share
            return list(chain.from_iterable(side_by_side(pieces, task)))

    def _in_turn(self, outages: Sequence[Outage]) -> list[Finding]:
        return [self.finding(outage) for outage in outages]

    def finding(self, outage: Outage) -> Finding:
        intact, state, equations = self.intact, self.state, self.intact.after(outage)
        if (cut := intact.cut_off(outage, equations)).any():
            return Finding(
                "islanding",
                cut_off_load_mw=floats(state.buses, "load_mw")[cut].sum(),
                cut_off_generation_mw=floats(state.generators, "p_mw")[
                    cut[state.generator_at]
                ].sum(),
            )
        if (solution := self._solution(equations)) is None:
            return Finding("no_solution")
        excess = self.limits.excess(intact, outage, solution.voltage)
        passed = np.flatnonzero(excess > 0)
        moved = abs(solution.regulated_q - intact.regulated_q) >= _MOVED_PU
        mvar = solution.regulated_q[moved] * state.base_mva
        return Finding(
            "solved",
            passed,
            excess[passed],
            dict(zip(intact.regulating_at[moved].tolist(), mvar.tolist(), strict=True)),
            beyond_capacity_mw=self._beyond_capacity_mw(outage, solution),
        )

    def solution(self, outage: Outage) -> Solution | None:
        """None if it islands, or has no solution."""
        equations = self.intact.after(outage)
        return None if self.intact.cut_off(outage, equations).any() else self._solution(equations)

    def sensitivities(self, outage: Outage, solution: Solution, limits: Sequence[int]) -> Complexes:
        """(limits, buses): how each excess grows, after the outage, with 1 pu injected at each bus.

        The real part is for P and the imaginary part for Q. Saturated regulators stay saturated.
        """
        intact, equations = self.intact, self.intact.after(outage)
        newton, holding = intact.newton(equations), equations.dead.copy()
        holding[intact.regulating_at] = solution.side == 0
        turning = intact.slack_at(equations) != np.arange(len(holding))
        gradients = np.array([self.limits.gradient(intact, solution.voltage, k) for k in limits])
        wanted = np.empty((2 * len(holding), len(limits)))
        wanted[newton.at], wanted[newton.at + 1] = (gradients.real * turning).T, gradients.imag.T
        found = factorised(newton.jacobian(solution.voltage, holding)).solve(wanted, "T").T
        return np.asarray(found[:, newton.at] + 1j * found[:, newton.at + 1] * ~holding)

    def _solution(self, equations: Equations) -> Solution | None:
        solution = self._chords.solution(equations)
        if solution is None or self._collapsed(equations, solution):
            solution = self._by_newton(equations)
        return None if solution is None or self._collapsed(equations, solution) else solution

    def _collapsed(self, equations: Equations, solution: Solution) -> bool:
        low = abs(solution.voltage) < _COLLAPSED * abs(self.intact.voltage)
        return bool((low & ~equations.dead).any())

    def _by_newton(self, equations: Equations) -> Solution | None:
        """The power flow's own methods, with new factors at every step."""
        intact, at = self.intact, self.intact.regulating_at
        newton, start = intact.newton(equations), intact.voltage * ~equations.dead
        q_min, q_max = np.zeros((2, len(start)))
        q_min[at], q_max[at] = equations.q_min, equations.q_max
        bounded = np.isin(np.arange(len(start)), at)
        regulators = ReactiveLimits(
            newton, bounded | equations.dead, bounded, np.abs(start), q_min, q_max
        )
        side = (bounded & (q_min == q_max)).astype(np.int64)

        def holds(limited: Limited) -> bool:
            """A bus kept at a limit with its voltage on the wrong side is past the point of collapse."""
            wrong_pu = abs(abs(limited.iterate.voltage) - abs(start))[limited.locked]
            return limited.iterate.converged and not (wrong_pu > _WRONG_SIDE_PU).any()

        with np.errstate(all="ignore"):  # with no solution, iterates may overflow
            if not holds(limited := regulators.switch(equations.scheduled, start, side)):
                limited = regulators.from_inside(equations.scheduled, start)
        if not holds(limited):
            return None
        iterate = limited.iterate
        q = (newton.sent(iterate.voltage) - equations.scheduled).imag[at]
        slack = np.unique(intact.slack_at(equations), return_inverse=True)[1]
        return Solution(iterate.voltage, q, limited.side[at], iterate.slack[slack])

    def _beyond_capacity_mw(self, outage: Outage, solution: Solution) -> float:
        if not outage.generators:
            return 0.0
        plants, at = self.state.generators, self.state.generator_at
        island, left = self.state.island_of_bus[at], self.intact.left(outage)
        room_mw = (floats(plants, "p_max_mw") - floats(plants, "p_mw")).clip(0, 1e9) * left
        short_mw = solution.slack[at] * self.state.base_mva - np.bincount(island, room_mw)[island]
        return max(float(short_mw[list(outage.generators)].max()), 0.0)
