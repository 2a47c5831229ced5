"""Conformal maps to a plane, where Shapely and gmsh can work."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..errors import InputError, Wording, naming
from ..support.arrays import Floats
from ..support.extras import shapely
from ..support.points import directions, dots, norms
from .earth import Earth
from .frame import Frame
from .longitudes import enclosed
from .polygons import merged

# The angle, in radians, that a region must keep from the point that its chart sends to infinity.
_LEAST_CLEARANCE = 0.15
_MOST_PIECES = 100_000


class Chart:
    """A plane in which a region is meshed. For a flat mesh, it is the plane of the mesh."""

    widest_cell = np.inf
    is_flat = True

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def from_visible(self, points: Floats) -> Floats:
        return self.frame.to_mesh(points)

    def to_mesh(self, points: Floats) -> Floats:
        return points

    def scale(self, points: Floats) -> Floats:
        """The ratio of a length on the chart to the true length, at each point."""
        return np.ones(len(points))

    def reach(self, points: Floats, distance: float) -> Floats:
        """Radii on the chart that hold all that is within a true `distance` of each point."""
        return np.full(len(points), distance)

    def drawn(self, shape: Any, h: float) -> Any:
        """Map a region from visible coordinates onto the chart.

        Where that bends an edge, the result follows the curve to well within `h`.
        """
        return merged(shapely.transform(shape, self.from_visible))

    def visible(self, polygon: Any) -> Any:
        """Map a polygon without holes from the chart back to visible coordinates."""
        return shapely.transform(polygon, self.frame.to_visible)


class Stereographic(Chart):
    """The stereographic projection of the ellipsoid's normals, from a point far from `shape`.

    It preserves angles up to an error of the order of the ellipsoid's flattening.
    """

    frame: Earth
    is_flat = False

    def __init__(self, frame: Earth, shape: Any) -> None:
        super().__init__(frame)
        self._radius = frame.surface.radius
        self.widest_cell = 0.2 * self._radius  # flat cells then miss under 1% of the area
        centre = -self._furthest_from(shape)
        first = directions(np.cross(np.eye(3)[np.argmin(np.abs(centre))], centre)[None])[0]
        self._basis = np.array([first, np.cross(centre, first), centre])

    def from_visible(self, points: Floats) -> Floats:
        turned = self.frame.normals(points) @ self._basis.T
        return 2 * self._radius * turned[:, :2] / (1 + turned[:, 2:])

    def to_mesh(self, points: Floats) -> Floats:
        scale = self.scale(points)[:, None]
        turned = np.hstack([points / self._radius, 2 - scale]) / scale
        return self.frame.surface.with_normals(turned @ self._basis)

    def scale(self, points: Floats) -> Floats:
        return 1 + dots(points, points) / (2 * self._radius) ** 2

    def reach(self, points: Floats, distance: float) -> Floats:
        diameter, radii = 2 * self._radius, norms(points)
        half_angles = np.arctan(radii / diameter) + distance / diameter
        if 2 * half_angles.max() > np.pi - _LEAST_CLEARANCE:
            raise _too_wide()
        return diameter * np.tan(half_angles) - radii

    def drawn(self, shape: Any, h: float) -> Any:
        # A piece of length s bends by about s² / R.
        angle = min(np.sqrt(h / self._radius / 1e3), 3e-3)
        # A width that is far too small must reach the limit on nodes before it fills the memory.
        return super().drawn(self._dense(shape, angle), h)

    def visible(self, polygon: Any) -> Any:
        ring = shapely.get_coordinates(shapely.segmentize(polygon, polygon.length / 2000))
        ring = self.frame.to_visible(self.to_mesh(ring))
        if not self.frame.is_lonlat:
            return merged([shapely.Polygon(self.frame.on_map(ring))])
        west = self.frame.west
        shape = enclosed(ring, west)
        # A ring has two sides, and the polygon is the one without the chart's infinity.
        if shapely.intersects_xy(shape, self.frame.from_normals(-self._basis[2:]))[0]:
            return shapely.box(west, -90, west + 360, 90) - shape
        return shape

    def _dense(self, shape: Any, angle: float) -> Any:
        """Divide the edges into segments of about `angle` radians, up to a limit in number."""
        crs = self.frame.crs
        size = 1 if self.frame.is_lonlat else crs.ellipsoid.semi_major_metre
        step = angle * size / crs.axis_info[0].unit_conversion_factor
        return shapely.segmentize(shape, max(step, shape.length / _MOST_PIECES))

    def _furthest_from(self, shape: Any) -> Floats:
        """The unit normal of a place on the Earth that is far from all of the shape."""
        border = self.frame.normals(shapely.get_coordinates(self._dense(shape, 0.02)))
        # A Fibonacci lattice, and the antipode of the shape's middle.
        z, lon = np.linspace(-1, 1, 501), np.arange(501) * np.pi * (3 - np.sqrt(5))
        lattice = np.column_stack([*(np.sqrt(1 - z**2) * [np.cos(lon), np.sin(lon)]), z])
        antipode = -directions((border.min(axis=0) + border.max(axis=0))[None])
        candidates = np.vstack([antipode, lattice])
        gaps = KDTree(border).query(candidates)[0]
        if shape.area > 0:
            gaps[shapely.intersects_xy(shape, self.frame.from_normals(candidates))] = 0
        if gaps.max() < _LEAST_CLEARANCE:
            raise _too_wide()
        return candidates[np.argmax(gaps)]


def chart_for(frame: Frame, shape: Any) -> Chart:
    """A chart that shows all of a visible region or set of points."""
    return Stereographic(frame, shape) if isinstance(frame, Earth) else Chart(frame)


def _too_wide() -> InputError:
    return InputError(
        "The region and its buffer cover nearly the whole Earth. Use ",
        Wording("domains.globe", "the shape globe"),
        *naming(", or check that `h` and `buffer` are in the unit that you meant."),
    )
