"""The frame of a mesh on the Earth's ellipsoid, and the way to lay lines on that ellipsoid."""

from typing import Any

import numpy as np

from ..errors import InputError, naming
from ..support.arrays import Floats, Indices
from ..support.extras import pyproj
from ..support.offline import offline
from ..support.points import directions, norms
from ..surfaces.shapes import Ellipsoid
from ..surfaces.surface import project
from .frame import METRES, Frame
from .longitudes import SEAM, are_degrees, western_limit

_STEP = 1e-4  # between the vertices of a line, in radians: about 600 m
_MOST_NEW_VERTICES = 200_000
# Up to so many degrees of longitude, a straight line on the map is within 0.04% of a geodesic.
_WIDEST_STRAIGHT = 5
# New vertices are shifted by this share of a step, so that lines that cross in their middles do not
# gain a common vertex.
_PHASE = 0.0381966


class Earth(Frame):
    """A frame whose mesh coordinates are geocentric, in `unit`.

    `sample` holds points of the input, which show whether its longitudes start at -180 or at 0.
    """

    surface: Ellipsoid
    is_identity = False

    def __init__(self, crs: Any, unit: str, sample: Floats) -> None:
        self.crs, self.unit, self.is_lonlat = crs, unit, crs.is_geographic
        figure, metres = crs.ellipsoid, METRES[unit]
        self.surface = Ellipsoid(figure.semi_major_metre / metres, figure.semi_minor_metre / metres)
        self.west = western_limit(sample[:, 0]) if self.is_lonlat else -180.0
        # A point on the seam goes to the side on which the input lies.
        self._cut = self.west + (1e-9 if sample[:, 0].min() > self.west + SEAM else -1e-9)
        if not self.is_lonlat:
            base = crs.geodetic_crs
            self._transformer = _transformer(crs, base)
            self._radians = base.axis_info[0].unit_conversion_factor

    def normals(self, points: Floats) -> Floats:
        """The ellipsoid's unit normals at visible points, or NaN where a point names no place."""
        if self.is_lonlat:
            angles = np.radians(np.where(are_degrees(points)[:, None], points, np.nan))
        else:
            angles = self._transformed(points, "FORWARD") * self._radians
        lon, lat = np.where(np.isfinite(angles), angles, np.nan).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def from_normals(self, normals: Floats) -> Floats:
        """The visible coordinates of the places that have these unit normals."""
        x, y, z = normals.T
        angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        if not self.is_lonlat:
            return self._transformed(angles / self._radians, "INVERSE")
        degrees = np.degrees(angles)
        degrees[:, 0] -= 360 * np.floor((degrees[:, 0] - self._cut) / 360)
        degrees[:, 0] = degrees[:, 0].clip(self.west, self.west + 360)
        return degrees.round(12)  # so that the input's own vertices come back as they were

    def to_mesh(self, points: Floats, name: str = "at") -> Floats:
        normals = self.normals(points)
        if len(rows := np.flatnonzero(np.isnan(normals).any(axis=1))):
            point = points[rows[0]]
            cure = "Check the coordinates and their system."
            if self.is_lonlat and are_degrees(point[None, ::-1])[0]:
                cure = "They look swapped: longitude comes first, then latitude."
            kind = "longitude and latitude" if self.is_lonlat else "a place"
            raise InputError(
                f"Row {rows[0]} of {name} is {point.tolist()}, which is not {kind} in "
                f"{self.crs.name}. {cure}"
            )
        return self.surface.with_normals(normals)

    def to_visible(self, points: Floats) -> Floats:
        flat = self.from_normals(project(self.surface, points.reshape(-1, 3))[1])
        return flat.reshape(*points.shape[:-1], 2)

    def axes(self, points: Floats) -> Floats:
        up = project(self.surface, points)[1]
        visible = self.from_normals(up)
        if self.is_lonlat:
            lon = np.radians(visible[:, 0])
            east = np.column_stack([-np.sin(lon), np.cos(lon), 0 * lon])
        else:
            step = np.array([1 / self.crs.axis_info[0].unit_conversion_factor, 0])
            east = directions(self.normals(visible + step) - self.normals(visible - step))
        return np.stack([east, np.cross(up, east)], axis=2)

    def arc(self, chord: float) -> float:
        diameter = 2 * self.surface.radius
        return float(diameter * np.arcsin(min(chord / diameter, 1)))

    @offline()
    def _transformed(self, points: Floats, direction: str) -> Floats:
        # pyproj would take an array of one element for a number.
        x, y = np.repeat(points, 2, axis=0).T if len(points) == 1 else points.T
        result = self._transformer.transform(x, y, direction=direction)
        return np.column_stack(result)[: len(points)]


@offline()
def _transformer(crs: Any, base: Any) -> Any:
    try:
        return pyproj.Transformer.from_crs(crs, base, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"PROJ cannot compute the projection of {crs.name} ({error}). Convert the input to ",
            *naming("another system, or pass `crs='planar'` to take its numbers as they stand."),
        ) from None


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
    if frame.is_lonlat:
        ways[:, 0] -= 360 * np.round(ways[:, 0] / 360)
    between = vertices[starts] + shares * ways
    if frame.is_lonlat:
        between[:, 0] %= 360
    is_geodesic = frame.is_lonlat & (np.abs(ways[:, 0]) > _WIDEST_STRAIGHT)
    angle = angles[starts, None]
    arcs = np.sin((1 - shares) * angle) * normals[starts]
    arcs += np.sin(shares * angle) * normals[starts + 1]
    result[new] = np.where(is_geodesic[:, None], directions(arcs), frame.normals(between))
    return frame.surface.with_normals(result), parts[rows], 2 * step**2 * frame.surface.radius
