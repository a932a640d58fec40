"""The optimum of `recipe.py` for many batteries at once, in arrays.

An hour's cost is piecewise linear in the energy stored in it. Start with every hour discharging all
it can, and take the pieces from the cheapest up, each as far as the store allows. The flows through
a store form a polymatroid, on which that greedy choice is optimal. How far a piece goes is how much
it cuts the discharge that an empty store fails to deliver, and one simulated day tells that.
"""

from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Flags, Floats, Ints
from rateio.models.battery.days import BatteryDays

_BLOCK_ROWS = 512
_WEAR_PER_MWH = 1e-9
"""Keeps a battery still where cycling would earn exactly nothing."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """Each hour's cost, against the energy stored in it."""

    ends_kwh: Floats
    """(pieces + 1, rows, hours), rising."""
    slope_per_mwh: Floats
    """(pieces, rows, hours)"""

    @classmethod
    def of(cls, days: BatteryDays) -> "Pieces":
        into, out, price = days.charge_efficiency, days.discharge_efficiency, days.price_per_mwh
        least = -days.most_delivered_kw / out
        still, most = (
            np.zeros_like(least),
            np.broadcast_to(into * days.power_kw[:, None], least.shape),
        )
        charging = price / into + _WEAR_PER_MWH
        if (credit := days.credit_per_mwh) is None:
            return cls(np.array([least, still, most]), np.array([price * out, charging]))
        balanced = days.stored_kwh(-days.load_kw).clip(least, most)
        ends = [least, np.minimum(balanced, 0), np.maximum(balanced, 0), most]
        between = np.where(days.load_kw > 0, price * out, credit / into + _WEAR_PER_MWH)
        slopes = [still + credit * out, between, charging]
        first = 0 if days.may_export else 1  # the piece that discharges to export
        return cls(np.array(ends[first:]), np.array(slopes[first:]))

    def rows(self, at: Ints | Flags) -> "Pieces":
        return Pieces(self.ends_kwh[:, at], self.slope_per_mwh[:, at])


def fill(pieces: Pieces, energy_kwh: Floats) -> Floats:
    """How much of each piece is taken. An hour's pieces come in order only where its slopes rise."""
    taken = np.empty_like(pieces.slope_per_mwh)
    for first in range(0, len(energy_kwh), _BLOCK_ROWS):
        rows = slice(first, first + _BLOCK_ROWS)
        taken[:, rows] = _fill(
            pieces.ends_kwh[:, rows], pieces.slope_per_mwh[:, rows], energy_kwh[rows]
        )
    return taken


def _fill(ends_kwh: Floats, slope: Floats, energy_kwh: Floats) -> Floats:
    each, rows, hours = slope.shape
    count, row = each * hours, np.arange(rows)
    order = np.hstack(list(slope)).argsort(axis=1).T
    piece, hour = np.divmod(order, hours)
    place = (piece * rows + row) * hours + hour
    length = np.diff(ends_kwh, axis=0).take(place)

    # offered[h, k] is what hour h would store with the k cheapest pieces taken whole.
    offered = np.zeros((hours, count + 1, rows))
    offered[:, 0] = ends_kwh[0].T
    offered.put((hour * (count + 1) + np.arange(1, count + 1)[:, None]) * rows + row, length)
    for k in range(count):
        offered[:, k + 1] += offered[:, k]
    surplus = ends_kwh[0].sum(axis=1) + np.vstack([np.zeros(rows), length]).cumsum(axis=0)

    taken = np.empty_like(slope)
    taken.put(place, -np.diff(_undelivered(offered, surplus > 0, energy_kwh), axis=0))
    return taken


def _undelivered(offered: Floats, has_surplus: Flags, energy_kwh: Floats) -> Floats:
    """Over a day that repeats, with what does not fit thrown away.

    A day with a surplus that starts full, or one without that starts empty, ends at the level that
    repeats. So the first day finds that level, and the second counts.
    """
    full = np.broadcast_to(energy_kwh, has_surplus.shape).copy()
    level, (empty, short, undelivered) = full * has_surplus, np.zeros((3, *full.shape))
    for counting in (False, True):
        for change in offered:
            level += change
            if counting:
                undelivered -= np.minimum(level, empty, out=short)
            np.minimum(np.maximum(level, empty, out=level), full, out=level)
    return np.asarray(undelivered)
