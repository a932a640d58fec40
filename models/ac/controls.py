"""Blocks for taps, switched banks and a fixed schedule of active power, with their data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Flags, Floats, floats
from rateio.grid.controls import Controls
from rateio.grid.market import Clearing, Market
from rateio.models.ac.data import Data

# Squares that take the flat directions out of the cost, as MWh at the price of energy.
_MOVE_MWH_PER_UNIT2 = 5e-5
_Q_MWH_PER_MVAR2 = 2.5e-7


def add_taps_and_banks(model: Any) -> None:
    """setting = base + per_move·(move + up − down), with one move for each group.

    A free group has only `move`. Controls that are pinned to steps have only `up` and `down`, which
    are dear, so that a step which breaks a limit shows itself and does not make the solve fail.
    Twins share those two, or Ipopt would crawl on the ridge between parting them either way.
    """
    model.tapped_branches = pyo.Set(doc="Branches whose tap is a variable")
    model.switched_buses = pyo.Set(doc="Buses whose banks are a variable")
    model.control_groups = pyo.Set()
    model.stored_tap = pyo.Param(model.tapped_branches)
    model.tap_ratio = pyo.Var(model.tapped_branches, model.periods)
    model.shunt_change = pyo.Var(
        model.switched_buses, model.periods, doc="From the stored susceptance"
    )

    model.control_twins = pyo.Set()
    groups, twins = (model.control_groups, model.periods), (model.control_twins, model.periods)
    model.move_min = pyo.Param(*groups, mutable=True)
    model.move_max = pyo.Param(*groups, mutable=True)
    model.up_max = pyo.Param(*twins, mutable=True)
    model.down_max = pyo.Param(*twins, mutable=True)
    model.control_move = pyo.Var(*groups, bounds=lambda m, *k: (m.move_min[k], m.move_max[k]))
    model.control_up = pyo.Var(*twins, bounds=lambda m, *k: (0, m.up_max[k]))
    model.control_down = pyo.Var(*twins, bounds=lambda m, *k: (0, m.down_max[k]))

    model.control_numbers = pyo.Set(doc="Numbered, the taps first")
    model.control_data = pyo.Param(
        model.control_numbers, within=pyo.Any, doc="variable, key, group, twin, per_move"
    )
    model.control_base = pyo.Param(model.control_numbers, model.periods, mutable=True)

    def setting(m: Any, control: int, t: int) -> Any:
        variable, key, group, twin, per_move = m.control_data[control]
        moved = m.control_move[group, t] + m.control_up[twin, t] - m.control_down[twin, t]
        return m.component(variable)[key, t] - per_move * moved == m.control_base[control, t]

    model.control_setting = pyo.Constraint(model.control_numbers, model.periods, rule=setting)


def add_schedule(model: Any) -> None:
    """P = scheduled P + share·(the change in its island's losses). Other plants' bounds hold them."""
    model.loss_sharers = pyo.Set(doc="Plants")
    model.loss_islands = pyo.Set()
    model.share_data = pyo.Param(
        model.loss_sharers, within=pyo.Any, doc="scheduled P, share, island"
    )
    model.loss_change = pyo.Var(model.loss_islands, model.periods)

    def follows(m: Any, g: str, t: int) -> Any:
        scheduled, share, island = m.share_data[g]
        return m.p[g, t] - share * m.loss_change[island, t] == scheduled

    model.scheduled_output = pyo.Constraint(model.loss_sharers, model.periods, rule=follows)


def add_steering_cost(model: Any) -> None:
    """What the objective holds besides payments. Nobody is paid it, and results leave it out."""
    model.steadied_generators = pyo.Set(doc="Generators whose Q has a small square cost")
    for name in ("move_price", "steadying_price", "off_step_price"):
        model.add_component(name, pyo.Param(model.periods, mutable=True, default=0.0))

    def cost(m: Any, t: int) -> Any:
        moves = sum(m.control_move[group, t] ** 2 for group in m.control_groups)
        off_steps = sum(m.control_up[k, t] + m.control_down[k, t] for k in m.control_twins)
        outputs = sum(m.q[g, t] ** 2 for g in m.steadied_generators)
        return (
            m.move_price[t] * moves
            + m.off_step_price[t] * off_steps
            + m.steadying_price[t] * outputs
        )

    model.steering_cost = pyo.Expression(model.periods, rule=cost)


@dataclass(frozen=True)
class Pins:
    base: Floats
    """(periods, controls): where each is held, or moves from."""
    pinned: Flags
    """(groups,)"""
    off_step_price: float = 0.0
    """Per unit of move and hour."""

    @classmethod
    def none(cls, controls: Controls, periods: int) -> "Pins":
        free = np.zeros(len(controls.group_bus), dtype=bool)
        return cls(np.tile(controls.stored, (periods, 1)), free)


def structure(market: Market) -> Data:
    controls, network = market.controls, market.network
    taps, plants = len(controls.tap_at), network.generators["generator"].to_numpy()
    keys = [*controls.elements[:taps], *network.buses["bus"].iloc[controls.bank_at].tolist()]
    per_move = controls.per_move / _base(controls)
    variables = np.where(controls.is_tap, "tap_ratio", "shunt_change").tolist()
    rows = zip(
        variables,
        keys,
        controls.group.tolist(),
        controls.twin.tolist(),
        per_move.tolist(),
        strict=True,
    )
    sharing = np.flatnonzero(market.loss_shares)
    islands = network.island_of_bus[network.generator_at[sharing]].tolist()
    scheduled = floats(network.generators, "p_mw")[sharing] / network.base_mva
    shares = zip(scheduled.tolist(), market.loss_shares[sharing].tolist(), islands, strict=True)
    can_vary = floats(network.generators, "q_min_mvar") < floats(network.generators, "q_max_mvar")
    return {
        "tapped_branches": {None: keys[:taps]},
        "switched_buses": {None: keys[taps:]},
        "stored_tap": dict(zip(keys[:taps], controls.stored[:taps].tolist(), strict=True)),
        "control_groups": {None: list(range(len(controls.group_bus)))},
        "control_twins": {None: sorted(set(controls.twin.tolist()))},
        "control_numbers": {None: list(range(len(controls)))},
        "control_data": dict(enumerate(rows)),
        "loss_sharers": {None: plants[sharing].tolist()},
        "loss_islands": {None: sorted(set(islands))},
        "share_data": dict(zip(plants[sharing], shares, strict=True)),
        "steadied_generators": {
            None: plants[can_vary & (market.steering_price_per_mwh > 0)].tolist()
        },
    }


def values(market: Market, pins: Pins | None = None) -> Data:
    controls, periods = market.controls, market.schedule.periods
    pins = pins or Pins.none(controls, periods)
    down, up = controls.reach(pins.base, controls.group)
    twins_down, twins_up = controls.reach(pins.base, controls.twin)
    twin_pinned = np.bincount(controls.twin, pins.pinned[controls.group]) > 0
    arrays = {
        "control_base": _in_model(controls, pins.base),
        "move_min": down * ~pins.pinned,
        "move_max": up * ~pins.pinned,
        "up_max": twins_up * twin_pinned,
        "down_max": -twins_down * twin_pinned,
    }
    prices = {
        "move_price": market.steering_price_per_mwh * _MOVE_MWH_PER_UNIT2,
        "steadying_price": market.steering_price_per_mwh
        * _Q_MWH_PER_MVAR2
        * market.network.base_mva**2,
        "off_step_price": pins.off_step_price,
    }
    return {
        name: {
            (k, t): value
            for t, row in enumerate(array.tolist(), start=1)
            for k, value in enumerate(row)
        }
        for name, array in arrays.items()
    } | {name: dict.fromkeys(range(1, periods + 1), price) for name, price in prices.items()}


def set_start(instance: Any, market: Market) -> None:
    """Taps as stored, and under a schedule the outputs of its power flow."""
    starts = {"tap_ratio": market.controls.stored[market.controls.is_tap]}
    if market.is_scheduled:
        for name, column in (("p", "p_mw"), ("q", "q_mvar")):
            starts[name] = floats(market.network.generators, column) / market.network.base_mva
    periods = market.schedule.periods
    _set(instance, {name: np.tile(start, (periods, 1)) for name, start in starts.items()})


def start_pinned(instance: Any, controls: Controls, pins: Pins, settings: Floats) -> None:
    """Express the last solution's settings from the new base, so that it is still feasible."""
    moves = (settings - pins.base) / controls.per_move
    of_group, of_twin = (
        np.unique(s, return_index=True)[1] for s in (controls.group, controls.twin)
    )
    off_step = (moves * pins.pinned[controls.group])[:, of_twin]
    starts = {
        "control_move": moves[:, of_group] * ~pins.pinned,
        "control_up": off_step.clip(min=0),
        "control_down": -off_step.clip(max=0),
    }
    _set(instance, starts)


def _set(instance: Any, starts: dict[str, Floats]) -> None:
    for name, start in starts.items():
        entries = instance.component(name).values()
        for entry, value in zip(entries, start.T.ravel().tolist(), strict=True):
            if not entry.fixed:
                entry.set_value(value, skip_validation=True)


def with_settings(instance: Any, market: Market, clearing: Clearing) -> Clearing:
    """Add the chosen settings and their flows, and take the steering cost out of the objective."""
    controls = market.controls
    steering = market.schedule.period_hours * sum(map(pyo.value, instance.steering_cost.values()))
    clearing = replace(clearing, objective=clearing.objective - steering, steering_cost=steering)
    if not len(controls):
        return clearing
    entries = (*instance.tap_ratio.values(), *instance.shunt_change.values())
    solved = np.array([entry.value for entry in entries]).reshape(len(controls), -1).T
    settings = solved * _base(controls) + controls.stored * ~controls.is_tap
    return replace(clearing, point=controls.with_flows(clearing.point, settings), settings=settings)


def _base(controls: Controls) -> Floats:
    return np.where(controls.is_tap, 1.0, controls.network.base_mva)


def _in_model(controls: Controls, settings: Floats) -> Floats:
    return (settings - controls.stored * ~controls.is_tap) / _base(controls)
