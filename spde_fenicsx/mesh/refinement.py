"""Halves every edge of a distributed mesh.

Each rank holds a slice of the points and of the cells in the input's order. The slices of the
points must be those of `own_range`.
"""

from itertools import combinations

import numpy as np
from mpi4py import MPI

from ..geometry.simplices import of_cells
from ..parallel import Lookup, Redistribution, evened, fetched, offset_of, own_range
from ..support.arrays import Floats, Indices
from ..support.points import dots

# A cell's corners are followed by the midpoints of its edges, in the order of `combinations`.
# Every child has the orientation of its parent.
_CHILDREN = {
    2: [[0, 2], [2, 1]],
    3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]],
    4: [[0, 4, 5, 6], [4, 1, 7, 8], [5, 7, 2, 9], [6, 8, 9, 3]],
}
# The octahedron inside a tetrahedron is cut around one of its three diagonals.
_AROUND_DIAGONAL = [
    [[4, 9, 5, 6], [4, 9, 6, 8], [4, 9, 8, 7], [4, 9, 7, 5]],
    [[5, 8, 6, 4], [5, 8, 9, 6], [5, 8, 7, 9], [5, 8, 4, 7]],
    [[6, 7, 4, 5], [6, 7, 5, 9], [6, 7, 9, 8], [6, 7, 8, 4]],
]


def split(comm: MPI.Intracomm, points: Floats, cells: Indices) -> tuple[Floats, Indices]:
    """The points and cells of the refined mesh. Collective.

    New nodes follow the old ones, sorted by their edge's higher and then its lower node. The
    children of each cell follow one another.
    """
    num_nodes, corners = comm.allreduce(len(points)), cells.shape[1]
    first, second = (cells[:, side] for side in np.transpose([*combinations(range(corners), 2)]))
    keys = np.maximum(first, second) * num_nodes + np.minimum(first, second)
    own_keys, edge_numbers = _numbered_edges(comm, keys, num_nodes)
    nodes = np.hstack([cells, num_nodes + edge_numbers])
    del first, second, keys, edge_numbers

    children = nodes.take(_CHILDREN[corners], axis=1)
    if corners == 4:
        lookup = Lookup(comm, len(points), cells)
        diagonals = of_cells(_shortest_diagonals, lookup.fetch(points), lookup.places)
        inner = np.empty_like(children)
        for diagonal, pattern in enumerate(_AROUND_DIAGONAL):
            inner[diagonals == diagonal] = nodes[diagonals == diagonal][:, pattern]
        children = np.concatenate([children, inner], axis=1)
    children = children.reshape(-1, corners)

    ends = fetched(comm, points, np.array(np.divmod(own_keys, num_nodes)))
    new_numbers = num_nodes + offset_of(comm, len(own_keys)) + np.arange(len(own_keys))
    numbers = np.concatenate([np.arange(*own_range(comm, num_nodes)), new_numbers])
    return evened(comm, np.vstack([points, (ends[0] + ends[1]) / 2]), numbers), children


def families(comm: MPI.Intracomm, cells: Indices) -> Indices:
    """The fine nodes of each coarse cell that `split` made these `cells` from. Collective.

    The entry [cell, i, j] is the node halfway between the corners i and j of the coarse cell, so
    the diagonal holds its corners. Row i is the child at corner i. Each rank gets its `own_range`.
    """
    corners, count = cells.shape[1], 2 ** (cells.shape[1] - 1)
    parents = np.arange(*own_range(comm, comm.allreduce(len(cells)) // count))
    return fetched(comm, cells, count * parents[:, None] + np.arange(corners))


def parent_cells(comm: MPI.Intracomm, cells: Indices) -> Indices:
    """This rank's slice of the coarse cells that `split` made these from. Collective."""
    return np.diagonal(families(comm, cells), axis1=1, axis2=2)


def _numbered_edges(comm: MPI.Intracomm, keys: Indices, num_nodes: int) -> tuple[Indices, Indices]:
    """The sorted keys of the edges that this rank owns, and the global number for each key."""
    distinct, inverse = np.unique(keys, return_inverse=True)
    inverse = inverse.reshape(keys.shape)
    if comm.size == 1:
        return distinct, inverse
    to_owners = Redistribution(comm, distinct // num_nodes, num_nodes)
    own_keys, places = np.unique(to_owners.to_slices(distinct), return_inverse=True)
    return own_keys, to_owners.from_slices(places + offset_of(comm, len(own_keys)))[inverse]


def _shortest_diagonals(corners: Floats) -> Indices:
    """Which diagonal of each tetrahedron's inner octahedron is the shortest.

    Cutting around it keeps tetrahedra from flattening, however often they are refined.
    """
    a, b, c = (corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)
    squares = np.array([dots(way, way) for way in (a - b - c, b - a - c, c - a - b)])
    # Ties go to the first, whatever rounding makes of them.
    return np.argmax(squares <= squares.min(axis=0) * (1 + 1e-6), axis=0)
