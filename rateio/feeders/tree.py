"""Radial networks: growing a tree from a graph, and sums up and down it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from rateio.base.arrays import Flags, Floats, Ints

NONE = -1


class Tree:
    """Elements in order of depth, so that a sum takes one array operation for each level.

    `parent` holds each element's parent's position, and NONE for the root, which comes first.
    """

    def __init__(self, parent: Ints, depth: Ints) -> None:
        self.parent = parent
        starts = np.searchsorted(depth, np.arange(1, depth[-1] + 2))
        self._levels = [slice(start, stop) for start, stop in pairwise(starts)]

    def sum_below(self, values: Floats, at: Ints) -> Floats:
        """For each element, the sum of the rows of `values` that are `at` it or below it."""
        total = sum_by(values, at, len(self.parent))
        for level, parents, gather in self._upward:
            total[parents] += gather @ total[level]
        return total

    @cached_property
    def _upward(self) -> list[tuple[slice, slice, sparse.csc_array]]:
        """From the deepest level: its elements, their parents, and the sum from those to these."""
        steps = []
        for level in reversed(self._levels):
            parents = self.parent[level]
            first, stop = int(parents.min()), int(parents.max()) + 1
            steps.append((level, slice(first, stop), _gather(parents - first, stop - first)))
        return steps

    def accumulate_down(self, values: Floats) -> None:
        """In place, add to each element's row those of all the elements above it."""
        for level in self._levels:
            values[level] += values[self.parent[level]]

    def nearest(self, marked: Flags) -> Ints:
        """The first marked element on the way from each one to the root, or NONE."""
        found = np.where(marked, np.arange(len(marked)), NONE)
        for level in self._levels:
            found[level] = np.where(marked[level], found[level], found[self.parent[level]])
        return found

    def path(self, element: int) -> Ints:
        """From this element up to the root."""
        path = [element]
        while self.parent[path[-1]] != NONE:
            path.append(int(self.parent[path[-1]]))
        return np.array(path)


def sum_by(values: Floats, group: Ints, groups: int) -> Floats:
    """The sum of the rows in each group."""
    return np.asarray(_gather(group, groups) @ values)


def _gather(group: Ints, groups: int) -> sparse.csc_array:
    rows = len(group)
    return sparse.csc_array((np.ones(rows), group, np.arange(rows + 1)), shape=(groups, rows))


def depths(parent: Ints) -> Ints:
    """Steps from each element to a root, or NONE for one in or under a loop of parents."""
    is_root = parent == NONE
    ancestor = np.where(is_root, np.arange(len(parent)), parent)
    depth = (~is_root).astype(np.int64)
    for _ in range(len(parent).bit_length()):  # each pass doubles the steps taken
        if is_root[ancestor].all():
            break
        depth, ancestor = depth + depth[ancestor], ancestor[ancestor]
    return np.where(is_root[ancestor], depth, NONE)


@dataclass(frozen=True, eq=False)
class Growth:
    """Links are numbered with the sources first, then the edges."""

    link_of_node: Ints
    """The link that feeds each node, or NONE where no source reaches it."""
    parent_of_edge: Ints
    """The link that feeds each edge, or NONE."""
    closes_loop: Flags
    """For each link: both its ends are fed without it."""


def grow(sources: Ints, first_end: Ints, second_end: Ints, nodes: int) -> Growth:
    """Feed each node by the fewest edges from a source node. Edges have no direction."""
    top = nodes
    a = np.concatenate([np.full(len(sources), top), first_end])
    b = np.concatenate([sources, second_end])
    graph = sparse.csr_array((np.ones(len(a)), (a, b)), shape=(nodes + 1, nodes + 1))
    _, previous = breadth_first_order(graph, top, directed=False)
    fed = np.where(previous[b] == a, b, np.where(previous[a] == b, a, NONE))
    # Of links in parallel, the first one feeds the node.
    fed_nodes, feeding = np.unique(fed, return_index=True)
    link_of_node = np.full(nodes + 1, NONE)
    link_of_node[fed_nodes[fed_nodes != NONE]] = feeding[fed_nodes != NONE]
    in_tree = (fed != NONE) & (link_of_node[fed] == np.arange(len(a)))
    parent = link_of_node[np.where(fed == a, b, a)]
    closes_loop = ~in_tree & (link_of_node[b] != NONE)
    return Growth(link_of_node[:nodes], parent[len(sources) :], closes_loop)
