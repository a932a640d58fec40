"""The multi-period AC optimal power flow with ancillary services, as a recipe of blocks."""

from collections.abc import Callable
from typing import Any

import pyomo.core as pyo

from rateio.models.ac import controls as ac_controls
from rateio.models.ac import costs as ac_costs
from rateio.models.ac import network as ac_network
from rateio.models.ac import plants as ac_plants
from rateio.rules.rule import Rule


def add_exact_network(model: Any) -> None:
    ac_network.add_voltages(model)
    ac_controls.add_taps_and_banks(model)
    ac_network.add_flows(model)
    ac_network.add_balances(model)
    ac_network.add_ratings(model)
    ac_network.add_angle_limits(model)


def abstract_market(
    kind: type[Rule], add_network: Callable[[Any], None] = add_exact_network
) -> Any:
    model = pyo.AbstractModel(name=f"AC market ({kind.__name__})")
    ac_network.add_sets(model)
    ac_plants.add_outputs(model)
    add_network(model)

    ac_plants.add_reserve(model)
    ac_plants.add_ramps(model)
    ac_plants.add_capability(model)
    ac_controls.add_schedule(model)

    ac_costs.add_production_cost(model)
    ac_costs.add_reserve_payment(model)
    model.paid_plants = pyo.Set(doc="Those that the rule may pay. Equipment never is")
    kind.add_payment(model)
    ac_controls.add_steering_cost(model)
    ac_costs.add_objective(model)
    return model
