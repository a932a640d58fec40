"""Recomputes the AC balance and every limit from a result's numbers, without the Pyomo model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.language import N_, _
from rateio.grid.flows.admittance import branch_powers, phasors, shunt_admittances
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule

LIMITS: dict[str, str] = {
    name: name
    for name in (
        N_("active power balance"),
        N_("reactive power balance"),
        N_("lowest voltage"),
        N_("highest voltage"),
        N_("branch rating"),
        N_("angle difference"),
        N_("least active output"),
        N_("active capacity"),
        N_("reactive limit"),
        N_("capability curve"),
        N_("ramp up"),
        N_("ramp down"),
        N_("reserve requirement"),
        N_("plant's reserve limit"),
        N_("tap range"),
        N_("bank range"),
        N_("scheduled output"),
    )
}
"""Each kind as tables name it, and as text to translate."""
_ELEMENTS = {"bus": N_("bus {name}"), "branch": N_("branch {name}"), "plant": N_("plant {name}")}
_REACHED_PU = 1e-5


@dataclass(frozen=True, eq=False)
class Excess:
    """How far one kind of limit is passed, by period and element. Negative is room to spare."""

    limit: str
    unit: str
    per_unit: float
    """The size of one `unit` in per unit, so that kinds can be ranked together."""
    elements: list[str]
    amount: Floats

    @property
    def is_equality(self) -> bool:
        return self.limit.endswith(("balance", "requirement", "scheduled output"))


def excesses(market: Market, clearing: Clearing) -> list[Excess]:
    if clearing.settings is None:
        of_network = list(_network_excesses(market.network, market.schedule, clearing))
    else:
        of_network = list(_excesses_at_settings(market, clearing, clearing.settings))
    return [*of_network, *_plant_excesses(market, clearing)]


def element_name(element: str) -> str:
    """An element as tables name it, in the reader's language."""
    kind, _space, name = element.partition(" ")
    return _(_ELEMENTS[kind], name=name) if kind in _ELEMENTS else _("the system")


def worst_by_limit(market: Market, clearing: Clearing) -> pd.DataFrame:
    """One row for each kind of limit that the study has, the worst first."""
    rows = []
    for excess in excesses(market, clearing):
        amount = excess.amount
        if not np.isfinite(amount).any():
            continue
        period, element = np.unravel_index(np.nanargmax(amount), amount.shape)
        violation = max(0.0, amount[period, element])
        rows.append(
            {
                "limit": excess.limit,
                "element": excess.elements[element],
                "period": market.schedule.first_period + int(period),
                "violation": violation,
                "unit": excess.unit,
                "violation_pu": violation * excess.per_unit,
                "times_reached": int((amount * excess.per_unit > -_REACHED_PU).sum()),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: row["violation_pu"], reverse=True))


def _excesses_at_settings(market: Market, clearing: Clearing, settings: Floats) -> Iterator[Excess]:
    """Each period is checked on a network that has its chosen taps and banks written into it."""
    controls = market.controls
    periods = [
        _network_excesses(
            controls.applied(row),
            market.schedule.window(t, t + 1),
            replace(clearing, point=clearing.point.window(t, t + 1)),
        )
        for t, row in enumerate(settings)
    ]
    for kind in zip(*periods, strict=True):
        yield replace(kind[0], amount=np.concatenate([period.amount for period in kind]))
    beyond = np.maximum(controls.lowest - settings, settings - controls.highest)
    for limit, unit, per_unit, element, which in (
        ("tap range", "pu", 1, "branch", controls.is_tap),
        ("bank range", "Mvar", 1 / market.network.base_mva, "bus", ~controls.is_tap),
    ):
        names = [f"{element} {name}" for name in np.array(controls.elements)[which]]
        yield Excess(limit, unit, per_unit, names, beyond[:, which])


