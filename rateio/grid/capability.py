"""Capability polygons: which pairs of P and Q a plant can deliver, besides its box of limits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints, floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.language import _
from rateio.grid.network import Network

_MACHINE = ["rated_mva", "rated_power_factor", "xd_pu"]
_SAME_MVA = 1e-7
_INVERTER_SOURCES = r"wind|e[oó]lica?|eol|solar|pv|ufv|fotovoltaica?|storage|battery|bateria"
_INVERTER_SIDES = 36  # whose chords lie within 0.4% of the circle


@dataclass(frozen=True)
class Sides:
    """p_weight·P + q_weight·Q ≤ limit_mva for each side. The weights form a unit normal."""

    plant: Ints
    p_weight: Floats
    q_weight: Floats
    limit_mva: Floats


def machine_corners(
    rated_mva: float, power_factor: float, xd_pu: float, q_min_mvar: float
) -> Floats:
    """Six (P, Q) points on a round-rotor machine's curve at 1 pu, so the chords lie inside it.

    They are: the under-excitation limit at P = 0 and where it meets the stator circle; unity power
    factor; the rated point; the middle of the field-current arc; that arc at P = 0.
    """
    rated = rated_mva * complex(power_factor, np.sqrt(1 - power_factor**2))
    field_centre = -1j * rated_mva / xd_pu
    radius, angle = abs(rated - field_centre), np.angle(rated - field_centre)
    corners = np.array(
        [
            1j * q_min_mvar,
            np.sqrt(rated_mva**2 - q_min_mvar**2) + 1j * q_min_mvar,
            rated_mva,
            rated,
            field_centre + radius * np.exp(0.5j * (angle + np.pi / 2)),
            field_centre + 1j * radius,
        ]
    )
    return np.column_stack([corners.real, corners.imag])


def inverter_ratings_mva(network: Network) -> Floats:
    """Of wind, solar and storage units that have a rating and no `xd_pu`. Infinite for the others."""
    generators = network.generators
    rated_mva = floats(generators, "rated_mva")
    is_inverter = ~np.isnan(rated_mva) & np.isnan(floats(generators, "xd_pu"))
    if is_inverter.any():
        is_inverter &= (
            generators["source"].str.fullmatch(_INVERTER_SOURCES, case=False).to_numpy(bool)
        )
    return np.where(is_inverter, rated_mva, np.inf)


def capability_sides(network: Network) -> Sides:
    """The sides that cut into each plant's box. A given polygon wins over machine data."""
    problems, rows, boxes = Problems(), [np.zeros((0, 4))], _boxes(network)
    for plant, corners in _polygons(network).items():
        with problems.catching():
            sides = _sides(network.generators["generator"].iloc[plant], corners)
            cutting = _cuts_box(sides, boxes[plant])
            rows.append(np.insert(sides[cutting], 0, plant, axis=1))
    problems.raise_any()
    plants, p_weight, q_weight, limit_mva = np.vstack(rows).T
    return Sides(plants.astype(np.int64), p_weight, q_weight, limit_mva)


def outlines(network: Network, sides: Sides) -> pd.DataFrame:
    """The corners, in order, of what each plant's box and polygon leave. No limit shows as ±1e6."""
    shapes, boxes = [], _boxes(network).clip(-1e6, 1e6)
    for plant, name in enumerate(network.generators["generator"]):
        p_min, p_max, q_min, q_max = boxes[plant]
        corners = np.array([[p_min, q_min], [p_max, q_min], [p_max, q_max], [p_min, q_max]])
        for side in np.flatnonzero(sides.plant == plant):
            normal = np.array([sides.p_weight[side], sides.q_weight[side]])
            corners = _clipped(corners, corners @ normal - sides.limit_mva[side])
        if not len(corners):
            raise InputError(
                _(
                    "The capability polygon of plant {name} lies outside its P and Q limits.",
                    name=name,
                )
            )
        shapes += [(name, *corner) for corner in corners]
    return pd.DataFrame(shapes, columns=["generator", "p_mw", "q_mvar"])


def _boxes(network: Network) -> Floats:
    limits = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
    return np.column_stack([floats(network.generators, limit) for limit in limits])


def _polygons(network: Network) -> dict[int, Floats]:
    generators = network.generators
    if network.capability.empty and np.isnan([floats(generators, c) for c in _MACHINE]).all():
        return {}
    given = generators[_MACHINE].notna()
    described = given.any(axis="columns") & ~generators["generator"].isin(
        network.capability["generator"]
    )
    inverter_mva = np.where(described, inverter_ratings_mva(network), np.inf)
    described &= np.isinf(inverter_mva)
    absorbs = (generators["q_min_mvar"] <= 0) & (
        generators["q_min_mvar"] >= -generators["rated_mva"]
    )
    if (lacking := described & ~(given.all(axis="columns") & absorbs)).any():
        raise InputError(
            _(
                "Plant {names}: a capability polygon needs {columns}, and a q_min_mvar from "
                "-rated_mva to 0. "
                "An inverter needs only rated_mva, with a source of wind or solar.",
                names=name_some(generators["generator"][lacking]),
                columns=", ".join(_MACHINE),
            )
        )
    machines = generators[[*_MACHINE, "q_min_mvar"]].to_numpy(dtype=float)
    polygons = {
        int(plant): machine_corners(*machines[plant]) for plant in np.flatnonzero(described)
    }
    angles = np.linspace(0, 2 * np.pi, _INVERTER_SIDES, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    polygons |= {
        int(k): inverter_mva[k] * circle for k in np.flatnonzero(np.isfinite(inverter_mva))
    }
    for name, corners in network.capability.groupby("generator"):
        polygons[int(network.generator_positions([str(name)])[0])] = corners[
            ["p_mw", "q_mvar"]
        ].to_numpy()
    return polygons


def _sides(name: str, corners: Floats) -> Floats:
    """Rows of (p_weight, q_weight, limit). Corners may come in any order."""
    offsets = corners - corners.mean(axis=0)
    corners = corners[np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]))]
    edges = np.roll(corners, -1, axis=0) - corners
    lengths = np.hypot(*edges.T)
    real = lengths > _SAME_MVA
    normals = np.column_stack([edges[real, 1], -edges[real, 0]]) / lengths[real, None]
    limits = (normals * corners[real]).sum(axis=1)
    outside = corners @ normals.T - limits
    if real.sum() < 3 or outside.max() > _SAME_MVA or outside.min() > -_SAME_MVA:
        raise InputError(
            _("The capability corners of plant {name} do not form a convex polygon.", name=name)
        )
    return np.column_stack([normals, limits])


def _cuts_box(sides: Floats, box: Floats) -> Flags:
    p_min, p_max, q_min, q_max = box.clip(-1e12, 1e12)
    corners = np.array([[p_min, q_min], [p_min, q_max], [p_max, q_min], [p_max, q_max]])
    return np.asarray((corners @ sides[:, :2].T).max(axis=0) > sides[:, 2] + _SAME_MVA)


def _clipped(corners: Floats, beyond: Floats) -> Floats:
    kept = []
    for here in range(len(corners)):
        after = (here + 1) % len(corners)
        if beyond[here] <= 0:
            kept.append(corners[here])
        if beyond[here] * beyond[after] < 0:
            share = beyond[here] / (beyond[here] - beyond[after])
            kept.append(corners[here] + share * (corners[after] - corners[here]))
    return np.array(kept).reshape(-1, 2)
