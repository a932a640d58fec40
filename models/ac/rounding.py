"""Putting taps and banks on their steps, after a solve that took them as continuous."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import SolveError
from rateio.grid.controls import Controls
from rateio.grid.market import Clearing
from rateio.models.features.taps_and_banks import Pins

Solve = Callable[[Pins, Floats], Clearing]
"""Solves with these pins, starting from these settings."""


def rounded(controls: Controls, continuous: Clearing, solve: Solve) -> Clearing:
    """Pin each control to a step beside it. One that is pushed off it tries the next step that way.

    The few that neither step suits stay between them. If none is on a step in the end, or the solve
    fails, the continuous answer stands.
    """
    if not controls.has_steps.any():
        return continuous
    assert continuous.point.vm_pu is not None
    steps = [
        _step_with_room(controls, settings, vm_pu)
        for settings, vm_pu in zip(
            continuous.found["settings"], continuous.point.vm_pu, strict=True
        )
    ]
    pins = Pins(
        np.array(steps), controls.any_in_group(controls.has_steps), _off_step_price(continuous)
    )
    try:
        clearing = solve(pins, continuous.found["settings"])
    except SolveError:
        return continuous
    clearing = _with_next_steps(controls, pins, clearing, solve)
    if not controls.on_step(clearing.found["settings"]).any():
        return continuous
    added = clearing.objective - continuous.objective
    return replace(clearing, rounding_cost=added, second_start_gain=continuous.second_start_gain)


def pins_at(controls: Controls, other: Clearing) -> Pins:
    """Holds the controls that have steps where another answer has them. The rest stay free."""
    pinned = controls.any_in_group(controls.has_steps)
    base = np.where(pinned[controls.group], other.found["settings"], controls.stored)
    return Pins(base, pinned, _off_step_price(other))


def _step_with_room(controls: Controls, settings: Floats, vm_pu: Floats) -> Floats:
    """The nearest step; or the other, if a tap would take its bus past the nearer voltage limit."""
    buses = controls.network.buses
    at = pd.Index(buses["bus"]).get_indexer(pd.Index(controls.group_bus))[controls.group]
    above, below = (
        floats(buses, "vm_max_pu")[at] - vm_pu[at],
        vm_pu[at] - floats(buses, "vm_min_pu")[at],
    )
    rise_pu = (controls.nearest_step(settings) - settings) * np.sign(controls.per_move)
    passes = (
        np.where(above < below, rise_pu > above, -rise_pu > below) & controls.is_tap & (at >= 0)
    )
    passes &= ~controls.on_step(settings[None])[0]
    return controls.nearest_step(settings, -rise_pu * controls.per_move * passes)


def _with_next_steps(controls: Controls, pins: Pins, clearing: Clearing, solve: Solve) -> Clearing:
    settings = clearing.found["settings"]
    pushed = controls.has_steps & ~controls.on_step(settings)
    if not pushed.any():
        return clearing
    beyond = list(map(controls.nearest_step, settings, settings - pins.base))
    try:
        other = solve(replace(pins, base=np.where(pushed, beyond, pins.base)), settings)
    except SolveError:
        return clearing
    return min(clearing, other, key=lambda each: each.objective + each.steering_cost)


def _off_step_price(clearing: Clearing) -> float:
    """Far above what a unit of move usually saves, at the prices of the continuous solve."""
    prices = (clearing.point.price_per_mwh, clearing.point.price_per_mvarh)
    energy, reactive = (float(np.nanmean(np.abs(np.asarray(price)))) for price in prices)
    return 12 * (1 + energy + 20 * reactive)
