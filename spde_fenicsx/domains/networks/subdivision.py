"""Equal cells on each edge of a network. Any rank can work out any node or cell from its number."""

import numpy as np
from mpi4py import MPI

from ...errors import Argument, InputError
from ...parallel import allgather, own_range
from ...support.arrays import Floats, Indices
from ...support.points import norms
from .network import Network

_LEAST_CHORD = 1e-6  # as a share of the arc
_RETRIES = 30


class Subdivision:
    """Edge e is cut into `counts[e]` cells, which are then halved `level` times.

    Cells are numbered edge by edge. The first nodes are the junctions, and those inside the edges
    follow. Each halving then adds one node for each cell that it splits. A node's *step* is the
    number of cells before it on its edge.
    """

    def __init__(self, network: Network, counts: Indices, level: int = 0) -> None:
        self.network, self.level, self.coarse_counts = network, level, counts
        self.counts = counts << level
        self._coarse_firsts = np.append(0, np.cumsum(counts))
        self._first_cells = self._coarse_firsts << level
        self._first_inner_nodes = (
            len(network.junctions) + self._coarse_firsts - np.arange(len(counts) + 1)
        )
        self.num_cells = int(self._first_cells[-1])
        self.num_nodes = self._nodes_before(level)

    def places_of_cells(self, cells: Indices) -> tuple[Indices, Indices]:
        """The edge of each cell, and the step of its first node."""
        edges = np.searchsorted(self._first_cells, cells, side="right") - 1
        return edges, cells - self._first_cells[edges]

    def nodes(self, edges: Indices, steps: Indices) -> Indices:
        """The two nodes of the cells that start at `steps`."""
        return np.column_stack([self._node(edges, steps), self._node(edges, steps + 1)])

    def arcs(self, edges: Indices) -> Floats:
        return self.network.lengths[edges] / self.counts[edges]

    def places_of_nodes(self, nodes: Indices) -> tuple[Indices, Floats]:
        """An edge of each node, and the share of that edge's length that lies before it."""
        edges, shares = np.empty_like(nodes), np.empty(len(nodes))
        is_junction = nodes < len(self.network.junctions)
        first_ends = np.unique(self.network.ends, return_index=True)[1]
        edges[is_junction], shares[is_junction] = np.divmod(first_ends[nodes[is_junction]], 2)

        rows = np.flatnonzero(~is_junction & (nodes < self._nodes_before(0)))
        edges[rows] = np.searchsorted(self._first_inner_nodes, nodes[rows], side="right") - 1
        steps = nodes[rows] - self._first_inner_nodes[edges[rows]] + 1
        shares[rows] = steps / self.coarse_counts[edges[rows]]

        for level in range(self.level):
            first, stop = self._nodes_before(level), self._nodes_before(level + 1)
            rows = np.flatnonzero((nodes >= first) & (nodes < stop))
            width = 1 << (self.level - level)
            edges[rows], steps = self.places_of_cells((nodes[rows] - first) * width)
            shares[rows] = (steps + width // 2) / self.counts[edges[rows]]
        return edges, shares

    def collapsed_edges(self, comm: MPI.Intracomm) -> Indices:
        """The edges that have a cell whose two ends are in the same place. Collective."""
        edges, steps = self.places_of_cells(np.arange(*own_range(comm, self.num_cells)))
        start, end = (
            self.network.positions(edges, (steps + side) / self.counts[edges]) for side in (0, 1)
        )
        is_collapsed = norms(end - start) <= _LEAST_CHORD * self.arcs(edges)
        return np.unique(allgather(comm, edges[is_collapsed]))

    def _nodes_before(self, level: int) -> int:
        """The number of nodes after `level` halvings."""
        return int(self._first_inner_nodes[-1] + self._coarse_firsts[-1] * (2**level - 1))

    def _node(self, edges: Indices, steps: Indices) -> Indices:
        nodes = self._first_inner_nodes[edges] + (steps >> self.level) - 1
        for side, step in enumerate((0, self.counts[edges])):
            nodes = np.where(steps == step, self.network.ends[edges, side], nodes)
        for level in range(self.level):
            width = 1 << (self.level - level)
            rows = np.flatnonzero(steps % width == width // 2)
            split_cells = (self._first_cells[edges[rows]] + steps[rows]) // width
            nodes[rows] = self._nodes_before(level) + split_cells
        return nodes


def subdivided(comm: MPI.Intracomm, network: Network, h: float | Floats) -> Subdivision:
    """The fewest cells no longer than `h`, which may differ by edge, that make a valid mesh."""
    lengths, ends = network.lengths, np.sort(network.ends, axis=1)
    # An edge that is a whole number of widths but for rounding gets no extra cell.
    counts = np.ceil(lengths / h * (1 - 1e-9)).astype(np.int64).clip(min=1)
    # A cell is known by its two nodes: they must differ, and no other cell may have them both.
    is_loop = ends[:, 0] == ends[:, 1]
    counts[is_loop] = counts[is_loop].clip(min=3)
    single = np.flatnonzero(counts == 1)
    single = single[np.lexsort((lengths[single], *ends[single].T))]
    counts[single[1:][(ends[single[1:]] == ends[single[:-1]]).all(axis=1)]] = 2

    for _ in range(_RETRIES):
        subdivision = Subdivision(network, counts)
        if len(collapsed := subdivision.collapsed_edges(comm)) == 0:
            return subdivision
        counts[collapsed] += 1
    raise InputError(
        "With ",
        Argument("h", float(np.min(h))),
        f", line {network.line_of(collapsed[0])} has cells whose ends cannot be told "
        "apart in double precision. Move the origin closer, or use another width.",
    )
