"""Whether the voltages that a case stores solve the network as it was read."""

import numpy as np

from rateio.base.arrays import floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import recording, warn
from rateio.base.language import _
from rateio.grid.checks import build_network
from rateio.grid.flows.admittance import phasors
from rateio.grid.flows.newton import bus_admittances
from rateio.grid.network import NetworkTables

_MISMATCH_MVA = 1.0
_ROUNDING_PU = 2e-5
"""Of a stored voltage, which a small impedance turns into a large flow."""
_SET_POINT_PU = 1e-3


def warn_unless_solved(name: str, tables: NetworkTables, last_bus: int) -> None:
    """Says nothing of a flat start, which claims to be no solution. Star points follow `last_bus`."""
    try:
        with recording():
            network = build_network(tables)
            admittances = bus_admittances(network)
    except InputError:
        return  # the study may yet mend it, and is refused if it does not
    buses, plants, at = network.buses, network.generators, network.generator_at
    vm_pu, va_deg = floats(buses, "vm_pu"), floats(buses, "va_deg")
    if len(set(va_deg[buses["bus"].to_numpy() <= last_bus])) <= 1:
        return
    voltage = phasors(vm_pu, va_deg)
    output = network.sum_at_buses(floats(plants, "p_mw"), at) - floats(buses, "load_mw")
    reactive = network.sum_at_buses(floats(plants, "q_mvar"), at) - floats(buses, "load_mvar")
    gap = voltage * (admittances @ voltage).conj() * network.base_mva - output - 1j * reactive
    holds = plants["holds_voltage"].to_numpy(dtype=bool)
    is_free = ~np.isin(np.arange(len(buses)), at[holds])
    gap_mva = np.hypot(gap.real, gap.imag * is_free) * (buses["kind"] != "reference").to_numpy()
    allowed_mva = _MISMATCH_MVA + _ROUNDING_PU * network.base_mva * abs(admittances).sum(axis=1)
    wrong = (gap_mva > np.ravel(allowed_mva)) & network.supplied
    wrong[at[holds & (abs(floats(plants, "vm_set_pu") - vm_pu[at]) > _SET_POINT_PU)]] = True
    if wrong.any():
        worst = np.flatnonzero(wrong)[np.argsort(-gap_mva[wrong])]
        warn(
            _(
                "{file}: its stored voltages miss the balance or the set point at bus {buses}, by up to "
                "{mva:,.1f} MVA, so a power flow will not give them back. Either the case was not "
                "saved as solved, or what other warnings name as left out matters there.",
                file=name,
                buses=name_some(buses["bus"].iloc[worst], 5),
                mva=gap_mva[wrong].max(),
            )
        )
