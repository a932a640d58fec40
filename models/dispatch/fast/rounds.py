"""The dispatch through HiGHS, for the periods in which the merit order is not the answer.

Each round solves the model with the last round's losses as loads, and adds the branches that it
overloads to those that the model watches.
"""

from dataclasses import dataclass, replace

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import InfeasibleError, SolveError
from rateio.base.language import _, joined
from rateio.base.memo import Memo
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import MOST_ROUNDS, unsettled
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.recipe import NEGLIGIBLE, Bounds, Layout
from rateio.models.dispatch.fast.stock import Stock, failure
from rateio.models.dispatch.offers import Offers
from rateio.models.dispatch.state import (
    TOLERANCE_MW,
    Cleared,
    DispatchRules,
    Limits,
    loss_value,
    marginal_loss_prices,
    require_balance,
)

_SETTLED_MW = 1e-6
_SETTLED_PER_MWH = 1e-7
_ZERO_PER_MWH = 1e-6
_LEAST_CURVATURE_PER_MW2H = 1e-6  # keeps a step unique where losses do not
_NEW_BRANCHES_A_ROUND = 30


@dataclass(frozen=True)
class _Round:
    """One linearisation of a window."""

    schedule: Schedule
    offers: Offers
    bounds: Bounds
    last: Cleared
    loss_per_mwh: Floats


