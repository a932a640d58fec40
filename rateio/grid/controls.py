"""Taps and switched banks: the controls that cost nothing to move.

A control is one transformer's tap, or all the banks of one bus. Arrays of controls hold the taps
first, as ratios, and then the banks, in Mvar at 1 pu.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.grid.network import Network

TAP_UNIT, BANK_UNIT_MVAR = 0.01, 10.0
"""Moves of a like size, in which taps and banks are weighed against each other."""
_ON_STEP_UNITS = 1e-4
_MOST_LEVELS = 512


@dataclass(frozen=True, eq=False)
class Controls:
    network: Network
    tap_at: Ints
    """Positions of branches."""
    bank_at: Ints
    """Positions of buses."""
    stored: Floats
    lowest: Floats
    highest: Floats
    per_move: Floats
    """How far each goes when its group moves by one unit toward a higher voltage."""
    group: Ints
    """Taps that control one bus move together. Each bus's banks are a group of their own."""
    group_bus: Ints
    levels: Floats
    """(controls, most levels): the settings that each can take, padded with NaN."""

    def __len__(self) -> int:
        return len(self.stored)

    @cached_property
    def is_tap(self) -> Flags:
        return np.arange(len(self)) < len(self.tap_at)

    @cached_property
    def has_steps(self) -> Flags:
        return ~np.isnan(self.levels[:, 0])

    @cached_property
    def elements(self) -> list[str]:
        """The branch's name, or the bus's number."""
        buses = self.network.buses["bus"].iloc[self.bank_at].astype(str)
        return [*self.network.branches["branch"].iloc[self.tap_at], *buses]

    def without_steps(self) -> "Controls":
        return replace(self, levels=np.full((len(self), 1), np.nan))

    def on_step(self, settings: Floats) -> Flags:
        """Of all periods. A control with no steps never is."""
        gaps = np.array([self.nearest_step(row) - row for row in settings]) / self.per_move
        return np.asarray(self.has_steps & (abs(gaps) <= _ON_STEP_UNITS))

    def any_in_group(self, flags: Flags) -> Flags:
        return np.bincount(self.group, flags, len(self.group_bus)) > 0

    @cached_property
    def twin(self) -> Ints:
        """Numbers the sets of controls that are alike in every way, and so never part."""
        traits = [self.group, self.per_move, self.stored, self.lowest, self.highest]
        rows = np.column_stack([*traits, np.isnan(self.levels).sum(axis=1)])
        return np.unique(rows, axis=0, return_inverse=True)[1].ravel().astype(np.int64)

    def reach(self, settings: Floats, sets: Ints) -> tuple[Floats, Floats]:
        """How many units each of these sets can move down (a negative number) and up, by period."""
        ends = (np.array([self.lowest, self.highest])[:, None] - settings) / self.per_move
        down, up = np.full((2, sets.max(initial=-1) + 1, len(settings)), np.inf)
        np.minimum.at(down, sets, -ends.min(axis=0).T)
        np.minimum.at(up, sets, ends.max(axis=0).T)
        return -down.clip(min=0).T, up.clip(min=0).T

    def nearest_step(self, settings: Floats, toward: Floats | float = 0.0) -> Floats:
        """Of one period. Where `toward` has a sign, only steps on that side count, if there are any."""
        gap = self.levels - settings[:, None]
        wrong_side = gap * np.sign(toward * np.ones(len(self)))[:, None] < 0
        distance = np.where(np.isnan(gap), np.inf, abs(gap) + 1e9 * wrong_side)
        nearest = self.levels[np.arange(len(self)), distance.argmin(axis=1)]
        return np.where(self.has_steps, nearest, settings)

    def applied(self, settings: Floats, network: Network | None = None) -> Network:
        """The network, or a changed copy, with one period's settings in place of the stored ones."""
        network = network or self.network
        tap, shunt_mvar = (
            floats(network.branches, "tap").copy(),
            floats(network.buses, "shunt_mvar").copy(),
        )
        tap[self.tap_at] = settings[self.is_tap]
        shunt_mvar[self.bank_at] += (settings - self.stored)[~self.is_tap]
        return replace(
            network,
            branches=network.branches.assign(tap=tap),
            buses=network.buses.assign(shunt_mvar=shunt_mvar),
        )


