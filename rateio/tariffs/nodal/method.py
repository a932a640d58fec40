"""The Nodal method of Zwetkoff, Costa and Leite da Silva: a locational charge plus a stamp."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.grid.flows.dc import DcNetwork
from rateio.grid.flows.dc_balance import ratio
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint

IDLE_MW = 1e-6
Weighting = tuple[float, float]
"""The loadings at which a branch starts to count, and counts in full."""


def directions(flow_mw: Floats) -> Floats:
    """+1, −1, or 0 for a branch that is idle."""
    return np.where(abs(flow_mw) < IDLE_MW, 0.0, np.sign(flow_mw))


def marginal_costs(dc: DcNetwork, flow_mw: Floats, weighting: Weighting | None = None) -> Floats:
    """π_j = Σ_l (CT_l / f̄_l)·w_l·sign(F_l)·β_lj, a year and MW, against each island's reference."""
    branches = dc.network.branches
    rating_mw = floats(branches, "rating_mva")
    weights = directions(flow_mw) * (np.nan_to_num(floats(branches, "cost_per_year")) / rating_mw)
    if weighting is not None:
        lower, upper = weighting
        weights *= ((abs(flow_mw) / rating_mw - lower) / (upper - lower)).clip(0, 1)
    return dc.weighted_sensitivities(weights)


def without_negatives(charges: Floats, weights: Floats, fallback_weights: Floats) -> Floats:
    """Lift negative charges to zero and take that sum from the positive ones, until none is left.

    The sum is shared by `weights`, or by `fallback_weights` where no payer has any weight.
    """
    charges = charges.copy()
    # Each round brings at least one more agent to zero for good, so the loop ends.
    while len(rows := np.flatnonzero((charges < 0).any(axis=1))):
        paying = charges[rows] > 0
        shares = paying * weights[rows]
        shares = np.where(shares.any(axis=1, keepdims=True), shares, paying * fallback_weights)
        owed = charges[rows].clip(max=0).sum(axis=1, keepdims=True)
        each = ratio(owed, shares.sum(axis=1, keepdims=True))
        charges[rows] = charges[rows].clip(min=0) + each * shares
    return charges


@dataclass(frozen=True)
class Charges:
    """Yearly amounts, each as if its period lasted all year: (periods, agents)."""

    p_mw: Floats
    """The output or demand that was priced."""
    locational: Floats
    total: Floats


