"""The dispatch as a Pyomo model, in per unit. Its variables are the amounts taken from offers.

    minimise    Σ price·y + ½·rise·y²
    subject to  Σ y = need                      in each island and period    (balance)
                low ≤ Σ β·y ≤ high              on each watched branch       (flow)
                low ≤ Σ y_t − Σ y_t−1 ≤ high    for each ramp-limited plant  (ramp)

All that is not a choice (loads, losses, minimums) is in the bounds, and costs are mutable, so one
instance serves window after window and point after point of a sweep. Flows are written with
sensitivities, and only for branches that reach a limit.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from rateio.base.arrays import Floats, Ints
from rateio.models.dispatch.offers import Offers

Goal = Literal["cost", "sharing", "violation"]
Bounds = Mapping[str, tuple[Floats, Floats]]
"""For each kind of row, its lowest and highest MW: (periods, rows)."""
ROWS = ("balance", "flow", "ramp")
NEGLIGIBLE = 1e-9  # HiGHS drops smaller coefficients
_UNBOUNDED = 1e20


def dispatch_model(goal: Goal) -> Any:
    model = pyo.AbstractModel("dispatch")
    declare_offers(model)
    for kind in ROWS:
        declare_rows(model, kind, elastic=goal == "violation")
    {"cost": minimise_cost, "sharing": share_evenly, "violation": minimise_violation}[goal](model)
    return model


def declare_offers(model: Any) -> None:
    model.periods, model.offers = pyo.Set(), pyo.Set()
    model.taken = pyo.Var(model.periods, model.offers, bounds=(0, 0))


def declare_rows(model: Any, kind: str, *, elastic: bool) -> None:
    """Bounds on a weighted sum of offers, or for ramps on its change since the period before."""
    block = pyo.Block()
    model.add_component(kind, block)
    block.rows = pyo.Set()
    block.terms = pyo.Param(block.rows, within=pyo.Any)
    block.low = pyo.Param(model.periods, block.rows, mutable=True, initialize=0.0)
    block.high = pyo.Param(model.periods, block.rows, mutable=True, initialize=0.0)
    if elastic:
        block.over = pyo.Var(model.periods, block.rows, within=pyo.NonNegativeReals)
        block.under = pyo.Var(model.periods, block.rows, within=pyo.NonNegativeReals)

    def within_bounds(b: Any, t: int, row: int) -> Any:
        taken = b.model().taken
        total = pyo.quicksum(weight * taken[t, k] for k, weight in b.terms[row])
        if kind == "ramp" and t > 0:
            total -= pyo.quicksum(taken[t - 1, k] for k, _ in b.terms[row])
        if elastic:
            total += b.under[t, row] - b.over[t, row]
        return b.low[t, row], total, b.high[t, row]

    block.limit = pyo.Constraint(model.periods, block.rows, rule=within_bounds)


def minimise_cost(model: Any) -> None:
    """With marginal losses, also their cost to second order around the last dispatch."""
    model.sloped, model.lossy, model.pairs = pyo.Set(), pyo.Set(), pyo.Set(dimen=2)
    model.price = pyo.Param(model.offers, mutable=True, initialize=0.0)
    model.half_rise = pyo.Param(model.sloped, mutable=True, initialize=0.0)
    model.loss_slope = pyo.Param(model.periods, model.lossy, mutable=True, initialize=0.0)
    model.loss_curvature = pyo.Param(model.periods, model.pairs, mutable=True, initialize=0.0)

    def cost(m: Any) -> Any:
        y = m.taken
        return (
            pyo.quicksum(m.price[k] * y[t, k] for t, k in y)
            + pyo.quicksum(m.half_rise[k] * y[t, k] ** 2 for t in m.periods for k in m.sloped)
            + pyo.quicksum(slope * y[at] for at, slope in m.loss_slope.items())
            + pyo.quicksum(c * y[t, k] * y[t, j] for (t, k, j), c in m.loss_curvature.items())
        )

    model.objective = pyo.Objective(rule=cost)


def share_evenly(model: Any) -> None:
    """Σ y²/width is least when tied offers give in proportion to their widths."""
    model.weight = pyo.Param(model.periods, model.offers, mutable=True, initialize=1.0)
    model.objective = pyo.Objective(
        rule=lambda m: pyo.quicksum(m.weight[at] * y**2 for at, y in m.taken.items())
    )


def minimise_violation(model: Any) -> None:
    """Breaking the balance costs most, so that the blame falls on the limit that is in the way."""

    def violation(m: Any) -> Any:
        weighted = ((m.balance, 1000), (m.flow, 1), (m.ramp, 1))
        return pyo.quicksum(w * (b.over[at] + b.under[at]) for b, w in weighted for at in b.over)

    model.objective = pyo.Objective(rule=violation)


@dataclass(frozen=True, eq=False)
class Layout:
    """The part of a dispatch that stays the same from one solve to the next."""

    weights: Mapping[str, Floats]
    """For each kind of row: (rows, offers)."""
    curved: Ints | None
    """With marginal losses, the offers in which their curvature is modelled."""

    @cached_property
    def content(self) -> Hashable:
        """Equal for equal layouts. Only weights other than 0 are held, as most may be 0."""
        rows = [
            (kind, matrix.shape, np.flatnonzero(matrix).tobytes(), matrix[matrix != 0].tobytes())
            for kind, matrix in self.weights.items()
        ]
        return *rows, None if self.curved is None else self.curved.tobytes()

    def activity(self, taken_mw: Floats) -> dict[str, Floats]:
        """The value of every row, in MW."""
        sums = {kind: taken_mw @ weights.T for kind, weights in self.weights.items()}
        return sums | {"ramp": np.diff(sums["ramp"], axis=0, prepend=0)}

    def worth(self, duals: Mapping[str, Floats]) -> Floats:
        """What the rows' duals pay for one more MW from each offer: the transpose of `activity`."""
        by_period = {**duals, "ramp": -np.diff(duals["ramp"], axis=0, append=0)}
        return np.asarray(sum(by_period[kind] @ self.weights[kind] for kind in ROWS))


