"""A mesh with no given boundary, whose cells are small only where needed. Nothing communicates.

A *demand* asks for a cell width within some shape. The allowed width grows steadily with the
distance from that shape.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...coordinates.earth import Earth
from ...coordinates.frame import Frame
from ...geometry import bisection
from ...geometry.bisection import Simplices
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.points import directions, norms
from ...surfaces.surface import project

# On the Earth no cell is wider than this share of the radius, or it would cut far below ground.
_WIDEST_ON_EARTH = 0.2


class Demand(NamedTuple):
    """The allowed cell size and the distance to a shape, as functions of mesh coordinates.

    Sizes must grow no faster than `bisection.GRADING` allows.
    """

    size_at: Callable[[Floats], Floats]
    distance_to: Callable[[Floats], Floats]
    extremes: Floats  # points whose bounding box holds the shape


def at_points(points: Floats, widths: Floats | float, dim: int) -> Demand:
    """Demand a width at each of some points.

    The size at x is the least of √(width² + (grading · distance)²) over the points. That is a
    search for the nearest point, with width / grading as a further coordinate.
    """
    grading = bisection.GRADING[dim]
    lifted = KDTree(
        np.c_[points, np.broadcast_to(widths, len(points)) / grading], balanced_tree=False
    )

    def size_at(x: Floats) -> Floats:
        return grading * lifted.query(np.pad(x, ((0, 0), (0, 1))))[0]

    return Demand(size_at, lambda x: KDTree(points, balanced_tree=False).query(x)[0], points)


def in_box(lower: Floats, upper: Floats, width: float) -> Demand:
    """Demand a width throughout a box."""

    def distance_to(x: Floats) -> Floats:
        return norms(x - x.clip(lower, upper))

    grading = bisection.GRADING[len(lower)]
    return Demand(
        lambda x: np.hypot(width, grading * distance_to(x)), distance_to, np.array([lower, upper])
    )


def in_polygon(polygon: Any, frame: Frame, width: float) -> Demand:
    """Demand a width in a polygon in visible coordinates, or on the whole Earth for None."""
    if polygon is None:
        return Demand(
            lambda x: np.full(len(x), width), lambda x: np.zeros(len(x)), np.empty((0, 3))
        )
    shapely.prepare(polygon)
    step = polygon.length / 500
    while True:  # until the border's points are dense in true lengths
        rings = shapely.get_parts(shapely.segmentize(polygon, step).boundary)
        visible, ring_of = shapely.get_coordinates(rings, return_index=True)
        border = frame.to_mesh(visible)
        if (gap := norms(np.diff(border, axis=0))[np.diff(ring_of) == 0].max()) <= width / 2:
            break
        step *= 0.4 * width / gap
    tree = KDTree(border, balanced_tree=False)

    def distance_to(x: Floats) -> Floats:
        distances = np.zeros(len(x))
        is_outside = ~shapely.intersects_xy(polygon, frame.to_visible(x))
        distances[is_outside] = tree.query(x[is_outside])[0]
        return distances

    return Demand(
        lambda x: np.hypot(width, bisection.GRADING[2] * distance_to(x)), distance_to, border
    )


def graded_mesh(
    frame: Frame,
    demands: list[Demand],
    centre: Floats,
    width: float,
    buffer: float,
    most_nodes: float,
) -> Simplices | None:
    """The mesh that reaches `buffer` beyond all demands, or None if it exceeds `most_nodes`.

    Its lattice is anchored at `centre`, and in flat space has cells of just this `width`. So a
    demand far away changes nothing near the others.
    """

    def place(x: Floats) -> Floats:
        return project(frame.surface, x)[0] if isinstance(frame, Earth) else x

    if isinstance(frame, Earth):
        radius, up = frame.surface.radius, directions(centre[None])[0]
        east = directions(np.cross(np.eye(3)[np.abs(up).argmin()], up)[None])[0]
        roots = bisection.cubed_sphere(np.array([east, np.cross(up, east), up]), radius)
        widest = _WIDEST_ON_EARTH * radius
        roots = roots._replace(points=frame.surface.with_normals(directions(roots.points)))
    else:
        reach = max(np.abs(demand.extremes - centre).max() for demand in demands) + buffer + width
        roots = bisection.cubes(
            centre, width * (1 - 1e-9) * 2 ** np.ceil(np.log2(reach / width) + 1e-6)
        )
        widest = np.inf

    def size_at(x: Floats) -> Floats:
        return np.min([demand.size_at(x) for demand in demands], axis=0).clip(max=widest)

    if (mesh := bisection.bisected(roots, size_at, place, most_nodes)) is None:
        return None
    # A cell stays if it has a corner in the buffer, or is so large that it may hold a demand.
    distances = np.min([demand.distance_to(mesh.points) for demand in demands], axis=0)
    corners = mesh.points[mesh.cells]
    diameters = np.max(
        [norms(corners[:, k] - corners[:, 0]) for k in range(1, corners.shape[1])], axis=0
    )
    near = distances[mesh.cells].min(axis=1)
    used, cells = np.unique(
        mesh.cells[near <= np.maximum(buffer, 1.5 * diameters)], return_inverse=True
    )
    order = np.lexsort(mesh.points[used].T)
    return mesh._replace(
        points=mesh.points[used[order]],
        cells=np.argsort(order)[cells].reshape(-1, corners.shape[1]),
    )
