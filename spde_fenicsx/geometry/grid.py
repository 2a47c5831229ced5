"""The regular grid on which a mesh's input lies."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np

from ..support.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Grid:
    """Row k of the input is the entry k, in C order, of an array of `shape`.

    The entry with the indices i lies at `origin + i @ steps`. An axis may have the length 1.
    """

    shape: tuple[int, ...]
    origin: Floats
    steps: Floats  # of shape (axes, coordinates)
    has_stencil: bool = False  # whether a grid with all its cells has a regular stencil
    header: Mapping[str, Any] = field(default_factory=dict)  # what a NIfTI file said of its space

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def sides(self) -> tuple[int, ...]:
        """The lengths of the axes along which the grid extends."""
        return tuple(length for length in self.shape if length > 1)

    def points(self, start: int, stop: int) -> Floats:
        """The coordinates of some consecutive rows."""
        slab = self.size // self.shape[0]
        first, last = start // slab, -(-stop // slab)
        indices = np.ix_(np.arange(first, last), *map(np.arange, self.shape[1:]))
        points = np.empty((last - first, *self.shape[1:], len(self.origin)))
        for axis, (origin, steps) in enumerate(zip(self.origin, self.steps.T, strict=True)):
            points[..., axis] = origin + sum(
                i * x for i, x in zip(indices, steps, strict=True) if x
            )
        return points.reshape(-1, len(self.origin))[start - first * slab : stop - first * slab]


def simplex_offsets(strides: Indices) -> Indices:
    """Kuhn's split of a grid box: one simplex for each path along edges across its diagonal."""
    simplices = []
    for path in permutations(range(len(strides))):
        corners = np.cumsum([0, *strides[list(path)]])
        if np.linalg.det(np.eye(len(strides))[list(path)]) < 0:
            corners[[0, 1]] = corners[[1, 0]]  # viewers expect one orientation
        simplices.append(corners)
    return np.array(simplices, dtype=np.int64)
