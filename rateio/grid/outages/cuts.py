"""What an outage does to a limit, as a straight line in the intact state. All in per unit.

The intact state is one row of quantities: each bus's voltage; the P into each branch's first end,
and into its second; the Q likewise; each generator's P; and its Q.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rateio.base.arrays import Complexes, Floats, Ints, floats
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.network import Network
from rateio.grid.outages.chords import Solution
from rateio.grid.outages.names import LOADING
from rateio.grid.outages.outage import Outage
from rateio.grid.outages.screen import Finding, Screen

NO_LIMIT = -1
"""The `limit` of a pin: a cut for an outage that has no solution at which to draw a line."""
_NEGLIGIBLE = 2e-4  # of a saturated regulator's Q
_LEAST_LOADING_WEIGHT = 0.25
_PINNED = 5  # regulators, and as many buses
_RESERVE_WEIGHT = 0.01
_RELIEVED_SHARE = 0.8
_SAGS_PU = 0.005
Terms = list[tuple[Any, Any]]
"""Positions of quantities, with their weights."""


@dataclass(frozen=True, eq=False)
class Cut:
    """weights · quantities[at] ≤ bound"""

    period: int
    outage: int
    limit: int
    at: Ints
    weights: Floats
    bound: float

    def accepting(self, quantities: Floats) -> "Cut":
        """Shifted, if need be, until this state just meets it."""
        return replace(self, bound=max(self.bound, float(self.weights @ quantities[self.at])))


def quantity_names(network: Network) -> list[tuple[Any, ...]]:
    """The component of the AC model that holds each, and its index there."""
    branches, plants = network.branches["branch"].tolist(), network.generators["generator"].tolist()
    return [
        *(("vm", bus) for bus in network.buses["bus"].tolist()),
        *((f"{s}_flow", k, end) for s in "pq" for end in ("from", "to") for k in branches),
        *((name, plant) for name in "pq" for plant in plants),
    ]


def miss_weight(screen: Screen, limit: int) -> float:
    """What a cut's row is multiplied by, so that an overload weighs by its MVA."""
    if screen.limits.kind[limit] != LOADING:
        return 1.0
    return max(_LEAST_LOADING_WEIGHT, screen.limits.rating_of(limit) / screen.state.base_mva)


