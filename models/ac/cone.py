"""The second-order-cone relaxation of the AC network, as a block in place of the exact one.

For each connected pair of buses, V_j = n·V_i − z·I, where n and z are the ratio and impedance of
its first branch. The variables are w = |V|², S = V_i·conj(I) and L = |I|², in which every flow is
linear, and |S|² = w_i·L is relaxed to ≤. That is the same set as with the products V_i·conj(V_j)
as variables, but very short branches do not spoil its scaling.

Each bus is a node. A branch whose tap is free starts at a node of its own, with the branch's name.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.core as pyo

from rateio.base.arrays import Complexes, Flags, Floats, Ints, floats
from rateio.grid.flows.admittance import branch_admittances, phasors
from rateio.grid.network import Network
from rateio.models.ac import network as ac_network
from rateio.models.data import Data, members
from rateio.models.features.feature import Draft

_NEGLIGIBLE = 1e-11  # what rounding leaves of a coefficient that cancels


def add_cone_network(draft: Draft) -> None:
    ac_network.add_ends(draft.model)
    add_pairs(draft.model)
    add_flows(draft.model)
    ac_network.add_balances(draft, "w")
    add_ratings(draft.model)
    add_angle_limits(draft.model)


def add_pairs(model: Any) -> None:
    """w_j = |n|²·w_i − 2·Re(n·conj(z)·S) + |z|²·L, and |S|²/w_i ≤ L, which is convex as written."""
    model.nodes = pyo.Set()
    model.w_range = pyo.Param(model.nodes, within=pyo.Any)
    model.w = pyo.Var(model.nodes, model.periods, bounds=lambda m, i, t: m.w_range[i], initialize=1)
    model.pairs = pyo.Set()
    model.pair_data = pyo.Param(model.pairs, within=pyo.Any)  # i, j, the weights that give w_j
    each = (model.pairs, model.periods)
    model.pair_p = pyo.Var(*each, initialize=0)
    model.pair_q = pyo.Var(*each, initialize=0)
    model.l_max = pyo.Param(model.pairs, default=None, within=pyo.Any)
    model.pair_l = pyo.Var(*each, bounds=lambda m, k, t: (None, m.l_max[k]), initialize=0.1)

    def drop(m: Any, pair: int, t: int) -> Any:
        _, far, weights = m.pair_data[pair]
        return _linear(m, pair, weights, t) - m.w[far, t] == 0

    def cone(m: Any, pair: int, t: int) -> Any:
        near = m.w[m.pair_data[pair][0], t]
        return m.pair_p[pair, t] ** 2 / near + m.pair_q[pair, t] ** 2 / near <= m.pair_l[pair, t]

    model.voltage_drop = pyo.Constraint(*each, rule=drop)
    model.cone = pyo.Constraint(*each, rule=cone)


def add_flows(model: Any) -> None:
    model.flow_data = pyo.Param(model.ends, within=pyo.Any)  # pair, weights of P, weights of Q

    def flow(part: int) -> Any:
        def rule(m: Any, branch: str, end: str, t: int) -> Any:
            data = m.flow_data[branch, end]
            return ac_network.while_closed(m, branch, t, _linear(m, data[0], data[part], t))

        return pyo.Expression(model.ends, model.periods, rule=rule)

    model.p_flow, model.q_flow = flow(1), flow(2)


def add_ratings(model: Any) -> None:
    """All of them from the start: the relaxation strays far from where the exact model binds."""

    def rating(m: Any, branch: str, end: str, t: int) -> Any:
        squared = m.p_flow[branch, end, t] ** 2 + m.q_flow[branch, end, t] ** 2
        squared, most = (
            ac_network.of_full_rating(m, branch, t, squared),
            m.rating_squared[branch, end],
        )
        if branch in m.rated_by_current:
            return squared - most * m.w[m.end_data[branch, end][0], t] <= 0
        return squared <= most

    model.rating = pyo.Constraint(model.rated_ends, model.periods, rule=rating)


def add_angle_limits(model: Any) -> None:
    """V_from·conj(V_to) lies between two rays, where they are at most 180° apart."""
    model.rays = pyo.Set()
    model.ray_data = pyo.Param(model.rays, within=pyo.Any)  # pair, weights

    def on_its_side(m: Any, ray: int, t: int) -> Any:
        pair, weights = m.ray_data[ray]
        return _linear(m, pair, weights, t) >= 0

    model.angle_difference = pyo.Constraint(model.rays, model.periods, rule=on_its_side)


def _linear(m: Any, pair: int, weights: tuple[float, ...], t: int) -> Any:
    """A weighted sum of the pair's w_i, P, Q and L."""
    at = pair, t
    variables = m.w[m.pair_data[pair][0], t], m.pair_p[at], m.pair_q[at], m.pair_l[at]
    return sum(weight * x for weight, x in zip(weights, variables, strict=True) if weight)


