"""The TUST, by the steps that reproduce ANEEL's Programa Nodal. Tariffs are per kW and month."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import InfeasibleError, InputError, name_some
from rateio.base.journal import warn
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ProportionalDispatch, ratio, settle_losses
from rateio.grid.network import Network
from rateio.tariffs.nodal.method import marginal_costs

KINDS = ("generation", "peak", "off_peak")
FLOOR_SHARE = 0.5
_POSTS = ("peak", "off-peak")
_BALANCED_MW = 1e-4
ByKind = Mapping[str, Floats]
"""For each kind of tariff, a value at every bus."""


@dataclass(frozen=True)
class Revenue:
    """Yearly amounts. Generation and load each owe half of the total."""

    total: float
    generation_credit: float = 0.0
    load_surcharge: float = 0.0


class Tust:
    """Turns marginal costs into tariffs that recover the revenue from the contracted MW."""

    def __init__(self, contracted_mw: ByKind, revenue: Revenue) -> None:
        self._mw, self._revenue = contracted_mw, revenue
        total_mw = {kind: contracted_mw[kind].sum() for kind in KINDS}
        if unpaid := [kind for kind in KINDS if total_mw[kind] <= 0]:
            raise InputError(f"The deck has no MW to pay the {name_some(unpaid)} tariff. Add some.")
        load_mw = total_mw["peak"] + total_mw["off_peak"]
        self._post_share = {kind: total_mw[kind] / load_mw for kind in KINDS[1:]}
        half_a_kw_month = revenue.total / 2 / KW_MONTHS_PER_MW_YEAR
        self.uniform_generation = float(half_a_kw_month / total_mw["generation"])
        self.uniform_load = float(half_a_kw_month / load_mw)

    def of_dispatch(self, pi: Floats) -> dict[str, Floats]:
        """From π at peak and off-peak, (2, buses), a year and MW."""
        at_peak, off_peak = pi / KW_MONTHS_PER_MW_YEAR
        signals = {
            "generation": at_peak,
            "peak": -self._post_share["peak"] * at_peak,
            "off_peak": -self._post_share["off_peak"] * off_peak,
        }
        owed = self._owed(load_surcharge=0.0)
        return {kind: _recovering(signals[kind], self._mw[kind], owed[kind], 0.0) for kind in KINDS}

    def blend(self, national: ByKind, regional: ByKind, regional_share: float) -> dict[str, Floats]:
        owed, tariffs = self._owed(self._revenue.load_surcharge), {}
        for kind in KINDS:
            mixed = regional_share * regional[kind] + (1 - regional_share) * national[kind]
            uniform = self.uniform_generation if kind == "generation" else self.uniform_load
            tariffs[kind] = _recovering(mixed, self._mw[kind], owed[kind], FLOOR_SHARE * uniform)
        return tariffs

    def _owed(self, load_surcharge: float) -> dict[str, float]:
        half = self._revenue.total / 2
        loads = {kind: share * (half + load_surcharge) for kind, share in self._post_share.items()}
        return {"generation": half - self._revenue.generation_credit, **loads}


def _recovering(signal: Floats, mw: Floats, owed: float, floor: float) -> Floats:
    """max(signal + c, floor), with the one c at which these MW pay what is owed in a year."""
    above_floor = owed / KW_MONTHS_PER_MW_YEAR - floor * mw.sum()
    order = np.argsort(-signal[mw > 0])
    highest, their_mw = signal[mw > 0][order], mw[mw > 0][order]
    # If only the k highest were above the floor, c would be this. Leaving out some that are, or
    # counting some that are not, both understate the sum and so overstate c.
    lifts = (above_floor - np.cumsum(highest * their_mw)) / np.cumsum(their_mw)
    return np.asarray(floor + (signal + lifts.min()).clip(min=0))


def proportional_marginal_costs(dc: DcNetwork, demand_mw: Floats, *, regional: bool) -> Floats:
    """π for peak and off-peak demand, (2, buses), with all plants in proportion to their MW."""
    network = dc.network
    capacity_mw = floats(network.generators, "p_max_mw")
    area = network.buses["area"].to_numpy()
    sharing = ProportionalDispatch(network, capacity_mw, area if regional else 0)

    def supply(drawn_mw: Floats) -> Floats:
        return network.sum_at_buses(sharing.output_mw(drawn_mw), network.generator_at)

    def when(post: int) -> str:
        return f"the {'regional' if regional else 'national'} dispatch at {_POSTS[post]}"

    flow_mw, loss_mw = settle_losses(
        dc, demand_mw, supply, when, losses=lambda mw: conductance_losses_mw(network, mw)
    )
    drawn_mw = demand_mw + dc.half_at_each_end(loss_mw)
    for post, lacking_mw in enumerate(drawn_mw - supply(drawn_mw)):
        if lacking_mw.sum() > _BALANCED_MW:
            raise InfeasibleError(
                f"In {when(post)} there is too little capacity: load and losses are "
                f"{lacking_mw.sum():,.1f} MW above all the plants. Check that the .GER file is whole."
            )
        for name in np.unique(area) if regional else ():
            if (short_mw := lacking_mw[area == name].sum()) > _BALANCED_MW:
                warn(
                    f"In {when(post)}, {name} is {short_mw:,.1f} MW short, which the others supply."
                )
    return marginal_costs(dc, flow_mw, weighting=(0.0, 1.0))


def conductance_losses_mw(network: Network, flow_mw: Floats) -> Floats:
    """g·θ², with g = r/(r² + x²) and θ the whole angle between the buses, any shift included."""
    r_pu, x_pu = floats(network.branches, "r_pu"), floats(network.branches, "x_pu")
    angle_rad = flow_mw / network.base_mva * x_pu + np.radians(
        floats(network.branches, "shift_deg")
    )
    return np.asarray(network.base_mva * ratio(r_pu, r_pu**2 + x_pu**2) * angle_rad**2)
