"""Putting taps and banks on their steps, after a solve that took them as continuous."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rateio.base.arrays import Flags, Floats
from rateio.base.errors import SolveError
from rateio.grid.controls import ON_STEP_UNITS, Controls
from rateio.grid.market import Clearing
from rateio.models.ac.controls import Pins


def rounded(
    controls: Controls, continuous: Clearing, solve: Callable[[Pins], Clearing]
) -> Clearing:
    """Pin each group to its nearest steps. One that is pushed off them tries those on the other side.

    A group that neither suits is left continuous. If that is all of them, or a solve fails, the
    continuous answer stands.
    """
    stepped = controls.any_in_group(controls.has_steps)
    if continuous.settings is None or not stepped.any():
        return continuous
    base = np.array([controls.nearest_step(row) for row in continuous.settings])
    pins = Pins(base, np.tile(stepped, (len(base), 1)), _off_step_price(continuous))
    try:
        found = solve(pins)
        if _pushed_off(controls, pins, found).any():
            pins = replace(pins, base=_next_steps(controls, pins, found))
            found = solve(pins)
        if (off := _pushed_off(controls, pins, found)).any():
            if (off == pins.pinned).all():
                return continuous
            found = solve(Pins(pins.base, pins.pinned & ~off))
    except SolveError:
        return continuous
    return replace(found, rounding_cost=found.objective - continuous.objective)


def _off_step_price(clearing: Clearing) -> float:
    """Far above what a unit of move could save, at the prices that the continuous solve found."""
    prices = (clearing.point.price_per_mwh, clearing.point.price_per_mvarh)
    energy, reactive = (float(np.nanmean(np.abs(np.asarray(price)))) for price in prices)
    return 50 * (1 + energy + 20 * reactive)


def _moves(controls: Controls, pins: Pins, found: Clearing) -> Floats:
    assert found.settings is not None
    moves = (found.settings - pins.base) / controls.per_move
    return np.where(pins.pinned[:, controls.group] & (abs(moves) > ON_STEP_UNITS), moves, 0.0)


def _pushed_off(controls: Controls, pins: Pins, found: Clearing) -> Flags:
    return np.array([controls.any_in_group(row != 0) for row in _moves(controls, pins, found)])


def _next_steps(controls: Controls, pins: Pins, found: Clearing) -> Floats:
    assert found.settings is not None
    pushes = _moves(controls, pins, found) * controls.per_move
    beyond = list(map(controls.nearest_step, found.settings, pushes))
    return np.where(pushes != 0, beyond, pins.base)
