"""The data that fills the AC market model, in per unit.

The structure (sets and fixed parameters) decides what gets built. The values fill mutable
parameters, and can be loaded into a built model again and again.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.grid.flows.admittance import branch_admittances, shunt_admittances
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.rules.rule import SIDES, Parameters, Rule

Data = dict[str, dict[Any, Any]]
# A rating widened to a flow that cannot change would leave Ipopt no interior, or by rounding no point.
_ROOM_PU = 2e-6


def structure(market: Market, rule: Rule, periods: int) -> Data:
    """For a model of so many periods that can take any of this market's periods."""
    network, sides = market.network, market.capability
    plants = network.generators["generator"].to_numpy()
    side_keys = list(zip(plants[sides.plant], range(len(sides.plant)), strict=True))
    side_data = np.column_stack(
        [sides.p_weight, sides.q_weight, sides.limit_mva / network.base_mva]
    )
    ramp_limited = np.isfinite(market.rise_max_mw) | np.isfinite(market.fall_max_mw)
    lines = {
        (quantity, plants[plant], line): (slope, intercept / network.base_mva)
        for quantity, curves in market.own_costs.items()
        for line, (plant, slope, intercept) in enumerate(
            zip(
                curves.line_plant,
                curves.line_slope.tolist(),
                curves.line_intercept.tolist(),
                strict=True,
            )
        )
    }
    return (
        _network_structure(network)
        | _rule_structure(network, rule)
        | {
            "periods": _members(range(1, periods + 1)),
            "period_hours": {None: market.schedule.period_hours},
            "generators": _members(plants),
            "reserve_providers": _members(plants if market.reserve_required_mw.any() else []),
            "ramp_limited": _members(plants[ramp_limited]),
            "polygon_sides": _members(side_keys),
            "side_data": dict(zip(side_keys, map(tuple, side_data.tolist()), strict=True)),
            "cost_terms": _members(_cost_terms(market)),
            "cost_curves": _members(dict.fromkeys(line[:2] for line in lines)),
            "cost_lines": _members(lines),
            "line_data": lines,
        }
    )


def values(built: Data, market: Market, rule: Rule) -> Data:
    """`market` and `rule` cover the built model's periods."""
    network, schedule, base = market.network, market.schedule, market.network.base_mva
    buses, plants, providers = (
        built[name][None] for name in ("buses", "generators", "reserve_providers")
    )
    rating = floats(network.branches, "rating_mva") / base + _ROOM_PU * market.is_scheduled
    ramp_limited = np.isin(plants, built["ramp_limited"][None])
    step_min = np.tile(-market.fall_max_mw, (schedule.periods, 1))
    step_max = np.tile(market.rise_max_mw, (schedule.periods, 1))
    step_min[0] = np.where(np.isnan(market.initial_mw), -np.inf, market.initial_mw + step_min[0])
    step_max[0] = np.where(np.isnan(market.initial_mw), np.inf, market.initial_mw + step_max[0])
    coefficients = _cost_terms(market)
    return rule_values(built, rule.parameters(base)) | {
        "vm_min": _each(buses, floats(network.buses, "vm_min_pu")),
        "vm_max": _each(buses, floats(network.buses, "vm_max_pu")),
        "p_load": _each_period(buses, schedule.load_mw / base),
        "q_load": _each_period(buses, schedule.load_mvar / base),
        "rating_squared": _each(
            built["rated_ends"][None], np.tile(rating[np.isfinite(rating)] ** 2, 2)
        ),
        "p_min": _each_period(plants, market.p_min_mw / base),
        "p_max": _each_period(plants, market.p_max_mw / base),
        "q_min": _each(plants, floats(network.generators, "q_min_mvar") / base),
        "q_max": _each(plants, floats(network.generators, "q_max_mvar") / base),
        "reserve_required": _each(built["periods"][None], market.reserve_required_mw / base),
        "reserve_max": _each_period(providers, market.reserve_max_mw[:, : len(providers)] / base),
        "reserve_price": _each_period(providers, market.reserve_price[:, : len(providers)] * base),
        "step_min": _each_period(built["ramp_limited"][None], step_min[:, ramp_limited] / base),
        "step_max": _each_period(built["ramp_limited"][None], step_max[:, ramp_limited] / base),
        "cost_coefficient": {
            (*term, t): coefficient
            for term, series in coefficients.items()
            for t, coefficient in enumerate(series.tolist(), start=1)
        },
    }


