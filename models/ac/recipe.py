"""The multi-period AC optimal power flow with ancillary services, as a recipe of blocks."""

from functools import cache
from typing import Any

import pyomo.core as pyo

from rateio.models.ac import costs as ac_costs
from rateio.models.ac import network as ac_network
from rateio.models.ac import plants as ac_plants

_REACTIVE_PAYMENTS = {
    "none": ac_costs.add_no_reactive_payment,
    "custo1": ac_costs.add_custo1_payment,
    "custo2": ac_costs.add_custo2_payment,
}


@cache
def abstract_market(rule: str) -> Any:
    model = pyo.AbstractModel(name=f"AC market ({rule})")
    ac_network.add_sets(model)

    ac_network.add_voltages(model)
    ac_plants.add_outputs(model)
    ac_network.add_flows(model)

    ac_network.add_balances(model)
    ac_network.add_ratings(model)
    ac_network.add_angle_limits(model)
    ac_plants.add_reserve(model)
    ac_plants.add_ramps(model)
    ac_plants.add_capability(model)

    ac_costs.add_production_cost(model)
    ac_costs.add_reserve_payment(model)
    _REACTIVE_PAYMENTS[rule](model)
    ac_costs.add_objective(model)
    return model
