"""The result of reading a mesh, and how polygons become its cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats, Indices
from .faults import broken, no_cells


class MeshArrays(NamedTuple):
    """All of a file's vertices in its own order, and its simplices of the highest dimension."""

    points: Floats
    """Shape `(n, 3)`."""
    cells: Indices
    """Shape `(m, 2)`, `(m, 3)` or `(m, 4)`: rows of `points`, counted from 0."""


def integers(values: ArrayLike) -> Indices:
    """Convert counts or indices to integers, and refuse any that is not a whole number."""
    array = np.asarray(values)
    if array.dtype.kind == "f":
        whole = (array == np.floor(array)) & (np.abs(array) <= 2.0**53)
        if not whole.all():
            raise broken(f"{array[~whole][0]} stands where a count or an index should be")
    return array.astype(np.int64)


def positions_within(sizes: Indices) -> Indices:
    """0, 1, ..., size - 1 for each size, end to end."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def split_polygons(corners: ArrayLike, corner_counts: ArrayLike) -> Indices:
    """Split polygons, whose corners are given end to end, into fans of triangles.

    The triangles keep the polygons' order and orientation. A polygon with two corners is a segment,
    and segments are returned only if there is no larger polygon.
    """
    vertices, sizes = integers(corners), integers(corner_counts)
    starts = np.cumsum(sizes) - sizes
    if sizes.max(initial=0) < 2:
        raise no_cells()
    if sizes.max() == 2:
        return vertices[starts[sizes == 2, None] + np.arange(2)]
    triangle_counts = np.maximum(sizes - 2, 0)
    apex = np.repeat(starts, triangle_counts)
    second = apex + 1 + positions_within(triangle_counts)
    return vertices[np.column_stack([apex, second, second + 1])]
