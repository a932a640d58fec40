"""The DC network: flows, angles and sensitivities from one sparse factorisation.

A branch carries b·(θ_from − θ_to − shift), with b = 1/x. Arrays have the shape (..., buses) or
(..., branches). Each island's reference bus takes up whatever its injections leave over.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.errors import InputError, name_some
from rateio.base.language import _
from rateio.grid.network import Network

_SMALLEST_PIVOT = 1e-13  # as a share of the largest susceptance
_SHIFT_TOLERANCE_RAD = 1e-9


class _Circuit:
    """Links of given susceptance between nodes, some of which are held at angle zero."""

    def __init__(self, ends: sparse.csr_array, susceptance: Floats, held: Ints) -> None:
        free = np.setdiff1d(np.arange(ends.shape[1]), held)
        self._spread = sparse.eye_array(ends.shape[1], format="csr")[:, free]
        self._flow_of_angle = sparse.diags_array(susceptance) @ ends[:, free]
        self._factors = splu(
            (ends[:, free].T @ self._flow_of_angle).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        )
        pivots = abs(self._factors.U.diagonal())
        if (pivots < _SMALLEST_PIVOT * abs(susceptance).max(initial=0)).any():
            raise RuntimeError("singular")

    # Here each period is a column, which is what sparse products are fastest on.
    def angles(self, injection: Floats) -> Floats:
        return np.asarray(self._spread @ self._solve(self._spread.T @ injection))

    def flows(self, injection: Floats) -> Floats:
        return np.asarray(self._flow_of_angle @ self._solve(self._spread.T @ injection))

    def weighted(self, weights: Floats) -> Floats:
        """The transpose of `flows`."""
        return np.asarray(self._spread @ self._solve(self._flow_of_angle.T @ weights))

    def _solve(self, right_sides: Floats) -> Floats:
        return np.asarray(self._factors.solve(right_sides)) if right_sides.size else right_sides


class DcNetwork:
    """With `use_taps`, b = 1/(x·tap), as in MATPOWER.

    A branch with no reactance is a tie, which makes its two buses one node. It carries what the
    balance at its buses leaves over, and ties in a loop share as equal small reactances would.
    """

    def __init__(self, network: Network, use_taps: bool = False) -> None:
        self.network, self.use_taps = network, use_taps
        branches = network.branches
        reactance = floats(branches, "x_pu") * (floats(branches, "tap") if use_taps else 1.0)
        reactance = np.where(network.is_closed, reactance, np.inf)
        self._is_tie = reactance == 0
        self._mw_per_rad = network.base_mva / np.where(self._is_tie, np.inf, reactance)
        at_from, at_to = network.incidence(network.from_at), network.incidence(network.to_at)
        self._ends, self._halves = at_from - at_to, (at_from + at_to) / 2
        self.loss_per_mw2 = floats(branches, "r_pu") / network.base_mva
        islands = sparse.eye_array(len(network.reference_at), format="csr")
        self._islands = islands[network.island_of_bus]

        tie_ends = self._ends[np.flatnonzero(self._is_tie)]
        nodes, node_of_bus = connected_components(abs(tie_ends.T) @ abs(tie_ends), directed=False)
        self._merged = sparse.eye_array(nodes, format="csr")[node_of_bus]
        anchors = np.unique(node_of_bus, return_index=True)[1]
        anchors[node_of_bus[network.reference_at]] = network.reference_at
        self._ties = _Circuit(self._ends, self._is_tie.astype(float), anchors)
        try:
            self._lines = _Circuit(
                self._ends @ self._merged, self._mw_per_rad, node_of_bus[network.reference_at]
            )
        except RuntimeError:
            suspects = reactance < 0 if (reactance < 0).any() else reactance == reactance.max()
            raise InputError(
                _(
                    "The DC network has no single solution: reactances cancel out, or differ too much "
                    "in size. Check x_pu at branch {branches}.",
                    branches=name_some(branches["branch"][suspects]),
                )
            ) from None
        self._shift_angles_rad, self._shift_flows_mw = self._effect_of_shifts()

    def flows_mw(self, injection_mw: Floats) -> Floats:
        """From the first end to the second, phase shifts included."""
        return self.flow_changes_mw(injection_mw) + self._shift_flows_mw

    def flow_changes_mw(self, injection_mw: Floats) -> Floats:
        """β·injection: the part of the flows that the injections cause."""
        injection = injection_mw.T
        if not self._is_tie.any():
            return self._lines.flows(injection).T
        return self._with_ties(self._lines.flows(self._merged.T @ injection), injection).T

    def angles_deg(self, injection_mw: Floats) -> Floats:
        """Zero at each island's reference."""
        angles = self._merged @ self._lines.angles(self._merged.T @ injection_mw.T)
        return np.asarray(np.degrees(angles.T + self._shift_angles_rad))

    def weighted_sensitivities(self, weights: Floats) -> Floats:
        """Σ_l weights_l·β_lj for every bus j, by one sparse solve and with no dense β."""
        if not self._is_tie.any():
            return self._lines.weighted(weights.T).T
        through_ties = self._ties.weighted(weights.T)
        through_lines = self._lines.weighted(weights.T - self._ends @ through_ties)
        return np.asarray(through_ties + self._merged @ through_lines).T

    def sensitivities(self, branches: Ints | None = None) -> Floats:
        """Dense rows of β, for the branches at these positions or for all.

        β_lj is the MW on branch l for 1 MW injected at bus j and withdrawn at its reference.
        """
        rows = sparse.eye_array(len(self._is_tie), format="csr")
        return self.weighted_sensitivities((rows if branches is None else rows[branches]).toarray())

    def flow_limits_mw(self) -> tuple[Floats, Floats]:
        """The least and the most flow that each branch's rating and angle limits allow."""
        branches = self.network.branches
        angles_deg = branches[["angle_min_deg", "angle_max_deg"]].to_numpy().T
        at_angles = np.radians(angles_deg - floats(branches, "shift_deg"))
        at_angles[:, self._mw_per_rad == 0] = [[-np.inf], [np.inf]]  # ties, and open branches
        at_angles *= np.where(self._mw_per_rad == 0, 1.0, self._mw_per_rad)
        rating = floats(branches, "rating_mva")
        return np.maximum(at_angles.min(axis=0), -rating), np.minimum(at_angles.max(axis=0), rating)

    def losses_mw(self, flow_mw: Floats) -> Floats:
        """r·F² in per unit, for each branch."""
        return self.loss_per_mw2 * flow_mw**2

    def half_at_each_end(self, branch_mw: Floats) -> Floats:
        """Branch losses as loads at buses."""
        return np.asarray(self._halves.T @ branch_mw.T).T

    def mean_of_ends(self, bus_values: Floats) -> Floats:
        return np.asarray(self._halves @ bus_values.T).T

    def island_sums(self, bus_values: Floats) -> Floats:
        return np.asarray(bus_values @ self._islands)

    def _with_ties(self, line_flows: Floats, injection: Floats | float) -> Floats:
        return line_flows + self._ties.flows(injection - self._ends.T @ line_flows)

    def _effect_of_shifts(self) -> tuple[Floats, Floats]:
        """Angles and flows when nothing is injected."""
        shift_rad = np.radians(floats(self.network.branches, "shift_deg"))
        within_node = self._ties.angles(self._ends.T @ (shift_rad * self._is_tie))
        unmet_rad = self._ends @ within_node - shift_rad
        if (clashing := self._is_tie & (abs(unmet_rad) > _SHIFT_TOLERANCE_RAD)).any():
            raise InputError(
                _(
                    "Branch {branches} form a loop with a "
                    "phase shift and no reactance, whose flow is infinite. Give one of them an x_pu.",
                    branches=name_some(self.network.branches["branch"][clashing]),
                )
            )
        forced_mw = self._mw_per_rad * unmet_rad
        injection = -(self._merged.T @ (self._ends.T @ forced_mw))
        angles = within_node + self._merged @ self._lines.angles(injection)
        return angles, self._with_ties(forced_mw + self._lines.flows(injection), 0.0)
