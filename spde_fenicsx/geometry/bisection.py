"""Graded meshes of simplices in any dimension, by Maubach's bisection.

The roots are cubes that are split around a diagonal, or triangles on a sphere. Each round halves
one edge of every cell that is too large, so d rounds halve the cubes, and only d shapes of cell
ever occur. Whether a cell is split depends only on the size that is wanted at the middle of that
edge, so all cells around the edge agree. If the wanted size grows by at most `GRADING` times the
distance, a split implies that of all coarser cells nearby, and no node is left hanging.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Indices

# By dimension. To avoid hanging nodes, it must be below 0.58 in the plane and below 0.3 in space.
GRADING = {1: 0.3, 2: 0.35, 3: 0.29}

# Breaks the tie between a square's diagonals: the one nearer to this direction counts as shorter.
_FAVOURED = np.array([0.3, 0.12, 0.2])


class Simplices(NamedTuple):
    points: Floats
    cells: Indices
    width: float  # of the roots' cubes


def cubes(centre: Floats, width: float) -> Simplices:
    """The 2^d cubes around a point, each split around its diagonal from that point."""
    dim = len(centre)
    corners = np.array(list(itertools.product((-1, 0, 1), repeat=dim)))
    paths = [
        np.cumsum(np.r_[np.zeros((1, dim), int), np.diag(signs)[list(axes)]], axis=0)
        for signs in itertools.product((-1, 1), repeat=dim)
        for axes in itertools.permutations(range(dim))
    ]
    return Simplices(
        centre + width * corners, (np.array(paths) + 1) @ 3 ** np.arange(dim)[::-1], width
    )


def cubed_sphere(axes: Floats, radius: float) -> Simplices:
    """48 triangles on a sphere about the origin. They are most regular around the three `axes`."""
    points, tetrahedra, _ = cubes(np.zeros(3), 1)
    lengths = np.linalg.norm(points, axis=1, keepdims=True).clip(min=1)
    return Simplices(radius * points / lengths @ axes, tetrahedra[:, 1:], 0.8 * radius)


def bisected(
    roots: Simplices,
    size_at: Callable[[Floats], Floats],
    place: Callable[[Floats], Floats],
    most_nodes: float,
) -> Simplices | None:
    """Split until no cell is wider than `size_at` wants, or give None beyond `most_nodes`.

    `place` moves the middle of an edge onto the true surface.
    """
    points, cells, dim = roots.points, roots.cells, roots.cells.shape[1] - 1
    finished = []
    for level in itertools.count():
        # This round halves the edge from corner 0 to corner k.
        k, width = dim - level % dim, roots.width * 2 ** (-level / dim)
        ends = np.sort(cells[:, [0, k]], axis=1)
        keys, edge_of = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
        middles = place((points[keys >> 32] + points[keys & 0xFFFFFFFF]) / 2)
        is_split = width > size_at(middles)
        is_done = ~is_split[edge_of]
        finished.append(
            _aligned(points, cells[is_done], edge_of[is_done], k) if dim == 2 else cells[is_done]
        )
        if not is_split.any():
            break
        node_of_edge = len(points) - 1 + np.cumsum(is_split)
        cells, new = cells[~is_done], node_of_edge[edge_of[~is_done], None]
        points = np.vstack([points, middles[is_split]])
        if len(points) > most_nodes:
            return None
        kept = (cells[:, :k], cells[:, 1 : k + 1])
        cells = np.vstack([np.hstack([front, new, cells[:, k + 1 :]]) for front in kept])
    return Simplices(points, np.vstack(finished), roots.width)


def _aligned(points: Floats, triangles: Indices, squares: Indices, k: int) -> Indices:
    """Flip the diagonals of squares so that they all run the same way.

    Two triangles with the same entry in `squares` share their edge from corner 0 to corner `k`.
    Without the flips, nodes have four and eight neighbours in turn, and their variances show that
    pattern.
    """
    order = np.argsort(squares, kind="stable")
    pairs = np.flatnonzero(np.diff(squares[order]) == 0)
    one, other = order[pairs], order[pairs + 1]
    a, b = triangles[one, 0], triangles[one, k]  # the present diagonal
    c, d = triangles[one, 3 - k], triangles[other, 3 - k]

    def length(diagonals: Floats) -> Floats:
        along = diagonals @ _FAVOURED[: points.shape[1]]
        return (diagonals**2).sum(axis=1) - along**2

    flips = length(points[c] - points[d]) < length(points[a] - points[b])
    triangles[one[flips]], triangles[other[flips]] = np.c_[c, d, a][flips], np.c_[c, d, b][flips]
    return triangles
