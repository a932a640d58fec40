"""Bialek's tracing: a bus mixes its inflows in proportion, and a branch carries that mix.

All periods are traced as one graph, whose nodes are (period, bus). Sums over branches come from a
solve with the transposed matrix, so that charges never need the branch × agent matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import splu

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.journal import tracked
from rateio.base.language import _
from rateio.grid.flows.dc_balance import ratio
from rateio.grid.operating_point import OperatingPoint
from rateio.tariffs.nodal.method import IDLE_MW
from rateio.tariffs.tracing.agents import Agents
from rateio.tariffs.tracing.usage import Takings, Toll, blocks

Basis = Literal["gross", "net", "average"]
_LOSS_SHARE_OF_GENERATION = {"gross": 0.0, "net": 1.0, "average": 0.5}


class BialekUsage:
    """Looks from each branch towards the agents: upstream for generation, downstream for load.

    `near` is each branch's node on the agents' side and `far` its other node, by period. With T a
    node's throughflow, the agents' shares m solve T_i·m_i − Σ_{far = i} flow·m_near = own MW.
    """

    def __init__(self, agents: Agents, near: Ints, far: Ints, traced_mw: Floats) -> None:
        self._agents, self.traced_mw, self._near, self._far = agents, traced_mw, near, far
        own_mw = agents.bus_mw
        self._shape, self._nodes = own_mw.shape, own_mw.size
        through_mw = (own_mw + _sum_at(far, traced_mw, self._shape)).ravel()
        self._per_through_mw = ratio(1.0, through_mw)
        used = traced_mw > 0
        inherited = sparse.csr_array(
            (traced_mw[used] * self._per_through_mw[far[used]], (far[used], near[used])),
            (self._nodes,) * 2,
        )
        # In the order of its strong components the matrix is triangular but for loops: no fill-in.
        self._order = np.argsort(connected_components(inherited, connection="strong")[1])
        self._place = np.argsort(self._order)
        matrix = sparse.eye_array(self._nodes, format="csr") - inherited
        self._factors = splu(
            matrix[self._order][:, self._order].tocsc(),
            permc_spec="NATURAL",
            diag_pivot_thresh=0.0,  # an M-matrix needs no pivoting, and so no share turns negative
            relax=1,
            panel_size=1,
        )

    def mean_mw(self, branches: Ints) -> sparse.csr_array:
        """One solve for each agent or for each branch, whichever are fewer."""
        periods, agents = self._agents.mw.shape
        rows = np.tile(np.arange(len(branches)), periods)
        nodes = self._place[self._near[:, branches]].ravel()
        mw = self.traced_mw[:, branches].ravel() / periods
        carried = sparse.csc_array((mw, (nodes, rows)), (self._nodes, len(branches)))
        if len(branches) < agents:
            return self._coupled(self._own_shares, carried, "T").T.tocsr()
        return self._coupled(carried, self._own_shares, "N").tocsr()

    def collect(self, tolls: Sequence[Toll], owners: sparse.csr_array) -> list[Takings]:
        """There is no counterflow here, so all usage counts."""
        periods, branches = self.traced_mw.shape
        owner = np.tile(owners.indices, periods)
        takings = []
        for toll in tolls:
            raised = toll.rate(slice(0, branches), self.traced_mw) * self.traced_mw
            at_nodes = sparse.csc_array(
                (raised.ravel(), (self._place[self._near].ravel(), owner)),
                (self._nodes, owners.shape[1]),
            )
            by_owner = self._coupled(self._own_shares, at_nodes, "T").T.toarray()
            takings.append(Takings(by_owner, raised))
        return takings

    def share_out(self, branch_mw: Floats, bus_mw: Floats) -> Floats:
        """Each agent's mean part of amounts on the branches and at the buses.

        What stands at a bus that none of these agents uses is shared by their MW.
        """
        amounts = bus_mw + _sum_at(self._near, branch_mw, self._shape)
        used = self._per_through_mw.reshape(self._shape) > 0
        stray = (amounts * ~used).sum(axis=1) @ self._agents.stamp_shares()
        shared = self._own_shares.T @ self._factors.solve(amounts.ravel()[self._order], "T")
        return np.asarray((shared + stray) / len(amounts))

    def carrying(self, bus_mw: Floats) -> tuple[Floats, Floats]:
        """The flows, and the agents' MW by bus, if the other side's `bus_mw` arrived whole."""
        through_mw = self._factors.solve(bus_mw.ravel()[self._order], "T")[self._place]
        growth = through_mw * self._per_through_mw
        return growth[self._far] * self.traced_mw, growth.reshape(self._shape) * self._agents.bus_mw

    @cached_property
    def _own_shares(self) -> sparse.csc_array:
        """Nodes in solving order × agents: the share of the throughflow that enters right there."""
        mw, nodes = self._agents.mw, _nodes(self._agents.at, self._shape).ravel()
        columns = np.tile(np.arange(mw.shape[1]), len(mw))
        return sparse.csc_array(
            (mw.ravel() * self._per_through_mw[nodes], (self._place[nodes], columns)),
            (self._nodes, mw.shape[1]),
        )

    def _coupled(
        self, left: sparse.csc_array, right: sparse.csc_array, form: str
    ) -> sparse.csc_array:
        """leftᵀ·M⁻¹·right, with M transposed for the form "T", a few columns at a time."""
        parts = [sparse.csc_array((left.shape[1], 0))]
        for block in tracked(blocks(right.shape[1], self._nodes), _("Tracing")):
            solved = self._factors.solve(right[:, block].toarray(order="F"), form)
            parts.append(sparse.csc_array(left.T @ solved))
        return sparse.hstack(parts, format="csc")


@dataclass(frozen=True)
class Tracing:
    usages: tuple[BialekUsage, BialekUsage]
    """Generation, then load."""
    losses_mw: tuple[Floats, Floats]
    """Each agent's mean share of the losses, shunts' consumption included."""
    circulating: Flags
    """Branches whose power, in some period, only goes round a loop."""


def trace(point: OperatingPoint, generation: Agents, load: Agents, basis: Basis) -> Tracing:
    """Make the flows lossless, and trace the same flows from both sides.

    Gross flows carry all that is generated to the loads, which so bear the losses. Net flows carry
    only what is consumed, so plants bear them. Average flows are those at mid-branch.
    """
    network, shape = point.network, point.load_mw.shape
    forward = point.flow_mw > 0
    first, second = _nodes(network.from_at, shape), _nodes(network.to_at, shape)
    sender, receiver = np.where(forward, first, second), np.where(forward, second, first)
    sent_mw = np.where(forward, point.p_from_mw, point.p_to_mw)
    received_mw = -np.where(forward, point.p_to_mw, point.p_from_mw)

    # A branch that is fed from both ends, or leads to no load, carries only losses.
    passing = np.minimum(sent_mw, received_mw) > IDLE_MW
    is_fed = _reached(generation.bus_mw > 0, sender[passing], receiver[passing])
    is_drained = _reached(load.bus_mw > 0, receiver[passing], sender[passing])
    live = passing & is_fed[sender] & is_drained[receiver]
    sent_mw, received_mw = sent_mw * live, received_mw * live

    # What a bus takes in and does not pass on: its shunt, and branches that carry only losses.
    bus_loss_mw = generation.bus_mw - load.bus_mw
    bus_loss_mw += _sum_at(receiver, received_mw, shape) - _sum_at(sender, sent_mw, shape)

    traced_mw = (sent_mw + received_mw) / 2
    if basis == "gross":
        actual = BialekUsage(load, receiver, sender, sent_mw)
        traced_mw, gross_mw = actual.carrying(generation.bus_mw)
        load = load.scaled_to(gross_mw)
    elif basis == "net":
        actual = BialekUsage(generation, sender, receiver, received_mw)
        traced_mw, net_mw = actual.carrying(load.bus_mw)
        generation = generation.scaled_to(net_mw)
    usages = (
        BialekUsage(generation, sender, receiver, traced_mw),
        BialekUsage(load, receiver, sender, traced_mw),
    )
    share = _LOSS_SHARE_OF_GENERATION[basis]
    losses_mw = (
        share * usages[0].share_out(sent_mw - received_mw, bus_loss_mw),
        (1 - share) * usages[1].share_out(sent_mw - received_mw, bus_loss_mw),
    )
    return Tracing(usages, losses_mw, _circulating(sender, receiver, passing & ~live, shape))


def _nodes(at: Ints, shape: tuple[int, ...]) -> Ints:
    """(periods, elements): the node of each element's bus, for a shape of (periods, buses)."""
    return np.arange(shape[0])[:, None] * shape[1] + at


def _sum_at(nodes: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    sums = np.bincount(nodes.ravel(), values.ravel(), shape[0] * shape[1])
    return sums.astype(np.float64, copy=False).reshape(shape)


def _graph(tails: Ints, heads: Ints, nodes: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tails)), (tails, heads)), (nodes, nodes))


def _reached(is_start: Flags, tails: Ints, heads: Ints) -> Flags:
    """The nodes to which some path leads from a starting node."""
    starts, root = np.flatnonzero(is_start), is_start.size
    graph = _graph(np.append(tails, np.full(len(starts), root)), np.append(heads, starts), root + 1)
    reached = np.zeros(root + 1, dtype=bool)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]


def _circulating(sender: Ints, receiver: Ints, untraced: Flags, shape: tuple[int, ...]) -> Flags:
    graph = _graph(sender[untraced], receiver[untraced], shape[0] * shape[1])
    loop = connected_components(graph, connection="strong")[1]
    return np.asarray((untraced & (loop[sender] == loop[receiver])).any(axis=0))
