"""Taps and switched banks, which cost nothing to move. `grid/controls.py` has their data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, by_period
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.controls import Controls, controls_of
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.violations import BRANCH, BUS, Excess, outside
from rateio.models.data import Data, Solved, each_period, members, records
from rateio.models.features.feature import Draft, Feature, Findings

_MOVE_MWH_PER_UNIT2 = 5e-5  # a square that takes the flat directions out of the cost
_FEW_SHARE = 0.01


@dataclass(frozen=True)
class Pins:
    base: Floats
    """(periods, controls): where each is held, or moves from."""
    pinned: Flags
    """(groups,)"""
    off_step_price: float = 0.0
    """Per unit of move and hour."""


@dataclass(frozen=True, eq=False)
class TapsAndBanks(Feature):
    stretch_prices: ClassVar = {"control_setting": None}
    leaves_q_open = True

    controls: Controls

    @classmethod
    def is_in(cls, study: Any, network: Network, *, ac: bool) -> bool:
        return (
            ac and len(controls_of(network, taps=study.market.taps, banks=study.market.banks)) > 0
        )

    @classmethod
    def of(cls, study: Any, market: Market, values: Mapping[str, Floats]) -> Self:
        controls = controls_of(market.network, taps=study.market.taps, banks=study.market.banks)
        return cls(controls if study.market.round_to_steps else controls.without_steps())

    def add_variables(self, draft: Draft) -> None:
        import pyomo.core as pyo

        model = draft.model
        model.tapped_branches, model.switched_buses = pyo.Set(), pyo.Set()
        model.stored_tap = pyo.Param(model.tapped_branches)
        model.tap_ratio = pyo.Var(model.tapped_branches, model.periods)
        model.shunt_change = pyo.Var(model.switched_buses, model.periods, doc="From the stored one")

        def turned(m: Any, branch: str, end: str, t: int, near: Any, far: Any) -> tuple[Any, Any]:
            """A tap that has moved scales its own end's voltage."""
            if branch not in m.tapped_branches:
                return near, far
            turns = m.stored_tap[branch] / m.tap_ratio[branch, t]
            return (near * turns, far) if end == "from" else (near, far * turns)

        def switched(m: Any, bus: int, t: int) -> Any:
            """In the cone model the variable is the added Q itself."""
            if bus not in m.switched_buses:
                return 0
            return m.shunt_change[bus, t] * (m.vm[bus, t] ** 2 if draft.network == "ac" else 1)

        draft.end_voltages.append(turned)
        draft.injections["q"].append(switched)

    def add_limits(self, draft: Draft) -> None:
        (_add_settings if draft.network == "ac" else _add_ranges)(draft)

    def structure(self, market: Market) -> Data:
        controls, taps = self.controls, len(self.controls.tap_at)
        buses = market.network.buses["bus"].to_numpy()
        keys = [*controls.elements[:taps], *buses[controls.bank_at].tolist()]
        is_tap, numbers = controls.is_tap, range(len(controls))
        per_move = controls.per_move / self._bases
        ranges = np.array([controls.lowest, controls.highest])
        multiples = self._in_model(ranges)
        multiples[:, is_tap] = (controls.stored[is_tap] / ranges[::-1, is_tap]) ** 2
        at_bus = buses[np.r_[market.network.from_at[controls.tap_at], controls.bank_at]]
        return {
            "tapped_branches": members(keys[:taps]),
            "switched_buses": members(keys[taps:]),
            "stored_tap": dict(zip(keys[:taps], controls.stored[:taps].tolist(), strict=True)),
            "control_groups": members(range(len(controls.group_bus))),
            "control_twins": members(np.unique(controls.twin).tolist()),
            "control_numbers": members(numbers),
            "control_data": records(numbers, is_tap, keys, controls.group, controls.twin, per_move),
            "control_range": records(numbers, is_tap, keys, at_bus, *multiples),
        }

    def values(self, market: Market, pins: Pins | None = None) -> Data:
        controls, periods = self.controls, market.schedule.periods
        free = np.zeros(len(controls.group_bus), dtype=bool)
        pins = pins or Pins(np.tile(controls.stored, (periods, 1)), free)
        down, up = controls.reach(pins.base, controls.group)
        twins_down, twins_up = controls.reach(pins.base, controls.twin)
        twin_pinned = np.bincount(controls.twin, pins.pinned[controls.group]) > 0
        arrays = {
            "control_base": self._in_model(pins.base),
            "move_min": down * ~pins.pinned,
            "move_max": up * ~pins.pinned,
            "up_max": twins_up * twin_pinned,
            "down_max": -twins_down * twin_pinned,
        }
        return {name: each_period(range(a.shape[1]), a) for name, a in arrays.items()} | {
            "move_price": {None: market.usual_price_per_mwh * _MOVE_MWH_PER_UNIT2},
            "off_step_price": {None: pins.off_step_price},
        }

    def start(self, market: Market) -> dict[str, Floats]:
        return {"tap_ratio": self.controls.stored[self.controls.is_tap]}

    def start_pinned(self, pins: Pins, settings: Floats) -> dict[str, Floats]:
        """Expresses an answer's settings from the new base, so that it is still feasible."""
        controls = self.controls
        moves = (settings - pins.base) / controls.per_move
        of_group, of_twin = (
            np.unique(sets, return_index=True)[1] for sets in (controls.group, controls.twin)
        )
        off_step = (moves * pins.pinned[controls.group])[:, of_twin]
        in_model = self._in_model(settings)
        return {
            "tap_ratio": in_model[:, controls.is_tap],
            "shunt_change": in_model[:, ~controls.is_tap],
            "control_move": moves[:, of_group] * ~pins.pinned,
            "control_up": off_step.clip(min=0),
            "control_down": -off_step.clip(max=0),
        }

    def read(self, market: Market, solved: Solved) -> dict[str, Floats]:
        found = np.hstack([solved.values("tap_ratio"), solved.values("shunt_change")])
        return {"settings": found * self._bases + self.controls.stored * ~self.controls.is_tap}

    def network_in(self, position: int, network: Network, found: Mapping[str, Floats]) -> Network:
        return self.controls.applied(found["settings"][position], network)

    def excesses(self, market: Market, clearing: Clearing) -> Iterator[Excess]:
        controls, names = self.controls, np.array(self.controls.elements)
        beyond = outside(clearing.found["settings"], controls.lowest, controls.highest)
        taps, banks = controls.is_tap, ~controls.is_tap
        yield Excess(N_("tap range"), "pu", BRANCH, names[taps], beyond[:, taps])
        yield Excess(N_("bank range"), "Mvar", BUS, names[banks], beyond[:, banks])

    def findings(self, market: Market, clearing: Clearing, rule: str) -> Findings:
        table = _controls_table(self.controls, clearing.found["settings"])
        return Findings(_rounding(rule, table, clearing), {"controls": table})

    @property
    def _bases(self) -> Floats:
        return np.where(self.controls.is_tap, 1.0, self.controls.network.base_mva)

    def _in_model(self, settings: Floats) -> Floats:
        return (settings - self.controls.stored * ~self.controls.is_tap) / self._bases


