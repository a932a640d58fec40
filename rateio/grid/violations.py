"""Recomputes the network's balance and limits from a result's numbers, without the Pyomo model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.language import N_, _
from rateio.grid.flows.admittance import branch_powers, phasors, shunt_admittances
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint

BUS, BRANCH, PLANT = N_("bus {name}"), N_("branch {name}"), N_("plant {name}")
SYSTEM = N_("the system")


@dataclass(frozen=True, eq=False)
class Excess:
    """How far one kind of limit is passed, by period and element. Negative is room to spare."""

    limit: str
    """Marked with `N_`, as is `element`. Tables hold both in English."""
    unit: str
    element: str
    names: Any
    amount: Floats
    is_equality: bool = False

    def per_unit(self, base_mva: float) -> Floats:
        """The amount in per unit, so that kinds can be ranked together."""
        return self.amount * {"pu": 1, "degrees": np.pi / 180}.get(self.unit, 1 / base_mva)

    def element_at(self, position: int) -> str:
        return self.element.format(name=self.names[position])


def element_name(element: str) -> str:
    """An element as tables name it, in the reader's language."""
    kind, _space, name = element.partition(" ")
    return _(SYSTEM) if element == SYSTEM else _(f"{kind} {{name}}", name=name)


def outside(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    return np.maximum(low - values, values - high)


def branch_names(network: Network) -> list[str]:
    columns = (network.branches[name].tolist() for name in ("branch", "from_bus", "to_bus"))
    return [f"{name} ({start}-{end})" for name, start, end in zip(*columns, strict=True)]


def ac_excesses(network: Network, point: OperatingPoint) -> Iterator[Excess]:
    """`network` has the taps, banks and open branches of the point's periods."""
    assert point.vm_pu is not None and point.va_deg is not None
    assert point.generation_mvar is not None and point.load_mvar is not None
    base, vm_pu = network.base_mva, point.vm_pu
    buses, branches = (BUS, network.buses["bus"].tolist()), (BRANCH, branch_names(network))

    s_from, s_to = branch_powers(network, phasors(vm_pu, point.va_deg))
    mismatch = -(point.load_mw + 1j * point.load_mvar)
    mismatch -= vm_pu**2 * shunt_admittances(network).conj() * base
    for at, injected in (
        (network.generator_at, point.generation_mw + 1j * point.generation_mvar),
        (network.from_at, -s_from * base),
        (network.to_at, -s_to * base),
    ):
        np.add.at(mismatch.T, at, injected.T)
    yield Excess(N_("active power balance"), "MW", *buses, abs(mismatch.real), True)
    yield Excess(N_("reactive power balance"), "Mvar", *buses, abs(mismatch.imag), True)
    yield Excess(N_("lowest voltage"), "pu", *buses, floats(network.buses, "vm_min_pu") - vm_pu)
    yield Excess(N_("highest voltage"), "pu", *buses, vm_pu - floats(network.buses, "vm_max_pu"))
    by_current = network.branches["rated_by_current"].to_numpy(dtype=bool)
    from_pu, to_pu = (
        np.where(by_current, vm_pu[:, at].clip(min=1e-9), 1)
        for at in (network.from_at, network.to_at)
    )
    loading_mva = np.maximum(abs(s_from) / from_pu, abs(s_to) / to_pu) * base
    rating_mva = floats(network.branches, "rating_mva")
    yield Excess(N_("branch rating"), "MVA", *branches, loading_mva - rating_mva)
    angle = point.va_deg[:, network.from_at] - point.va_deg[:, network.to_at]
    low, high = floats(network.branches, "angle_min_deg"), floats(network.branches, "angle_max_deg")
    beyond_deg = np.where(network.is_closed, outside(angle, low, high), -np.inf)
    yield Excess(N_("angle difference"), "degrees", *branches, beyond_deg)


def plant_excesses(market: Market, point: OperatingPoint, committed_mw: Floats) -> Iterator[Excess]:
    plants = PLANT, market.plants
    yield Excess(N_("least active output"), "MW", *plants, market.p_min_mw - point.generation_mw)
    yield Excess(N_("active capacity"), "MW", *plants, committed_mw - market.p_max_mw)
    if point.generation_mvar is not None:
        beyond_mvar = outside(point.generation_mvar, *market.q_limits_mvar)
        yield Excess(N_("reactive limit"), "Mvar", *plants, beyond_mvar)
