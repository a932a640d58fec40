"""Which cuts a market holds, from one round to the next."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from rateio.grid.outages.cuts import NO_LIMIT, Cut, Cutter
from rateio.grid.outages.names import LOADING
from rateio.grid.outages.screen import Screen
from rateio.studies.security.watch import Event, Seen, Watch

_OUTAGES_FOR_EACH_LIMIT = 2
_SHIFTED_CUTS = 2  # of one outage and limit. If all were shifted, the rounds could cycle
_FLOORS_FOR_PINS = 3
_STALLED_SHARE = 0.7
_MOST_MISSES, _MOST_PINS = 2, 3
_LEAST_ROOM = 2e-4  # between a cut and its tolerance


class Cutting:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.cuts: list[Cut] = []
        self._to_shift: list[int] = []
        self._pinned: Counter[Event] = Counter()
        self._missed: Counter[Event] = Counter()
        self._gravity: dict[Event, float] = {}
        self._can_meet_all = watch.operated is not None
        self.given_up: set[Event] = set()

    def give_up(self, seen: Seen, missed: Iterable[Cut]) -> bool:
        """On events that get no better though their cuts are missed, or that pins do not solve.

        Otherwise the price of a miss, which is arbitrary, would decide the whole dispatch. Says
        whether any cut went.
        """
        before, self._gravity = self._gravity, seen.gravity()
        self._can_meet_all |= not seen.failing
        if self._can_meet_all:
            return False
        self._missed.update({(cut.period, cut.outage) for cut in missed})
        self.given_up |= {
            event
            for event, gravity in self._gravity.items()
            if gravity >= _STALLED_SHARE * before.get(event, np.inf)
            and (self._missed[event] >= _MOST_MISSES or self._pinned[event] >= _MOST_PINS)
        }
        held, self.cuts = (
            self.cuts,
            [c for c in self.cuts if (c.period, c.outage) not in self.given_up],
        )
        return len(self.cuts) < len(held)

    def add(self, seen: Seen) -> None:
        """For the events that fail.

        The state as operated is secure by definition, so a cut that rejects it is wrong there. It
        holds for one round, and is then shifted.
        """
        if self._operated:
            for k in self._to_shift:
                self.cuts[k] = self.cuts[k].accepting(self._operated.quantities)
        made = Counter((cut.period, cut.outage, cut.limit) for cut in self.cuts)
        first = len(self.cuts)
        self._cut(seen, self._worst_limits(seen))
        self._to_shift = [
            k
            for k, cut in enumerate(self.cuts[first:], first)
            if made[cut.period, cut.outage, cut.limit] < _SHIFTED_CUTS
        ]

    def remake(self, seen: Seen) -> None:
        """Cuts that were made far away overshoot, so drop them all and make each again here."""
        wanted = self._worst_limits(seen)
        for cut in self.cuts:
            wanted[cut.period, cut.outage].add(cut.limit)
        self.cuts, self._to_shift = [], []
        self._pinned = Counter({event: self._pinned[event] for event in seen.failing})
        self._cut(seen, wanted)

    def _cut(self, seen: Seen, wanted: dict[Event, set[int]]) -> None:
        watch, cutter, at_period = self._watch, None, None
        for (period, outage), limits in sorted(wanted.items()):
            if (period, outage) in self.given_up:
                continue
            if cutter is None or period != at_period:
                screen, at_period = watch.screen(seen.clearing, period), period
                cutter = Cutter(screen, watch.listing.outages, period)
            if seen.findings[period, outage].outcome == "no_solution":
                self.cuts += self._pins(cutter, period, outage)
                continue
            floors = cutter.most_lowered(outage)[:_FLOORS_FOR_PINS] if NO_LIMIT in limits else []
            self.cuts += cutter.cuts(outage, self._aims(outage, {*limits, *floors} - {NO_LIMIT}))

    def _worst_limits(self, seen: Seen) -> dict[Event, set[int]]:
        """Each failing event's worst limit of each kind, and each limit's worst events."""
        kinds, wanted = seen.watch.limits.kind, defaultdict[Event, set[int]](set)
        by_limit = defaultdict(list)
        for (period, outage), (passed, past) in seen.failing.items():
            if (period, outage) in self.given_up:
                continue
            wanted[period, outage].update(
                passed[np.unique(kinds[passed], return_index=True)[1]].tolist()
            )
            for limit, amount in zip(passed.tolist(), past, strict=True):
                by_limit[period, limit].append((-amount, outage))
        for (period, limit), outages in by_limit.items():
            for _amount, outage in sorted(outages)[:_OUTAGES_FOR_EACH_LIMIT]:
                wanted[period, outage].add(limit)
        return wanted

    def _pins(self, cutter: Cutter, period: int, outage: int) -> list[Cut]:
        self._pinned[period, outage] += 1
        if self._operated and (finding := self._watch.allowed[outage]):
            return self._operated.pins(outage, finding, self._pinned[period, outage])
        return cutter.relief(outage, self._pinned[period, outage])

    def _aims(self, outage: int, wanted: Iterable[int]) -> dict[int, float]:
        """A voltage aims at its limit, and a loading at half its tolerance over."""
        limits, finding = self._watch.limits, self._watch.allowed[outage]
        allowed = dict(zip(finding.passed.tolist(), finding.excess, strict=True)) if finding else {}
        return {
            k: allowed.get(k, 0.0)
            + min(
                limits.tolerance[k] / 2 * (limits.kind[k] == LOADING),
                limits.tolerance[k] - _LEAST_ROOM,
            )
            for k in sorted(wanted)
        }

    @cached_property
    def _operated(self) -> Cutter | None:
        watch = self._watch
        if watch.operated is None:
            return None
        screen = Screen(watch.operated, watch.limits, watch.section.shared_by)
        return Cutter(screen, watch.listing.outages, 0)
