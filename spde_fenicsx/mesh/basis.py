"""The values of the nodal basis functions at points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats, Indices, Mask
from ..support.points import checked_points
from .edge_points import EdgePoints
from .geometry import Geometry
from .named_points import named_points

# Smaller weights are rounding errors. They are dropped, or a NaN at such a node would spread.
LEAST_WEIGHT = 1e-13


@dataclass(frozen=True, eq=False)
class Placement:
    """Points as the corners of their cells, in rising order, and their barycentric weights.

    A field over time has a layer of nodes for each time. Node i of layer t is i · `layers` + t.
    """

    corners: Indices
    weights: Floats
    arcs: Floats  # the length of each cell along its curve, or NaN for a straight cell
    num_nodes: int  # in all layers together
    layers: int = 1

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, rows: Any) -> "Placement":
        return replace(
            self, corners=self.corners[rows], weights=self.weights[rows], arcs=self.arcs[rows]
        )

    @property
    def layer_of_point(self) -> Indices:
        return self.corners[:, 0] % self.layers

    def in_space(self) -> "Placement":
        """The same points without their layers."""
        return self.in_layers(np.zeros(len(self), dtype=int), 1) if self.layers > 1 else self

    def in_layers(self, layer_of_point: Indices, layers: int) -> "Placement":
        """The same points, each in its given layer out of `layers`."""
        corners = self.corners.astype(np.int64) // self.layers * layers + layer_of_point[:, None]
        num_nodes = self.num_nodes // self.layers * layers
        return Placement(corners, self.weights, self.arcs, num_nodes, layers)

    @property
    def is_at_node(self) -> Mask:
        return np.count_nonzero(self.weights, axis=1) == 1

    @cached_property
    def basis(self) -> sparse.csr_array:
        """The (points, nodes) matrix that takes nodal values to their values at the points."""
        starts = np.arange(len(self) + 1) * self.weights.shape[1]
        entries = (self.weights.ravel(), self.corners.ravel(), starts)
        matrix = sparse.csr_array(entries, shape=(len(self), self.num_nodes), copy=True)
        matrix.eliminate_zeros()
        return matrix


def placed(geometry: Geometry, at: Any, max_distance: Any) -> Placement:
    """Find the cell of each point. Collective."""
    geometry.numbering.require_unmoved()
    comm, num_nodes = geometry.comm, geometry.numbering.num_nodes
    with raise_together(comm):
        if not isinstance(at, EdgePoints):
            count = geometry.visible_points.shape[1]
            at = named_points(at).visible("at", count, geometry.frame.crs)
            at = checked_points("at", at, count)
            points = geometry.frame.to_mesh(at)
        max_distance = checked_max_distance(max_distance)
    require_agreement(comm, max_distance=max_distance)

    if isinstance(at, EdgePoints):
        require_same(comm, "at", at.edge, at.distance)
        located = geometry.locate_on_edges(at, max_distance)
    else:
        require_same(comm, "at", at)
        if _is_every_node(geometry, at):
            nodes = np.arange(num_nodes)[:, None]
            return Placement(nodes, np.ones(nodes.shape), np.full(num_nodes, np.nan), num_nodes)
        located = geometry.locate(points, max_distance)

    weights = np.where(located.weights < LEAST_WEIGHT, 0, located.weights)
    weights /= weights.sum(axis=1, keepdims=True)
    order = np.argsort(located.corners, axis=1)
    corners, weights = (np.take_along_axis(x, order, 1) for x in (located.corners, weights))
    return Placement(corners, weights, np.broadcast_to(located.arcs, len(at)), num_nodes)


def checked_max_distance(value: Any) -> float | None:
    """The argument `max_distance`, which may be None, zero, positive or infinite."""
    if isinstance(value, float | np.floating) and value == np.inf:
        return np.inf
    return None if value is None else checks.non_negative("max_distance", value)


def _is_every_node(geometry: Geometry, points: Floats) -> bool:
    """Whether the points are all the nodes in their order.

    That is the only case in which coincident nodes can be told apart.
    """
    if len(points) != geometry.numbering.num_nodes:
        return False
    own = points[slice(*geometry.numbering.local_range)]
    return geometry.comm.allreduce(np.array_equal(own, geometry.visible_points), op=MPI.LAND)
