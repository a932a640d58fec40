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

    A free group has only `move`. One that is pinned to a step has only `up` and `down`, which are
    dear, so that a step which breaks a limit shows itself and does not make the solve fail.
    """
    model.tapped_branches = pyo.Set(doc="Branches whose tap is a variable")
    model.switched_buses = pyo.Set(doc="Buses whose banks are a variable")
    model.control_groups = pyo.Set()
    model.stored_tap = pyo.Param(model.tapped_branches)
    model.tap_ratio = pyo.Var(model.tapped_branches, model.periods)
    model.shunt_change = pyo.Var(
        model.switched_buses, model.periods, doc="From the stored susceptance"
    )

    each = (model.control_groups, model.periods)
    for name in ("move_min", "move_max", "up_max", "down_max"):
        model.add_component(name, pyo.Param(*each, mutable=True))
    model.control_move = pyo.Var(*each, bounds=lambda m, c, t: (m.move_min[c, t], m.move_max[c, t]))
    model.control_up = pyo.Var(*each, bounds=lambda m, c, t: (0, m.up_max[c, t]))
    model.control_down = pyo.Var(*each, bounds=lambda m, c, t: (0, m.down_max[c, t]))

    model.control_numbers = pyo.Set(doc="Numbered, the taps first")
    model.control_data = pyo.Param(
        model.control_numbers, within=pyo.Any, doc="variable, key, group, per_move"
    )
    model.control_base = pyo.Param(model.control_numbers, model.periods, mutable=True)

    def setting(m: Any, control: int, t: int) -> Any:
        variable, key, c, per_move = m.control_data[control]
        moved = per_move * (m.control_move[c, t] + m.control_up[c, t] - m.control_down[c, t])
        return m.component(variable)[key, t] - moved == m.control_base[control, t]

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
        moves = (
            m.move_price[t] * m.control_move[c, t] ** 2
            + m.off_step_price[t] * (m.control_up[c, t] + m.control_down[c, t])
            for c in m.control_groups
        )
        return sum(moves) + sum(
            m.steadying_price[t] * m.q[g, t] ** 2 for g in m.steadied_generators
        )

    model.steering_cost = pyo.Expression(model.periods, rule=cost)


@dataclass(frozen=True)
class Pins:
    """Where controls start from, and which groups are held there. Periods come first in each array."""

    base: Floats
    pinned: Flags
    off_step_price: float = 0.0
    """Per unit of move and hour. At 0 a pinned group cannot move at all."""

    @classmethod
    def none(cls, controls: Controls, periods: int) -> "Pins":
        free = np.zeros((periods, len(controls.group_bus)), dtype=bool)
        return cls(np.tile(controls.stored, (periods, 1)), free)


def structure(market: Market) -> Data:
    controls, network = market.controls, market.network
    taps, plants = len(controls.tap_at), network.generators["generator"].to_numpy()
    keys = [*controls.elements[:taps], *network.buses["bus"].iloc[controls.bank_at].tolist()]
    per_move = controls.per_move / _base(controls)
    variables = np.where(controls.is_tap, "tap_ratio", "shunt_change").tolist()
    rows = zip(variables, keys, controls.group.tolist(), per_move.tolist(), strict=True)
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
    down, up = np.array([controls.reach(base) for base in pins.base]).swapaxes(0, 1)
    slack = pins.pinned & (pins.off_step_price > 0)
    arrays = {
        "control_base": _in_model(controls, pins.base),
        "move_min": down * ~pins.pinned,
        "move_max": up * ~pins.pinned,
        "up_max": up * slack,
        "down_max": -down * slack,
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
    for name, start in starts.items():
        entries = instance.component(name).values()
        for entry, value in zip(
            entries, start.repeat(market.schedule.periods).tolist(), strict=True
        ):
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
