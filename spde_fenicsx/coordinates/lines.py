"""Lines on the ellipsoid become chords that are short enough to stand for them."""

import numpy as np

from ..errors import InputError
from ..support.arrays import Floats, Indices
from ..support.points import directions, norms
from .earth import Earth

_STEP = 1e-4  # radians, about 600 m
_MOST_NEW_VERTICES = 200_000
# Up to so many degrees of longitude, a straight line on the map is within 0.04% of a geodesic.
_WIDEST_STRAIGHT = 5
# Off centre, so that two lines that cross in their middles gain no common vertex.
_PHASE = 0.0381966


def on_ellipsoid(frame: Earth, vertices: Floats, parts: Indices) -> tuple[Floats, Indices, float]:
    """Lay lines on the ellipsoid, adding vertices where a segment is long.

    Returns the mesh coordinates of all vertices, the part that each belongs to, and the distance by
    which a chord may stray from its line.
    """
    normals = frame.normals(vertices)
    chords = norms(np.diff(normals, axis=0)) * (parts[1:] == parts[:-1])
    if chords.max(initial=0) > 2 - 1e-9:
        raise InputError(
            f"A line runs from {vertices[np.argmax(chords)].tolist()} straight to the antipode, "
            "which it could do in any direction. Give it a vertex on the way."
        )
    angles = 2 * np.arcsin(chords / 2)
    step = max(_STEP, angles.sum() / _MOST_NEW_VERTICES)
    counts = np.append(np.ceil(angles / step).clip(min=1), 1).astype(np.int64)
    rows = np.repeat(np.arange(len(vertices)), counts)
    places = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]

    result, new = normals[rows], np.flatnonzero(places)
    starts = rows[new]
    shares = ((places[new] + _PHASE) / counts[starts])[:, None]
    ways = vertices[starts + 1] - vertices[starts]
    between = vertices[starts] + shares * ways
    is_geodesic = np.zeros(len(new), dtype=bool)
    if frame.is_lonlat:
        ways[:, 0] -= 360 * np.round(ways[:, 0] / 360)
        between = vertices[starts] + shares * ways
        between[:, 0] %= 360
        is_geodesic = np.abs(ways[:, 0]) > _WIDEST_STRAIGHT
    angle = angles[starts, None]
    arcs = np.sin((1 - shares) * angle) * normals[starts]
    arcs += np.sin(shares * angle) * normals[starts + 1]
    result[new] = np.where(is_geodesic[:, None], directions(arcs), frame.normals(between))
    return frame.surface.with_normals(result), parts[rows], 2 * step**2 * frame.surface.radius
