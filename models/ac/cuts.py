"""Cuts: linear limits on the intact state, which stand for what an outage would do to it."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats, Ints
from rateio.grid.market import Market
from rateio.grid.outages.cuts import Cut, quantity_names
from rateio.models.data import Data, Solved, each_period, members
from rateio.models.features.feature import Draft, Feature

_ROW_SCALE = 100.0  # rows are in hundredths of a pu, which suits Ipopt's tolerances


@dataclass(frozen=True, eq=False)
class Cuts(Feature):
    """A row of the model holds one cut in each period, or none, so that it serves a rolling horizon.

    A cut may be missed at a high price, so that a poor one does not make the solve fail.
    """

    stretch_prices: ClassVar = {"cut": None}
    leaves_q_open = True

    terms: list[Ints]
    """For each row, the positions of its quantities."""
    weights: Floats
    """By period, for the terms of all rows."""
    bounds: Floats
    row_of_cut: Ints
    miss_price: float
    """Per pu and hour."""

    @classmethod
    def holding(cls, cuts: Sequence[Cut], periods: int, miss_price: float) -> Self:
        rows: dict[Hashable, int] = {}
        earlier: Counter[Hashable] = Counter()
        in_row, row_of_cut = defaultdict(list), []
        for cut in cuts:
            pair = cut.outage, cut.limit
            row_of_cut.append(rows.setdefault((pair, earlier[pair, cut.period]), len(rows)))
            earlier[pair, cut.period] += 1
            in_row[row_of_cut[-1]].append(cut)
        terms = [np.unique(np.concatenate([cut.at for cut in own])) for own in in_row.values()]
        starts = np.cumsum([0, *map(len, terms)])
        weights, bounds = np.zeros((periods, starts[-1])), np.ones((periods, len(rows)))
        for cut, row in zip(cuts, row_of_cut, strict=True):
            np.add.at(
                weights[cut.period], starts[row] + terms[row].searchsorted(cut.at), cut.weights
            )
            bounds[cut.period, row] = cut.bound
        return cls(terms, weights, bounds, np.array(row_of_cut), miss_price)

    def add_limits(self, draft: Draft) -> None:
        def within_bound(m: Any, row: int, t: int) -> Any:
            total = sum(
                m.cut_weight[term, t] * m.component(name)[(*element, t)]
                for term, name, *element in m.cut_terms[row]
            )
            return total - m.cut_miss[row, t] <= m.cut_bound[row, t]

        model = draft.model
        model.cut_rows, model.cut_term_numbers = pyo.Set(), pyo.Set()
        model.cut_terms = pyo.Param(model.cut_rows, within=pyo.Any)
        model.cut_weight = pyo.Param(model.cut_term_numbers, model.periods, mutable=True)
        model.cut_bound = pyo.Param(model.cut_rows, model.periods, mutable=True)
        model.miss_price = pyo.Param(mutable=True)
        model.cut_miss = pyo.Var(model.cut_rows, model.periods, bounds=(0, None))
        model.cut = pyo.Constraint(model.cut_rows, model.periods, rule=within_bound)
        draft.steering.append(lambda m, t: m.miss_price * sum(m.cut_miss[k, t] for k in m.cut_rows))

    def structure(self, market: Market) -> Data:
        names, numbers = quantity_names(market.network), iter(range(self.weights.shape[1]))
        return {
            "cut_rows": members(range(len(self.terms))),
            "cut_term_numbers": members(range(self.weights.shape[1])),
            "cut_terms": {
                row: tuple((next(numbers), *names[at]) for at in own)
                for row, own in enumerate(self.terms)
            },
        }

    def values(self, market: Market) -> Data:
        arrays = {"cut_weight": self.weights, "cut_bound": self.bounds}
        return {n: each_period(range(a.shape[1]), _ROW_SCALE * a) for n, a in arrays.items()} | {
            "miss_price": {None: self.miss_price / _ROW_SCALE}
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        """By row: what one pu more on its bound would save in an hour."""
        return {"cut_price": -solved.per_mwh("cut") * market.network.base_mva * _ROW_SCALE}
