"""Angles from which an AC solve can start."""

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.grid.network import Network

_LARGE_DEG = 20.0


def start_angles_rad(network: Network) -> Floats:
    """The stored angles, turned to follow any large phase shift that they do not already follow.

    From a flat start across a transformer's 150° vector group, Newton's method and Ipopt settle on
    a collapsed-voltage solution.
    """
    stored, shift = floats(network.buses, "va_deg"), floats(network.branches, "shift_deg")
    lag = (shift - stored[network.from_at] + stored[network.to_at] + 180) % 360 - 180
    lag[(abs(lag) < _LARGE_DEG) | (abs(shift) < _LARGE_DEG)] = 0
    turn = np.zeros(len(stored))
    if lag.any():
        from scipy.sparse.linalg import spsolve

        free = np.setdiff1d(np.arange(len(stored)), network.reference_at)
        across = (network.incidence(network.from_at) - network.incidence(network.to_at))[:, free]
        turn[free] = spsolve((across.T @ across).tocsc(), across.T @ lag)
    return np.radians(stored + turn)
