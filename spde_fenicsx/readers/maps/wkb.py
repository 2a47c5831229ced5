"""Turns GDAL's well-known binary (WKB) into Shapely's geometries, and mends faulty ones."""

import io
from typing import Any

import numpy as np

from ...errors import InputError
from ...support.arrays import Floats
from ...support.extras import shapely
from ..faults import not_finite

_POINT, _LINE, _POLYGON, _COLLECTION = 1, 2, 3, 7
_HAS_Z = 0x80000000


def shapes_of(wkb: Any, rows: Any) -> Any:
    """Convert an array of WKB geometries. `rows` holds their features' numbers, for messages."""
    shapes = shapely.from_wkb(wkb, on_invalid="ignore")
    # One faulty ring or part makes Shapely give up the whole feature.
    for k in np.flatnonzero(shapely.is_missing(shapes) & wkb.astype(bool)):
        shapes[k] = shapely.GeometryCollection(_parts(io.BytesIO(wkb[k]), int(rows[k])))
    return shapes


def mended(kind: str, paths: list[Floats], feature: int) -> list[Any]:
    """A point, a line, or a polygon with its rings closed. Too few vertices give nothing."""
    for path in paths:
        if len(bad := path[~np.isfinite(path[:, :2]).all(axis=1), :2]):
            raise not_finite(feature, bad[0].tolist())
    if not paths or len(paths[0]) < {"Point": 1, "LineString": 2, "Polygon": 3}[kind]:
        return []
    if kind == "Polygon":
        return [shapely.Polygon(paths[0], [hole for hole in paths[1:] if len(hole) >= 3])]
    return [getattr(shapely, kind)(paths[0])]


def _parts(stream: io.BytesIO, feature: int) -> list[Any]:
    """Read one WKB geometry as a list of points, lines and polygons, each of them mended."""
    is_little = stream.read(1) == b"\1"

    def number() -> int:
        return int.from_bytes(stream.read(4), "little" if is_little else "big")

    code = number()
    extras, kind = divmod(code & ~_HAS_Z, 1000)
    width = 2 + bool(code & _HAS_Z) + (extras + 1) // 2

    def path(length: int) -> Floats:
        values = np.frombuffer(stream.read(8 * width * length), "<f8" if is_little else ">f8")
        return values.reshape(-1, width)[:, :3]

    if kind == _POINT:
        return mended("Point", [path(1)], feature)
    if kind == _LINE:
        return mended("LineString", [path(number())], feature)
    if kind == _POLYGON:
        return mended("Polygon", [path(number()) for _ in range(number())], feature)
    if kind > _COLLECTION:
        raise InputError(
            f"feature {feature} is a surface of patches or a curve. Export it as plain polygons or "
            "lines."
        )
    return [part for _ in range(number()) for part in _parts(stream, feature)]
