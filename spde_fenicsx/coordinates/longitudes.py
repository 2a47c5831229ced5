"""Handles the wrapping of longitudes, which files count from -180°, from 0° or otherwise."""

from typing import Any

import numpy as np

from ..support.arrays import Floats, Mask
from ..support.extras import geo_library, shapely
from .polygons import merged

SEAM = 1e-6  # degrees by which files overshoot the 180° meridian and the poles
_LEAST_GAP = 60  # degrees; longitudes with no wider gap go all round the Earth


def are_degrees(points: Floats) -> Mask:
    """Whether each point could be a longitude and a latitude in degrees."""
    return (np.abs(points[:, 0]) <= 360 + SEAM) & (np.abs(points[:, 1]) <= 90 + SEAM)


def western_limit(longitudes: Floats) -> float:
    """The western end of the 360 degrees in which these longitudes are counted."""
    least, greatest = float(longitudes.min()), float(longitudes.max())
    for west in (-180.0, 0.0):
        if west - SEAM <= least and greatest <= west + 360 + SEAM:
            return west
    return (least + greatest) / 2 - 180


def enclosed(ring: Floats, west: float) -> Any:
    """What a closed ring of lon/lat encloses, cut to the 360 degrees from `west`.

    Edges go the short way round, and a ring around the axis encloses the nearer pole.
    """
    steps = np.diff(ring[:, 0])
    # An edge along the border of the map, as below Antarctica, really spans 360 degrees.
    is_down_seam = (np.abs(steps) <= SEAM) & (np.diff(ring[:, 1]) != 0)
    adjoins_seam = np.roll(is_down_seam, 1) | np.roll(is_down_seam, -1)
    is_frame = (np.abs(steps) >= 360 - 2 * SEAM) & adjoins_seam
    is_frame |= np.abs(ring[1:, 1] + ring[:-1, 1]) >= 180 - 2 * SEAM
    turns = np.where(is_frame, 0, np.round(steps / 360))
    ring = ring - np.outer(np.append(0, np.cumsum(turns)), [360, 0])
    if winding := turns.sum():
        pole = np.copysign(90, -winding * np.trapezoid(ring[:, 1], ring[:, 0]))
        start = np.argmax(ring[:-1, 1] * pole)  # from here, the way to the pole is clear
        ring = np.vstack([ring[start:-1], ring[: start + 1] - [360 * winding, 0]])
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    shape = merged([shapely.Polygon(ring)])
    first, last = (ring[:, 0].min() + SEAM - west) // 360, (ring[:, 0].max() - SEAM - west) // 360
    if first == last == 0:
        return shape
    window = shapely.box(west, -91, west + 360, 91)
    translate = geo_library("shapely.affinity").translate
    pieces = [translate(shape, -360 * turn) & window for turn in range(int(first), int(last) + 1)]
    return merged(pieces)


def west_about(longitudes: Floats) -> float:
    """The western end of the 360 degrees whose seam is in these longitudes' widest gap.

    If they go all round the Earth, it is the range in which they are given.
    """
    rising = np.unique(longitudes)
    gaps = np.diff(rising, append=rising[0] + 360)
    if gaps.max() < _LEAST_GAP:
        return western_limit(rising)
    if gaps[-1] >= gaps.max():
        return float(rising[0] - gaps[-1] / 2)
    return float(rising[gaps.argmax()] + gaps.max() / 2)


def wrapped(longitudes: Floats, west: float) -> Floats:
    """The same meridians, counted in the 360 degrees from `west`."""
    is_beyond = np.isfinite(longitudes) & (np.abs(longitudes - west - 180) > 180 + SEAM)
    return longitudes - 360 * np.where(is_beyond, np.floor((longitudes - west) / 360), 0)
