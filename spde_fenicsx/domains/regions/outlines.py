"""Simplifies a border until cells of a given width can follow it. All shapes are on a chart."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...coordinates.charts import Chart
from ...coordinates.polygons import merged, parts_of, rings_of
from ...support.arrays import Floats
from ...support.extras import shapely
from ...support.points import norms
from .coasts import widened
from .inputs import is_sliver

# As shares of the width.
_NARROWEST = 1 / 4  # of the necks and gaps that are kept
_SHORTEST_EDGE = 1 / 3
_CORNER_DEPTH = 1 / 8
_CLEARANCE = 1 / 7  # between a vertex and another edge
_LONGEST_CLOSED_GAP = 4
_OPENED_GAP = 0.4
_REPAIRS = 4


def outline(shape: Any, chart: Chart, width: float) -> Any:
    """A valid shape near `shape`, with edges of about the true length `width` and no slits."""
    typical = _typical(shape, chart, width)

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


def with_open_slits(shape: Any, chart: Chart, width: float) -> tuple[Any, Floats]:
    """The shape with its long and narrow gaps widened, so that `outline` keeps them.

    To close one would join places that are far apart. But a mere hairline is a misfit between
    neighbours, and is left to be closed. The second result has a point in each of those.
    """
    typical = _typical(shape, chart, width)
    simple = shape.simplify(typical / 1000)
    gaps = narrow_gaps(simple, _NARROWEST * typical, _LONGEST_CLOSED_GAP * typical)
    is_misfit = is_sliver(gaps, shape)
    misfits = shapely.get_coordinates(shapely.point_on_surface(gaps[is_misfit]))
    if is_misfit.all():
        return shape, misfits
    slits = shapely.buffer(gaps[~is_misfit], _OPENED_GAP * typical / 2, quad_segs=1)
    return merged([simple - merged(slits)]), misfits


def narrow_gaps(shape: Any, width: float, length: float) -> Any:
    """The gaps in a shape that are narrower than `width` and longer than `length`."""
    # Shrunk by more than it was grown, so that no slivers remain along the border.
    closed = shape.buffer(width / 2, quad_segs=2).buffer(-width, quad_segs=2)
    gaps = parts_of(closed - shape)
    return gaps[2 * shapely.minimum_bounding_radius(gaps) > length]


def grown(shape: Any, chart: Chart, distance: float) -> Any:
    """All that lies within a true `distance` of the shape, and little more."""
    radii = chart.reach(shapely.get_coordinates(shape), distance)
    if radii.max() <= 1.05 * radii.min():
        return widened(shape.simplify(radii.min() / 100), 1.01 * radii.max())
    coarse = shapely.segmentize(shape.simplify(radii.min() / 100), chart.widest_cell / 4)
    rings = [ring for part in rings_of(coarse) for ring in part]
    ends = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    radii = chart.reach(ends.reshape(-1, 2), distance).reshape(-1, 2).max(axis=1)
    return merged([shape, *shapely.buffer(shapely.linestrings(ends), 1.01 * radii)])


def _typical(shape: Any, chart: Chart, width: float) -> float:
    """The length on the chart of a true `width`, at the shape."""
    return width * float(np.quantile(chart.scale(shapely.get_coordinates(shape)), 0.25))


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