def _network_excesses(network: Network, schedule: Schedule, clearing: Clearing) -> Iterator[Excess]:
    point = clearing.point
    assert point.vm_pu is not None and point.va_deg is not None
    base, power = network.base_mva, 1 / network.base_mva
    buses = [f"bus {bus}" for bus in network.buses["bus"].tolist()]
    ends = zip(
        *(network.branches[c].tolist() for c in ("branch", "from_bus", "to_bus")), strict=True
    )
    branches = [f"branch {name} ({start}-{end})" for name, start, end in ends]

    s_from, s_to = branch_powers(network, phasors(point.vm_pu, point.va_deg))
    mismatch = -(schedule.load_mw + 1j * schedule.load_mvar)
    mismatch -= point.vm_pu**2 * shunt_admittances(network).conj() * base
    for at, injected in (
        (network.generator_at, point.generation_mw + 1j * clearing.q_mvar),
        (network.from_at, -s_from * base),
        (network.to_at, -s_to * base),
    ):
        np.add.at(mismatch.T, at, injected.T)
    yield Excess("active power balance", "MW", power, buses, abs(mismatch.real))
    yield Excess("reactive power balance", "Mvar", power, buses, abs(mismatch.imag))
    yield Excess("lowest voltage", "pu", 1, buses, floats(network.buses, "vm_min_pu") - point.vm_pu)
    yield Excess(
        "highest voltage", "pu", 1, buses, point.vm_pu - floats(network.buses, "vm_max_pu")
    )
    by_current = network.branches["rated_by_current"].to_numpy(dtype=bool)
    from_pu, to_pu = (
        np.where(by_current, point.vm_pu[:, at].clip(min=1e-9), 1)
        for at in (network.from_at, network.to_at)
    )
    loading_mva = np.maximum(abs(s_from) / from_pu, abs(s_to) / to_pu) * base
    yield Excess(
        "branch rating",
        "MVA",
        power,
        branches,
        loading_mva - floats(network.branches, "rating_mva"),
    )
    angle = point.va_deg[:, network.from_at] - point.va_deg[:, network.to_at]
    low, high = floats(network.branches, "angle_min_deg"), floats(network.branches, "angle_max_deg")
    yield Excess(
        "angle difference", "degrees", np.pi / 180, branches, np.maximum(low - angle, angle - high)
    )


def _plant_excesses(market: Market, clearing: Clearing) -> Iterator[Excess]:
    generators, sides = market.network.generators, market.capability
    p, q, reserve = clearing.point.generation_mw, clearing.q_mvar, clearing.reserve_mw
    committed, power = clearing.committed_mw, 1 / market.network.base_mva
    plants = [f"plant {name}" for name in generators["generator"].tolist()]

    yield Excess("least active output", "MW", power, plants, market.p_min_mw - p)
    yield Excess("active capacity", "MW", power, plants, committed - market.p_max_mw)
    low, high = floats(generators, "q_min_mvar"), floats(generators, "q_max_mvar")
    yield Excess("reactive limit", "Mvar", power, plants, np.maximum(low - q, q - high))
    outside = np.full(p.shape, -np.inf)
    for active in (p, committed):
        beyond = active[:, sides.plant] * sides.p_weight + q[:, sides.plant] * sides.q_weight
        np.maximum.at(outside.T, sides.plant, (beyond - sides.limit_mva).T)
    yield Excess("capability curve", "MVA", power, plants, outside)
    step = np.diff(committed, axis=0, prepend=market.initial_mw[None])
    yield Excess("ramp up", "MW", power, plants, step - market.rise_max_mw)
    yield Excess("ramp down", "MW", power, plants, -step - market.fall_max_mw)
    if market.is_scheduled:
        island = market.network.island_of_bus[market.network.generator_at]
        change = p - floats(generators, "p_mw")
        due = [np.bincount(island, row)[island] * market.loss_shares for row in change]
        yield Excess("scheduled output", "MW", power, plants, abs(change - np.array(due)))
    if market.reserve_required_mw.any():
        gap = abs(reserve.sum(axis=1) - market.reserve_required_mw)
        yield Excess("reserve requirement", "MW", power, ["the system"], gap[:, None])
        beyond = np.where(reserve < 0, -reserve, reserve - market.reserve_max_mw)
        yield Excess("plant's reserve limit", "MW", power, plants, beyond)
