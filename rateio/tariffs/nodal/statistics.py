"""What a run of hourly charges comes to: statistics, histograms and flow reversals.

Arrays have the shape (periods, agents) or (periods, branches), and tables one row for each column.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from rateio.base.arrays import Floats, Ints

Directions = NDArray[np.int8]
HISTOGRAM_BINS = 20
LEVEL_BINS = 50
_SAME = 1e-9  # values this close, as a share of their size, differ only by rounding


def levels(values: Floats) -> dict[str, Floats]:
    """The paper's six values of each series. Percentiles interpolate linearly."""
    p50, p75, p90 = np.percentile(values, [50, 75, 90], axis=0)
    extremes = {"maximum": values.max(axis=0), "minimum": values.min(axis=0)}
    return extremes | {"mean": values.mean(axis=0), "p50": p50, "p75": p75, "p90": p90}


def statistics(charges: Floats) -> pd.DataFrame:
    """The periods are the whole population, so the variance divides by their number."""
    table = pd.DataFrame(levels(charges)).assign(standard_deviation=charges.std(axis=0))
    size = table["mean"].abs()
    return table.assign(variation=table["standard_deviation"] / size.where(size > 0))


def histograms(charges: Floats) -> pd.DataFrame:
    """Equal bins from each agent's least charge to its greatest, indexed by the agent's position."""
    periods, agents = charges.shape
    counts = np.array(
        [np.bincount(_bins(c, HISTOGRAM_BINS), None, HISTOGRAM_BINS) for c in charges.T]
    )
    edges = np.linspace(charges.min(axis=0), charges.max(axis=0), HISTOGRAM_BINS + 1).T
    columns = {
        "charge_from": edges[:, :-1],
        "charge_to": edges[:, 1:],
        "periods": counts,
        "cumulative_share": counts.cumsum(axis=1) / periods,
    }
    index = np.repeat(np.arange(agents), HISTOGRAM_BINS)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def reversals(directions: Directions) -> pd.DataFrame:
    """The branches that flow both ways, indexed by position. An idle spell is not a reversal."""
    forward, backward = (directions > 0).sum(axis=0), (directions < 0).sum(axis=0)
    both = np.flatnonzero((forward > 0) & (backward > 0))
    turns = [np.count_nonzero(np.diff(signs[signs != 0])) for signs in directions[:, both].T]
    counts = {"forward_periods": forward[both], "backward_periods": backward[both]}
    return pd.DataFrame(counts | {"reversals": np.array(turns, dtype=np.int64)}, both)


def mean_by_level(level_mw: Floats, values: Floats, name: str) -> pd.DataFrame:
    """Each column's mean over the periods of like level, indexed by the column's position."""
    group = np.unique(_bins(level_mw, LEVEL_BINS), return_inverse=True)[1]
    averaging = sparse.csr_array((1 / np.bincount(group)[group], (group, np.arange(len(group)))))
    groups, columns = averaging.shape[0], values.shape[1]
    return pd.DataFrame(
        {"level_mw": np.tile(averaging @ level_mw, columns), name: (averaging @ values).T.ravel()},
        np.repeat(np.arange(columns), groups),
    )


def _bins(values: Floats, count: int) -> Ints:
    least, span = values.min(), np.ptp(values)
    if span <= _SAME * abs(least):
        return np.zeros(len(values), dtype=np.int64)
    return np.asarray(np.minimum((values - least) / span * count, count - 1), dtype=np.int64)
