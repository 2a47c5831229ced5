"""Chooses the edges by which a region's mesh follows a barrier. All shapes are on a chart.

An edge that would cross another or come too close to a vertex is left out, so that gmsh can always
mesh the rest. There the centroids alone decide which cells belong to the barrier.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...coordinates.charts import Chart
from ...coordinates.polygons import parts_of, rings_of
from ...support.arrays import Floats, Indices, Mask
from ...support.extras import shapely
from ...support.points import norms
from .barriers import Outline, densified

type Widths = Callable[[Floats], Floats]

# As shares of the width.
_HALF_STRIP = 1 / 8  # along a fault, which then cuts only thin cells
_CORNER_DEPTH = 1 / 12
_SHORTEST_EDGE = 1 / 3
_THINNEST_WALL = 1 / 8
_FROM_BORDER = 1 / 4
_CLEARANCE = 1 / 12  # between a vertex and another edge
_ON_BORDER = 1e-6


def drawn_lines(barrier: Outline, chart: Chart, region: Any, h: float) -> Any:
    """The land's shores, and within the region the two sides of a strip along each fault."""

    def drawn(lines: Any) -> Any:
        dense = [densified(line, chart.frame) for line in parts_of(lines)]
        return shapely.transform(shapely.MultiLineString(dense), chart.from_visible)

    width = h * float(np.median(chart.scale(shapely.get_coordinates(region))))
    near = _within(drawn(barrier.faults), region.simplify(width).buffer(3 * width))
    strips = near.simplify(width / 50).buffer(
        _HALF_STRIP * width, cap_style="flat", join_style="mitre", mitre_limit=2
    )
    shores = drawn(barrier.land.boundary)
    return shapely.MultiLineString([*parts_of(shores), *parts_of(strips.boundary)])


def inner_edges(border: Any, lines: Any, widths: Widths) -> tuple[Any, Floats]:
    """The border with a vertex wherever an edge ends on it, and the edges as (edges, 2, 2)."""
    chains = [_resampled(line, widths) for line in parts_of(_within(lines, border))]
    if not (chains := [chain for chain in chains if len(chain) > 1]):
        return border, np.empty((0, 2, 2))
    points, rim = np.vstack(chains), border.boundary
    starts = np.setdiff1d(np.arange(len(points)), np.cumsum([len(x) for x in chains]) - 1)
    sizes, depths = widths(points), shapely.distance(rim, shapely.points(points))
    is_on_rim = depths < _ON_BORDER * sizes
    corners = np.vstack([ring[:-1][_is_corner(ring)] for x in rings_of(border) for ring in x])
    gaps, nearest = KDTree(corners).query(points)
    is_at_corner = is_on_rim & (gaps < _FROM_BORDER * sizes)
    points[is_at_corner] = corners[nearest[is_at_corner]]
    padded = border.buffer(_ON_BORDER * sizes.min())
    shapely.prepare(padded)

    is_usable = is_on_rim | (depths > _FROM_BORDER * sizes)
    pairs = np.c_[starts, starts + 1]
    pairs = _merged(points, sizes, is_usable)[pairs[is_usable[pairs].all(axis=1)]]
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
    edges, sizes = points[pairs], sizes[pairs].min(axis=1)
    # An edge must leave the rim at an angle, and stay away from it.
    inner = shapely.linestrings(0.75 * edges + 0.25 * edges[:, ::-1])
    is_clear = shapely.distance(rim, inner) > _CLEARANCE * norms(edges[:, 1] - edges[:, 0])
    is_clear &= shapely.covers(padded, shapely.linestrings(edges))
    pairs, sizes = pairs[is_clear], sizes[is_clear]
    pairs = pairs[_apart(points[pairs], sizes)]
    used = np.unique(pairs)
    return _with_vertices(border, points[used[is_on_rim[used]]], widths), points[pairs]


def _within(lines: Any, area: Any) -> Any:
    """Clip lines to an area one by one, so that they are not split where they cross each other."""
    pieces = parts_of(shapely.intersection(parts_of(lines), area))
    return shapely.line_merge(shapely.MultiLineString([x for x in pieces if x.length]))


