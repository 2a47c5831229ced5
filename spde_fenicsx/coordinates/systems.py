"""Decides which coordinate system the input is in, and which frame gives true distances in it."""

from typing import Any

import numpy as np

from ..errors import Argument, InputError, naming
from ..support import checks
from ..support.arrays import Floats
from ..support.extras import pyproj
from ..support.offline import offline
from .earth import Earth
from .frame import METRES, PLAIN, Frame, ScaledPlane
from .longitudes import are_degrees

# A projection counts as flat if it distorts lengths by no more than this, and so areas by no more
# than twice this. National grids and UTM zones pass.
_LARGEST_DISTORTION = 0.003


def is_planar(crs: Any) -> bool:
    return isinstance(crs, str) and crs.lower() == "planar"


def chosen_crs(stated: Any, given: Any) -> Any:
    """The pyproj CRS or None, from what the input states and what the caller has given."""
    if is_planar(given) or (stated is None and given is None):
        return None
    if stated is None or given is None:
        return _parsed(given if stated is None else stated)
    own, other = _parsed(stated), _parsed(given)
    if not own.equals(other, ignore_axis_order=True) and (own.to_epsg() or 0) != other.to_epsg():
        raise InputError(
            Argument("crs"),
            f" is {checks.shown(given)}, but the input states that it is in {own.name}. ",
            *naming("Leave `crs` out: it names a system and converts nothing. "),
            "To convert, use GeoPandas' to_crs.",
        )
    return own


def frame_for(crs: Any, unit: str, points: Floats, margin: float = 0) -> Frame:
    """The frame for a domain that reaches `margin` beyond the visible `points`."""
    if crs is None and unit != "m":
        raise InputError(
            Argument("unit", unit),
            " needs a coordinate system, but this input has none and is measured in its own ",
            *naming("numbers. Leave it out, or name the system with `crs`."),
        )
    if crs is None:
        return PLAIN
    if crs.is_geographic and not (is_sound := are_degrees(points)).all():
        cure = (
            "Name the right system with `crs`, or pass `crs='planar'` to take them as they stand."
        )
        if are_degrees(points[:, ::-1]).all():
            cure = "They look swapped: longitude comes first, then latitude."
        raise InputError(
            f"The input has the point {points[~is_sound][0].tolist()}, but its coordinates should "
            f"be longitude and latitude in {crs.name}. ",
            *naming(cure),
        )
    factor = crs.axis_info[0].unit_conversion_factor / METRES[unit]
    if crs.is_engineering:
        return ScaledPlane(crs, unit, factor)
    earth = Earth(crs, unit, points)
    if crs.is_projected and _distortion(earth, points, margin, factor) <= _LARGEST_DISTORTION:
        return ScaledPlane(crs, unit, factor)
    placed = earth.to_mesh(points, "the input's vertices")
    if crs.is_projected:
        _require_on_map(earth, points, placed, factor)
    return earth


def _require_on_map(earth: Earth, points: Floats, placed: Floats, factor: float) -> None:
    """Refuse points far beyond the map, which PROJ would wrap around the Earth.

    One turn is allowed, since that is usual near the seam.
    """
    radius = earth.surface.radius
    is_wound = np.abs(earth.to_visible(placed) - points).max(axis=1) * factor > 3 * np.pi * radius
    # Mercator's maps put a pole at any great distance.
    is_on_axis = np.hypot(*placed[:, :2].T) < 1e-6 * radius
    is_pole = is_on_axis & (np.abs(points).max(axis=1) * factor < 100 * radius)
    if (is_stray := is_wound & ~is_pole).any():
        raise InputError(
            f"The input has the point {points[is_stray][0].tolist()}, which is far beyond the map "
            f"{earth.crs.name}. Check the coordinates and their system."
        )


def _distortion(earth: Earth, points: Floats, margin: float, factor: float) -> float:
    """The largest relative error of a length on the map. It is NaN beyond the map's edge."""
    ranges = np.linspace(points.min(0) - margin / factor, points.max(0) + margin / factor, 9)
    grid = np.stack(np.meshgrid(*ranges.T), axis=2).reshape(-1, 2)
    step = 1e-6 * earth.surface.radius
    here, *moved = (
        earth.surface.with_normals(earth.normals(grid + np.array(way) * step / factor))
        for way in ((0, 0), (1, 0), (0, 1))
    )
    slopes = np.stack([(there - here) / step for there in moved], axis=2)
    if not np.isfinite(slopes).all():
        return np.nan
    return float(np.abs(np.linalg.svd(slopes, compute_uv=False) - 1).max())


@offline()
def _parsed(value: Any) -> Any:
    try:
        crs = pyproj.CRS.from_user_input(value)
    except pyproj.exceptions.CRSError:
        raise InputError(
            Argument("crs"),
            f" is {checks.shown(value)}, which names no coordinate system. Use a code such as "
            '"EPSG:4326" for longitude and latitude, or "planar" for plain numbers.',
        ) from None
    crs = crs.to_2d() if len(crs.axis_info) > 2 and not crs.is_geocentric else crs
    is_lonlat = crs.is_geographic and np.isclose(
        crs.axis_info[0].unit_conversion_factor, np.pi / 180
    )
    if not (is_lonlat or crs.is_projected or crs.is_engineering):
        raise InputError(
            f"The system {crs.name} is neither a map projection nor longitude and latitude in "
            "degrees. Convert the input to one that is, such as EPSG:4326."
        )
    return crs
