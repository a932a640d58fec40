"""`--secure`: solve, screen, add cuts, and solve again, until no outage fails."""

from dataclasses import dataclass, field, replace

import numpy as np

from rateio.base.errors import SolveError
from rateio.base.journal import report_progress
from rateio.base.language import _
from rateio.grid.market import Clearing
from rateio.grid.outages.cuts import Cut
from rateio.grid.outages.screen import Finding
from rateio.models.ac.cuts import Cuts
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.features.feature import System
from rateio.models.features.taps_and_banks import TapsAndBanks
from rateio.studies.security.cutting import Cutting
from rateio.studies.security.watch import Event, Seen, Watch

_REMAKES = 2
_FEW_SHARE = 0.1  # of the events that failed at first
_LAST_TRIED = 3
_MISS_PRICE, _AT_PRICE_PER_MWH = 1e6, 200.0  # per pu and hour; more where energy costs more
_MISSED_SHARE = 0.99


@dataclass(frozen=True, kw_only=True)
class SecureAnswer(Answer):
    screen: tuple[dict[Event, Finding], dict[Cut, float]]
    """The finding of every event, and the price of every cut."""
    rounds: int
    optimum: float
    """The objective with no cuts, and with continuous controls."""
    failing_at_optimum: int


@dataclass(frozen=True)
class _Round:
    seen: Seen
    cut_prices: dict[Cut, float] = field(default_factory=dict)
    """For each cut that its solve held: what one pu more on its bound would save in an hour."""


def secured(run: MarketRun, watch: Watch) -> SecureAnswer:
    """The cheapest answer with the fewest failures: first with continuous controls, then on steps."""
    system, switched = run.system, run.system.feature(TapsAndBanks)
    if switched and switched.controls.has_steps.any():
        system = system.with_feature(TapsAndBanks(switched.controls.without_steps()))
    rounds = _Rounds(run, replace(watch, system=system))
    best = continuous = rounds.until_secure(rounds.first, system)
    if system is not run.system:
        rounds.cutting.cuts = list(continuous.cut_prices)
        best = rounds.until_secure(rounds.solved(run.system), run.system, on_steps=True)
    clearing = replace(
        best.seen.clearing,
        found={name: a for name, a in best.seen.clearing.found.items() if name != "cut_price"},
        rounding_cost=best.seen.clearing.objective - continuous.seen.clearing.objective,
    )
    return SecureAnswer(
        clearing,
        rounds.solver,
        rounds.solves,
        frozenset(best.seen.failing),
        screen=(best.seen.findings, best.cut_prices),
        rounds=rounds.count,
        optimum=rounds.first.seen.clearing.objective,
        failing_at_optimum=rounds.first.seen.failing_outages,
    )


class _Rounds:
    def __init__(self, run: MarketRun, watch: Watch) -> None:
        self._run, self._watch, self.cutting = run, watch, Cutting(watch)
        self._suspects: set[Event] = set()
        self.count, self.solves, self.solver = 0, 0, ""
        self.first = self.solved(watch.system)

    def until_secure(self, latest: _Round, system: System, *, on_steps: bool = False) -> _Round:
        """Only the events that have failed are screened, until they pass. Then all are."""
        remakes, rounds = 0 if on_steps else _REMAKES, [latest]
        few = _FEW_SHARE * len(self.first.seen.failing)
        while len(rounds) < self._watch.section.most_rounds:
            seen, prices = latest.seen, latest.cut_prices
            missed = [cut for cut in prices if prices[cut] > _MISSED_SHARE * self._miss_price]
            is_lighter = self.cutting.give_up(seen, missed)
            is_remade = bool(remakes and prices and self._rank(latest)[0] <= few)
            if not (is_lighter or is_remade or self._rank(latest)[0]):
                seen.whole()
                if not self._rank(latest)[0]:
                    break
            self._suspects |= seen.failing.keys()
            (self.cutting.remake if is_remade else self.cutting.add)(seen)
            remakes -= is_remade
            try:
                rounds.append(latest := self.solved(system, seen.clearing if on_steps else None))
            except SolveError:
                break  # what was found so far stands, and the result names what it fails
        rounds = sorted(rounds, key=self._rank)[:_LAST_TRIED]
        while True:  # a whole screen may find more failures, and so put another round first
            best = min(rounds, key=self._rank)
            before = self._rank(best)
            best.seen.whole()
            if self._rank(best) == before:
                return best

    def solved(self, system: System, start: Clearing | None = None) -> _Round:
        """From a `start`, the controls that have steps stay on those that it has."""
        cuts, name = list(self.cutting.cuts), self._run.name
        task = _("{rule}: rounds of cuts", rule=name)
        report_progress(task, self.count, self.count + 1)
        held = Cuts.holding(cuts, system.schedule.periods, self._miss_price) if cuts else None
        answer = self._run.in_system(system.with_feature(held) if held else system).answer(start)
        self.count, self.solves = self.count + 1, self.solves + answer.solves
        self.solver = answer.solver
        seen = Seen(self._watch, answer.clearing, _("{rule}: outages", rule=name))
        seen.look_at(self._suspects or self._watch.events)
        report_progress(task, self.count, self.count)
        if not held:
            return _Round(seen)
        prices = answer.clearing.found["cut_price"][[cut.period for cut in cuts], held.row_of_cut]
        return _Round(seen, dict(zip(cuts, prices.tolist(), strict=True)))

    @property
    def _miss_price(self) -> float:
        prices = np.abs(np.asarray(self.first.seen.clearing.point.price_per_mwh))
        return _MISS_PRICE * max(1.0, float(np.nanmedian(prices)) / _AT_PRICE_PER_MWH)

    def _rank(self, each: _Round) -> tuple[int, bool, float]:
        """The least is the best. It starts with the failures that are not given up on."""
        failing = each.seen.failing.keys()
        return len(failing - self.cutting.given_up), bool(failing), each.seen.clearing.objective
