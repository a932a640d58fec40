"""The π model of branches, and the AC flows that follow from voltages. All in per unit."""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Complexes, Floats, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.grid.network import Network


@dataclass(frozen=True)
class BranchAdmittances:
    """I_from = ff·V_from + ft·V_to and I_to = tf·V_from + tt·V_to, for each branch."""

    ff: Complexes
    ft: Complexes
    tf: Complexes
    tt: Complexes


def phasors(size: Floats, angle_deg: Floats) -> Complexes:
    return np.asarray(size * np.exp(1j * np.radians(angle_deg)), dtype=np.complex128)


def branch_admittances(network: Network) -> BranchAdmittances:
    branches = network.branches
    impedance = floats(branches, "r_pu") + 1j * floats(branches, "x_pu")
    if (impedance == 0).any():
        raise InputError(
            _(
                "Branch {branches} has no impedance, which an AC model cannot take. Give it a small "
                "x_pu, such as 0.0001, or merge its buses.",
                branches=name_some(branches["branch"][impedance == 0]),
            )
        )
    series = np.asarray(network.is_closed / impedance, dtype=np.complex128)
    to_earth = (floats(branches, "g_pu") + 1j * floats(branches, "b_pu")) * network.is_closed
    own: Complexes = series + to_earth / 2
    ratio = phasors(floats(branches, "tap"), floats(branches, "shift_deg"))
    return BranchAdmittances(own / abs(ratio) ** 2, -series / ratio.conj(), -series / ratio, own)


def shunt_admittances(network: Network) -> Complexes:
    shunts = floats(network.buses, "shunt_mw") + 1j * floats(network.buses, "shunt_mvar")
    return np.asarray(shunts / network.base_mva, dtype=np.complex128)


def branch_powers(network: Network, voltage: Complexes) -> tuple[Complexes, Complexes]:
    """Complex power into each branch at its first and second end, from voltages (..., buses)."""
    y = branch_admittances(network)
    v_from, v_to = voltage[..., network.from_at], voltage[..., network.to_at]
    return (
        v_from * (y.ff * v_from + y.ft * v_to).conj(),
        v_to * (y.tf * v_from + y.tt * v_to).conj(),
    )
