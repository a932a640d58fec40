"""Transformers of two and three windings, in pandapower's T model."""

import json
from typing import Any

import numpy as np
import pandas as pd

from rateio.formats.pandapower.net import (
    Net,
    flag,
    names,
    number,
    unwrapped,
    with_characteristics,
    word,
)

_SIDES = ("hv", "mv", "lv")
_CHANGERS = ("Ideal", "Ratio", "Symmetrical")
_KINDS = ("trafo", "trafo3w")
_SPLINE_DEGREES = {"linear": 1, "slinear": 1, "quadratic": 2, "cubic": 3}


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
    step_percent, step_deg = (number(rows, f"tap_step_{unit}", 0) for unit in ("percent", "degree"))
    step = step_percent * np.exp(1j * np.radians(step_deg))
    is_ideal = _changer_types(rows, "tap") == "Ideal"
    # Seen from the star point, a change of 1 + n·step is its reciprocal, and a turn is reversed.
    turned = -step / (1 + step * (number(rows, "tap_pos") - number(rows, "tap_neutral")) / 100)
    ratio, angle_deg = number(rows, "voltage_ratio"), number(rows, "angle_deg")
    rows = rows.assign(
        tap_step_percent=step_percent.mask(at_star, np.where(is_ideal, -step_percent, abs(turned))),
        tap_step_degree=step_deg.mask(
            at_star, np.where(is_ideal, -step_deg, np.angle(turned, deg=True))
        ),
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
    rows = with_characteristics(
        net, kind, "trafo_characteristic_table", "tap_dependency_table", "tap_pos"
    )
    on_curves = _on_curves(net, kind)
    return rows.assign(
        **{name: on_curves[name].fillna(number(rows, name)) for name in on_curves.columns}
    )


def _on_curves(net: Net, kind: str) -> pd.DataFrame:
    """The short-circuit voltages at the present tap, from the curves of pandapower 2."""
    rows = net[kind]
    if "tap_dependency_table" in rows:  # pandapower 3 then passes over the curves
        return pd.DataFrame(index=rows.index)
    dependent, found = rows[flag(rows, "tap_dependent_impedance", False)], {}
    for column in rows.filter(regex=r"^vkr?(_\w+)?_percent_characteristic$").columns:
        curves = number(dependent, column).dropna()
        values = [
            _curve_at(net["characteristic"]["object"].loc[int(curve)], position)
            for curve, position in zip(curves, number(rows, "tap_pos")[curves.index], strict=True)
        ]
        found[column.removesuffix("_characteristic")] = pd.Series(values, curves.index, float)
    return pd.DataFrame(found, rows.index)


def _curve_at(saved: dict[str, Any], position: float) -> float:
    from scipy.interpolate import PchipInterpolator, make_interp_spline

    curve = json.loads(saved["_object"])
    x, y = (np.array(unwrapped(curve[axis]), dtype=float) for axis in ("x_vals", "y_vals"))
    options = curve.get("kwargs") or {}
    if saved["_class"] == "Characteristic":
        return float(np.interp(position, x, y))
    if saved["_class"] != "SplineCharacteristic" or not x.min() <= position <= x.max():
        return np.nan
    x, y = x[np.argsort(x)], y[np.argsort(x)]
    if curve.get("interpolator_kind") == "Pchip":
        return float(PchipInterpolator(x, y)(position))
    degree = _SPLINE_DEGREES.get(options.get("kind", curve.get("kind", "quadratic")))
    return float(make_interp_spline(x, y, degree)(position)) if degree else np.nan


def unread_impedances(net: Net) -> list[str]:
    """The transformers whose impedance is to follow a curve that gave no value."""
    found: list[str] = []
    for kind in _KINDS:
        rows, values = net[kind], _on_curves(net, kind)
        wanted = rows.filter(regex="_percent_characteristic$").notna().sum(axis="columns")
        unread = flag(rows, "tap_dependent_impedance", False) & flag(rows, "in_service")
        unread &= ~flag(rows, "tap_dependency_table", False)
        found += names(kind, rows[unread & (values.count(axis="columns") < wanted)]).tolist()
    return found


def idle_taps(net: Net) -> list[str]:
    """The transformers with a tap off its neutral that changes nothing."""
    found: list[str] = []
    for kind, tap in (("trafo", "tap"), ("trafo", "tap2"), ("trafo3w", "tap")):
        rows = net[kind]
        works = np.isin(_changer_types(rows, tap), _CHANGERS)
        works = works | (flag(rows, "tap_dependency_table", False) & (tap == "tap"))
        works = works & word(rows, f"{tap}_side").isin(_SIDES)
        found += names(kind, rows[_is_off_neutral(rows, tap) & ~works]).tolist()
    return list(dict.fromkeys(found))


def taps_that_pandapower_drops(net: Net) -> pd.Index:
    """It loses a tap at the star point unless that changes the ratio and states its angle."""
    rows = net["trafo3w"]
    kind = _changer_types(rows, "tap")
    lost = (kind == "Ideal") | (np.isin(kind, _CHANGERS) & number(rows, "tap_step_degree").isna())
    lost &= flag(rows, "tap_at_star_point", False) & ~flag(rows, "tap_dependency_table", False)
    return names("trafo3w", rows[lost & _is_off_neutral(rows, "tap")])


def _is_off_neutral(rows: pd.DataFrame, tap: str) -> "pd.Series[bool]":
    steps = (number(rows, f"{tap}_pos") - number(rows, f"{tap}_neutral")).fillna(0)
    return (steps != 0) & flag(rows, "in_service")


def _changer_types(rows: pd.DataFrame, tap: str) -> Any:
    before_version_3 = np.where(flag(rows, f"{tap}_phase_shifter", False), "Ideal", "Ratio")
    return np.asarray(rows.get(f"{tap}_changer_type", before_version_3), dtype=str)


def _tap_change(rows: pd.DataFrame, tap: str, side: str) -> Any:
    """The complex factor by which a tap changer scales that side's rated voltage."""
    steps = (number(rows, f"{tap}_pos") - number(rows, f"{tap}_neutral")).fillna(0)
    share = number(rows, f"{tap}_step_percent", 0) / 100
    step_rad = np.radians(number(rows, f"{tap}_step_degree", 0))
    kind = _changer_types(rows, tap)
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
