"""Takes Shapely's geometries apart, and merges them into valid polygons."""

from typing import Any

import numpy as np

from ..support.extras import shapely


def parts_of(shapes: Any) -> Any:
    """An array of the single geometries in collections of any depth, without the empty ones."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_empty(parts)]


def merged(shapes: Any) -> Any:
    """The union of the areas in `shapes`. Where a ring crosses itself, every lobe counts."""
    parts = parts_of(shapes)
    broken = ~shapely.is_valid(parts)
    parts[broken] = shapely.make_valid(parts[broken], method="structure", keep_collapsed=False)
    parts = parts_of(parts)
    parts = parts[shapely.area(parts) > 0]
    return shapely.union_all(parts) if len(parts) else shapely.Polygon()


def rings_of(shape: Any) -> list[list[np.ndarray]]:
    """For each polygon its shell and then its holes, with the first vertex repeated last."""
    return [
        [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)]
        for part in parts_of(shape)
    ]