def structure(network: Network, tap_at: Ints, switched: Flags, *, cap_currents: bool) -> Data:
    """What this block needs besides the exact network's data.

    A pair's variables stand for its voltages, so they hold even while its first branch is open.
    The angle limits of `switched` branches are left out.
    Without `cap_currents` it is the usual relaxation, whose gaps are those of the literature.
    """
    branches = network.branches
    nodes = np.array([*network.buses["bus"].tolist(), *branches["branch"].iloc[tap_at]], object)
    starts, pair, first = _pairs(network, tap_at)
    n, z = _ratio_and_impedance(network, first)

    # Each of these has a row for each pair or branch, of the weights of w_i, P, Q and L.
    nothing, turned = np.zeros(len(first)), -2 * n * z.conj()
    w_near = np.column_stack([nothing + 1, nothing, nothing, nothing])
    w_far = np.column_stack([abs(n) ** 2, turned.real, -turned.imag, abs(z) ** 2])
    product = np.column_stack([n.conj(), -z.conj(), -1j * z.conj(), nothing])[pair]
    along = (starts == starts[first][pair])[:, None]
    product = np.where(along, product, product.conj())
    w_from, w_to = (
        np.where(along, a[pair], b[pair]) for a, b in ((w_near, w_far), (w_far, w_near))
    )
    y = branch_admittances(network)
    into_from = y.ff.conj()[:, None] * w_from + y.ft.conj()[:, None] * product
    into_to = y.tt.conj()[:, None] * w_to + y.tf.conj()[:, None] * product.conj()

    flow_data = {
        (name, end): data
        for end, power in (("from", into_from), ("to", into_to))
        for name, *data in zip(
            branches["branch"], pair.tolist(), _rows(power.real), _rows(power.imag), strict=True
        )
    }
    pair_data = zip(nodes[starts[first]], nodes[network.to_at[first]], _rows(w_far), strict=True)
    vm_pu = network.buses[["vm_min_pu", "vm_max_pu"]].to_numpy(dtype=float).clip(min=0)
    w_range = [*map(tuple, (vm_pu**2).tolist()), *[(0.0, None)] * len(tap_at)]
    rays = dict(enumerate(_rays(branches[~switched], pair[~switched].tolist(), product[~switched])))
    return {
        "nodes": members(nodes),
        "w_range": dict(zip(nodes, w_range, strict=True)),
        "pairs": members(range(len(first))),
        "pair_data": dict(enumerate(pair_data)),
        "l_max": _most_current_squared(network, first) if cap_currents else {},
        "flow_data": flow_data,
        "rays": members(rays),
        "ray_data": rays,
    }


def _pairs(network: Network, tap_at: Ints) -> tuple[Ints, Ints, Ints]:
    """The node that each branch starts at, each branch's pair, and each pair's first branch."""
    taps = len(tap_at)
    buses, starts, ends = len(network.buses), network.from_at.copy(), network.to_at
    starts[tap_at] = buses + np.arange(taps)
    pair = pd.factorize(np.minimum(starts, ends) * (buses + taps) + np.maximum(starts, ends))[0]
    return starts, pair, np.unique(pair, return_index=True)[1]


def _ratio_and_impedance(network: Network, at: Ints) -> tuple[Complexes, Complexes]:
    branches = network.branches.iloc[at]
    ratio = 1 / phasors(floats(branches, "tap"), floats(branches, "shift_deg"))
    return ratio, np.asarray(floats(branches, "r_pu") + 1j * floats(branches, "x_pu"), complex)


def _most_current_squared(network: Network, first: Ints) -> dict[int, float]:
    """What a rating allows of L, where resistance is negative and a slack cone would make power."""
    branches, far = network.branches.iloc[first], network.buses.iloc[network.to_at[first]]
    lowest_pu = floats(far, "vm_min_pu").clip(min=_NEGLIGIBLE)
    lowest_pu[branches["rated_by_current"].to_numpy()] = 1
    most = floats(branches, "rating_mva") / network.base_mva / lowest_pu
    to_earth_pu = np.hypot(floats(branches, "g_pu"), floats(branches, "b_pu"))
    most += to_earth_pu / 2 * floats(far, "vm_max_pu").clip(max=1 / _NEGLIGIBLE)
    at = np.flatnonzero((floats(branches, "r_pu") < 0) & np.isfinite(most))
    return dict(zip(at.tolist(), (most[at] ** 2).tolist(), strict=True))


def _rays(branches: pd.DataFrame, pair: list[int], product: Complexes) -> list[tuple[Any, ...]]:
    """sin(θ − θ_min) ≥ 0 and sin(θ_max − θ) ≥ 0. Parallel branches often repeat one another's."""
    low, high = (np.radians(floats(branches, name)) for name in ("angle_min_deg", "angle_max_deg"))
    at = np.flatnonzero(high - low <= np.pi)
    rays = (
        (pair[k], weights)
        for sign, angle in ((1, low), (-1, high))
        for k, weights in zip(
            at, _rows(sign * (product[at] * np.exp(-1j * angle[at, None])).imag), strict=True
        )
    )
    return list(dict.fromkeys(rays))


def _rows(weights: Floats) -> list[tuple[float, ...]]:
    small = abs(weights) < _NEGLIGIBLE * abs(weights).max(axis=1, keepdims=True, initial=0)
    return list(map(tuple, np.where(small, 0.0, weights).tolist()))
