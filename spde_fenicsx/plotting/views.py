"""Orthographic views of a shape in space."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

TURN, TILT = np.radians([18.0, 15.0])


class View(NamedTuple):
    label: str
    frame: NDArray  # rows: right, up, towards the viewer


def opposite_views(points: NDArray) -> tuple[View, View]:
    """Two opposite views, roughly along the axis of least extent."""
    extent = np.ptp(points, axis=0)
    # Near ties go to the first axis, so that a sphere has z up however it is meshed.
    axis = int(np.argmax(extent <= 1.05 * extent.min()))
    along, upright = np.eye(3)[[axis, 1 if axis == 2 else 2]]
    level = np.cos(TURN) * along + np.sin(TURN) * np.cross(upright, along)
    towards = np.cos(TILT) * level + np.sin(TILT) * upright
    right = np.cross(upright, level)
    up = np.cross(towards, right)
    return (
        View(f"from +{'xyz'[axis]}", np.array([right, up, towards])),
        View(f"from −{'xyz'[axis]}", np.array([-right, up, -towards])),
    )


def normalised(points: NDArray, shape: NDArray) -> NDArray:
    """The points, moved and scaled so that those of `shape` are centred and of unit size."""
    low, high = shape.min(axis=0), shape.max(axis=0)
    return (points - (low + high) / 2) / ((high - low).max() or 1.0)