def rule_values(built: Data, parameters: Parameters) -> Data:
    paid = built["paid_plants"][None]
    at = pd.Index(built["generators"][None]).get_indexer(paid)
    return {
        name: (_each_side if array.ndim == 3 else _each_period)(paid, array[:, at])
        for name, array in parameters.items()
    }


def _rule_structure(network: Network, rule: Rule) -> Data:
    plants, sets = network.generators["generator"].to_numpy(), rule.plant_sets()
    paid = network.is_plant & sets.get("paid_plants", True)
    return {
        name: _members(plants[paid & among])
        for name, among in {"paid_plants": paid, **sets}.items()
    }


def _network_structure(network: Network) -> Data:
    buses, names = network.buses["bus"].to_numpy(), network.branches["branch"].tolist()
    ends = [(name, end) for end in ("from", "to") for name in names]
    near, far = np.r_[network.from_at, network.to_at], np.r_[network.to_at, network.from_at]
    y = branch_admittances(network)
    own, mutual = np.r_[y.ff, y.tt], np.r_[y.ft, y.tf]
    end_columns = (buses[near], buses[far], own.real, own.imag, abs(mutual), np.angle(mutual))
    shunt = shunt_admittances(network)
    plants_at = _grouped(network.generators["generator"], network.generator_at, len(buses))
    bus_columns = (
        plants_at,
        _grouped(ends, near, len(buses)),
        shunt.real.tolist(),
        shunt.imag.tolist(),
    )
    rated = np.tile(np.isfinite(floats(network.branches, "rating_mva")), 2)
    angles = np.radians(network.branches[["angle_min_deg", "angle_max_deg"]].to_numpy(dtype=float))
    angle_range = {
        names[k]: tuple(angles[k].tolist()) for k in np.flatnonzero(np.isfinite(angles).any(axis=1))
    }
    held_at = np.union1d(network.reference_at, np.flatnonzero(network.buses["holds_angle"]))
    reference_va = np.radians(floats(network.buses, "va_deg"))[held_at]
    return {
        "base_mva": {None: network.base_mva},
        "buses": _members(buses.tolist()),
        "ends": _members(ends),
        "end_data": dict(
            zip(ends, zip(*(column.tolist() for column in end_columns), strict=True), strict=True)
        ),
        "bus_data": dict(zip(buses.tolist(), zip(*bus_columns, strict=True), strict=True)),
        "reference_va": _each(buses[held_at].tolist(), reference_va),
        "rated_ends": _members(ends[k] for k in np.flatnonzero(rated)),
        "rated_by_current": _members(
            names[k] for k in np.flatnonzero(network.branches["rated_by_current"])
        ),
        "angle_limited": _members(angle_range),
        "angle_range": angle_range,
    }


def _cost_terms(market: Market) -> dict[tuple[str, str, int], Floats]:
    """Each term's coefficient by period. The linear term is always there, as it holds the price."""
    plants, base = market.network.generators["generator"].tolist(), market.network.base_mva
    terms = {
        ("p", plant, 1): price * base
        for plant, price in zip(plants, market.energy_price.T, strict=True)
    }
    nothing = np.zeros(market.schedule.periods)
    for quantity, curves in market.own_costs.items():
        for plant, power in np.argwhere(curves.polynomial).tolist():
            key = quantity, plants[plant], power
            terms[key] = terms.get(key, nothing) + curves.polynomial[plant, power] * base**power
    return terms


def _grouped(items: Iterable[Any], at: Iterable[int], size: int) -> list[tuple[Any, ...]]:
    groups: list[list[Any]] = [[] for _ in range(size)]
    for item, position in zip(items, at, strict=True):
        groups[position].append(item)
    return [tuple(group) for group in groups]


def _members(items: Iterable[Any]) -> dict[None, list[Any]]:
    return {None: list(items)}


def _each(keys: Iterable[Any], array: Floats) -> dict[Any, float]:
    return dict(zip(keys, array.ravel().tolist(), strict=True))


def _each_period(keys: Iterable[Any], array: Floats) -> dict[Any, float]:
    return _each(product(keys, range(1, len(array) + 1)), array.T)


def _each_side(plants: list[str], array: Floats) -> dict[Any, float]:
    return _each(product(plants, SIDES, range(1, len(array) + 1)), array.transpose(1, 2, 0))
