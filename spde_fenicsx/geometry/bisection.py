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

# By dimension. Conformity needs less than 0.58 in the plane, and less than 0.3 in space.
GRADING = {1: 0.3, 2: 0.35, 3: 0.29}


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
        k, width = dim - level % dim, roots.width * 2 ** (-level / dim)
        ends = np.sort(cells[:, [0, k]], axis=1)
        keys, edge_of = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
        middles = place((points[keys >> 32] + points[keys & 0xFFFFFFFF]) / 2)
        is_split = width > size_at(middles)
        finished.append(cells[~is_split[edge_of]])
        if not is_split.any():
            break
        cells, new = (
            cells[is_split[edge_of]],
            (len(points) - 1 + np.cumsum(is_split))[edge_of[is_split[edge_of]], None],
        )
        points = np.vstack([points, middles[is_split]])
        if len(points) > most_nodes:
            return None
        kept = (cells[:, :k], cells[:, 1 : k + 1])
        cells = np.vstack([np.hstack([front, new, cells[:, k + 1 :]]) for front in kept])
    return Simplices(points, np.vstack(finished), roots.width)
