"""What all kernels share: the checks of points, and evaluation in blocks that fit the cache."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats
from ..support.limits import require_memory

# How far a point may lie off the domain, as a share of its size. It allows for single precision.
_SLACK = 1e-6

_PAIRS_AT_ONCE = 12_000


class Kernel(Protocol):
    """A covariance function `kernel(x, y=None)`, as the functions of `spde.exact` return it."""

    def __call__(self, x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Compute the covariances between two sets of points.

        Args:
            x: Points of shape (points, coordinates), or (points,) in one dimension.
            y: A second set of points. By default, it is `x`.

        Returns:
            The covariances, of shape (len(x), len(y)).

        Raises:
            InputError: If the points have the wrong shape or do not lie on the kernel's domain, or
                the result would not fit in memory.
        """


def make_kernel(
    read: Callable[[str, ArrayLike], Floats], matrix: Callable[[Floats, Floats], Floats]
) -> Kernel:
    def kernel(x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        points = read("x", x)
        return matrix(points, points if y is None else read("y", y))

    return kernel


def in_blocks(function: Callable[[Floats, Floats], Floats], x: Floats, y: Floats) -> Floats:
    """function(x, y), from pieces small enough that their temporaries stay in the cache."""
    what = f"The covariances of {len(x)} by {len(y)} points"
    require_memory(8 * len(x) * len(y), what, "Ask for fewer points at a time")
    result = np.empty((len(x), len(y)))
    columns = min(max(len(y), 1), _PAIRS_AT_ONCE)
    rows = _PAIRS_AT_ONCE // columns
    for j in range(0, len(y), columns):
        for i in range(0, len(x), rows):
            result[i : i + rows, j : j + columns] = function(x[i : i + rows], y[j : j + columns])
    return result


def read_points(name: str, values: ArrayLike, coordinates: int) -> Floats:
    points = checks.real_array(name, values)
    if points.ndim == 1 and (coordinates == 1 or points.size == 0):
        points = points.reshape(-1, coordinates)
    if points.ndim != 2 or points.shape[1] != coordinates:
        raise InputError(
            f"{name} must have the shape (points, {coordinates}), but it has {points.shape}. "
            "Give one row for each point, even for a single one."
        )
    if len(bad := np.flatnonzero(~np.isfinite(points).all(axis=1))):
        raise InputError(
            f"Row {bad[0]} of {name} is {points[bad[0]].tolist()}. Coordinates must be finite."
        )
    return points


def require_on_domain(name: str, distances: Floats, size: float, shape: str, cure: str) -> None:
    if len(bad := np.flatnonzero(distances > _SLACK * size)):
        raise InputError(
            f"Row {bad[0]} of {name} is at a distance of {distances[bad[0]]:.3g} from {shape} "
            f"({bad.size} of {len(distances)} rows are off it). {cure}"
        )


def read_directions(name: str, values: ArrayLike, coordinates: int, radius: float) -> Floats:
    """Unit vectors towards points of a circle or sphere about the origin."""
    points = read_points(name, values, coordinates)
    lengths = np.hypot.reduce(points, axis=1)
    shape = f"the {'circle' if coordinates == 2 else 'sphere'} of radius {radius:g}"
    cure = "Check the radius, or scale each point onto it from the origin."
    require_on_domain(name, np.abs(lengths - radius), radius, shape, cure)
    return points / lengths[:, None]
