"""The voltages from which Ipopt starts."""

from collections.abc import Iterator

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.grid.flows.admittance import branch_powers
from rateio.grid.flows.start_angles import start_angles_rad
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint

Voltages = tuple[Floats, Floats]
"""Magnitudes in per unit, and angles in radians."""
_FEWEST_BUSES = 200  # smaller networks are solved from any start
_WILD_MISMATCH = 2.0  # times the load, which is what a flat start would miss by
_PULL_PU, _HOLD_PU = 10.0, 1e7  # admittances that draw a voltage to mid-range, and that pin it
_MARGIN = 0.1  # of each voltage's range
_PINNING_ROUNDS = 4
_STRAINED_TIMES = 100.0  # the usual price of energy


def start_voltages(network: Network) -> Iterator[Voltages]:
    """Starts to try, the best first: the stored voltages, unless they drive absurd flows.

    A flat start does so across short branches with a tap, a phase shift or unlike voltage limits.
    """
    buses = network.buses
    vm_pu = floats(buses, "vm_pu").clip(floats(buses, "vm_min_pu"), floats(buses, "vm_max_pu"))
    stored = vm_pu, start_angles_rad(network)
    if len(buses) < _FEWEST_BUSES:
        yield stored
        return
    load_mva = np.hypot(floats(buses, "load_mw"), floats(buses, "load_mvar")).sum()
    mismatch_mva = _mismatch_mva(network, *stored)
    if mismatch_mva <= _WILD_MISMATCH * load_mva:
        yield stored
        yield _calm_voltages(network)
        return
    calm = _calm_voltages(network)
    yield from (calm, stored) if _mismatch_mva(network, *calm) < mismatch_mva else (stored, calm)


def is_strained(point: OperatingPoint) -> bool:
    """Whether some price is absurd, as at a local optimum that only just meets a voltage limit."""
    assert point.price_per_mwh is not None
    assert point.price_per_mvarh is not None
    priced = ~np.isnan(point.price_per_mwh)
    if not priced.any():
        return False
    usual = np.median(abs(point.price_per_mwh[priced]))
    return bool(abs(point.price_per_mvarh[priced]).max() > _STRAINED_TIMES * usual > 0)


def _mismatch_mva(network: Network, vm_pu: Floats, va_rad: Floats) -> float:
    """Summed over the buses that have no plant to take it up."""
    buses = network.buses
    drawn = floats(buses, "load_mw") + 1j * floats(buses, "load_mvar")
    powers = branch_powers(network, vm_pu * np.exp(1j * va_rad))
    for at, power in zip((network.from_at, network.to_at), powers, strict=True):
        np.add.at(drawn, at, power * network.base_mva)
    drawn[network.generator_at] = 0
    return float(abs(drawn).sum())


def _calm_voltages(network: Network) -> Voltages:
    """Those that leave the least voltage across branches' impedances, weighted by admittance."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    buses, branches = network.buses, network.branches
    across = network.incidence(network.from_at) - network.incidence(network.to_at)
    admittance = 1 / np.hypot(floats(branches, "r_pu"), floats(branches, "x_pu"))
    weighted = across.T @ sparse.diags_array(admittance)
    stiffness = weighted @ across

    def balanced(steps: Floats, pull: Floats, goal: Floats) -> Floats:
        system = (stiffness + sparse.diags_array(pull)).tocsc()
        return np.asarray(spsolve(system, weighted @ steps + pull * goal))

    pull = np.zeros(len(buses))
    pull[network.reference_at] = _HOLD_PU
    shifts_rad = np.radians((floats(branches, "shift_deg") + 180) % 360 - 180)
    va_rad = balanced(shifts_rad, pull, np.radians(floats(buses, "va_deg")))

    low, high = floats(buses, "vm_min_pu").clip(min=0.5), floats(buses, "vm_max_pu").clip(0.5, 1.5)
    low, high = np.log(low + _MARGIN * (high - low)), np.log(high - _MARGIN * (high - low))
    pull, goal = np.full(len(buses), _PULL_PU), (low + high) / 2
    for _round in range(_PINNING_ROUNDS):  # in logarithms, where a tap is a step
        free = balanced(np.log(floats(branches, "tap")), pull, goal)
        inside = free.clip(low, high)
        outside = abs(free - inside) > 1e-4
        if not outside.any():
            break
        pull[outside], goal[outside] = _HOLD_PU, inside[outside]
    return np.exp(inside), va_rad
