"""Points of a metric graph, named by a line and a distance along it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices


class EdgePoints:
    """Points of a metric graph, each named by a line and a distance along it.

    Each argument is a flat array or one number. Slicing gives `EdgePoints` again.

    Args:
        edge: The number of each line in the input, counted from 0.
        distance: The arc length from the line's first vertex. On a multiline it runs through the
            parts in their order.

    Raises:
        InputError: If the lengths differ, an edge is no count, or a distance is not finite.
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
        """The number of the line that each point is on."""
        return self._edge

    @property
    def distance(self) -> Floats:
        """The arc length from the first vertex of each point's line."""
        return self._distance

    def __len__(self) -> int:
        return len(self._edge)

    def __getitem__(self, rows: Any) -> "EdgePoints":
        return EdgePoints(self._edge[rows], self._distance[rows])

    def __repr__(self) -> str:
        return f"<EdgePoints: {len(self)} points>"
