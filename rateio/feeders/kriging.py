"""Temperature between weather stations, by ordinary kriging with a linear variogram.

That variogram has no parameter to fit, which suits the handful of stations that a concession has.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Weather:
    stations_deg: Floats
    """(stations, 2): latitude and longitude."""
    dates: pd.DatetimeIndex
    mean_c: Floats
    """(stations, dates), with NaN where a station has no reading."""
    max_c: Floats


def krige(stations_deg: Floats, values: Floats, points_deg: Floats) -> Floats:
    """(points, days) from values of shape (stations, days). Each day uses the stations it has."""
    from scipy.interpolate import RBFInterpolator

    # A degree of longitude is shorter than one of latitude.
    squeeze = np.array([1, np.cos(np.radians(stations_deg[:, 0].mean()))])
    estimates = np.full((len(points_deg), values.shape[1]), np.nan)
    patterns, pattern_of_day = np.unique(~np.isnan(values), axis=1, return_inverse=True)
    for k, present in enumerate(patterns.T):
        days = pattern_of_day.ravel() == k
        known = values[present][:, days]
        if present.sum() == 1:
            estimates[:, days] = known
        elif present.any():
            # A linear kernel plus a constant is the dual form of this kriging system.
            field = RBFInterpolator(
                stations_deg[present] * squeeze, known, kernel="linear", degree=0
            )
            estimates[:, days] = field(points_deg * squeeze)
    return estimates


def leave_one_out_error(stations_deg: Floats, values: Floats) -> float:
    """The root mean square error of each station kriged from the others. NaN with only one."""
    errors = np.full_like(values, np.nan)
    for k in range(len(values)):
        hidden = values.copy()
        hidden[k] = np.nan
        errors[k] = krige(stations_deg, hidden, stations_deg[[k]])[0] - values[k]
    found = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(found**2))) if len(found) else np.nan
