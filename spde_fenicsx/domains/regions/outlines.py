"""Simplifies a border until cells of a given width can follow it. All shapes are on a chart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...coordinates.charts import Chart
from ...coordinates.polygons import merged, parts_of, rings_of
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.points import norms

# As shares of the width.
_NARROWEST = 1 / 4  # of the necks and gaps that are kept
_SHORTEST_EDGE = 1 / 3
_CORNER_DEPTH = 1 / 8
_CLEARANCE = 1 / 7  # between a vertex and another edge
_REPAIRS = 4


def outline(shape: Any, chart: Chart, width: float) -> Any:
    """A valid shape near `shape`, with edges of about the true length `width` and no slits."""
    scales = chart.scale(shapely.get_coordinates(shape))
    typical = width * float(np.quantile(scales, 0.25))

    def widths(points: Floats) -> Floats:
        return width * chart.scale(points)

    shape = _without_slits(shape.simplify(typical / 1000), typical)
    shape = _ring_by_ring(shape, lambda ring: _resampled(ring, widths))
    # Shores that were close may now touch or cross.
    for _ in range(_REPAIRS):
        if shapely.minimum_clearance(shape) >= _CLEARANCE * typical:
            break
        shape = _without_slits(shape, typical)
        shape = _ring_by_ring(shape, lambda ring: ring[_spaced(ring, widths(ring))])
    if shapely.minimum_clearance(shape) < _CLEARANCE * typical / 2:
        # Rounding to a grid always ends in a valid shape whose features are that far apart.
        shape = shapely.set_precision(shape, _NARROWEST * typical)
    return _ring_by_ring(shape, lambda ring: _subdivided(ring, widths))


def grown(shape: Any, chart: Chart, distance: float) -> Any:
    """All that lies within a true `distance` of the shape, and little more."""
    radii = chart.reach(shapely.get_coordinates(shape), distance)
    if radii.max() <= 1.05 * radii.min():
        return shape.simplify(radii.min() / 100).buffer(1.01 * radii.max())
    coarse = shapely.segmentize(shape.simplify(radii.min() / 100), chart.widest_cell / 4)
    rings = [ring for part in rings_of(coarse) for ring in part]
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    radii = chart.reach(ends.reshape(-1, 2), distance).reshape(-1, 2).max(axis=1)
    return merged([shape, *shapely.buffer(shapely.linestrings(ends), 1.01 * radii)])


def _without_slits(shape: Any, width: float) -> Any:
    """Closes narrow gaps and then drops narrow parts. Mitres leave other corners in place."""
    radius = _NARROWEST * width / 2
    for distance in (radius, -2 * radius, radius):
        shape = merged([shape.buffer(distance, join_style="mitre", mitre_limit=4)])
    return shape


def _ring_by_ring(shape: Any, change: Callable[[Floats], Floats]) -> Any:
    parts = []
    for rings in rings_of(shape):
        shell, *holes = (change(ring[:-1]) for ring in rings)
        if len(shell) >= 3:
            parts.append(shapely.Polygon(shell, [hole for hole in holes if len(hole) >= 3]))
    whole = shapely.MultiPolygon(parts)
    return whole if whole.is_valid else shapely.MultiPolygon(list(parts_of(merged(parts))))


def _resampled(ring: Floats, widths: Callable[[Floats], Floats]) -> Floats:
    """Points of the ring: its corners, and between them as few as the width allows."""
    # The vertex furthest from the middle is surely a corner.
    ring = np.roll(ring, -np.argmax(norms(ring - ring.mean(axis=0))), axis=0)
    ring = np.vstack([ring, ring[:1]])
    stations = np.append(0, np.cumsum(norms(np.diff(ring, axis=0))))
    # As a third coordinate, the stations pass through the simplification untouched.
    line = shapely.linestrings(np.column_stack([ring, stations]))
    line = shapely.simplify(line, _CORNER_DEPTH * widths(ring).min(), preserve_topology=False)
    corners = shapely.get_coordinates(line, include_z=True)[:-1]
    corners = corners[_spaced(corners[:, :2], widths(corners[:, :2]))]
    if len(corners) < 2:
        return ring[:0]
    ends = np.append(corners[:, 2], corners[0, 2] + stations[-1])
    places = _places(corners[:, :2], widths, 1.15)
    kept = np.interp(places, np.arange(len(ends)), ends) % stations[-1]
    points = np.column_stack([np.interp(kept, stations, x) for x in ring.T])
    return points[_spaced(points, widths(points))]


def _subdivided(ring: Floats, widths: Callable[[Floats], Floats]) -> Floats:
    places, numbers = _places(ring, widths, 1.4), np.arange(len(ring) + 1)
    return np.column_stack([np.interp(places, numbers, np.append(x, x[0])) for x in ring.T])


def _places(ring: Floats, widths: Callable[[Floats], Floats], longest: float) -> Floats:
    """Fractional vertex numbers that cut each edge of over `longest` widths into equal parts."""
    following = np.roll(ring, -1, axis=0)
    lengths = norms(following - ring) / widths((ring + following) / 2)
    counts = np.where(lengths > longest, np.round(lengths).clip(min=2), 1).astype(np.int64)
    return np.concatenate([edge + np.arange(n) / n for edge, n in enumerate(counts)])


def _spaced(ring: Floats, widths: Floats) -> list[int]:
    """The rows that remain when each short edge loses the end that matters less to the area."""
    z = (ring[:, 0] + 1j * ring[:, 1]).tolist()

    def is_short(first: int, second: int) -> bool:
        return bool(abs(z[first] - z[second]) < _SHORTEST_EDGE * widths[first])

    def area(before: int, row: int, after: int) -> float:
        return abs(((z[before] - z[row]).conjugate() * (z[after] - z[row])).imag)

    kept: list[int] = []
    for row in range(len(z)):
        while kept and is_short(kept[-1], row):
            before = kept[-2] if len(kept) > 1 else -1
            if area(before, kept[-1], row) >= area(kept[-1], row, (row + 1) % len(z)):
                break
            kept.pop()
        else:
            kept.append(row)
    while len(kept) > 1 and is_short(kept[-1], kept[0]):
        kept.pop()
    return kept
