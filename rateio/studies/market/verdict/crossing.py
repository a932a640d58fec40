"""Making sure that no rule loses only because its solver found a poorer local optimum.

Every rule's dispatch meets the same limits, so each is also an answer under every other rule.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rateio.base.errors import SolveError
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.parallel import side_by_side
from rateio.grid.market import Clearing
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.shared.additions import Additions, added_cost
from rateio.models.shared.settlement import minimised
from rateio.studies.market.verdict.order import tie_within

_MOST_ROUNDS = 3


class Crossing:
    """The answers of one market under several rules, each made the best that any of them offers."""

    def __init__(self, runs: Mapping[str, MarketRun], answers: Mapping[str, Answer]) -> None:
        self._runs, self.answers = runs, dict(answers)
        self._first = {name: answer.clearing for name, answer in answers.items()}
        self._taken_from: dict[str, str] = {}
        if all(answer.failing is None for answer in answers.values()):  # a new start has no cuts
            self._start_again()
        found = dict(self.answers)
        for name, other in self._beaten().items():
            self._take(name, other, found[other])

    def facts(self, name: str) -> dict[str, Any]:
        """For a rule's summary. The gain includes what a rule could not take."""
        first, own = self._first[name], self.answers[name].clearing
        least = min(self._costs(name).values())
        gain = first.second_start_gain + self._cost(name, first) - least
        taken = {"dispatch_from": self._taken_from[name]} if name in self._taken_from else {}
        return {"local_optimum_gain": gain if gain > self._noise(own) else 0.0, **taken}

    def _start_again(self) -> None:
        """Each beaten rule starts from the dispatch that beats it, once from each."""
        tried: set[tuple[str, Clearing]] = set()
        for _round in range(_MOST_ROUNDS):
            starts = {name: self.answers[other].clearing for name, other in self._beaten().items()}
            starts = {name: start for name, start in starts.items() if (name, start) not in tried}
            tried |= set(starts.items())
            pieces = [partial(_near, self._runs[name], start) for name, start in starts.items()]
            for name, found in zip(starts, side_by_side(pieces), strict=True):
                own = self.answers[name]
                if found and self._cost(name, found.clearing) < self._cost(name, own.clearing):
                    self._replace(name, found.clearing, found.solves)

    def _take(self, name: str, other: str, answer: Answer) -> None:
        """Not where the payment needs the rule's own prices, nor where a user changed the models."""
        run, theirs, own = self._runs[name], answer.clearing, self.answers[name]
        unpriced = replace(theirs.point, price_per_mwh=None, price_per_mvarh=None)
        if run.system.feature(Additions) or np.isnan(run.rule.payment_per_hour(unpriced)).any():
            return
        self.answers[name] = replace(own, failing=answer.failing, screen=answer.screen)
        self._replace(name, replace(theirs, objective=self._cost(name, theirs)), 0)
        self._taken_from[name] = other
        warn(
            _(
                "{rule} takes the dispatch of {other}, which costs less at its prices than any that "
                "it found itself. Its bus prices are those of that solve too.",
                rule=run.name,
                other=self._runs[other].name,
            )
        )

    def _replace(self, name: str, clearing: Clearing, solves: int) -> None:
        first, own = self._first[name], self.answers[name]
        rounding = (
            first.rounding_cost and first.rounding_cost + clearing.objective - first.objective
        )
        clearing = replace(clearing, rounding_cost=rounding)
        self.answers[name] = replace(own, clearing=clearing, solves=own.solves + solves)

    def _beaten(self) -> dict[str, str]:
        """Each rule at whose prices another's dispatch is cheaper than its own, with the cheapest."""
        beaten = {}
        for name, own in self.answers.items():
            costs = self._costs(name)
            best = min(costs, key=costs.__getitem__)
            if costs[name] - costs[best] > self._noise(own.clearing):
                beaten[name] = best
        return beaten

    def _costs(self, name: str) -> dict[str, float]:
        """At this rule's prices, of each dispatch that fails no outage but those that its own does."""
        failing = self.answers[name].failing
        return {
            other: self._cost(name, answer.clearing)
            for other, answer in self.answers.items()
            if failing is None or (answer.failing or frozenset()) <= failing
        }

    def _cost(self, name: str, clearing: Clearing) -> float:
        run = self._runs[name]
        return minimised(run.system, run.rule, clearing) + added_cost(clearing)

    @staticmethod
    def _noise(clearing: Clearing) -> float:
        return tie_within(clearing.objective) / 2


def _near(run: MarketRun, start: Clearing) -> Answer | None:
    try:
        return run.answer(start)
    except SolveError:
        return None
