"""What a battery earns from an hourly tariff: equation (7) of Roselli, Gimenes and Udaeta (2020)."""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats
from rateio.base.calendar import HOURS, window_sums
from rateio.tariffs.distribution.microgranular import blocks

DISCHARGE_HOURS = (2, 3, 4, 5)
_TIE_DECIMALS = 8


@dataclass(frozen=True)
class Battery:
    charge_hours: int
    efficiency: float
    """Of the round trip."""
    taxes: float
    exact_energy_term: bool
    """Price the energy lost per MWh delivered, 1/ε − 1, in place of the paper's 1 − ε."""


def storage_benefit(
    tusd_per_mwh: Floats, energy_per_mwh: Floats | float, battery: Battery
) -> Floats:
    """(tariffs, DISCHARGE_HOURS): the gain per MWh delivered, from TUSD of shape (tariffs, 24).

    It charges in the cheapest consecutive hours (of equals, the first to start), and discharges in
    the dearest consecutive hours outside them.
    """
    efficiency = battery.efficiency
    lost = 1 / efficiency - 1 if battery.exact_energy_term else 1 - efficiency
    benefit = np.empty((len(tusd_per_mwh), len(DISCHARGE_HOURS)))
    for rows in blocks(len(benefit)):
        charging, discharging = _window_prices(tusd_per_mwh[rows], battery.charge_hours)
        benefit[rows] = discharging - charging / efficiency
    benefit -= np.reshape(energy_per_mwh, (-1, 1)) * lost
    return benefit * (1 + battery.taxes)


def _window_prices(tusd: Floats, charge_hours: int) -> tuple[Floats, Floats]:
    sums = window_sums(tusd, charge_hours)
    start = sums.round(_TIE_DECIMALS).argmin(axis=1)[:, None]
    rest = np.take_along_axis(tusd, (start + np.arange(charge_hours, HOURS)) % HOURS, axis=1)
    running = np.vstack([np.zeros(len(rest)), rest.T.cumsum(axis=0)])
    dearest = [(running[n:] - running[:-n]).max(axis=0) / n for n in DISCHARGE_HOURS]
    return np.take_along_axis(sums, start, axis=1) / charge_hours, np.column_stack(dearest)
