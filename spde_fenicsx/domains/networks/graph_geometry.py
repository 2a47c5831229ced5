"""A mesh of intervals that stands for a network of curves."""

from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from ...coordinates.frame import PLAIN, Frame
from ...errors import InputError, naming
from ...geometry import simplices
from ...geometry.search import CellSearch
from ...mesh.building import mesh_from_parts
from ...mesh.edge_points import EdgePoints
from ...mesh.geometry import Geometry, lumped
from ...mesh.location import Located, Locator, refuse
from ...mesh.numbering import Numbering
from ...mesh.tags import Tags
from ...parallel import gather_on_root, own_range
from ...support.arrays import Floats, Indices, Mask
from ...support.points import rounding
from .network import share
from .subdivision import Subdivision


class GraphGeometry(Geometry):
    """Every rank holds the polylines whole, and only its own part of the mesh."""

    def __init__(
        self, comm: MPI.Intracomm, subdivision: Subdivision, frame: Frame = PLAIN, slack: float = 0
    ) -> None:
        self.slack = slack
        self.subdivision, self.network = subdivision, subdivision.network
        nodes = np.arange(*own_range(comm, subdivision.num_nodes))
        points = self.network.positions(*subdivision.places_of_nodes(nodes))
        own_cells = np.arange(*own_range(comm, subdivision.num_cells))
        cells = subdivision.nodes(*subdivision.places_of_cells(own_cells))
        # The cells stay edge by edge, as the solves along the chains need them.
        mesh = mesh_from_parts(comm, points, cells, is_banded=True)
        super().__init__(Numbering(comm, mesh), frame)
        self.stretch = subdivision.arcs(self._local_places()[0]) / simplices.sizes(self.corners())
        self.stretch.flags.writeable = False

    def true_points(self, barycentric: Floats) -> Floats:
        edges, steps = (column[:, None] for column in self._local_places())
        shares = (steps + barycentric[:, 1]) / self.subdivision.counts[edges]
        return self.network.positions(edges, shares)

    def quadrature(self, kind: str) -> tuple[Any, Floats]:
        subdivision, network = self.subdivision, self.network
        edges, steps = subdivision.places_of_cells(np.arange(subdivision.num_cells))
        weights, shares = subdivision.arcs(edges), (steps + 0.5) / subdivision.counts[edges]
        if kind == "nodes":
            weights = lumped(subdivision.nodes(edges, steps), weights)
            edges, shares = subdivision.places_of_nodes(np.arange(subdivision.num_nodes))
        lines = network.line_of(edges)
        first_edges = network.first_edges[lines]
        # The start and end of a multiline's gap have one distance, so stay just inside the edge.
        stations = network.stations_at(edges, shares).clip(
            network.edge_stations(edges) + network.station_rounding * (edges > first_edges),
            network.edge_stations(edges + 1)
            - network.station_rounding * (edges + 1 < network.first_edges[lines + 1]),
        )
        return EdgePoints(lines, stations - network.edge_stations(first_edges)), weights

    def locate(self, points: Floats, max_distance: float | None) -> Located:
        network, on_segments = self.network, super().locate(points, max_distance)
        segments, (before, after) = on_segments.corners[:, 0], on_segments.weights.T
        stations = before * network.stations[segments] + after * network.stations[segments + 1]
        return self._at(np.searchsorted(network.first_segments, segments, "right") - 1, stations)

    def locate_on_edges(self, at: EdgePoints, max_distance: float | None) -> Located:
        network, num_lines = self.network, len(self.network.first_edges) - 1
        if len(rows := np.flatnonzero(at.edge >= num_lines)):
            raise InputError(
                f"The point in row {rows[0]} is on edge {at.edge[rows[0]]}, but the lines are "
                f"numbered 0 to {num_lines - 1}. If yours count from 1, subtract 1."
            )
        first, stop = network.first_edges[at.edge], network.first_edges[at.edge + 1]
        if len(rows := np.flatnonzero(first == stop)):
            raise InputError(
                f"The point in row {rows[0]} is on edge {at.edge[rows[0]]}, which has no length ",
                *naming("or was left out by `largest`. Name another line, or give coordinates."),
            )
        starts = network.edge_stations(first)
        lengths = network.edge_stations(stop) - starts
        excess = np.maximum(-at.distance, at.distance - lengths)
        allowed = (max_distance or 0) + self.rounding + network.station_rounding + 1e-9 * lengths
        if len(rows := np.flatnonzero(excess > allowed)):
            row, beyond = rows[0], self.frame.length(excess[rows[0]])
            fault = (
                f"at {at.distance[row]:.10g} along edge {at.edge[row]} of length "
                f"{lengths[row]:.10g}, lies at a distance of {beyond} from its end"
            )
            refuse(rows, fault, max_distance, self.frame)
        stations = starts + at.distance
        edges = np.searchsorted(network.stations[network.first_segments], stations) - 1
        return self._at(edges.clip(first, stop - 1), stations)

    def refined(self, times: int) -> Geometry:
        coarse = self.subdivision
        finer = Subdivision(self.network, coarse.coarse_counts, coarse.level + times)
        if len(collapsed := finer.collapsed_edges(self.comm)):
            raise InputError(
                f"Line {self.network.line_of(collapsed[0])} comes back to the same place at both "
                "ends of a refined cell, which a mesh cannot hold. ",
                *naming("Build the graph with another `h`."),
            )
        return GraphGeometry(self.comm, finer, self.frame, self.slack)

    def restricted(self, tags: Tags, is_kept: Mask) -> tuple[Geometry, Tags]:
        raise InputError(
            "A network follows whole lines, so it cannot be restricted to some cells. ",
            *naming("Select or clip the lines first, or read them with `where` or `highway`."),
        )

    def drawing(self, values: Floats) -> tuple[Floats, Indices, Floats]:
        """Straight pieces that follow the curves, cut at every node and every vertex."""
        subdivision, network = self.subdivision, self.network
        values = gather_on_root(self.comm, values)
        if self.comm.rank > 0:
            return self.visible_points[:0], network.segments[:0], values
        edges, steps = subdivision.places_of_cells(np.arange(subdivision.num_cells))
        cuts = network.stations_at(edges, steps / subdivision.counts[edges])
        cuts = np.append(cuts, network.stations[-1])
        stations = np.union1d(cuts, network.stations)
        pieces = np.column_stack([stations[:-1], stations[1:]])
        segments = np.searchsorted(network.stations, pieces[:, :1], side="right") - 1
        cells = np.searchsorted(cuts, pieces[:, :1], side="right") - 1
        first, second = (column[cells] for column in values[subdivision.nodes(edges, steps).T])
        with np.errstate(invalid="ignore"):  # infinite values are drawn like NaN
            at_ends = first + share(pieces, cuts[cells], cuts[cells + 1]) * (second - first)
        ends = network.on_segments(segments, pieces).reshape(pieces.size, -1)
        return self.frame.to_visible(ends), np.arange(pieces.size).reshape(-1, 2), at_ends.ravel()

    @cached_property
    def locator(self) -> Locator:
        """Searches the segments of the polylines, and answers with their numbers."""
        vertices, segments = self.network.vertices, self.network.segments
        own = np.arange(*own_range(self.comm, len(segments)))
        tolerance = rounding(vertices.min(axis=0), vertices.max(axis=0))
        return Locator(self.comm, CellSearch(vertices, segments[own], tolerance), own, own[:, None])

    def _local_places(self) -> tuple[Indices, Indices]:
        """The edge of each local cell, and the step of its first node."""
        return self.subdivision.places_of_cells(np.asarray(self.mesh.topology.original_cell_index))

    def _at(self, edges: Indices, stations: Floats) -> Located:
        """The cells and weights of the points at `stations` along `edges`."""
        network, counts = self.network, self.subdivision.counts[edges]
        start, stop = network.edge_stations(edges), network.edge_stations(edges + 1)
        steps = share(stations, start, stop) * counts
        miss = np.abs(steps - steps.round()) * (stop - start)
        steps = np.where(miss <= 2 * network.station_rounding * counts, steps.round(), steps)
        whole = np.minimum(steps.astype(np.int64), counts - 1)
        weights = np.column_stack([1 - (steps - whole), steps - whole])
        corners, arcs = self.subdivision.nodes(edges, whole), self.subdivision.arcs(edges)
        return Located(corners, weights, np.zeros(len(edges)), arcs)
