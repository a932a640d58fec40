"""Giving the AC market model its starting point, and reading its solution."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from rateio.base.arrays import Floats, floats
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.market import Clearing, Market
from rateio.grid.operating_point import OperatingPoint
from rateio.models.ac.start import Voltages, start_voltages
from rateio.models.data import Solved, set_variables
from rateio.models.features.feature import System
from rateio.rules.rule import SIGN_OF_SIDE, q_of
from rateio.solvers.interface import Solution

_PAYMENT_ROOM_PU = 0.02


def set_start(instance: Any, system: System, voltages: Voltages | None = None) -> None:
    """Voltages from the network and mid-range outputs: never an earlier solve, so order cannot matter."""
    base = system.network.base_mva
    starts = dict.fromkeys(own_components(instance, pyo.Var), np.zeros(1))
    starts["vm"], starts["va"] = voltages or next(start_voltages(system.network))
    starts["p"] = _start_mw(system) / base
    starts["q"] = _middle(*system.q_limits_mvar) / base
    for feature in system.features:
        starts |= feature.start(system)
    set_variables(instance, starts)
    if system.is_scheduled:
        _start_payments(instance)


def start_from(instance: Any, point: OperatingPoint) -> None:
    """At another answer's voltages and outputs."""
    assert point.vm_pu is not None and point.va_deg is not None
    base = point.network.base_mva
    outputs = {"p": point.generation_mw / base, "q": q_of(point) / base}
    set_variables(instance, outputs | {"vm": point.vm_pu, "va": np.radians(point.va_deg)})
    _start_payments(instance)


def _start_payments(instance: Any) -> None:
    """Put a rule's measures of Q, such as `q_size`, just above the Q that they measure."""
    for name in own_components(instance, pyo.Var):
        variable = instance.component(name)
        if name.startswith("q_") and next(variable.index_set().subsets()).issubset(
            instance.generators
        ):
            for (plant, *side, period), entry in variable.items():
                q = instance.q[plant, period].value
                size = max(0.0, SIGN_OF_SIDE[side[0]] * q) if side else abs(q)
                entry.set_value(size + _PAYMENT_ROOM_PU, skip_validation=True)


def own_components(instance: Any, kind: Any) -> list[str]:
    """The recipe's components of one kind, without any that a user added."""
    return [name for name in instance.component_map(kind) if name in instance.recipe_components]


def read_clearing(instance: Any, system: System, solution: Solution) -> Clearing:
    network, schedule, solved = system.network, system.schedule, Solved(instance, solution.duals)
    found, priced = system.found_in(solved), network.supplied & system.live
    vm_pu, va_rad = solved.values("vm") * system.live, solved.values("va") * system.live
    voltage = vm_pu * np.exp(1j * va_rad)
    powers = [branch_powers(own, voltage[periods]) for periods, own in system.networks(found)]
    s_from, s_to = np.concatenate(powers, axis=1) * network.base_mva
    served = system.served_mva(found)
    point = OperatingPoint(
        network,
        schedule.period_hours,
        generation_mw=solved.mw("p", system.p_min_mw, system.p_max_mw),
        generation_mvar=solved.mw("q", *system.q_limits_mvar),
        load_mw=served.real,
        load_mvar=served.imag,
        shunt_mw=vm_pu**2 * floats(network.buses, "shunt_mw"),
        p_from_mw=s_from.real,
        p_to_mw=s_to.real,
        q_from_mvar=s_from.imag,
        q_to_mvar=s_to.imag,
        vm_pu=vm_pu,
        va_deg=np.degrees(va_rad),
        price_per_mwh=np.where(priced, solved.per_mwh("p_balance"), np.nan),
        price_per_mvarh=np.where(priced, solved.per_mwh("q_balance"), np.nan),
        **system.shares,
    )
    steering = schedule.period_hours * sum(map(pyo.value, instance.steering_cost.values()))
    return Clearing(point, solution.objective - steering, solution.status, found, steering)


def _start_mw(market: Market) -> Floats:
    """Mid-range, unless lower limits that stand for "none" make the plants consume on the whole."""
    low, high = market.p_min_mw, market.p_max_mw
    middle = _middle(low, high)
    return middle if middle.sum() >= 0 else _middle(np.maximum(low, high.clip(max=0)), high)


def _middle(low: Floats, high: Floats) -> Floats:
    bounded = np.isfinite(low) & np.isfinite(high)
    middle: Floats = (np.where(bounded, low, 0) + np.where(bounded, high, 0)) / 2
    return middle.clip(low, high)