def structure(goal: Goal, offers: Offers, layout: Layout) -> Hashable:
    """All that an instance is built from. Any dispatch of the same structure can use it."""
    sloped = np.flatnonzero(offers.rise_per_mw2h).tobytes() if goal == "cost" else None
    return goal, offers.width_mw.shape, offers.network.base_mva, sloped, layout.content


class DispatchInstance:
    """Fills a model from arrays in MW and money per MWh, and reads it back in the same units."""

    def __init__(self, goal: Goal, offers: Offers, layout: Layout) -> None:
        self._base = offers.network.base_mva
        self._periods = len(offers.width_mw)
        self._pairs = np.triu_indices(0 if layout.curved is None else len(layout.curved))
        self.model = dispatch_model(goal).create_instance({None: self._data(goal, offers, layout)})
        curved = offers.rise_per_mw2h.any() or len(self._pairs[0]) > 0
        self.quadratic = goal == "sharing" or (goal == "cost" and curved)
        each_period = sum(map(np.count_nonzero, layout.weights.values())) + len(self._pairs[0])
        self.terms = offers.width_mw.size + self._periods * int(each_period)
        self._taken = list(self.model.taken.values())
        self._range = np.zeros((2, len(self._taken)))
        self._stored: dict[str, tuple[list[Any], Floats]] = {}

    def forget_solution(self) -> None:
        for taken in self._taken:
            taken.set_value(None)

    def set_costs(self, offers: Offers) -> None:
        """The objective is left divided by the base, which keeps duals in money per MWh."""
        self._store(self.model.price, offers.price_per_mwh)
        rise = offers.rise_per_mw2h
        self._store(self.model.half_rise, rise[rise != 0] * self._base / 2)

    def set_range(self, least_mw: Floats, most_mw: Floats) -> None:
        wanted = np.array([least_mw.ravel(), most_mw.ravel()]) / self._base
        for k in np.flatnonzero((wanted != self._range).any(axis=0)):
            self._taken[k].bounds = wanted[:, k].tolist()
        self._range = wanted

    def set_bounds(self, bounds: Bounds) -> None:
        for kind, (low_mw, high_mw) in bounds.items():
            block = self.model.component(kind)
            self._store(block.low, (low_mw / self._base).clip(min=-_UNBOUNDED))
            self._store(block.high, (high_mw / self._base).clip(max=_UNBOUNDED))

    def set_loss_cost(self, slope: Floats, hessian: Floats) -> None:
        """slope·y + ½·yᵀ·hessian·y, the second over the curved offers."""
        first, second = self._pairs
        halved = np.where(first == second, 0.5, 1.0)
        self._store(self.model.loss_slope, slope)
        curvature = hessian[:, first, second] * halved * self._base
        self._store(
            self.model.loss_curvature, np.where(abs(curvature) > NEGLIGIBLE, curvature, 0.0)
        )

    def set_sharing(self, width_mw: Floats) -> None:
        self._store(self.model.weight, self._base / np.where(width_mw > 0, width_mw, self._base))

    def taken_mw(self) -> Floats:
        taken = np.array([y.value or 0.0 for y in self._taken])
        return np.asarray(taken.clip(*self._range) * self._base).reshape(self._periods, -1)

    def duals(self, lookup: Any) -> dict[str, Floats]:
        """For each kind of row, d cost / d bound, per MWh."""
        rows = {kind: self.model.component(kind).limit.values() for kind in ROWS}
        return {kind: lookup(rows[kind]).reshape(self._periods, -1) for kind in ROWS}

    def _store(self, parameter: Any, values: Floats) -> None:
        """Setting a Pyomo parameter is slow, and from round to round most stay as they are."""
        if parameter.name not in self._stored:
            self._stored[parameter.name] = list(parameter.values()), np.full(values.size, np.nan)
        entries, held = self._stored[parameter.name]
        wanted = values.ravel()
        for k in np.flatnonzero(wanted != held).tolist():
            entries[k].set_value(float(wanted[k]))
        held[:] = wanted

    def _data(self, goal: Goal, offers: Offers, layout: Layout) -> dict[str, Any]:
        every = list(range(len(offers.bus_at)))
        data: dict[str, Any] = {"periods": list(range(self._periods)), "offers": every}
        for kind, weights in layout.weights.items():
            terms = [[(int(k), float(row[k])) for k in np.flatnonzero(row)] for row in weights]
            rows = {"rows": list(range(len(terms))), "terms": dict(enumerate(terms))}
            data[kind] = {None: rows}
        if goal == "cost":
            curved = np.zeros(0, dtype=np.int64) if layout.curved is None else layout.curved
            data["sloped"] = np.flatnonzero(offers.rise_per_mw2h).tolist()
            data["lossy"] = [] if layout.curved is None else every
            data["pairs"] = list(zip(*(curved[side].tolist() for side in self._pairs), strict=True))
        return data