def _resampled(line: Any, widths: Widths) -> Floats:
    """Points of a line: its ends, its corners, and between them as few as the width allows."""
    points = shapely.get_coordinates(line)
    if line.is_closed:  # the vertex furthest from the middle is surely a corner
        points = np.roll(points[:-1], -np.argmax(norms(points[:-1] - points.mean(axis=0))), axis=0)
        points = np.vstack([points, points[:1]])
    stations = np.append(0, np.cumsum(norms(np.diff(points, axis=0))))

    def at(places: Floats) -> Floats:
        return np.column_stack([np.interp(places, stations, x) for x in points.T])

    # Distances along the line are counted in widths.
    least = widths(at(np.linspace(0, line.length, 9))).min()
    probes = np.linspace(0, line.length, 3 + int(line.length / least))
    sizes = widths(at(probes))
    cells = np.append(0, np.cumsum(np.diff(probes) * 2 / (sizes[1:] + sizes[:-1])))
    if cells[-1] < (1.5 if line.is_closed else _SHORTEST_EDGE):
        return points[:0]
    # As a third coordinate, the stations pass through the simplification untouched.
    simple = shapely.linestrings(np.c_[points, stations])
    simple = simple.simplify(_CORNER_DEPTH * sizes.min(), preserve_topology=False)
    bends = np.interp(shapely.get_coordinates(simple, include_z=True)[:, 2], probes, cells)
    steps, kept = np.r_[np.inf, np.diff(bends), np.inf], [0.0]
    for k, bend in enumerate(bends[1:], 1):
        # A short edge between two long ones is the end of a wall.
        is_end = min(steps[k - 1], steps[k + 1]) > 1 and steps[k] > _THINNEST_WALL
        if is_end or bend - kept[-1] > _SHORTEST_EDGE:
            kept.append(bend)
    kept[max(len(kept) - 1, 1) :] = [cells[-1]]
    parts = [np.linspace(a, b, max(round(b - a), 1), endpoint=False) for a, b in pairwise(kept)]
    return np.vstack([at(np.interp(np.concatenate(parts), cells, probes)), points[-1:]])


def _merged(points: Floats, sizes: Floats, is_usable: Mask) -> Indices:
    """For each point, the row of the first point that is so close that the two are merged."""
    firsts = np.where(is_usable, -1, np.arange(len(points)))
    neighbours = KDTree(points).query_ball_point(points, 0.9 * _THINNEST_WALL * sizes)
    for row, near in enumerate(neighbours):
        if firsts[row] < 0:
            firsts[near] = np.where(firsts[near] < 0, row, firsts[near])
    return firsts


def _apart(edges: Floats, sizes: Floats) -> Mask:
    """Which edges to keep. An edge is dropped if it comes too close to an earlier kept one."""
    lines, is_kept = shapely.linestrings(edges), np.ones(len(edges), dtype=bool)
    later, earlier = shapely.STRtree(lines).query(lines, "dwithin", _CLEARANCE * sizes)
    later, earlier = later[earlier < later], earlier[earlier < later]
    # Edges with a common end are too close only if one's other end lies near the other edge.
    is_shared = (edges[later, :, None] == edges[earlier, None]).all(axis=3)
    gaps = [
        np.where(shared, np.inf, shapely.distance(shapely.points(edges[one]), lines[other, None]))
        for one, other, shared in [
            (later, earlier, is_shared.any(axis=2)),
            (earlier, later, is_shared.any(axis=1)),
        ]
    ]
    is_close = ~is_shared.any(axis=(1, 2)) | (np.hstack(gaps).min(1) < _CLEARANCE * sizes[later])
    for row, other in sorted(zip(later[is_close], earlier[is_close], strict=True)):
        is_kept[row] &= not is_kept[other]
    return is_kept


def _is_corner(ring: Floats) -> Mask:
    after = np.diff(ring, axis=0)
    before = np.roll(after, 1, axis=0)
    turns = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
    return turns > 1e-7 * norms(before) * norms(after)


def _with_vertices(border: Any, points: Floats, widths: Widths) -> Any:
    """Add points of the border as vertices. They replace nearby vertices that are not corners."""
    if len(points) == 0:
        return border
    places, sizes = shapely.points(points), widths(points)

    def changed(ring: Floats) -> Floats:
        line = shapely.linestrings(ring)
        is_own = shapely.distance(line, places) < _ON_BORDER * sizes
        if not is_own.any():
            return ring
        gaps, nearest = KDTree(points[is_own]).query(ring[:-1])
        stays = (gaps > 0) & (_is_corner(ring) | (gaps > sizes[is_own][nearest] / 2))
        vertices = np.vstack([ring[:-1][stays], points[is_own]])
        return vertices[np.argsort(shapely.line_locate_point(line, shapely.points(vertices)))]

    parts = [[changed(ring) for ring in rings] for rings in rings_of(border)]
    return shapely.MultiPolygon([shapely.Polygon(shell, holes) for shell, *holes in parts])
