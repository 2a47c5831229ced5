"""The values of the nodal basis functions at points."""

from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from ..parallel import raise_together, require_agreement, require_same
from ..support import checks
from ..support.arrays import Floats
from ..support.points import checked_points
from .edge_points import EdgePoints
from .geometry import Geometry

# Smaller weights are rounding errors. They are dropped, or a NaN at such a node would spread.
_LEAST_WEIGHT = 1e-13


def basis_matrix(geometry: Geometry, at: Any, max_distance: Any) -> sparse.csr_array:
    comm, num_nodes = geometry.comm, geometry.numbering.num_nodes
    with raise_together(comm):
        if not isinstance(at, EdgePoints):
            at = checked_points("at", at, geometry.visible_points.shape[1])
            points = geometry.frame.to_mesh(at)
        max_distance = checked_max_distance(max_distance)
    require_agreement(comm, max_distance=max_distance)

    if isinstance(at, EdgePoints):
        require_same(comm, "at", at.edge, at.distance)
        located = geometry.locate_on_edges(at, max_distance)
    else:
        require_same(comm, "at", at)
        if _is_every_node(geometry, at):
            return sparse.eye_array(num_nodes, format="csr")
        located = geometry.locate(points, max_distance)

    weights = np.where(located.weights < _LEAST_WEIGHT, 0, located.weights)
    weights /= weights.sum(axis=1, keepdims=True)
    starts = np.arange(len(at) + 1) * weights.shape[1]
    entries = (weights.ravel(), located.corners.ravel(), starts)
    matrix = sparse.csr_array(entries, shape=(len(at), num_nodes))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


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