class Cutter:
    """Makes cuts at the state of one screen. `outages` are those that a cut's `outage` counts."""

    def __init__(self, screen: Screen, outages: Sequence[Outage], period: int) -> None:
        self.screen, self._outages, self._period = screen, outages, period
        state, voltage = screen.state, screen.intact.voltage
        self._flows = np.array(branch_powers(state, voltage))
        self._ends = np.array([state.from_at, state.to_at])
        self._own_shunts = state.branches[["from_shunt_mvar", "to_shunt_mvar"]].to_numpy(float).T
        outputs = [floats(state.generators, name) / state.base_mva for name in ("p_mw", "q_mvar")]
        parts = [abs(voltage), self._flows.real, self._flows.imag, *outputs]
        self.quantities: Floats = np.concatenate([part.ravel() for part in parts])
        places = np.split(np.arange(len(self.quantities)), np.cumsum([p.size for p in parts]))
        self._vm, self._p_flow, self._q_flow, self._p, self._q = (
            own.reshape(part.shape) for own, part in zip(places, parts, strict=False)
        )

    def cuts(self, position: int, aims: dict[int, float]) -> list[Cut]:
        """For one outage. `aims` has, for each limit, the excess that its cut allows."""
        screen, outage = self.screen, self._outages[position]
        if (solution := screen.solution(outage)) is None:
            return []
        excess = screen.limits.excess(screen.intact, outage, solution.voltage)
        limits = [limit for limit in aims if np.isfinite(excess[limit])]
        responses = screen.sensitivities(outage, solution, limits) if limits else ()
        return [
            self._cut(
                position,
                limit,
                [*self._own_terms(limit, solution), *self._lost_terms(outage, response)],
                aims[limit] - excess[limit],
                miss_weight(screen, limit),
            )
            for limit, response in zip(limits, responses, strict=True)
        ]

    def pins(self, position: int, finding: Finding, times: int) -> list[Cut]:
        """Hold, as in this state, the reserves that the outage draws on most and the voltages that
        it lowers most. Each time that an outage needs pins, it gets more."""
        state, intact = self.screen.state, self.screen.intact
        before = dict(zip(intact.regulating_at.tolist(), intact.regulated_q, strict=True))
        moves = {at: mvar / state.base_mva - before[at] for at, mvar in finding.moved_mvar.items()}
        reserves = [
            [(self._q[intact.regulates & (state.generator_at == at)], np.sign(moves[at]))]
            for at in sorted(moves, key=lambda at: -abs(moves[at]))[: _PINNED * times]
        ]
        return [self._cut(position, NO_LIMIT, own, 0.0, _RESERVE_WEIGHT) for own in reserves] + [
            self._cut(position, NO_LIMIT, [(self._vm[self.screen.limits.at[limit]], -1.0)], 0.0)
            for limit in self.most_lowered(position)[: _PINNED * times]
        ]

    def most_lowered(self, position: int) -> list[int]:
        """The floors of the watched buses whose voltage the outage lowers, the most lowered first."""
        screen = self.screen
        if (solution := screen.solution(self._outages[position])) is None:
            return []
        after_pu = abs(solution.voltage)
        sag_pu = ((abs(screen.intact.voltage) - after_pu) * (after_pu > 0))[screen.limits.buses]
        order = np.argsort(-sag_pu, kind="stable")
        return list(order[sag_pu[order] > _SAGS_PU].tolist())

    def relief(self, position: int, times: int) -> list[Cut]:
        """With no state to pin to: what is lost must carry less, since then its loss matters less."""
        outage, terms = self._outages[position], []
        for k in outage.branches:
            terms += self._flow_terms(0, k, np.exp(1j * np.angle(self._flows[0, k])))
        for g in outage.generators:
            output = self.quantities[self._p[g]] + 1j * self.quantities[self._q[g]]
            along = np.exp(1j * np.angle(output))
            terms += [(self._p[g], along.real), (self._q[g], along.imag)]
        cut = self._cut(position, NO_LIMIT, terms, 0.0)
        return [replace(cut, bound=_RELIEVED_SHARE**times * cut.bound)]

    def _own_terms(self, limit: int, solution: Solution) -> Terms:
        """The watched quantity moves after the outage as it does before."""
        limits, at = self.screen.limits, self.screen.limits.at[limit]
        if limits.kind[limit] != LOADING:
            return [(self._vm[at], limits.sign[limit])]
        end, power, loading = limits.worse_end(self.screen.intact, solution.voltage, limit)
        terms = self._flow_terms(end, at, loading / power.conjugate())
        if self.screen.state.branches["rated_by_current"].iloc[at]:
            near = self._ends[end, at]
            terms.append((self._vm[near], -loading / abs(solution.voltage[near])))
        return terms

    def _lost_terms(self, outage: Outage, response: Complexes) -> Iterator[Any]:
        """What a lost branch drew is left at its ends. What a lost or saturated plant gave is gone."""
        state, intact = self.screen.state, self.screen.intact
        for k in outage.branches:
            for end, at in enumerate(self._ends[:, k] if state.is_closed[k] else ()):
                yield from self._flow_terms(end, k, response[at])
                by_voltage = 2 * self._own_shunts[end, k] / state.base_mva * abs(intact.voltage[at])
                yield self._vm[at], -response[at].imag * by_voltage
        at_plants, lost = response[state.generator_at], 1 - intact.left(outage)
        yield self._p[lost > 0], -(lost * at_plants.real)[lost > 0]
        by_q = -np.where(intact.regulates, 1.0, lost) * at_plants.imag  # 0 where a regulator holds
        yield self._q[abs(by_q) > _NEGLIGIBLE], by_q[abs(by_q) > _NEGLIGIBLE]

    def _flow_terms(self, end: int, branch: int, weight: complex) -> Terms:
        return [(self._p_flow[end, branch], weight.real), (self._q_flow[end, branch], weight.imag)]

    def _cut(self, outage: int, limit: int, terms: Terms, room: float, weight: float = 1.0) -> Cut:
        """The weighted quantities may grow by `room` from this state."""
        at, weights = (
            np.hstack(parts)
            for parts in zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        )
        bound = weights @ self.quantities[at] + room
        return Cut(self._period, outage, limit, at, weight * weights, weight * bound)
