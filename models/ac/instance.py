"""Building the AC market model, loading values into it, and reading its solution."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.common.log import LoggingIntercept

from rateio.base.arrays import Floats, floats
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.market import Clearing, Market
from rateio.grid.operating_point import OperatingPoint
from rateio.models.ac.data import Data
from rateio.models.ac.recipe import abstract_market
from rateio.models.ac.start import Voltages, start_voltages
from rateio.rules.rule import SIGN_OF_SIDE, Rule

Duals = Callable[[Iterable[Any]], Floats]
_PAYMENT_ROOM_PU = 0.02


def build(
    kind: type[Rule], data: Data, recipe: Callable[[type[Rule]], Any] = abstract_market
) -> Any:
    """Fills the recipe's new model in place. Pyomo's `create_instance` would copy it, and check
    every parameter's index, which takes longer than all the rest.
    """
    with PauseGC(), LoggingIntercept(None, "pyomo.core"):  # a failure is raised, not logged too
        instance = recipe(kind)
        for name, component in instance.component_map().items():
            if component.ctype is pyo.Param and component.is_indexed() and name in data:
                component.construct()
                _fill(component, data[name])
            else:
                _construct(component, data.get(name))
    instance._constructed, instance.__class__ = True, pyo.ConcreteModel
    instance.recipe_components = frozenset(instance.component_map())
    return instance


def _fill(parameter: Any, entries: dict[Any, Any]) -> None:
    if parameter.mutable:
        parameter.store_values(entries, check=False)
        for index, entry in parameter._data.items():
            entry._index = index
    else:
        parameter._data.update(entries)


def _construct(component: Any, entries: dict[Any, Any] | None) -> None:
    try:
        component.construct(entries)
    except RuntimeError as error:
        if isinstance(error.__context__, KeyboardInterrupt):  # Pyomo wraps Ctrl-C too
            raise KeyboardInterrupt from None
        raise


def load(instance: Any, values: Data) -> None:
    for name, entries in values.items():
        if entries:
            instance.component(name).store_values(entries, check=False)


def set_start(instance: Any, market: Market, voltages: Voltages | None = None) -> None:
    """Voltages from the network and mid-range outputs: never an earlier solve, so order cannot matter."""
    network, base = market.network, market.network.base_mva
    generators = network.generators
    vm_pu, va_rad = voltages or next(start_voltages(network))
    starts = {
        "vm": vm_pu,
        "va": va_rad,
        "p": _start_mw(market) / base,
        "q": _middle(floats(generators, "q_min_mvar"), floats(generators, "q_max_mvar")) / base,
    }
    periods = market.schedule.periods
    for name in own_components(instance, pyo.Var):
        variable = instance.component(name)
        start = starts.get(name, np.zeros(len(variable) // periods))
        by_index = np.broadcast_to(start, (periods, start.shape[-1])).T.ravel().tolist()
        for entry, value in zip(variable.values(), by_index, strict=True):
            if not entry.fixed:
                entry.set_value(value, skip_validation=True)


def start_payments(instance: Any) -> None:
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


def read_clearing(
    instance: Any, market: Market, objective: float, status: str, duals: Duals
) -> Clearing:
    network, schedule, base = market.network, market.schedule, market.network.base_mva

    def by_period(entries: Iterable[float]) -> Floats:
        return np.fromiter(entries, dtype=np.float64).reshape(-1, schedule.periods).T

    def solved(variable: Any) -> Floats:
        return by_period(entry.value for entry in variable.values())

    def price(constraint: Any) -> Floats:
        return by_period(duals(constraint.values()) / (base * schedule.period_hours))

    vm_pu, va_rad = solved(instance.vm), solved(instance.va)
    s_from, s_to = (s * base for s in branch_powers(network, vm_pu * np.exp(1j * va_rad)))
    q_limits = (floats(network.generators, limit) for limit in ("q_min_mvar", "q_max_mvar"))
    point = OperatingPoint(
        network,
        schedule.period_hours,
        generation_mw=_snapped(solved(instance.p) * base, market.p_min_mw, market.p_max_mw),
        generation_mvar=_snapped(solved(instance.q) * base, *q_limits),
        load_mw=schedule.load_mw,
        load_mvar=schedule.load_mvar,
        shunt_mw=vm_pu**2 * floats(network.buses, "shunt_mw"),
        p_from_mw=s_from.real,
        p_to_mw=s_to.real,
        q_from_mvar=s_from.imag,
        q_to_mvar=s_to.imag,
        vm_pu=vm_pu,
        va_deg=np.degrees(va_rad),
        price_per_mwh=np.where(network.supplied, price(instance.p_balance), np.nan),
        price_per_mvarh=np.where(network.supplied, price(instance.q_balance), np.nan),
    )
    reserve_mw, reserve_price = (
        np.zeros_like(point.generation_mw),
        np.full(schedule.periods, np.nan),
    )
    if instance.reserve_providers:
        reserve_mw = _snapped(solved(instance.reserve) * base, np.zeros(1), market.reserve_max_mw)
        required = market.reserve_required_mw > 0
        reserve_price[required] = price(instance.reserve_requirement)[required, 0]
    return Clearing(point, reserve_mw, reserve_price, objective, status)


def _start_mw(market: Market) -> Floats:
    """Mid-range, unless lower limits that stand for "none" make the plants consume on the whole."""
    low, high = market.p_min_mw, market.p_max_mw
    middle = _middle(low, high)
    return middle if middle.sum() >= 0 else _middle(np.maximum(low, high.clip(max=0)), high)


def _middle(low: Floats, high: Floats) -> Floats:
    bounded = np.isfinite(low) & np.isfinite(high)
    middle: Floats = (np.where(bounded, low, 0) + np.where(bounded, high, 0)) / 2
    return middle.clip(low, high)


def _snapped(values: Floats, low: Floats, high: Floats) -> Floats:
    """Ipopt widens bounds by a hair, which would show as −0.000001 MW. Real excesses stay."""
    inside = np.clip(values, low, high)
    return np.where(abs(inside - values) < 1e-5, inside, values)