def _add_settings(draft: Draft) -> None:
    """setting = base + per_move·(move + up − down), with one move for each group of controls.

    A free group has only `move`. Controls that are pinned to steps have only `up` and `down`, which
    are dear, so that a step which breaks a limit shows itself and does not make the solve fail.
    Twins are controls that are alike in every way. They share `up` and `down`: otherwise moving
    either one would cost the same, and Ipopt is very slow to choose between such answers.
    """
    import pyomo.core as pyo

    model = draft.model
    model.control_groups, model.control_twins = pyo.Set(), pyo.Set()
    groups, twins = (model.control_groups, model.periods), (model.control_twins, model.periods)
    model.move_min = pyo.Param(*groups, mutable=True)
    model.move_max = pyo.Param(*groups, mutable=True)
    model.up_max = pyo.Param(*twins, mutable=True)
    model.down_max = pyo.Param(*twins, mutable=True)
    model.control_move = pyo.Var(*groups, bounds=lambda m, *k: (m.move_min[k], m.move_max[k]))
    model.control_up = pyo.Var(*twins, bounds=lambda m, *k: (0, m.up_max[k]))
    model.control_down = pyo.Var(*twins, bounds=lambda m, *k: (0, m.down_max[k]))
    model.control_numbers = pyo.Set(doc="Numbered, the taps first")
    model.control_data = pyo.Param(model.control_numbers, within=pyo.Any)
    model.control_base = pyo.Param(model.control_numbers, model.periods, mutable=True)
    model.move_price, model.off_step_price = pyo.Param(mutable=True), pyo.Param(mutable=True)

    def setting(m: Any, control: int, t: int) -> Any:
        is_tap, key, group, twin, per_move = m.control_data[control]
        moved = m.control_move[group, t] + m.control_up[twin, t] - m.control_down[twin, t]
        variable = m.tap_ratio if is_tap else m.shunt_change
        return variable[key, t] - per_move * moved == m.control_base[control, t]

    def cost(m: Any, t: int) -> Any:
        moves = sum(m.control_move[group, t] ** 2 for group in m.control_groups)
        off_steps = sum(m.control_up[k, t] + m.control_down[k, t] for k in m.control_twins)
        return m.move_price * moves + m.off_step_price * off_steps

    model.control_setting = pyo.Constraint(model.control_numbers, model.periods, rule=setting)
    draft.steering.append(cost)


