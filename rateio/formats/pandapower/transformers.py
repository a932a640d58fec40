"""Transformers of two and three windings, in pandapower's T model."""

from typing import Any

import numpy as np
import pandas as pd

from rateio.formats.pandapower.net import Net, flag, number, with_characteristics, word

_SIDES = ("hv", "mv", "lv")


def two_windings(net: Net) -> pd.DataFrame:
    rows = _at_present_tap(net, "trafo")
    return rows.assign(from_bus=rows["hv_bus"], to_bus=rows["lv_bus"])


def windings(net: Net) -> pd.DataFrame:
    """Each winding as a transformer of its own, to a star point at the high voltage."""
    rows = _at_present_tap(net, "trafo3w")
    mva = np.array([number(rows, f"sn_{side}_mva") for side in _SIDES])
    size, resistance = (
        # The pairs are high-medium, medium-low and low-high, each on its smaller rating.
        np.array([number(rows, f"{name}_{side}_percent") for side in _SIDES])
        / np.minimum(mva, np.roll(mva, -1, axis=0))
        for name in ("vk", "vkr")
    )
    pairs = resistance + 1j * np.sqrt(size**2 - resistance**2)
    star_percent = (pairs + np.roll(pairs, 1, axis=0) - np.roll(pairs, -1, axis=0)) / 2 * mva

    at_star = flag(rows, "tap_at_star_point", False)
    step = number(rows, "tap_step_percent") * np.exp(
        1j * np.radians(number(rows, "tap_step_degree"))
    )
    # Seen from the star point, a change of 1 + n·step is its reciprocal.
    turned = -step / (1 + step * (number(rows, "tap_pos") - number(rows, "tap_neutral")) / 100)
    ratio, angle_deg = number(rows, "voltage_ratio"), number(rows, "angle_deg")
    rows = rows.assign(
        tap_step_percent=number(rows, "tap_step_percent").mask(at_star, abs(turned)),
        tap_step_degree=number(rows, "tap_step_degree").mask(at_star, np.angle(turned, deg=True)),
        voltage_ratio=ratio.mask(at_star, 1 / ratio),
        angle_deg=angle_deg.mask(at_star, -angle_deg),
    )
    parts = []
    for side, own_mva, percent in zip(_SIDES, mva, star_percent, strict=True):
        is_high, has_losses = side == "hv", word(rows, "loss_side", "hv") == side
        tap_side = np.where(at_star != is_high, "hv", "lv")
        part = rows.assign(
            winding=f" {side}",
            from_bus=rows["hv_bus" if is_high else "inner_bus"],
            to_bus=rows["inner_bus" if is_high else f"{side}_bus"],
            vn_lv_kv=number(rows, f"vn_{side}_kv"),
            sn_mva=own_mva,
            vk_percent=np.copysign(abs(percent), percent.imag),
            vkr_percent=percent.real,
            pfe_kw=number(rows, "pfe_kw", 0) * has_losses,
            i0_percent=number(rows, "i0_percent", 0) * has_losses,
            shift_degree=number(rows, f"shift_{side}_degree", 0),
            tap_side=np.where(word(rows, "tap_side") == side, tap_side, ""),
        )
        parts.append(part)
    return pd.concat(parts)


def sections(net: Net, rows: pd.DataFrame) -> dict[str, Any]:
    """The π section of each two-winding row, with the tap on the high side."""
    high, low = (
        _tap_change(rows, "tap", side)
        * _tap_change(rows, "tap2", side)
        * (number(rows, f"vn_{side}_kv") / rows[bus].map(net.kv)).to_numpy()
        for side, bus in (("hv", "from_bus"), ("lv", "to_bus"))
    )
    mva = number(rows, "sn_mva")
    to_system = abs(low) ** 2 * net.base_mva / mva / number(rows, "parallel", 1)
    size, resistance = (number(rows, f"{name}_percent") / 100 * to_system for name in ("vk", "vkr"))
    reactance = np.sign(size) * np.sqrt(size**2 - resistance**2)
    iron, no_load = number(rows, "pfe_kw", 0) / 1000 / mva, number(rows, "i0_percent", 0) / 100
    magnetising = (iron - 1j * np.sqrt((no_load**2 - iron**2).clip(lower=0))) / to_system

    first = resistance * number(rows, "leakage_resistance_ratio_hv", 0.5)
    first = first + 1j * reactance * number(rows, "leakage_reactance_ratio_hv", 0.5)
    second = resistance + 1j * reactance - first
    series = first + second + first * second * magnetising
    return {
        "series": series,
        "from_earth": (second * magnetising / series).where(magnetising != 0, 0),
        "to_earth": (first * magnetising / series).where(magnetising != 0, 0),
        "tap": abs(high / low),
        "shift_deg": number(rows, "shift_degree", 0) + np.angle(high / low, deg=True),
    }


def _at_present_tap(net: Net, kind: str) -> pd.DataFrame:
    return with_characteristics(
        net, kind, "trafo_characteristic_table", "tap_dependency_table", "tap_pos"
    )


def _tap_change(rows: pd.DataFrame, tap: str, side: str) -> Any:
    """The complex factor by which a tap changer scales that side's rated voltage."""
    steps = (number(rows, f"{tap}_pos") - number(rows, f"{tap}_neutral")).fillna(0)
    share = number(rows, f"{tap}_step_percent", 0) / 100
    step_rad = np.radians(number(rows, f"{tap}_step_degree", 0))
    before_version_3 = np.where(flag(rows, f"{tap}_phase_shifter", False), "Ideal", "Ratio")
    kind = np.asarray(rows.get(f"{tap}_changer_type", before_version_3), dtype=str)
    ideal_rad = np.where(step_rad != 0, steps * step_rad, 2 * np.arcsin(steps * share / 2))
    change = np.select(
        [rows["tabled"] & (tap == "tap"), kind == "Ideal", np.isin(kind, ["Ratio", "Symmetrical"])],
        [
            number(rows, "voltage_ratio", 1)
            * np.exp(1j * np.radians(number(rows, "angle_deg", 0))),
            np.exp(1j * ideal_rad),
            1 + steps * share * np.exp(1j * step_rad),
        ],
        1,
    )
    return np.where(word(rows, f"{tap}_side") == side, change, 1)
