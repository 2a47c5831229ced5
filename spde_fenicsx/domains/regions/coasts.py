"""Borders with far more detail than the mesh can show, such as surveyed coastlines.

To mend, unite or widen polygons takes time and memory that grow faster than their vertices. Borders
of an ordinary size pass through here unchanged.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...coordinates.frame import METRES, Frame
from ...coordinates.longitudes import SEAM
from ...readers.arrays import positions_within
from ...support.arrays import Floats, Indices, Mask
from ...support.extras import shapely
from ...support.points import norms

_MOST_UNTOUCHED_VERTICES = 30_000
_TOLERANCE = 1 / 20  # of the mesh width
_FEWEST_WIDTHS = 50  # across the region, so that its pictures stay sharp under a coarse mesh too
_SHORTEST_SLIT = 3  # in mesh widths
_MOST_PROBES = 2_000_000
_LONGEST_EDGE = 10  # in degrees, since an edge goes the short way round the Earth
_MOST_WIDENING_WORK = 1e5


def thinned(parts: Any, frame: Frame, h: float) -> Any:
    """Polygons without the vertices that lie within about `h` / 20 of the line through the others.

    Where borders run side by side they keep all vertices. So no slit closes, and no gap opens
    between neighbours.
    """
    if shapely.get_num_coordinates(parts).sum() <= _MOST_UNTOUCHED_VERTICES:
        return parts
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    area, perimeter = shapely.area(parts).sum(), shapely.length(parts).sum()
    width = min(h * _visible_length(frame), np.sqrt(area) / _FEWEST_WIDTHS, 3 * area / perimeter)
    if not (tolerance := _TOLERANCE * width) > 0:
        return parts

    # As a third coordinate, the rows pass through the simplification untouched.
    lines = shapely.linestrings(np.column_stack([points, np.arange(len(points))]), indices=ring_of)
    # However small an island is, a buffer must still reach around it.
    sizes = norms(np.diff(shapely.bounds(rings).reshape(-1, 2, 2), axis=1)[:, 0])
    lines = shapely.simplify(lines, np.minimum(tolerance, sizes / 8), preserve_topology=False)
    is_kept = np.zeros(len(points), dtype=bool)
    is_kept[shapely.get_coordinates(lines, include_z=True)[:, 2].astype(np.int64)] = True
    if frame.is_lonlat:
        is_kept |= np.abs((points[:, 0] + 90) % 180 - 90) <= SEAM
        steps = np.flatnonzero(np.diff(points[:, 0] // _LONGEST_EDGE))
        is_kept[steps] = is_kept[steps + 1] = True

    rows = np.flatnonzero(is_kept)
    is_crowded = _crowded_edges(points[rows], ring_of[rows], tolerance, width, frame.is_lonlat)
    is_kept |= is_crowded[np.cumsum(is_kept) - 1]
    is_kept |= (np.bincount(ring_of, is_kept) < 4)[ring_of]
    rings = shapely.linearrings(points[is_kept], indices=ring_of[is_kept])
    return shapely.polygons(rings, indices=part_of_ring)


def widened(shape: Any, distance: float) -> Any:
    """Like `shape.buffer`. A crooked border is widened in steps, each of which smooths it.

    In one step, the offset of each edge would cross those of all others within the distance.
    """
    vertices = shapely.get_num_coordinates(shape)
    edge, done = shape.length / vertices, 0.0
    if vertices * min(distance / edge, vertices) > _MOST_WIDENING_WORK:
        while 4 * (step := max(3 * done, edge)) < distance - done:
            shape, done = shape.buffer(step, quad_segs=4).simplify(step / 50), done + step
    return shape.buffer(distance - 0.96 * done)  # the steps have cut some corners


def _visible_length(frame: Frame) -> float:
    """About one unit of length in the input's coordinates. On a globe, in degrees of latitude."""
    if frame.crs is None:
        return 1.0
    metres = frame.crs.axis_info[0].unit_conversion_factor
    if frame.is_lonlat:
        metres *= frame.crs.ellipsoid.semi_major_metre
    return METRES[frame.unit or "m"] / metres


def _crowded_edges(
    points: Floats, ring_of: Indices, tolerance: float, width: float, is_lonlat: bool
) -> Mask:
    """Which vertices start an edge that is close to another ring, or that lines a slit."""
    lengths = norms(np.diff(points, axis=0, append=points[-1:]))
    is_edge = (np.diff(ring_of, append=-1) == 0) & ~(is_lonlat & (lengths > 180))
    counts = np.where(is_edge, np.ceil(lengths / (2 * tolerance)), 0)
    if not 0 < counts.sum() <= _MOST_PROBES:
        return is_edge
    # Probes stand along the edges, at most two tolerances apart.
    counts = counts.astype(np.int64)
    edges = np.repeat(np.arange(len(points)), counts)
    shares = (positions_within(counts) + 0.5) / counts[edges]
    probes = points[edges] + shares[:, None] * (points[edges + 1] - points[edges])
    first, second = KDTree(probes).query_pairs(4.2 * tolerance, output_type="ndarray").T

    is_foreign = ring_of[edges[first]] != ring_of[edges[second]]
    stations = (np.cumsum(lengths) - lengths)[edges] + shares * lengths[edges]
    is_across = is_foreign | (stations[second] - stations[first] > 10 * tolerance)
    is_faced, is_crowded = np.zeros((2, len(probes)), dtype=bool)
    is_faced[first[is_across]] = is_faced[second[is_across]] = True
    starts = np.flatnonzero(np.diff(2 * ring_of[edges] + is_faced, prepend=-1))
    extents = norms(np.maximum.reduceat(probes, starts) - np.minimum.reduceat(probes, starts))
    is_long = np.repeat(extents > _SHORTEST_SLIT * width, np.diff(starts, append=len(probes)))
    is_slit = is_faced & is_long
    is_tight = is_foreign | is_slit[first] | is_slit[second]
    is_crowded[first[is_tight]] = is_crowded[second[is_tight]] = True
    return np.bincount(edges[is_crowded], minlength=len(points)) > 0