class NodalMethod:
    """The agents are every plant, then every bus with a positive peak demand, then every store.

    A store is a plant while it discharges and a load while it charges, of its power on each side.
    """

    def __init__(
        self,
        dc: DcNetwork,
        peak_load_mw: Floats,
        generation_share: float = 0.5,
        weighting: Weighting | None = None,
        remove_negatives: bool = True,
    ) -> None:
        self._dc, self._share, self._weighting = dc, generation_share, weighting
        self._remove_negatives = remove_negatives
        self._load_at = np.flatnonzero(peak_load_mw > 0)
        self._peak_mw = np.r_[peak_load_mw[self._load_at], floats(dc.network.storage, "power_mw")]
        self._installed_mw = floats(dc.network.generators, "p_max_mw").clip(min=0)
        self._require_payers_and_costs(dc.network)
        self.revenue = float(dc.network.branches["cost_per_year"].sum())

    def agents(self) -> pd.DataFrame:
        """`mw` is what a tariff is quoted on: installed capacity, or peak demand."""
        plants, stores = self._dc.network.generators, self._dc.network.storage
        buses = self._dc.network.buses["bus"].to_numpy()[self._load_at]
        return pd.DataFrame(
            {
                "side": ["generation"] * len(plants) + ["load"] * len(self._peak_mw),
                "agent": [*plants["generator"], *map(str, buses), *stores["storage"]],
                "bus": np.concatenate([plants["bus"], buses, stores["bus"]]),
                "mw": np.concatenate([self._installed_mw, self._peak_mw]),
            }
        )

    def charges(self, point: OperatingPoint) -> Charges:
        network = self._dc.network
        if (point.generation_mw[:, ~network.is_store] < -IDLE_MW).any() or (
            point.load_mw < -IDLE_MW
        ).any():
            warn(
                _(
                    "Negative loads and plants that draw power move flows, but are not priced for it."
                )
            )
        output_mw, load_mw = point.generation_mw.clip(min=0), point.load_mw.clip(min=0)
        charging_mw, store_buses = (
            -point.generation_mw[:, network.store_at].clip(max=0),
            network.generator_at[network.store_at],
        )
        demand_mw = load_mw[:, self._load_at]
        if len(store_buses):
            demand_mw = np.hstack([demand_mw, charging_mw])
            load_mw = load_mw + network.sum_at_buses(charging_mw, store_buses)
        price = self._prices(point, output_mw, load_mw)
        plants = price[:, network.generator_at] * output_mw
        loads = -price[:, np.r_[self._load_at, store_buses]] * demand_mw
        totals = (
            self._stamped(plants, self._share, self._installed_mw, output_mw),
            self._stamped(loads, 1 - self._share, self._peak_mw, demand_mw),
        )
        return Charges(
            np.hstack([output_mw, demand_mw]), np.hstack([plants, loads]), np.hstack(totals)
        )

    def _prices(self, point: OperatingPoint, output_mw: Floats, load_mw: Floats) -> Floats:
        """Each period has the sensitivities of the branches that are closed in it."""
        if point.branch_open is None:
            return self._prices_on(self._dc, point.flow_mw, output_mw, load_mw)
        price, flow_mw = np.empty(load_mw.shape), point.flow_mw
        for at, network in point.topologies():
            dc = DcNetwork(network, self._dc.use_taps)
            price[at] = self._prices_on(dc, flow_mw[at], output_mw[at], load_mw[at])
        return price

    def _prices_on(
        self, dc: DcNetwork, flow_mw: Floats, output_mw: Floats, load_mw: Floats
    ) -> Floats:
        """π + m, where m makes each island's used cost split as asked, whatever its reference."""
        network = dc.network
        price = marginal_costs(dc, flow_mw, self._weighting)
        generation_mw = network.sum_at_buses(output_mw, network.generator_at)
        weight_mw = (1 - self._share) * generation_mw + self._share * load_mw
        mean = ratio(dc.island_sums(price * weight_mw), dc.island_sums(weight_mw))
        return price - mean[:, network.island_of_bus]

    def _stamped(self, locational: Floats, share: float, size_mw: Floats, mw: Floats) -> Floats:
        unused = share * self.revenue - locational.sum(axis=1, keepdims=True)
        charges = locational + unused * ratio(size_mw, size_mw.sum())
        return without_negatives(charges, mw, size_mw) if self._remove_negatives else charges

    def _require_payers_and_costs(self, network: Network) -> None:
        problems, branches = Problems(), network.branches
        cost = floats(branches, "cost_per_year")
        if not (cost > 0).any():
            problems.add(
                _(
                    "No branch has a cost to recover. Give the branches a cost_per_year column, or "
                    "use --set network.branch_cost_per_mw_year=VALUE."
                )
            )
        elif np.isnan(cost).any():
            free = name_some(branches["branch"][np.isnan(cost)])
            warn(_("Branch {branches} has no cost; 0 is used.", branches=free))
        if (unrated := (cost > 0) & np.isinf(floats(branches, "rating_mva"))).any():
            problems.add(
                _(
                    "Branch {branches} has a cost but no rating, so its cost per MW is unknown. Give "
                    "it rating_mva.",
                    branches=name_some(branches["branch"][unrated]),
                )
            )
        if (unsized := np.isinf(self._installed_mw)).any():
            problems.add(
                _(
                    "Plant {plants} has no installed capacity, by which the stamp is shared. Give it "
                    "p_max_mw.",
                    plants=name_some(network.generators["generator"][unsized]),
                )
            )
        if self._share > 0 and not self._installed_mw.any():
            problems.add(
                _("No plant has capacity to charge. Add one, or set the generation share to 0.")
            )
        if self._share < 1 and not len(self._load_at):
            problems.add(_("No bus has load to charge. Add one, or set the generation share to 1."))
        problems.raise_any()
