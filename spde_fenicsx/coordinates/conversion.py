"""Converts input that states a coordinate system of its own."""

from typing import Any

import numpy as np

from ..errors import Argument, InputError
from ..support.arrays import Floats
from ..support.extras import geo_library
from ..support.offline import offline
from .polygons import parts_of
from .systems import chosen_crs

_PIECES_OF_A_BORDER = 200  # at least, since a straight edge is curved on another map


def require_comparable(name: str, own: Any, crs: Any) -> None:
    """Refuse input in degrees if the domain has no coordinate system to convert it to.

    `own` is the input's system and `crs` the domain's. Projected input is used as it stands.
    """
    if crs is None and own is not None and own.is_geographic:
        raise InputError(
            f"{name} is in longitude and latitude ({own.name}), but the domain has no coordinate "
            "system to convert to. Make the domain with ",
            Argument("crs"),
            ". To take the numbers as they stand, remove their system.",
        )


def needs_conversion(source: Any, target: Any) -> bool:
    return not (source is None or target is None or source.equals(target, ignore_axis_order=True))


def converted(points: Floats, source: Any, target: Any) -> Floats:
    """The points in `target`, if both systems are known. Those with no place there are infinite."""
    if not len(points) or not needs_conversion(source, target):
        return points
    pyproj = geo_library("pyproj")
    with offline():
        try:
            transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(
                f"There is no conversion from {source.name} to {target.name}. Give all input in "
                "one system."
            ) from None
        # pyproj would take an array of one element for a number.
        result = np.column_stack(transformer.transform(*np.r_[points, points[:1]].T))[:-1]
    return np.where(np.isnan(points).any(axis=1, keepdims=True), np.nan, result)


def converted_shapes(shapes: Any, source: Any, target: Any) -> Any:
    """The single geometries in `shapes`, in the system `target`."""
    shapely, parts = geo_library("shapely"), parts_of(shapes)
    parts = shapely.segmentize(parts, np.maximum(shapely.length(parts) / _PIECES_OF_A_BORDER, 1e-9))
    return shapely.transform(parts, lambda x: converted(x, chosen_crs(source, None), target))
