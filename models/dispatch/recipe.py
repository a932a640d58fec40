"""The whole dispatch as one Pyomo model, by angles, for a user to extend or to write out.

`recipe.py` holds only what the merit order leaves open. This holds every period, bus and limit,
in per unit, so that it means the same to any solver.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet

from rateio.base.arrays import Floats, Ints, floats
from rateio.grid.costs import cost_curves
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.models.dispatch.offers import Offers
from rateio.models.dispatch.state import DispatchRules, Limits


def whole_dispatch(dc: DcNetwork, rules: DispatchRules, schedule: Schedule, offers: Offers) -> Any:
    network, limits = dc.network, Limits(dc, schedule)
    with PauseGC():
        model = pyo.ConcreteModel("dispatch")
        _add_sets(model, network, schedule)
        _add_outputs(model, offers)
        _add_flows(model, network, rules, limits)
        _add_losses(model, dc, rules)
        _add_balances(model, schedule, offers)
        if rules.ramps:
            _add_ramps(model, limits)
        _add_objective(model, rules, schedule, offers)
    return model


def as_array(values: Iterable[float], periods: int) -> Floats:
    """(periods, elements), from the entries of a component that is indexed by element and period."""
    return np.fromiter(values, dtype=np.float64).reshape(-1, periods).T


def _add_sets(m: Any, network: Network, schedule: Schedule) -> None:
    m.periods = pyo.Set(initialize=range(1, schedule.periods + 1))
    m.buses = pyo.Set(initialize=network.buses["bus"].tolist())
    m.generators = pyo.Set(initialize=network.generators["generator"].tolist())
    m.branches = pyo.Set(initialize=network.branches["branch"].tolist())
    m.base_mva = pyo.Param(initialize=network.base_mva)
    m.period_hours = pyo.Param(initialize=schedule.period_hours)


def _add_outputs(m: Any, offers: Offers) -> None:
    """A plant gives its floor plus what is taken from its offers."""
    base = offers.network.base_mva
    width, floor = (offers.width_mw / base).tolist(), (offers.floor_mw / base).tolist()
    m.offers = pyo.Set(initialize=range(len(offers.bus_at)))
    m.taken = pyo.Var(m.offers, m.periods, bounds=lambda m, k, t: (0, width[t - 1][k]))
    m.p = pyo.Var(m.generators, m.periods)
    own = _grouped(offers.plant_at, len(m.generators))

    def output(m: Any, g: str, t: int) -> Any:
        at = m.generators.ord(g) - 1
        return m.p[g, t] - sum(m.taken[k, t] for k in own[at]) == floor[t - 1][at]

    m.define_p = pyo.Constraint(m.generators, m.periods, rule=output)


def _add_flows(m: Any, network: Network, rules: DispatchRules, limits: Limits) -> None:
    """x·F = θ_from − θ_to − shift, at mid-branch. Ties share as equal small reactances would."""
    branches, buses = network.branches, network.buses["bus"].to_numpy()
    reactance = floats(branches, "x_pu") * (floats(branches, "tap") if rules.use_taps else 1.0)
    shift_rad = np.radians(floats(branches, "shift_deg"))
    columns = buses[network.from_at], buses[network.to_at], reactance, shift_rad
    data = dict(zip(m.branches, zip(*(c.tolist() for c in columns), strict=True), strict=True))
    references = set(buses[network.reference_at].tolist())
    m.va = pyo.Var(m.buses, m.periods, bounds=lambda m, b, t: (0, 0) if b in references else None)
    m.flow = pyo.Var(m.branches, m.periods)
    if rules.branch_limits:
        ranges = np.column_stack([limits.least_flow_mw, limits.most_flow_mw]) / network.base_mva
        for flow, bounds in zip(m.flow.values(), ranges.repeat(len(m.periods), 0), strict=True):
            flow.bounds = bounds.tolist()

    def by_angles(m: Any, branch: str, t: int) -> Any:
        near, far, x, shift = data[branch]
        return (m.va[near, t] - m.va[far, t] - x * m.flow[branch, t] - shift) / (abs(x) or 1) == 0

    def by_heads(m: Any, branch: str, t: int) -> Any:
        near, far, *_ = data[branch]
        return m.flow[branch, t] == m.tie_head[near, t] - m.tie_head[far, t]

    m.ties = pyo.Set(initialize=branches["branch"][reactance == 0].tolist())
    # Ipopt needs rows that are independent, so a tie that closes a loop says nothing of angles.
    joined = DisjointSet(bus for tie in m.ties for bus in data[tie][:2])
    closing = {tie for tie in m.ties if not joined.merge(*data[tie][:2])}
    m.define_flow = pyo.Constraint(
        [k for k in m.branches if k not in closing], m.periods, rule=by_angles
    )
    m.tie_head = pyo.Var(
        list(joined), m.periods, bounds=lambda m, b, t: (0, 0) if joined[b] == b else None
    )
    m.define_tie_flow = pyo.Constraint(m.ties, m.periods, rule=by_heads)


def _add_losses(m: Any, dc: DcNetwork, rules: DispatchRules) -> None:
    """r·F² where they are marginal. Otherwise they are loads, which each round of a solve sets."""
    if rules.losses != "marginal":
        m.loss = pyo.Param(m.branches, m.periods, mutable=True, initialize=0.0)
        return
    resistance = dict(zip(m.branches, floats(dc.network.branches, "r_pu").tolist(), strict=True))
    m.loss = pyo.Expression(
        m.branches,
        m.periods,
        rule=lambda m, k, t: resistance[k] and resistance[k] * m.flow[k, t] ** 2,
    )


def _add_balances(m: Any, schedule: Schedule, offers: Offers) -> None:
    """Output + load shed − flows out − half of their losses = load. The duals are prices."""
    network = offers.network
    load = ((schedule.load_mw + floats(network.buses, "shunt_mw")) / network.base_mva).tolist()
    plants, branches = list(m.generators), list(m.branches)
    at_bus, leaving, arriving, shedding = (
        _grouped(at, len(m.buses))
        for at in (network.generator_at, network.from_at, network.to_at, offers.shed_at)
    )

    def balance(m: Any, bus: int, t: int) -> Any:
        at = m.buses.ord(bus) - 1
        terms = [m.p[plants[g], t] for g in at_bus[at]]
        terms += [m.taken[len(offers.plant_at) + k, t] for k in shedding[at]]
        for sign, ends in ((-1, leaving), (1, arriving)):
            terms += [sign * m.flow[branches[k], t] - m.loss[branches[k], t] / 2 for k in ends[at]]
        # A bus with nothing at it is its own reference, so its angle is 0 and keeps the row.
        return sum(terms or [m.va[bus, t]]) == load[t - 1][at]

    m.p_balance = pyo.Constraint(m.buses, m.periods, rule=balance)


def _add_ramps(m: Any, limits: Limits) -> None:
    base = pyo.value(m.base_mva)

    def step(m: Any, g: str, t: int) -> Any:
        at = m.generators.ord(g) - 1
        if not limits.ramped[at] or (t == 1 and np.isnan(limits.initial_mw[at])):
            return pyo.Constraint.Skip
        before = m.p[g, t - 1] if t > 1 else float(limits.initial_mw[at]) / base
        return -limits.fall_mw[at] / base, m.p[g, t] - before, limits.rise_mw[at] / base

    m.ramp = pyo.Constraint(m.generators, m.periods, rule=step)


def _add_objective(m: Any, rules: DispatchRules, schedule: Schedule, offers: Offers) -> None:
    """In money, with the cost of taking no offer, so that it equals the summary's `objective`."""
    base = offers.network.base_mva
    spilt_mw = (schedule.driven_mw - offers.floor_mw[:, schedule.driven_at]).sum()
    constant = cost_curves(offers.network).per_hour(offers.floor_mw).sum()
    constant += spilt_mw * (rules.curtailment_per_mwh or 0)
    price, half_rise = (offers.price_per_mwh * base).tolist(), offers.rise_per_mw2h * base**2 / 2
    linear = sum(price[k] * y for (k, _), y in m.taken.items())
    squares = sum(float(half_rise[k]) * y**2 for (k, _), y in m.taken.items() if half_rise[k])
    m.total_cost = pyo.Objective(expr=schedule.period_hours * (float(constant) + linear + squares))


def _grouped(at: Ints, size: int) -> list[list[int]]:
    """For each position, the elements that are at it."""
    members = sparse.coo_array((np.ones(len(at)), (at, np.arange(len(at)))), (size, len(at)))
    return list(members.tolil().rows)
