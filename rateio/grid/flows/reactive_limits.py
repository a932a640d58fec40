"""Which buses stay at a reactive limit, and give up their voltage. All in per unit.

In a solution each bus holds its set point within its range, or is below it at its most output,
or above it at its least.
"""

from dataclasses import dataclass, replace

import numpy as np

from rateio.base.arrays import Complexes, Flags, Floats, Ints
from rateio.grid.flows.newton import Iterate, Newton

_OUTPUT_TOLERANCE_PU = 1e-8
_VOLTAGE_TOLERANCE_PU = 1e-11  # across a closed switch, 1e-8 pu drives whole Mvar
_MOST_RELEASES = 3  # of one bus from its limit, so that switching cannot go round for ever
_NO_LIMIT_PU = 1e4
_MOST_INTERIOR_STEPS = 80
_FIRST_DROOP_PU = 0.02
_LAST_GAP = 1e-15
_TO_BOUNDARY = 0.99


@dataclass(frozen=True)
class Limited:
    iterate: Iterate
    side: Ints
    """1 at a bus's most output, -1 at its least, and 0 elsewhere."""
    locked: Flags
    """Kept at a limit although the voltage is on the other side of the set point."""


@dataclass(frozen=True)
class ReactiveLimits:
    newton: Newton
    regulated: Flags
    bounded: Flags
    """The regulated buses to which limits apply."""
    set_pu: Floats
    q_min_pu: Floats
    q_max_pu: Floats

    def switch(self, scheduled: Complexes, start: Complexes, side: Ints) -> Limited:
        """From a guess, a bus beyond a limit stays at it, and returns if that would need less."""
        releases, iterations = np.zeros_like(side), 0
        while True:
            holding = self.regulated & (side == 0)
            start = np.where(holding, self.set_pu * np.exp(1j * np.angle(start)), start)
            at_limit_pu = np.select([side > 0, side < 0], [self.q_max_pu, self.q_min_pu])
            iterate = self.newton.solve(scheduled + 1j * at_limit_pu, start, holding)
            start, iterations = iterate.voltage, iterations + iterate.iterations
            q_pu = (self.newton.sent(start) - scheduled).imag
            excess = q_pu - q_pu.clip(self.q_min_pu, self.q_max_pu)
            tolerance = np.maximum(_OUTPUT_TOLERANCE_PU, self.newton.tolerance_pu)
            caught = self.bounded & (side == 0) & (abs(excess) > tolerance)
            needs_less = side * (abs(start) - self.set_pu) > _VOLTAGE_TOLERANCE_PU
            needs_less &= self.q_min_pu < self.q_max_pu
            freed = needs_less & (releases < _MOST_RELEASES)
            if not (iterate.converged and (caught | freed).any()):
                return Limited(replace(iterate, iterations=iterations), side, needs_less)
            releases += freed
            side = np.where(caught, np.where(excess > 0, 1, -1), side * ~freed)

    def from_inside(self, scheduled: Complexes, start: Complexes) -> Limited:
        """Switching, from the guess of a primal-dual interior-point method.

        Plants tied by almost no impedance, each held at its set point, trade thousands of Mvar,
        and switching then sends them to opposite limits. Here no plant ever leaves its range:
        it follows a droop that steepens towards its limits, and flattens at every step.
        """
        newton, ranged = self.newton, self.bounded & (self.q_min_pu < self.q_max_pu)
        holding, set_pu = self.regulated & ~self.bounded, self.set_pu[ranged]
        low, high = (q.clip(-_NO_LIMIT_PU, _NO_LIMIT_PU) for q in (self.q_min_pu, self.q_max_pu))
        margin = np.minimum((high - low) / 4, 1.0)
        q_pu = np.clip(0.0, low + margin, high - margin) * self.bounded
        # Row 0 is for the least output and row 1 for the most. V = set point + pull[0] − pull[1].
        room = np.array([q_pu - low, high - q_pu])[:, ranged]
        weight, sign = margin[ranged], np.array([[1.0], [-1.0]])
        pull = _FIRST_DROOP_PU * weight / room
        voltage, slack = start, np.zeros(newton.participation.shape[1])
        stiffness, share, steps = np.zeros(len(start)), 0.0, 0
        while ranged.any() and steps < _MOST_INTERIOR_STEPS:
            gap = float((room * pull / weight).mean())
            if gap < _LAST_GAP:
                break
            aim = max(0.05, min(0.8, (1 - share) ** 2)) * gap * weight
            stiffness[ranged] = 1 / (pull / room).sum(axis=0)
            off_pu = abs(voltage[ranged]) - set_pu - (sign * aim / room).sum(axis=0)
            mismatch = newton.sent(voltage) - scheduled - 1j * q_pu - newton.participation @ slack
            mismatch[ranged] += 1j * stiffness[ranged] * off_pu
            if (step := newton.step(voltage, mismatch, holding, stiffness)) is None:
                break
            more_q = -stiffness[ranged] * (off_pu + (abs(voltage) * step.growth)[ranged])
            more_pull = (aim - pull * sign * more_q) / room - pull
            shrinking = max((-sign * more_q / room).max(), (-more_pull / pull).max())
            share = min(step.longest, _TO_BOUNDARY / max(shrinking, _TO_BOUNDARY))
            voltage, slack = step.applied(voltage, share), slack + share * step.slack
            q_pu[ranged] += share * more_q
            room, pull, steps = room + share * sign * more_q, pull + share * more_pull, steps + 1
        side = self.bounded.astype(np.int64)
        # Of room and pull, one vanishes with the gap and the other does not.
        at_least, at_most = room / weight < pull * 1e3
        side[ranged] = at_most.astype(int) - at_least
        side[np.isinf(np.where(side > 0, self.q_max_pu, self.q_min_pu))] = 0
        limited = self.switch(scheduled, voltage, side)
        iterate = replace(limited.iterate, iterations=limited.iterate.iterations + steps)
        return replace(limited, iterate=iterate)
