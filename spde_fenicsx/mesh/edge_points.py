"""Points of a metric graph, named by a line and a distance along it."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices
from ..support.types import RowSelection


class EdgePoints:
    """Points on a metric graph, each given by a line and a distance along that line.

    Unlike coordinates, they are never ambiguous where one line bridges another. `len(points)`
    counts the points, and indexing or slicing gives `EdgePoints` again.

    Args:
        edge: The number of each point's line in the input of `graph`, counted from 0. It has the
            shape (points,), or is one number for all points.
        distance: The arc length from the first vertex of the line, in the domain's unit of length.
            It has the shape (points,), or is one number for all points. On a multiline, the
            distance runs through the parts in their order.

    Raises:
        InputError: If the arrays are not flat or differ in length, an edge is not an integer of at
            least 0, or a distance is not finite.
    """

    def __init__(self, edge: ArrayLike, distance: ArrayLike) -> None:
        edges = np.atleast_1d(checks.real_array("edge", edge))
        distances = np.atleast_1d(checks.real_array("distance", distance))
        sizes = {len(edges), len(distances)} - {1}
        if edges.ndim > 1 or distances.ndim > 1 or len(sizes) > 1:
            raise InputError(
                f"edge has the shape {edges.shape} and distance {distances.shape}, but they must "
                "be flat arrays of one length, or single numbers."
            )
        edges, distances = np.broadcast_arrays(edges, distances)
        is_index = (edges == np.floor(edges)) & (edges >= 0) & (edges < 2**53)
        if len(broken := np.flatnonzero(~(is_index & np.isfinite(distances)))):
            row = broken[0]
            raise InputError(
                f"Row {row} has edge {edges[row]:g} and distance {distances[row]:g}, but edge must "
                "be an integer from 0, and distance a finite number."
            )
        self._edge, self._distance = edges.astype(np.int64), distances.copy()
        self._edge.flags.writeable = self._distance.flags.writeable = False

    @property
    def edge(self) -> Indices:
        """The number of the line that each point is on, as an array of shape (points,)."""
        return self._edge

    @property
    def distance(self) -> Floats:
        """The arc length from the first vertex of each point's line, of shape (points,)."""
        return self._distance

    def __len__(self) -> int:
        return len(self._edge)

    def __getitem__(self, rows: RowSelection) -> "EdgePoints":
        return EdgePoints(self._edge[rows], self._distance[rows])

    def __repr__(self) -> str:
        return f"<EdgePoints: {len(self)} points>"