def _add_ranges(draft: Draft) -> None:
    """For the cone: a tap's own w, or a bank's added Q, lies between two multiples of its bus's w.

    So there taps need neither move together nor keep to their steps, and nor need banks.
    """
    import pyomo.core as pyo

    def within_range(m: Any, control: int, sign: int, t: int) -> Any:
        is_tap, key, bus, lowest, highest = m.control_range[control]
        own = (m.w if is_tap else m.shunt_change)[key, t]
        return sign * own - sign * (highest if sign > 0 else lowest) * m.w[bus, t] <= 0

    model = draft.model
    model.control_numbers = pyo.Set()
    model.control_range = pyo.Param(model.control_numbers, within=pyo.Any)
    each = (model.control_numbers, (-1, 1), model.periods)
    model.free_range = pyo.Constraint(*each, rule=within_range)


def _controls_table(controls: Controls, settings: Floats) -> pd.DataFrame:
    about = {
        "control": np.where(controls.is_tap, "tap", "bank"),
        "element": controls.elements,
        "controlled_bus": controls.group_bus[controls.group],
        "unit": np.where(controls.is_tap, "pu", "Mvar"),
        "lowest": controls.lowest,
        "highest": controls.highest,
        "has_steps": controls.has_steps,
        "stored": controls.stored,
    }
    chosen = np.where(controls.is_tap, settings.round(9), settings.round(5)) + 0.0
    return by_period(pd.DataFrame(about), {"chosen": chosen}).assign(
        on_step=controls.on_step(settings).ravel()
    )


def _rounding(rule: str, controls: pd.DataFrame, clearing: Clearing) -> dict[str, Any]:
    stepped = controls[controls["has_steps"]]
    between = int((~stepped["on_step"]).sum())
    if between and not clearing.rounding_cost:
        warn(
            _(
                "{rule}: no answer was found with the taps and banks on their steps, so the "
                "continuous one is kept.",
                rule=rule,
            )
        )
    elif between > _FEW_SHARE * len(
        stepped
    ):  # fewer cannot change an answer, and the report counts them
        warn(
            _(
                "{rule}: {between:,} of {count:,} settings of taps and banks stay continuous, since "
                "the steps next to them break a limit. controls.csv marks them.",
                rule=rule,
                between=between,
                count=len(stepped),
            )
        )
    return {"rounding_cost": clearing.rounding_cost, "settings_between_steps": between}
