"""Arrays of points: checking them, and how precisely they can be known."""

from typing import Any

import numpy as np

from ..errors import Argument, InputError
from . import checks
from .arrays import Floats

EPSILON = float(np.finfo(float).eps)
LARGEST = 1e50  # of a coordinate: squares of areas and volumes must not overflow


def checked_points(name: str, value: Any, coordinates: int) -> Floats:
    """The argument `name` as finite floats of shape (points, coordinates)."""
    points = checks.real_array(name, value)
    if points.ndim == 1 and (coordinates == 1 or len(points) == 0):
        points = points.reshape(-1, coordinates)
    if points.ndim != 2 or points.shape[1] != coordinates:
        advice = ""
        if points.size == coordinates:
            advice = f" For one point, pass [{points.ravel().tolist()}]."
        elif points.ndim == 2 and len(points) == coordinates:
            advice = " Transpose it."
        raise InputError(
            Argument(name),
            f" has the shape {points.shape}, but must be (points, {coordinates}).{advice}",
        )
    if not (is_sound := np.abs(points) < LARGEST).all():
        row = np.argmin(is_sound.all(axis=1))
        raise InputError(
            f"Row {row} of {name} is {points[row].tolist()}, but coordinates must be finite and "
            f"below {LARGEST:g}. Mend or remove it."
        )
    return np.ascontiguousarray(points)


def require_point_numbers(cells: Any, count: int, first_row: int = 0, advice: str = "") -> None:
    """Refuse cells whose corners are not numbers of `count` points. Rows count from `first_row`."""
    for row, corner in np.argwhere(~((cells == np.floor(cells)) & (cells >= 0) & (cells < count))):
        raise InputError(
            f"Cell {first_row + row} refers to point {cells[row, corner]:.15g}, but the points "
            f"are numbered 0 to {count - 1}.{advice}"
        )


def rounding(lower: Floats, upper: Floats) -> float:
    """The distance within which two points of this bounding box count as the same."""
    return float(32 * EPSILON * np.abs([lower, upper]).max() + 1e-12 * (upper - lower).max())


def dots(first: Floats, second: Floats) -> Floats:
    """The dot products of the rows, summed in a fixed order so that no row affects another."""
    total = first[..., 0] * second[..., 0]
    for axis in range(1, first.shape[-1]):
        total += first[..., axis] * second[..., axis]
    return total


def norms(vectors: Floats) -> Floats:
    return np.sqrt(dots(vectors, vectors))


def padded_to_3d(points: Floats) -> Floats:
    """The points with three coordinates, of which the missing ones are zero."""
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def directions(vectors: Floats) -> Floats:
    """Unit vectors. A zero vector gives the first axis."""
    lengths = norms(vectors)[:, None]
    units = np.zeros_like(vectors)
    units[:, 0] = 1
    return np.divide(vectors, lengths, out=units, where=lengths != 0)


def combined(weights: Floats, corners: Floats) -> Floats:
    """The points with barycentric `weights` (..., corners) in (..., corners, coordinates)."""
    return dots(weights[..., None, :], corners.swapaxes(-1, -2))
