"""Polylines, joined at the vertices that they share and cut there into edges."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...geometry.polylines import Polylines
from ...mesh.repeats import first_rows
from ...support.arrays import Floats, Indices
from ...support.points import EPSILON, norms, rounding


@dataclass(frozen=True, eq=False)
class Network:
    """The junctions, edges and straight segments of some polylines.

    The *junctions* are the ends of lines and the vertices that they share. An *edge* is a chain of
    segments between two junctions. Both segments and edges are in the order of the input. A
    *station* is an arc length along all segments, laid end to end.
    """

    vertices: Floats
    segments: Indices  # pairs of vertices
    stations: Floats  # where each segment starts, and where the last one ends
    first_segments: Indices  # of each edge, and one past the last
    first_edges: Indices  # of each input line, and one past the last
    lengths: Floats  # of the edges
    ends: Indices  # the two junctions of each edge
    junctions: Indices  # the vertex of each junction

    @property
    def station_rounding(self) -> float:
        return 4 * EPSILON * float(self.stations[-1])

    def line_of(self, edges: Indices) -> Indices:
        return np.searchsorted(self.first_edges, edges, side="right") - 1

    def edge_stations(self, edges: Indices) -> Floats:
        """The stations at which the edges start."""
        return self.stations[self.first_segments[edges]]

    def stations_at(self, edges: Indices, shares: Floats) -> Floats:
        """The stations at given shares of the edges' lengths."""
        return (1 - shares) * self.edge_stations(edges) + shares * self.edge_stations(edges + 1)

    def positions(self, edges: Indices, shares: Floats) -> Floats:
        stations = self.stations_at(edges, shares)
        segments = np.searchsorted(self.stations, stations, side="right") - 1
        segments = segments.clip(self.first_segments[edges], self.first_segments[edges + 1] - 1)
        return self.on_segments(segments, stations)

    def on_segments(self, segments: Indices, stations: Floats) -> Floats:
        shares = share(stations, self.stations[segments], self.stations[segments + 1])[..., None]
        start, end = (self.vertices[self.segments[segments, side]] for side in (0, 1))
        return np.where(shares == 1, end, start + shares * (end - start))


def share(value: Floats, start: Floats, stop: Floats) -> Floats:
    """How far `value` is on the way from `start` to `stop`, from 0 to 1."""
    return ((value - start) / np.where(stop > start, stop - start, 1)).clip(0, 1)


def network_of(lines: Polylines) -> Network:
    vertices, numbers = _merged(lines.vertices)
    parts = lines.part_of_vertex
    is_segment = (parts[1:] == parts[:-1]) & (numbers[1:] != numbers[:-1])
    if not is_segment.any():
        raise InputError("All lines have zero length. Each needs two different vertices.")
    segments = np.column_stack([numbers[:-1], numbers[1:]])[is_segment]
    parts = parts[1:][is_segment]

    starts_part = np.diff(parts, prepend=-1) > 0
    is_junction = np.bincount(segments.ravel(), minlength=len(vertices)) > 2
    is_junction[segments[starts_part, 0]] = True
    is_junction[segments[np.roll(starts_part, -1), 1]] = True
    firsts = np.flatnonzero(is_junction[segments[:, 0]])
    first_segments = np.append(firsts, len(segments))
    end_vertices = np.column_stack([segments[firsts, 0], segments[first_segments[1:] - 1, 1]])

    lengths = norms(vertices[segments[:, 1]] - vertices[segments[:, 0]])
    line_of_edge = lines.line_of_part[parts[firsts]]
    return Network(
        vertices=vertices,
        segments=segments,
        # Where the platform has a wider float, a million roundings do not add up.
        stations=np.append(0, np.cumsum(lengths, dtype=np.longdouble)).astype(float),
        first_segments=first_segments,
        first_edges=np.searchsorted(line_of_edge, np.arange(lines.num_lines + 1)),
        lengths=np.add.reduceat(lengths, firsts),
        ends=(np.cumsum(is_junction) - 1)[end_vertices],
        junctions=np.flatnonzero(is_junction),
    )


def _merged(points: Floats) -> tuple[Floats, Indices]:
    """The distinct points in order of first appearance, and each point's number among them.

    Points that differ by rounding are one, as are the ends of a circle drawn with sin and cos.
    """
    firsts = first_rows(points, rounding(points.min(axis=0), points.max(axis=0)))
    is_first = firsts == np.arange(len(points))
    return points[is_first], (np.cumsum(is_first) - 1)[firsts]