class DispatchLp:
    """Keeps its watched branches from one window to the next."""

    def __init__(
        self, dc: DcNetwork, rules: DispatchRules, limits: Limits, offers: Offers, memo: Memo
    ) -> None:
        self._dc, self._rules, self._limits = dc, rules, limits
        self._marginal = rules.losses == "marginal" and bool(dc.loss_per_mw2.any())
        self._ramped = np.flatnonzero(limits.ramps.limited & rules.ramps)
        self._watched = np.zeros(0, dtype=np.int64)
        self._bus_at = offers.bus_at
        plant_of_offer = np.append(offers.plant_at, np.full(len(offers.shed_at), -1))
        weights = {
            "balance": 1.0 * (offers.island == np.arange(len(dc.network.reference_at))[:, None]),
            "flow": np.zeros((0, len(offers.bus_at))),
            "ramp": 1.0 * (plant_of_offer == self._ramped[:, None]),
        }
        self._layout = Layout(weights, np.zeros(0, dtype=np.int64) if self._marginal else None)
        self._stock = Stock(memo)
        # Under marginal losses, offers at one price are alike only if they share a bus.
        place = offers.bus_at if self._marginal else offers.island
        alike = np.column_stack([place, offers.price_per_mwh])
        self._pool = np.unique(alike, axis=0, return_inverse=True)[1]

    def solve(
        self, schedule: Schedule, offers: Offers, demand_mw: Floats, start: Cleared
    ) -> Cleared:
        dc, last = self._dc, start
        self._watch(start.flow_mw)
        for _round in range(MOST_ROUNDS):
            loss_mw = self._losses_mw(last)
            drawn_mw = demand_mw + dc.half_at_each_end(loss_mw)
            bounds = self._bounds(schedule, offers, drawn_mw - offers.bus_floor_mw)
            this = _Round(schedule, offers, bounds, last, self._loss_prices(last))
            taken_mw, duals = self._least_cost(this)
            injection_mw = offers.bus_supply_mw(taken_mw) - drawn_mw
            flow_mw = dc.flows_mw(injection_mw)
            state = replace(last, taken_mw=taken_mw, flow_mw=flow_mw, loss_mw=loss_mw)
            if duals is not None:
                state = self._priced(state, duals, this.loss_per_mwh)
            moving = self._moving(last, state)
            if self._curve(abs(taken_mw - last.taken_mw) > TOLERANCE_MW):
                continue  # that step knew nothing of those offers' losses, so it is taken again
            if self._watch(flow_mw) or moving.any():
                last = state
            elif duals is None:
                raise self._blame(this, state, injection_mw)
            else:
                return state
        raise unsettled(schedule.describe(int(moving.argmax())))

    @property
    def solvers(self) -> set[str]:
        return self._stock.solvers

    def _bounds(self, schedule: Schedule, offers: Offers, net_load_mw: Floats) -> Bounds:
        limits, watched, ramped = self._limits, self._watched, self._ramped
        need_mw = self._dc.island_sums(net_load_mw)
        given_mw = self._dc.flows_mw(-net_load_mw)[:, watched]
        # The first period's ramp row is its whole output above the floor.
        before_mw = np.zeros((schedule.periods, len(ramped)))
        before_mw[0] = (limits.ramps.initial_mw - offers.floor_mw[0])[ramped]
        if schedule.first_period > 1:
            before_mw[0] = np.nan
        free = np.isnan(before_mw)
        return {
            "balance": (need_mw, need_mw),
            "flow": (
                limits.least_flow_mw[watched] - given_mw,
                limits.most_flow_mw[watched] - given_mw,
            ),
            "ramp": (
                np.where(free, -np.inf, before_mw - limits.ramps.fall_mw[ramped]),
                np.where(free, np.inf, before_mw + limits.ramps.rise_mw[ramped]),
            ),
        }

    def _least_cost(self, this: _Round) -> tuple[Floats, dict[str, Floats] | None]:
        """The MW taken and the duals; or, with no duals, the MW that break the limits least."""
        instance = self._stock.filled("cost", self._layout, this.offers, this.bounds)
        if self._marginal:
            instance.set_loss_cost(*self._loss_cost(this))
        solution = self._stock.solve(instance)
        if solution.solved:
            duals = instance.duals(solution.duals)
            return self._shared(this, instance.taken_mw(), duals), duals
        instance = self._stock.filled("violation", self._layout, this.offers, this.bounds)
        if (
            not self._stock.solve(instance).solved
            or not self._broken(this.bounds, instance.taken_mw()).any()
        ):
            raise failure(solution, this.schedule)
        return instance.taken_mw(), None

    def _shared(self, this: _Round, taken_mw: Floats, duals: dict[str, Floats]) -> Floats:
        """Of the dispatches that cost the least, the one in which tied offers share by width."""
        offers = this.offers
        tied = (offers.rise_per_mw2h == 0) & (offers.width_mw > 0)
        if not self._marginal:
            tied &= abs(offers.price_per_mwh - self._layout.worth(duals)) < _ZERO_PER_MWH
        period, offer = np.nonzero(tied)
        pool = period * len(self._pool) + self._pool[offer]
        width_mw = offers.width_mw[tied]
        pool_taken_mw, pool_width_mw = (np.bincount(pool, mw) for mw in (taken_mw[tied], width_mw))
        shared_mw = taken_mw.copy()
        shared_mw[tied] = pool_taken_mw[pool] / pool_width_mw[pool] * width_mw
        blocked = self._broken(this.bounds, shared_mw)
        if not blocked.any():
            return shared_mw
        if len(self._ramped):
            blocked[:] = True
        if self._marginal:
            return np.where(blocked[:, None], taken_mw, shared_mw)
        held = self._held(this.bounds, taken_mw, duals)
        for span in [slice(None)] if len(self._ramped) else _each(blocked):
            bounds = {kind: (low[span], high[span]) for kind, (low, high) in held.items()}
            instance = self._stock.filled("sharing", self._layout, offers.window(span), bounds)
            least_mw = np.where(tied, 0.0, taken_mw)[span]
            instance.set_range(least_mw, np.where(tied, offers.width_mw, taken_mw)[span])
            instance.set_sharing(offers.width_mw[span])
            if not (solution := self._stock.solve(instance)).solved:
                raise failure(solution, this.schedule)
            shared_mw[span] = instance.taken_mw()
        return shared_mw

    def _held(self, bounds: Bounds, taken_mw: Floats, duals: dict[str, Floats]) -> Bounds:
        """Bounds that keep every row that has a price where it is, and so keep the cost."""
        activity, held = self._layout.activity(taken_mw), {}
        for kind, (low, high) in bounds.items():
            priced = abs(duals[kind]) > _ZERO_PER_MWH
            at = activity[kind]
            held[kind] = (
                np.where(priced, at, low.clip(max=at)),
                np.where(priced, at, high.clip(min=at)),
            )
        return held

    def _broken(self, bounds: Bounds, taken_mw: Floats) -> Flags:
        broken = np.zeros(len(taken_mw), dtype=bool)
        for kind, mw in self._layout.activity(taken_mw).items():
            broken |= (abs(mw - mw.clip(*bounds[kind])) > _SETTLED_MW).any(axis=1)
        return broken

    def _losses_mw(self, state: Cleared) -> Floats:
        return self._dc.losses_mw(state.flow_mw) * (self._rules.losses != "none")

    def _loss_prices(self, state: Cleared) -> Floats:
        if not self._marginal:
            return state.loss_per_mwh
        return marginal_loss_prices(self._dc, state.price_per_mwh, state.flow_mw)

    def _loss_cost(self, this: _Round) -> tuple[Floats, Floats]:
        curved, buses = self._layout.curved, len(self._dc.network.buses)
        assert curved is not None
        beta = self._dc.flow_changes_mw(1.0 * (self._bus_at[curved, None] == np.arange(buses)))
        value = loss_value(self._dc, this.last.price_per_mwh)
        hessian = (2 * abs(value)[:, None, :] * beta) @ beta.T
        hessian += _LEAST_CURVATURE_PER_MW2H * np.eye(len(curved))
        slope = -this.loss_per_mwh[:, self._bus_at]
        slope[:, curved] -= np.einsum("tkj,tj->tk", hessian, this.last.taken_mw[:, curved])
        return slope, hessian

    def _priced(self, state: Cleared, duals: dict[str, Floats], loss_per_mwh: Floats) -> Cleared:
        shadow_prices = np.zeros_like(state.flow_mw)
        shadow_prices[:, self._watched] = duals["flow"]
        has_offers = self._layout.weights["balance"].any(axis=1)
        energy = np.where(has_offers, duals["balance"], np.nan)
        return replace(
            state,
            energy_per_mwh=energy[:, self._dc.network.island_of_bus],
            congestion_per_mwh=self._dc.weighted_sensitivities(shadow_prices),
            loss_per_mwh=loss_per_mwh,
        )

    def _moving(self, last: Cleared, state: Cleared) -> Flags:
        """The periods that another round would change."""
        moving: Flags = abs(self._losses_mw(state) - state.loss_mw).max(1, initial=0) > _SETTLED_MW
        if self._marginal:
            damping = _LEAST_CURVATURE_PER_MW2H * (state.taken_mw - last.taken_mw)
            price_errors = np.hstack([damping, self._loss_prices(state) - state.loss_per_mwh])
            moving |= (abs(price_errors) > _SETTLED_PER_MWH).any(axis=1)
        return moving

    def _watch(self, flow_mw: Floats) -> bool:
        """Add the most overloaded of the unwatched branches, and say whether there were any."""
        excess_mw = self._limits.overload_mw(flow_mw).max(axis=0) * self._rules.branch_limits
        excess_mw[self._watched] = 0
        worst = np.argsort(-excess_mw)[:_NEW_BRANCHES_A_ROUND]
        if not len(new := worst[excess_mw[worst] > 0]):
            return False
        beta = self._dc.sensitivities(new)[:, self._bus_at]
        beta[abs(beta) < NEGLIGIBLE] = 0
        # In the branches' order, so that the same ones make the same model however they were met.
        self._watched, order = np.unique(np.append(self._watched, new), return_index=True)
        flow = np.vstack([self._layout.weights["flow"], beta])[order]
        self._layout = replace(self._layout, weights={**self._layout.weights, "flow": flow})
        return True

    def _curve(self, moved: Flags) -> bool:
        """Model the curvature of losses in the offers that moved, and say whether any is new."""
        curved = self._layout.curved
        if curved is None or np.isin(new := np.flatnonzero(moved.any(axis=0)), curved).all():
            return False
        self._layout = replace(self._layout, curved=np.union1d(curved, new))
        return True

    def _blame(self, this: _Round, state: Cleared, injection_mw: Floats) -> SolveError:
        require_balance(self._dc, this.schedule, injection_mw)
        faults = []
        if self._rules.branch_limits:
            faults += self._limits.describe_overload(this.schedule, state.flow_mw)
        if self._rules.ramps:
            output_mw = this.offers.generation_mw(state.taken_mw)
            faults += self._limits.describe_steep_ramp(this.schedule, output_mw)
        return InfeasibleError(
            _(
                "No dispatch meets the limits. In the nearest, {faults}. Raise the limit, or set "
                "dispatch.shedding_per_mwh or dispatch.curtailment_per_mwh.",
                faults=joined(faults, "; "),
            )
        )


def _each(periods: Flags) -> list[slice]:
    return [slice(period, period + 1) for period in np.flatnonzero(periods)]
