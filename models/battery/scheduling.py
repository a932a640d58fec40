"""Least-cost schedules: in arrays for many batteries, and by HiGHS for those that arrays cannot do."""

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints
from rateio.models.battery.days import BatteryDays
from rateio.models.battery.greedy import Pieces, fill

_BLOCK_ROWS = 2048
_MOST_BRANCHES = 128
"""Open at once for one battery's day. Beyond it HiGHS is faster."""
_NOISE = 1e-9


def least_cost(days: BatteryDays, *, by_highs: bool = False) -> Floats:
    """The change in each battery's store in each hour, in kWh."""
    stored_kwh, unsolved = np.empty_like(days.load_kw), np.full(len(days.load_kw), by_highs)
    for first in range(0, 0 if by_highs else len(stored_kwh), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        stored_kwh[rows], unsolved[rows] = _in_arrays(days.rows(rows))
    if unsolved.any():
        from rateio.models.battery.recipe import solve_each

        stored_kwh[unsolved] = solve_each(days.rows(np.flatnonzero(unsolved)))
    return stored_kwh


def _in_arrays(days: BatteryDays) -> tuple[Floats, Flags]:
    pieces = Pieces.of(days)
    stored_kwh = pieces.ends_kwh[0] + fill(pieces, days.energy_kwh).sum(axis=0)
    unsolved = np.zeros(len(stored_kwh), dtype=bool)
    bent = np.flatnonzero((np.diff(pieces.slope_per_mwh, axis=0) < 0).any(axis=(0, 2)))
    if len(bent):
        stored_kwh[bent], unsolved[bent] = _branch_and_bound(
            pieces.rows(bent), days.energy_kwh[bent]
        )
    return stored_kwh, unsolved


def _branch_and_bound(whole: Pieces, energy_kwh: Floats) -> tuple[Floats, Flags]:
    """For costs that are not convex, as at a negative price.

    Pieces taken out of order give a lower bound, and the same energy taken in order a schedule. Where
    the two differ, one branch keeps that hour below the bend and the other above it.
    """
    count = len(energy_kwh)
    best, least = np.zeros_like(whole.ends_kwh[0]), np.full(count, np.inf)
    unsolved, owner, branches = np.zeros(count, dtype=bool), np.arange(count), whole
    noise = _NOISE * np.abs(whole.slope_per_mwh * np.diff(whole.ends_kwh, axis=0)).sum(axis=(0, 2))
    while len(owner):
        taken, own = fill(branches, energy_kwh[owner]), whole.rows(owner)
        stored_kwh = branches.ends_kwh[0] + taken.sum(axis=0)
        level = stored_kwh.cumsum(axis=1)
        fits = np.maximum(np.abs(level[:, -1]), np.ptp(level, axis=1) - energy_kwh[owner])
        fits = fits <= _NOISE * energy_kwh[owner]
        cost = np.where(fits, _cost(own, stored_kwh), np.inf)
        bound = _cost(own, branches.ends_kwh[0]) + (own.slope_per_mwh * taken).sum(axis=(0, 2))
        np.minimum.at(least, owner, cost)
        found = fits & (cost == least[owner])
        best[owner[found]] = stored_kwh[found]

        still_open = fits & (bound < least[owner] - noise[owner])
        unsolved |= 2 * np.bincount(owner[still_open], minlength=count) > _MOST_BRANCHES
        at = np.flatnonzero(still_open & ~unsolved[owner])
        owner, branches = np.tile(owner[at], 2), _split(branches.rows(at), taken[:, at])
    return best, unsolved


def _cost(pieces: Pieces, stored_kwh: Floats) -> Floats:
    """Above that of discharging all it can, with each hour's pieces in order."""
    taken = np.diff(np.minimum(pieces.ends_kwh, stored_kwh), axis=0)
    return np.asarray((pieces.slope_per_mwh * taken).sum(axis=(0, 2)))


def _split(pieces: Pieces, taken: Floats) -> Pieces:
    """Each row twice: held below, then above, the bend that the most energy has jumped."""
    left_below = (np.diff(pieces.ends_kwh, axis=0) - taken).cumsum(axis=0)[:-1]
    taken_above = taken[::-1].cumsum(axis=0)[-2::-1]
    jumped = np.hstack(list(np.minimum(left_below, taken_above)))
    bend: Ints
    bend, hour = np.divmod(jumped.argmax(axis=1), taken.shape[2])
    row = np.arange(len(hour))
    ends, at_bend = pieces.ends_kwh[:, row, hour], pieces.ends_kwh[bend + 1, row, hour]
    below, above = pieces.ends_kwh.copy(), pieces.ends_kwh.copy()
    below[:, row, hour], above[:, row, hour] = np.minimum(ends, at_bend), np.maximum(ends, at_bend)
    return Pieces(np.hstack([below, above]), np.tile(pieces.slope_per_mwh, (1, 2, 1)))
