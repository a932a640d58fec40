"""The data that fills the AC market model, in per unit.

The structure (sets and fixed parameters) decides what gets built. The values fill mutable
parameters, and can be loaded into a built model again and again.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, floats
from rateio.grid.flows.admittance import branch_admittances, shunt_admittances
from rateio.grid.network import Network
from rateio.models.data import Data, each, each_period, grouped, members, records
from rateio.models.features.feature import System
from rateio.models.shared import recipe
from rateio.rules.rule import SIDES, Parameters, Rule

# A rating widened to a flow that cannot change would leave Ipopt no interior, or by rounding no point.
_ROOM_PU = 2e-6
_STEADYING_MWH_PER_MVAR2 = 2.5e-7


def structure(system: System, rule: Rule, periods: int) -> Data:
    """For a model of so many periods that can take any of this system's periods."""
    network, plants, sets = system.network, system.plants, rule.plant_sets()
    paid = rule.pays(network) & sets.get("paid_plants", True)
    steadied = floats(network.generators, "q_min_mvar") < floats(network.generators, "q_max_mvar")
    steadied &= any(feature.leaves_q_open for feature in system.features)
    lines: dict[Any, Any] = {}
    for quantity, curves in system.own_costs.items():
        keys = ((quantity, plant, k) for k, plant in enumerate(plants[curves.line_plant]))
        lines |= records(keys, curves.line_slope, curves.line_intercept / network.base_mva)
    return {
        **recipe.structure(system, periods),
        **_network_structure(network),
        **{
            name: members(plants[paid & own]) for name, own in {"paid_plants": paid, **sets}.items()
        },
        "switched_branches": members(network.branches["branch"][switched_branches(system)]),
        "steadied_generators": members(plants[steadied]),
        "cost_curves": members(dict.fromkeys(line[:2] for line in lines)),
        "cost_lines": members(lines),
        "line_data": lines,
    }


def values(built: Data, system: System, rule: Rule) -> Data:
    """`system` and `rule` cover the built model's periods."""
    network, schedule, base = system.network, system.schedule, system.network.base_mva
    buses, rated_ends = built["buses"][None], built["rated_ends"][None]
    rating = floats(network.branches, "rating_mva") / base + _ROOM_PU * system.is_scheduled
    q_min, q_max = (mvar / base for mvar in system.q_limits_mvar)
    switched = built["switched_branches"][None]
    share = np.zeros((schedule.periods, 0))
    if system.branch_share is not None:
        share = system.branch_share[:, network.branches["branch"].isin(switched)]
    available = np.broadcast_to(rule.availability_per_hour, q_min.shape)
    return {
        **rule_values(built, rule.parameters(base)),
        "vm_min": each(buses, floats(network.buses, "vm_min_pu")),
        "vm_max": each(buses, floats(network.buses, "vm_max_pu")),
        "p_load": each_period(buses, schedule.load_mw / base),
        "q_load": each_period(buses, schedule.load_mvar / base),
        "rating_squared": each(rated_ends, np.tile(rating[np.isfinite(rating)] ** 2, 2)),
        "branch_closed": each_period(switched, np.where(share > 0, 1.0, 0.0)),
        "rating_share": each_period(switched, np.where(share > 0, share, 1.0)),
        "q_min": each_period(system.plants, q_min),
        "q_max": each_period(system.plants, q_max),
        "availability_payment": each(built["periods"][None], available.sum(axis=1)),
        "steadying_price": {None: system.usual_price_per_mwh * _STEADYING_MWH_PER_MVAR2 * base**2},
        **recipe.values(system),  # last, as a feature may narrow a limit
    }


def switched_branches(system: System) -> Flags:
    share = system.branch_share
    return np.zeros(len(system.network.branches), bool) if share is None else share.min(axis=0) < 1


def rule_values(built: Data, parameters: Parameters) -> Data:
    paid, periods = built["paid_plants"][None], built["periods"][None]
    at = pd.Index(built["generators"][None]).get_indexer(paid)
    return {
        name: each(product(paid, SIDES, periods), array[:, at].transpose(1, 2, 0))
        if array.ndim == 3
        else each_period(paid, array[:, at])
        for name, array in parameters.items()
    }


def _network_structure(network: Network) -> Data:
    buses, names = network.buses["bus"].to_numpy(), network.branches["branch"].to_numpy()
    ends = [(name, end) for end in ("from", "to") for name in names]
    near, far = np.r_[network.from_at, network.to_at], np.r_[network.to_at, network.from_at]
    y, shunt = branch_admittances(network), shunt_admittances(network)
    own, mutual = np.r_[y.ff, y.tt], np.r_[y.ft, y.tf]
    end_columns = (buses[near], buses[far], own.real, own.imag, abs(mutual), np.angle(mutual))
    rated = np.tile(np.isfinite(floats(network.branches, "rating_mva")), 2)
    angles = np.radians(network.branches[["angle_min_deg", "angle_max_deg"]].to_numpy(dtype=float))
    limited = np.isfinite(angles).any(axis=1)
    held_at = np.union1d(network.reference_at, np.flatnonzero(network.buses["holds_angle"]))
    reference_va = np.radians(floats(network.buses, "va_deg"))[held_at]
    return {
        "ends": members(ends),
        "end_data": records(ends, *end_columns),
        "bus_data": records(
            buses.tolist(), grouped(ends, near, len(buses)), shunt.real, shunt.imag
        ),
        "reference_va": each(buses[held_at].tolist(), reference_va),
        "rated_ends": members(ends[k] for k in np.flatnonzero(rated)),
        "rated_by_current": members(names[network.branches["rated_by_current"].to_numpy()]),
        "angle_limited": members(names[limited]),
        "angle_range": records(
            names[limited], *angles[limited].T, angles[limited].clip(-3, 3).mean(axis=1)
        ),
    }
