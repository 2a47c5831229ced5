"""Turns the arguments that give a region or sites into Shapely polygons or arrays of points."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...coordinates.earth import Earth
from ...coordinates.frame import Frame
from ...coordinates.longitudes import enclosed
from ...coordinates.polygons import merged, parts_of, rings_of
from ...errors import InputError
from ...geometry.polylines import is_vertex
from ...mesh.named_points import named_points
from ...support import checks
from ...support.arrays import Floats, Mask
from ...support.extras import shapely
from ...support.points import checked_points

_FORMS = "Shapely polygons, a GeoDataFrame, or rings of shape (vertices, 2)"
# A gap narrower than this share of the region's size is a misfit between neighbours.
_SLIVER = 1e-4


class Polygons(NamedTuple):
    parts: Any  # an array of Shapely polygons, valid or not
    are_rings: bool  # whether they were given as rings, so that one inside another is a hole
    vertices: Floats


def polygons(shape: Any) -> Polygons:
    """Check the argument `shape`, and split it into single polygons."""
    shape = getattr(shape, "geometry", shape)
    if isinstance(shape, shapely.Geometry):
        shape = [shape]
    if isinstance(shape, str | bytes | Mapping) or not isinstance(shape, Iterable):
        advice = " For a file, use domains.read." if isinstance(shape, str) else ""
        raise InputError(f"shape is {checks.shown(shape)}, but must be {_FORMS}.{advice}")
    rows = [row for row in shape if row is not None]
    rows = [rows] if rows and is_vertex(rows[0]) else rows
    are_rings = not any(isinstance(row, shapely.Geometry) for row in rows)
    parts = parts_of(np.array([_geometry(*row) for row in enumerate(rows)], dtype=object))
    if others := sorted({part.geom_type for part in parts} - {"Polygon"}):
        raise InputError(
            f"shape holds a {others[0]}, but must be {_FORMS}. For lines use domains.graph, and "
            "for points domains.around."
        )
    if len(parts) == 0:
        raise InputError(f"shape holds no polygon. Pass {_FORMS}.")
    vertices = checked_points("the vertices of shape", shapely.get_coordinates(parts), 2)
    return Polygons(shapely.force_2d(parts), are_rings, vertices)


def united(given: Polygons, frame: Frame) -> Any:
    """One valid region in visible coordinates, with no slivers between its features."""
    parts = given.parts
    if isinstance(frame, Earth) and frame.is_lonlat:
        rings = ([enclosed(ring, frame.west) for ring in part] for part in rings_of(parts))
        parts = [shell - merged(holes) if holes else shell for shell, *holes in rings]
    if given.are_rings:
        region = shapely.Polygon()
        for ring in sorted((merged([part]) for part in parts), key=lambda ring: -ring.area):
            region = region - ring if region.contains_properly(ring) else region | ring
    else:
        region = merged(parts)
    if region.is_empty:
        raise InputError("The region has no area. Each ring needs three vertices off one line.")
    # Look at all faces and not only at holes, since a gap may lie between two parts that touch.
    faces = parts_of(shapely.polygonize([shapely.node(region.boundary)]))
    slivers = faces[is_sliver(faces, region)]
    return merged([region, *slivers]) if len(slivers) else region


def is_sliver(gaps: Any, region: Any) -> Mask:
    """Which polygons are so narrow that they are misfits between the region's features."""
    return 2 * shapely.area(gaps) < _SLIVER * np.sqrt(region.area) * shapely.length(gaps)


def sites(points: Any, crs: Any) -> Floats:
    """The points that have both coordinates. Any geometry counts with all its vertices."""
    named = named_points(points)
    if named.shapes is not None and shapely.is_valid_input(named.shapes).all():
        array = shapely.get_coordinates(named.shapes)
    else:
        array = named.visible("points", 2, crs)
    is_missing = np.isnan(array)
    array = checked_points("points", np.where(is_missing, 0, array), 2)
    array = array[~is_missing.reshape(array.shape).any(axis=1)]
    if len(array) == 0:
        raise InputError("points is empty, but a domain needs at least one site to lie around.")
    return array


def _geometry(number: int, row: Any) -> Any:
    if isinstance(row, shapely.Geometry):
        return shapely.Polygon(row) if row.geom_type == "LinearRing" else row
    ring = checked_points(f"ring {number}", row, 2)
    if len(ring) < 3:
        raise InputError(f"Ring {number} has {len(ring)} vertices, but needs at least three.")
    return shapely.Polygon(ring)
