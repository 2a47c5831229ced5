"""Sizes of straight cells, given their corners as (cells, corners, coordinates)."""

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Mask

_BLOCK = 8192

# Relative to its longest edge, a cell this flat has a size that is all rounding.
_FLATNESS = 8 * np.finfo(float).eps


def of_cells(
    measure: Callable[[Floats], NDArray[Any]], points: Floats, cells: NDArray[np.integer]
) -> NDArray[Any]:
    """`measure(points[cells])`, in blocks that stay in the cache."""
    starts = range(0, max(len(cells), 1), _BLOCK)
    points = np.ascontiguousarray(points)
    return np.concatenate([measure(points.take(cells[i : i + _BLOCK], axis=0)) for i in starts])


def sizes(corners: Floats) -> Floats:
    """Lengths, areas or volumes."""
    a, *others = (_side(corners, 0, end) for end in range(1, corners.shape[1]))
    if not others:
        return np.sqrt(_square(a))
    b = others[0]
    if len(a) == 2:
        return np.abs(a[0] * b[1] - a[1] * b[0]) / 2
    normal = [a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)]
    if len(others) == 1:
        return np.sqrt(_square(normal)) / 2
    c = others[1]
    return np.abs(normal[0] * c[0] + normal[1] * c[1] + normal[2] * c[2]) / 6


def diameters(corners: Floats) -> Floats:
    """The longest edge of each cell."""
    longest = np.zeros(len(corners))
    for start, end in combinations(range(corners.shape[1]), 2):
        np.maximum(longest, _square(_side(corners, start, end)), out=longest)
    return np.sqrt(longest)


def is_flat(corners: Floats) -> Mask:
    """Whether each cell has zero size, up to rounding."""
    return sizes(corners) <= _FLATNESS * diameters(corners) ** (corners.shape[1] - 1)


def _side(corners: Floats, start: int, end: int) -> list[Floats]:
    """The vector between two corners, by coordinate, since NumPy is slow along a short axis."""
    return [corners[:, end, axis] - corners[:, start, axis] for axis in range(corners.shape[2])]


def _square(vector: list[Floats]) -> Floats:
    return sum((part * part for part in vector[1:]), vector[0] * vector[0])