def controls_of(network: Network, *, taps: bool, banks: bool) -> Controls:
    """A range that the stored setting is outside of is widened to take it in."""
    if not (taps or banks):
        numbers, places = np.zeros(0), np.zeros(0, dtype=np.int64)
        return Controls(
            network, places, places, numbers, numbers, numbers, numbers, places, places, _padded([])
        )
    branches = network.branches
    tapped = branches[(branches["tap_min"] < branches["tap_max"]) & taps]
    controlled = tapped["controlled_bus"].fillna(tapped["to_bus"])
    on_tap_side = (controlled.abs() == tapped["from_bus"]) | (
        (controlled > 0) & (controlled != tapped["to_bus"])
    )
    tap_group, tap_buses = pd.factorize(controlled.abs().astype("int64"))
    switched = network.banks[(network.banks["units"] * network.banks["unit_mvar"] != 0) & banks]
    by_bus = _bank_ranges(switched)

    stored = np.r_[floats(tapped, "tap"), floats(by_bus, "stored")]
    return Controls(
        network,
        tapped.index.to_numpy(dtype=np.int64),
        network.bus_positions(by_bus.index),
        stored,
        np.minimum(stored, np.r_[floats(tapped, "tap_min"), floats(by_bus, "lowest")]),
        np.maximum(stored, np.r_[floats(tapped, "tap_max"), floats(by_bus, "highest")]),
        np.r_[np.where(on_tap_side, TAP_UNIT, -TAP_UNIT), np.full(len(by_bus), BANK_UNIT_MVAR)],
        np.r_[tap_group, len(tap_buses) + np.arange(len(by_bus))],
        np.r_[tap_buses, by_bus.index].astype(np.int64),
        _padded([*_tap_levels(tapped), *_bank_levels(switched)]),
    )


def _bank_ranges(banks: pd.DataFrame) -> pd.DataFrame:
    whole_mvar = banks["units"] * banks["unit_mvar"]
    ranges = {
        "stored": banks["units_on"] * banks["unit_mvar"],
        "lowest": whole_mvar.clip(upper=0),
        "highest": whole_mvar.clip(lower=0),
    }
    return pd.DataFrame(ranges).groupby(banks["bus"]).sum()


def _tap_levels(tapped: pd.DataFrame) -> list[Floats]:
    positions = floats(tapped, "tap_positions")
    counts = np.where(positions > _MOST_LEVELS, 0, np.nan_to_num(positions)).astype(int)
    return list(map(np.linspace, floats(tapped, "tap_min"), floats(tapped, "tap_max"), counts))


def _bank_levels(banks: pd.DataFrame) -> list[Floats]:
    """Every total that a bus's units can make, thinned evenly where there are very many."""
    totals: dict[int, Floats] = {}
    for bus, units, unit_mvar in zip(banks["bus"], banks["units"], banks["unit_mvar"], strict=True):
        own = unit_mvar * _thinned(np.arange(units + 1.0))
        totals[bus] = _thinned(np.unique(np.add.outer(totals.get(bus, np.zeros(1)), own).round(9)))
    return [totals[bus] for bus in sorted(totals)]


def _thinned(levels: Floats) -> Floats:
    kept = np.linspace(0, len(levels) - 1, min(len(levels), _MOST_LEVELS))
    return np.take(levels, kept.round().astype(np.int64))


def _padded(rows: list[Floats]) -> Floats:
    sizes = np.array([len(row) for row in rows], dtype=int)
    padded = np.full((len(rows), sizes.max(initial=1)), np.nan)
    padded[np.arange(padded.shape[1]) < sizes[:, None]] = np.concatenate([np.zeros(0), *rows])
    return padded
