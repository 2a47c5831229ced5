"""A nested dissection of a sparse matrix, as a tree of dense fronts spread over the ranks."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ...parallel import inverse_permutation, on_root
from ...support.arrays import Floats, Indices
from ..petsc.ksp import to_petsc

# More small subtrees than this, as around the hub of a star, would make a front needlessly dense.
_MOST_ABSORBED = 8


class Front(NamedTuple):
    """Its own rows are eliminated together, which couples all the rows of its border."""

    own: int
    size: int  # with the border
    parent: int  # or -1
    children: list[int]
    rank: int
    in_parent: Indices  # the places of the border
    entries: slice  # the matrix entries that meet here first
    places: tuple[Indices, Indices]  # and where they go


class Dissection:
    """Every rank passes the whole symmetric `pattern`, and gets the same tree.

    Rows from `nodes` on are constraints. Each joins the front of its last neighbour, as only
    there its pivot cannot vanish. Fronts come after their children.
    """

    def __init__(
        self, comm: MPI.Intracomm, pattern: sparse.csr_array, nodes: int, leaf_size: int
    ) -> None:
        self.comm, self._shape = comm, pattern.shape
        tree = on_root(comm, lambda: _front_tree(pattern[:nodes, :nodes], leaf_size))
        front_of, parents, sizes = comm.bcast(tree)
        ties = pattern[nodes:, :nodes].tocoo()
        front_of = np.pad(front_of, (0, pattern.shape[0] - nodes))
        np.maximum.at(front_of, nodes + ties.row, front_of[ties.col])

        order = np.argsort(front_of, kind="stable")
        upper = sparse.triu(pattern[order][:, order], format="csr")
        rows = np.repeat(np.arange(len(order)), np.diff(upper.indptr))
        self.rows, self.columns = order[rows], order[upper.indices]

        starts = np.searchsorted(front_of[order], np.arange(len(parents) + 1)).tolist()
        ranks = _ranks(parents, sizes, comm.size)
        borders: dict[int, Indices] = {}
        children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
        self.fronts: list[Front] = []
        for number, parent in enumerate(parents):
            start, stop = starts[number : number + 2]
            entries = slice(*upper.indptr[[start, stop]].tolist())
            columns, below = upper.indices[entries], children[number]
            members = np.unique(np.concatenate([columns, *(borders[child] for child in below)]))
            for child in below:
                in_parent = members.searchsorted(borders.pop(child))
                self.fronts[child] = self.fronts[child]._replace(in_parent=in_parent)
            borders[number] = members[stop - start :]
            children[parent].append(number)
            places = (rows[entries] - start, members.searchsorted(columns))
            shape = (stop - start, len(members))
            self.fronts.append(
                Front(*shape, parent, below, ranks[number], members[:0], entries, places)
            )

    def matrix(self, entries: Floats) -> sparse.csr_array:
        """The symmetric matrix with these entries at `rows` and `columns`."""
        halved = np.where(self.rows == self.columns, entries / 2, entries)
        half = sparse.csr_array((halved, (self.rows, self.columns)), self._shape)
        return half + half.T


def _front_tree(graph: sparse.csr_array, leaf_size: int) -> tuple[Indices, list[int], list[int]]:
    """Each node's front, and each front's parent and number of nodes below it."""
    kind = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
    order = to_petsc(MPI.COMM_SELF, graph).getOrdering(kind)[0].getIndices()
    parents, sizes = _elimination_tree(graph[order][:, order])

    # The last place stands for the parent that roots lack.
    count = len(order)
    is_large = np.r_[sizes > leaf_size, True]
    large_children = np.bincount(parents[is_large[:-1]], minlength=count + 1)
    all_children = np.bincount(parents, minlength=count + 1)
    is_crumb = (4 * sizes <= leaf_size) & (all_children[parents] <= _MOST_ABSORBED)
    joins = np.where(is_large[:-1], large_children[parents] == 1, ~is_large[parents] | is_crumb)
    heads = np.where(joins & (parents < count), parents, np.arange(count))
    while (heads != heads[heads]).any():
        heads = heads[heads]

    # Small subtrees first, so that no rank waits for another while it has work of its own.
    tops = np.flatnonzero(heads == np.arange(count))
    tops = tops[np.argsort(sizes[tops], kind="stable")]
    numbers = np.full(count + 1, -1)
    numbers[tops] = np.arange(len(tops))
    numbers[:count] = numbers[heads]
    front_of = numbers[inverse_permutation(order)]
    return front_of, numbers[parents[tops]].tolist(), sizes[tops].tolist()


def _elimination_tree(graph: sparse.csr_array) -> tuple[Indices, Indices]:
    """Liu's algorithm, on just the edges at which two subtrees meet."""
    count = graph.shape[0]
    edges = sparse.triu(graph, k=1, format="csr")
    edges.data = edges.indices.astype(float)
    meetings = minimum_spanning_tree(edges).tocoo()
    by_time = np.argsort(meetings.data, kind="stable")
    lows = np.minimum(meetings.row, meetings.col)[by_time].tolist()
    parents, sizes, ancestors = [count] * count, [1] * count, list(range(count))
    for node, parent in zip(lows, meetings.data[by_time].astype(int).tolist(), strict=True):
        while (above := ancestors[node]) != node:
            ancestors[node], node = parent, above
        ancestors[node] = parents[node] = parent
        sizes[parent] += sizes[node]
    return np.array(parents), np.array(sizes)


def _ranks(parents: list[int], sizes: list[int], ranks: int) -> list[int]:
    """Lay the subtrees side by side on a line, and give each rank an equal stretch of it."""
    total = sum(size for size, parent in zip(sizes, parents, strict=True) if parent < 0)
    next_start, owners = [0] * (len(parents) + 1), [0] * len(parents)
    for front in reversed(range(len(parents))):
        start = next_start[front] = next_start[parents[front]]
        next_start[parents[front]] += sizes[front]
        owners[front] = (2 * start + sizes[front]) * ranks // (2 * total)
    return owners
