"""A surface given by a fine mesh of triangles."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..geometry.search import CellSearch
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.points import EPSILON, checked_points, dots, norms, require_point_numbers, rounding
from .surface import Surface


class Triangulation(Surface):
    """A true surface that is given by a fine mesh of triangles. Pass it to `Domain.with_surface`.

    The normals follow the order of each triangle's corners, by the right-hand rule. On an edge or
    at a vertex, the normal is that of the first triangle there. Triangles of zero area are left
    out. Under MPI, every rank holds the whole triangulation.

    Args:
        points: The vertices, of shape (vertices, 3), in the coordinates of the domain's mesh.
        cells: The vertex numbers of each triangle, counted from 0, of shape (triangles, 3).

    Raises:
        InputError: If the arrays do not describe triangles, or no triangle has a positive area.
    """

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        self._points = checked_points("points", points, 3).copy()
        numbers = checks.real_array("cells", cells)
        if numbers.ndim != 2 or numbers.shape[1] != 3:
            raise InputError(f"cells has the shape {numbers.shape}, but must be (triangles, 3).")
        require_point_numbers(numbers, len(self._points))
        triangles = numbers.astype(np.int64)
        a, b, c = self._points[triangles.T]
        normals = np.cross(b - a, c - a)
        areas = norms(normals)
        kept = areas > 8 * EPSILON * np.maximum(dots(b - a, b - a), dots(c - a, c - a))
        if not kept.any():
            raise InputError("No cell has an area. Check that they refer to the right points.")
        self._cells = triangles[kept]
        self._normals = normals[kept] / areas[kept, None]

    def __repr__(self) -> str:
        return f"<Triangulation: {len(self._cells)} triangles>"

    @cached_property
    def _search(self) -> CellSearch:
        tolerance = rounding(self._points.min(axis=0), self._points.max(axis=0))
        return CellSearch(self._points, self._cells, tolerance)

    def _project(self, points: Floats) -> tuple[Floats, Floats]:
        hits = self._search.nearest(points)
        return self._search.positions(hits), self._normals[hits.cells]


def arrays_of(surface: Triangulation) -> tuple[Floats, Indices]:
    """The points and the triangles from which the surface can be made again."""
    return surface._points, surface._cells
