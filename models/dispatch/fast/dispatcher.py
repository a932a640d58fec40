"""A schedule's dispatch, window by window, by the quickest route that gives the right answer."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from rateio.base.arrays import Flags, Floats, floats
from rateio.base.errors import name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import _
from rateio.base.memo import Memo
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ProportionalDispatch, settle_losses
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.fast.merit import MeritOrder
from rateio.models.dispatch.offers import OfferBook, Offers, dispatchable
from rateio.models.dispatch.points import Dispatched, Points
from rateio.models.dispatch.state import Cleared, DispatchRules, Limits, require_balance

if TYPE_CHECKING:
    from rateio.models.dispatch.fast.rounds import DispatchLp

_CELLS_A_WINDOW = 200_000  # periods × buses; arrays of this size stay in the processor's cache
# Stacking periods spreads the cost of a call, but HiGHS's quadratic solver slows with size.
_VARIABLES_AN_LP, _VARIABLES_A_QP = 1000, 100


class Dispatcher:
    """With `always_lp`, HiGHS solves even the periods that the merit order could."""

    def __init__(
        self,
        dc: DcNetwork,
        rules: DispatchRules,
        schedule: Schedule,
        memo: Memo,
        *,
        always_lp: bool = False,
    ) -> None:
        self._dc, self._rules, self._schedule, self._memo = dc, rules, schedule, memo
        self._always_lp = always_lp or rules.losses == "marginal"
        self._limits = Limits(dc, schedule)
        self._coupled = rules.ramps and bool(self._limits.ramps.limited.any())
        self._shunt_mw = floats(dc.network.buses, "shunt_mw")
        self._lp: DispatchLp | None = None
        self._points = Points(rules, schedule)

    @property
    def solver(self) -> str:
        """What has been needed so far."""
        return " and ".join(sorted(self._lp.solvers)) if self._lp else "merit order"

    def windows(self) -> Iterator[Dispatched]:
        periods = self._schedule.periods
        size = periods if self._coupled else max(1, _CELLS_A_WINDOW // len(self._shunt_mw))
        solve = self._proportional if self._rules.method == "proportional" else self._least_cost
        for start in tracked(range(0, periods, size), _("Dispatch")):
            yield solve(self._schedule.window(start, start + size))

    def _proportional(self, schedule: Schedule) -> Dispatched:
        network = self._dc.network
        capacity_mw = floats(network.generators, "p_max_mw").clip(min=0)
        capacity_mw = np.where(dispatchable(network, schedule), capacity_mw, 0.0)
        area = network.buses["area"].to_numpy() if self._rules.by_area else 0
        sharing = ProportionalDispatch(network, capacity_mw, area)
        driven_mw = np.zeros((schedule.periods, len(capacity_mw)))
        driven_mw[:, schedule.driven_at] = schedule.driven_mw
        at_buses = partial(network.sum_at_buses, at=network.generator_at)

        def output_mw(drawn_mw: Floats) -> Floats:
            return driven_mw + sharing.output_mw(drawn_mw - at_buses(driven_mw))

        flow_mw, loss_mw, drawn_mw = self._balanced(schedule, lambda mw: at_buses(output_mw(mw)))
        point = self._points.point(
            self._dc, schedule, output_mw(drawn_mw), schedule.load_mw, flow_mw, loss_mw
        )
        least_mw = np.where(capacity_mw > 0, floats(network.generators, "p_min_mw"), -np.inf)
        if (low := point.generation_mw.min(axis=0) < least_mw).any():
            names = name_some(network.generators["generator"][low])
            warn(_("The proportional dispatch runs plant {names} below its minimum.", names=names))
        return Dispatched(point)

    @cached_property
    def _book(self) -> OfferBook:
        prices = self._rules.curtailment_per_mwh, self._rules.shedding_per_mwh
        return OfferBook(self._dc.network, self._schedule, *prices)

    def _least_cost(self, schedule: Schedule) -> Dispatched:
        offers = self._book.offers(schedule)
        state = self._merit_order(schedule, offers)
        self._within_limits(schedule, offers, state)
        output_mw, shed_mw = offers.generation_mw(state.taken_mw), offers.shed_mw(state.taken_mw)
        return self._points.priced(
            self._dc, schedule, output_mw, schedule.load_mw - shed_mw, shed_mw, state
        )

    def _merit_order(self, schedule: Schedule, offers: Offers) -> Cleared:
        dc, merit = self._dc, MeritOrder(offers)

        def clear(drawn_mw: Floats) -> tuple[Floats, Floats]:
            return merit.clear(dc.island_sums(drawn_mw - offers.bus_floor_mw))

        flow_mw, loss_mw, drawn_mw = self._balanced(
            schedule, lambda mw: offers.bus_supply_mw(clear(mw)[0])
        )
        taken_mw, price = clear(drawn_mw)
        energy = price[:, dc.network.island_of_bus]
        return Cleared(taken_mw, flow_mw, loss_mw, energy, *np.zeros((2, *energy.shape)))

    def _balanced(
        self, schedule: Schedule, supply: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Flows, losses, and all that is drawn at each bus."""
        dc, drawn_mw = self._dc, np.asfortranarray(schedule.load_mw + self._shunt_mw)
        if self._rules.losses == "none":
            flow_mw = dc.flows_mw(supply(drawn_mw) - drawn_mw)
            loss_mw = np.zeros_like(flow_mw)
        else:
            flow_mw, loss_mw = settle_losses(dc, drawn_mw, supply, schedule.describe)
            drawn_mw += dc.half_at_each_end(loss_mw)
        require_balance(dc, schedule, supply(drawn_mw) - drawn_mw)
        return flow_mw, loss_mw, drawn_mw

    def _within_limits(self, schedule: Schedule, offers: Offers, state: Cleared) -> None:
        """Solve again the blocks of periods that need it.

        Blocks are solved apart. Where a ramp from one into the next proves too steep the two are
        joined, so that what is left at the end is the solution of the whole.
        """
        pending = np.full(schedule.periods, self._always_lp and len(offers.bus_at) > 0)
        if self._rules.branch_limits:
            pending |= self._limits.overload_mw(state.flow_mw).any(axis=1)
        pending |= self._steep_periods(schedule, offers, state)
        quadratic = offers.rise_per_mw2h.any() or self._rules.losses == "marginal"
        variables = _VARIABLES_A_QP if quadratic else _VARIABLES_AN_LP
        starts = np.arange(0, schedule.periods, max(1, variables // max(1, len(offers.bus_at))))
        while pending.any():
            blocks = [slice(a, b) for a, b in pairwise([*starts, schedule.periods])]
            for block in tracked([block for block in blocks if pending[block].any()], _("Limits")):
                part = schedule.window(block.start, block.stop)
                demand_mw, start = part.load_mw + self._shunt_mw, state.window(block)
                lp = self._solver(offers)
                state.overwrite(block, lp.solve(part, offers.window(block), demand_mw, start))
            steep = self._steep_periods(schedule, offers, state)
            joints = starts[1:][steep[starts[1:]]]
            pending, starts = np.isin(np.arange(len(steep)), joints), np.setdiff1d(starts, joints)

    def _steep_periods(self, schedule: Schedule, offers: Offers, state: Cleared) -> Flags:
        if not self._coupled:
            return np.zeros(schedule.periods, dtype=bool)
        steep = self._limits.too_steep(schedule, offers.generation_mw(state.taken_mw))
        return np.asarray(steep.any(axis=1))

    def _solver(self, offers: Offers) -> "DispatchLp":
        from rateio.models.dispatch.fast.rounds import DispatchLp  # loads Pyomo

        self._lp = self._lp or DispatchLp(self._dc, self._rules, self._limits, offers, self._memo)
        return self._lp
