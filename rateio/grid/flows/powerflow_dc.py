"""The lossless DC power flow of every period at once."""

import numpy as np

from rateio.base.arrays import floats
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.slack import Balance, choose_slacks, scheduled_output_mw
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.schedule import Schedule


def solve_dc(dc: DcNetwork, schedule: Schedule, balance: Balance = "reference") -> OperatingPoint:
    """Shunts consume what they would at 1 pu. Each reference keeps its stored angle."""
    network, island = dc.network, dc.network.island_of_bus
    slacks = choose_slacks(network, schedule, balance, several=False)
    shunt_mw = np.tile(floats(network.buses, "shunt_mw") * ~slacks.dead, (schedule.periods, 1))
    drawn_mw = schedule.load_mw + shunt_mw
    output_mw = scheduled_output_mw(network, schedule)
    short_mw = dc.island_sums(drawn_mw - network.sum_at_buses(output_mw, network.generator_at))
    output_mw += short_mw[:, island[slacks.reference_at]] @ slacks.shares.T

    injection_mw = network.sum_at_buses(output_mw, network.generator_at) - drawn_mw
    flow_mw = dc.flows_mw(injection_mw) * ~slacks.dead[network.from_at]
    va_deg = dc.angles_deg(injection_mw)
    offset_deg = np.zeros((schedule.periods, island.max() + 1))
    stored_deg = floats(network.buses, "va_deg")
    offset_deg[:, island[slacks.reference_at]] = (stored_deg - va_deg)[:, slacks.reference_at]
    return OperatingPoint(
        network,
        schedule.period_hours,
        output_mw,
        schedule.load_mw,
        p_from_mw=flow_mw,
        p_to_mw=0.0 - flow_mw,
        shunt_mw=shunt_mw,
        va_deg=va_deg + offset_deg[:, island],
    )
