"""What a market's answers are screened against, and what one such screen finds."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rateio.base.arrays import Floats, Ints
from rateio.base.language import _
from rateio.grid.flows.state import stored_state
from rateio.grid.market import Clearing
from rateio.grid.network import Network
from rateio.grid.outages.limits import Limits
from rateio.grid.outages.names import UNSOLVED_AS_OPERATED
from rateio.grid.outages.screen import Finding, Screen
from rateio.models.features.feature import System
from rateio.studies.inputs.context import Context
from rateio.studies.powerflow.periods import chosen_period
from rateio.studies.security.criteria import watched_limits
from rateio.studies.security.listing import Listing, listed_outages
from rateio.studies.security.schema import SecuritySection

Event = tuple[int, int]
"""A period's position, and an outage's position in the list."""


@dataclass(frozen=True, eq=False)
class Watch:
    """One for all the rules, so that each is held to the same outages and limits."""

    section: SecuritySection
    system: System
    limits: Limits
    listing: Listing
    allowed: list[Finding | None]
    """For each outage under a schedule, what it does as operated. That much is not held against it."""
    operated: Network | None

    @classmethod
    def of(
        cls,
        section: SecuritySection,
        job: Context[Any],
        system: System,
        given: Network,
        as_operated: Clearing | None,
    ) -> "Watch":
        """`given` is the market's network before any limit was widened."""
        limits = watched_limits(section, given)
        chosen_period(system.schedule, section.period, "market.security.period")  # or refuse now
        if as_operated is None:  # no rule's dispatch may choose the list, so capacity does
            plants = given.generators.assign(p_mw=system.p_max_mw.max(axis=0))
            listing = listed_outages(section, job, replace(given, generators=plants))
            return cls(section, system, limits, listing, [None] * len(listing.outages), None)
        state = stored_state(as_operated.point)
        listing = listed_outages(section, job, state)
        screen = Screen(state, limits, section.shared_by)
        findings = screen.findings(listing.outages, _("Outages as operated"))
        unsolved = [finding.outcome == "no_solution" for finding in findings]
        allowed = [f for f, skip in zip(findings, unsolved, strict=True) if not skip]
        listing = listing.without(unsolved, UNSOLVED_AS_OPERATED)
        return cls(section, system, limits, listing, list(allowed), state)

    @property
    def events(self) -> list[Event]:
        periods, outages = range(self.system.schedule.periods), range(len(self.listing.outages))
        return [(period, outage) for period in periods for outage in outages]

    def screen(self, clearing: Clearing, period: int) -> Screen:
        """Of one period's state, with its taps and banks, and as its planned outages leave it."""
        system, point, limits = self.system, clearing.point, self.limits
        state = system.network_in(period, stored_state(point, period), clearing.found)
        if not system.is_scheduled:  # a plant that follows a series cannot give more than that
            plants = state.generators.assign(p_max_mw=system.p_max_mw[period])
            state = replace(state, generators=plants)
        if point.branch_share is not None:
            limits = limits.derated(point.branch_share[period])
        return Screen(state, limits, self.section.shared_by)


@dataclass(eq=False)
class Seen:
    """An answer, with the findings of as many events as were screened."""

    watch: Watch
    clearing: Clearing
    task: str
    findings: dict[Event, Finding] = field(default_factory=dict)
    failing: dict[Event, tuple[Ints, Floats]] = field(default_factory=dict)
    """The limits that each passes, as `Finding.beyond` gives them. None if it has no solution."""

    def look_at(self, events: Collection[Event]) -> "Seen":
        watch, wanted = self.watch, dict[int, list[int]]()
        for period, outage in sorted(set(events) - self.findings.keys()):
            wanted.setdefault(period, []).append(outage)
        for period, own in wanted.items():
            outages = [watch.listing.outages[k] for k in own]
            found = watch.screen(self.clearing, period).findings(outages, self.task)
            for outage, finding in zip(own, found, strict=True):
                self.findings[period, outage] = finding
                beyond = finding.beyond(watch.limits, watch.allowed[outage])
                if finding.outcome == "no_solution" or len(beyond[0]):
                    self.failing[period, outage] = beyond
        return self

    def whole(self) -> "Seen":
        return self.look_at(self.watch.events)

    @property
    def failing_outages(self) -> int:
        return len({outage for _period, outage in self.failing})

    def gravity(self) -> dict[Event, float]:
        """How far each failing event passes its worst limit, which is endless with no solution."""
        weights = self.watch.limits.gravity
        return {
            event: past[0] * weights[passed[0]] if len(passed) else np.inf
            for event, (passed, past) in self.failing.items()
        }
