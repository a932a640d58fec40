"""The TUST, by the steps that reproduce ANEEL's Programa Nodal. Tariffs are per kW and month."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.calendar import KW_MONTHS_PER_MW_YEAR
from rateio.base.errors import InfeasibleError, InputError
from rateio.base.journal import warn
from rateio.base.language import N_, _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ProportionalDispatch, ratio, settle_losses
from rateio.grid.network import Network
from rateio.tariffs.nodal.method import marginal_costs

KINDS = ("generation", "peak", "off_peak")
FLOOR_SHARE = 0.5
WEIGHTING = (0.0, 1.0)
BALANCED_MW = 1e-4
_NATIONAL = (N_("the national dispatch at peak"), N_("the national dispatch at off-peak"))
_REGIONAL = (N_("the regional dispatch at peak"), N_("the regional dispatch at off-peak"))
ByKind = Mapping[str, Floats]
"""For each kind of tariff, a value at every bus."""


@dataclass(frozen=True)
class Revenue:
    """Yearly amounts. Generation and load each owe half of the total."""

    total: float
    generation_credit: float = 0.0
    load_surcharge: float = 0.0
    generation_floor: float = FLOOR_SHARE
    """The least blended tariff, as a share of the uniform one."""
    load_floor: float = FLOOR_SHARE


class Tust:
    """Turns marginal costs into tariffs that recover the revenue from the contracted MW.

    Where nobody contracts off-peak demand, its tariff is NaN.
    """

    def __init__(self, contracted_mw: ByKind, revenue: Revenue) -> None:
        self._mw, self._revenue = contracted_mw, revenue
        total_mw = {kind: contracted_mw[kind].sum() for kind in KINDS}
        for kind in KINDS[:2]:
            if total_mw[kind] <= 0:
                raise InputError(
                    _("The deck has no MW to pay the {kind} tariff. Add some.", kind=kind)
                )
        load_mw = total_mw["peak"] + total_mw["off_peak"]
        self._post_share = {kind: total_mw[kind] / load_mw for kind in KINDS[1:]}
        half_a_kw_month = revenue.total / 2 / KW_MONTHS_PER_MW_YEAR
        self.uniform_generation = float(half_a_kw_month / total_mw["generation"])
        self.uniform_load = float(half_a_kw_month / load_mw)

    def of_dispatch(self, pi: Floats) -> dict[str, Floats]:
        """From π at peak and off-peak, (2, buses), a year and MW."""
        tariffs = {"generation": self.of_generation(pi[0])}
        for (kind, share), of_post in zip(self._post_share.items(), pi, strict=True):
            signal = -share * of_post / KW_MONTHS_PER_MW_YEAR
            tariffs[kind] = _recovering(signal, self._mw[kind], self._owed(kind, 0.0), 0.0)
        return tariffs

    def of_generation(self, pi: Floats) -> Floats:
        """The generation tariffs of one dispatch or of many, from π of shape (..., buses)."""
        signal, owed = pi / KW_MONTHS_PER_MW_YEAR, self._owed("generation", 0.0)
        return _recovering(signal, self._mw["generation"], owed, 0.0)

    def blend(
        self,
        national: ByKind,
        regional: ByKind,
        regional_share: float,
        surcharge_of: Callable[[Floats], float] | None = None,
    ) -> dict[str, Floats]:
        """`surcharge_of` works the load surcharge out from the blended generation tariffs."""

        def blended(kind: str, floor: float, surcharge: float) -> Floats:
            mixed = regional_share * regional[kind] + (1 - regional_share) * national[kind]
            return _recovering(mixed, self._mw[kind], self._owed(kind, surcharge), floor)

        revenue = self._revenue
        generation = blended("generation", revenue.generation_floor * self.uniform_generation, 0.0)
        surcharge = surcharge_of(generation) if surcharge_of else revenue.load_surcharge
        floor = revenue.load_floor * self.uniform_load
        if surcharge < (revenue.load_floor - 1) * revenue.total / 2:
            raise InputError(
                _(
                    "Plants would pay {excess:,.0f} a year above their bus tariffs, which takes "
                    "loads under their floor. Check the revenue, the .TCG and the .TUA.",
                    excess=-surcharge,
                )
            )
        return {"generation": generation} | {k: blended(k, floor, surcharge) for k in KINDS[1:]}

    def _owed(self, kind: str, load_surcharge: float) -> float:
        half = self._revenue.total / 2
        if kind == "generation":
            return half - self._revenue.generation_credit
        return float(self._post_share[kind] * (half + load_surcharge))


def _recovering(signal: Floats, mw: Floats, owed: float, floor: float) -> Floats:
    """max(signal + c, floor), with the one c in each row at which these MW pay what is owed."""
    if not mw.any():
        return np.full_like(signal, np.nan)
    above_floor = owed / KW_MONTHS_PER_MW_YEAR - floor * mw.sum()
    paying = signal[..., mw > 0]
    order = np.argsort(-paying)
    highest, their_mw = np.take_along_axis(paying, order, -1), mw[mw > 0][order]
    # If only the k highest were above the floor, c would be this. Leaving out some that are, or
    # counting some that are not, both understate the sum and so overstate c.
    lifts = (above_floor - np.cumsum(highest * their_mw, -1)) / np.cumsum(their_mw, -1)
    return np.asarray(floor + (signal + lifts.min(axis=-1, keepdims=True)).clip(min=0))


def proportional_marginal_costs(dc: DcNetwork, demand_mw: Floats, *, regional: bool) -> Floats:
    """π for peak and off-peak demand, (2, buses), with all plants in proportion to their MW."""
    network = dc.network
    capacity_mw = floats(network.generators, "p_max_mw")
    names, area = np.unique(network.buses["area"].to_numpy(dtype=str), return_inverse=True)
    sharing = ProportionalDispatch(network, capacity_mw, area if regional else 0)
    at_buses = network.incidence(network.generator_at).T

    def supply(drawn_mw: Floats) -> Floats:
        return np.asarray(at_buses @ sharing.output_mw(drawn_mw).T).T

    def when(post: int) -> str:
        return _((_REGIONAL if regional else _NATIONAL)[post])

    flow_mw, loss_mw = settle_losses(dc, demand_mw, supply, when, conductance_losses(network))
    drawn_mw = demand_mw + dc.half_at_each_end(loss_mw)
    for post, lacking_mw in enumerate(drawn_mw - supply(drawn_mw)):
        if lacking_mw.sum() > BALANCED_MW:
            raise InfeasibleError(
                _(
                    "In {when} there is too little capacity: load and losses are {mw:,.1f} MW "
                    "above all the plants. Check that the .GER file is whole.",
                    when=when(post),
                    mw=lacking_mw.sum(),
                )
            )
        for name, short_mw in zip(names, np.bincount(area, lacking_mw), strict=True):
            if regional and short_mw > BALANCED_MW:
                warn(
                    _(
                        "In {when}, {submarket} is {mw:,.1f} MW short, which the others supply.",
                        when=when(post),
                        submarket=name,
                        mw=short_mw,
                    )
                )
    return marginal_costs(dc, flow_mw, WEIGHTING)


def conductance_losses(network: Network) -> Callable[[Floats], Floats]:
    """MW lost at given flows: g·θ², with g = r/(r² + x²) and θ the whole angle, shift included."""
    r_pu, x_pu = floats(network.branches, "r_pu"), floats(network.branches, "x_pu")
    rad_per_mw, shift_rad = (
        x_pu / network.base_mva,
        np.radians(floats(network.branches, "shift_deg")),
    )
    mw_per_rad2 = network.base_mva * ratio(r_pu, r_pu**2 + x_pu**2)
    return lambda flow_mw: mw_per_rad2 * (flow_mw * rad_per_mw + shift_rad) ** 2
