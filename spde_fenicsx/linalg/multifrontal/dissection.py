"""A nested dissection of a sparse matrix, as a tree of dense fronts spread over the ranks."""

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from ...parallel import broadcast, inverse_permutation, on_root, raise_together
from ...runtime.native import load_kernel, struct_pointer
from ...support.arrays import Floats, Indices
from ..petsc.ksp import nested_dissection

# A subtree of at most this many nodes is one front.
_LEAF_SIZE = 8

# A front absorbs its tiny subtrees, unless it has more children than this, like the hub of a star.
_MOST_ABSORBED = 8

# A rank's own subtrees are done in at most this many steps, between which progress is reported.
_STEPS = 16


class Dissection:
    """The analysis of a symmetric `pattern`, which every rank passes whole.

    The rows of a front are eliminated together, which couples all the rows of its border. Fronts
    come after their children. Rows from `nodes` on are constraints. Each joins the front of its
    last neighbour, since its pivot could vanish in an earlier one.
    """

    def __init__(self, comm: MPI.Intracomm, pattern: sparse.csr_array, nodes: int) -> None:
        self.comm, self.pattern, self.nodes = comm, pattern, nodes
        self.kernel = load_kernel(comm, "linalg/multifrontal/fronts.c")
        tree = on_root(comm, lambda: _front_tree(pattern[:nodes, :nodes]))
        front_of, self.parents, sizes = broadcast(comm, tree)
        constraints = pattern[nodes:, :nodes].tocoo()
        front_of = np.pad(front_of, (0, pattern.shape[0] - nodes))
        np.maximum.at(front_of, nodes + constraints.row, front_of[constraints.col])
        self.order = order = np.argsort(front_of, kind="stable")
        upper = sparse.triu(pattern[order][:, order], format="csr")
        self.rows, self.columns = np.repeat(order, np.diff(upper.indptr)), order[upper.indices]

        numbers = np.arange(len(sizes) + 1)
        starts = np.searchsorted(front_of[order], numbers)
        children = np.argsort(self.parents, kind="stable")
        arrays = [starts, np.searchsorted(self.parents[children], numbers), children]
        self._arrays = [x.astype(np.int64) for x in (*arrays, upper.indptr, upper.indices, numbers)]
        room = 4 * upper.nnz
        with raise_together(comm):
            while not self._find_borders(room):
                room *= 2
        self.owns, self.borders = np.diff(starts), np.diff(self._arrays[5])
        self.ranks = _ranks(self.parents, sizes, comm.size)
        self.is_crossing = (self.parents >= 0) & (self.ranks != self.ranks[self.parents])
        self.steps = self._own_steps()

    def matrix(self, entries: Floats) -> sparse.csr_array:
        """The symmetric matrix with these entries at `rows` and `columns`."""
        halved = np.where(self.rows == self.columns, entries / 2, entries)
        half = sparse.csr_array((halved, (self.rows, self.columns)), self.pattern.shape)
        return half + half.T

    def _find_borders(self, room: int) -> bool:
        self._arrays[6:] = [np.empty(room, dtype=np.int64)]
        self.struct = struct_pointer(*self._arrays)
        marks = np.full(len(self.order), -1)
        return self.kernel.find_borders(self.struct, len(self.parents), room, marks) >= 0

    def _own_steps(self) -> list[Indices]:
        """This rank's fronts in groups: those that wait for no other rank, then the rest singly."""
        waits = np.zeros(len(self.parents), dtype=bool)
        for front in self.parents[self.is_crossing]:
            while front >= 0 and not waits[front]:
                waits[front], front = True, self.parents[front]
        is_ours = self.ranks == self.comm.rank
        alone, shared = np.flatnonzero(is_ours & ~waits), np.flatnonzero(is_ours & waits)
        return [*np.array_split(alone, min(_STEPS, 1 + len(alone) // 100)), *shared[:, None]]


class Analyses:
    """Keeps the last few dissections, so that matrices of one pattern share theirs."""

    def __init__(self) -> None:
        self._known: list[Dissection] = []

    def of(self, comm: MPI.Intracomm, pattern: sparse.csr_array, nodes: int) -> Dissection:
        for tree in self._known:
            pairs = (tree.pattern.indptr, pattern.indptr), (tree.pattern.indices, pattern.indices)
            if tree.nodes == nodes and all(np.array_equal(*pair) for pair in pairs):
                return tree
        self._known = [Dissection(comm, pattern, nodes), *self._known[:3]]
        return self._known[0]


def _front_tree(graph: sparse.csr_array) -> tuple[Indices, Indices, Indices]:
    """Each node's front, and each front's parent and number of nodes below it."""
    order = nested_dissection(graph)
    parents, sizes = _elimination_tree(graph[order][:, order])

    # The roots have the parent `count`, so the arrays have one more entry for it.
    count = len(order)
    is_large = np.r_[sizes > _LEAF_SIZE, True]
    large_children = np.bincount(parents[is_large[:-1]], minlength=count + 1)
    all_children = np.bincount(parents, minlength=count + 1)
    is_tiny = (4 * sizes <= _LEAF_SIZE) & (all_children[parents] <= _MOST_ABSORBED)
    joins = np.where(is_large[:-1], large_children[parents] == 1, ~is_large[parents] | is_tiny)
    heads = np.where(joins & (parents < count), parents, np.arange(count))
    while (heads != heads[heads]).any():
        heads = heads[heads]

    tops = np.flatnonzero(heads == np.arange(count))
    numbers = np.full(count + 1, -1)
    numbers[tops] = np.arange(len(tops))
    numbers[:count] = numbers[heads]
    front_of = numbers[inverse_permutation(order)]
    return front_of, numbers[parents[tops]], sizes[tops]


def _elimination_tree(graph: sparse.csr_array) -> tuple[Indices, Indices]:
    """Each node's parent and the size of its subtree, by Liu's algorithm.

    Only the edges at which two subtrees meet matter. They form a minimum spanning tree, if an
    edge's weight is the greater of its two nodes.
    """
    count = graph.shape[0]
    edges = sparse.triu(graph, k=1, format="csr")
    edges.data = edges.indices.astype(float)
    # Before SciPy 1.17.1, the spanning tree takes only 32-bit indices.
    edges.indices, edges.indptr = edges.indices.astype(np.int32), edges.indptr.astype(np.int32)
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


def _ranks(parents: Indices, sizes: Indices, ranks: int) -> Indices:
    """Lay the subtrees side by side on a line, and give each rank an equal stretch of it."""
    total = sizes[parents < 0].sum()
    next_start, owners = [0] * (len(parents) + 1), np.zeros(len(parents), dtype=np.int64)
    for front in reversed(range(len(parents) if ranks > 1 else 0)):
        start = next_start[front] = next_start[parents[front]]
        next_start[parents[front]] += sizes[front]
        owners[front] = (2 * start + sizes[front]) * ranks // (2 * total)
    return owners
