"""Layers of points, through the readers of maps. Their coordinates become the first columns."""

import io
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from ...coordinates.longitudes import are_degrees
from ...coordinates.systems import chosen_crs
from ...errors import InputError, listed
from ...support.extras import shapely
from ..formats import read_points
from ..unpacking import ZIP_SIGNATURE
from .cells import Cells
from .layout import Layout, require_room_for
from .names import LONLAT
from .workbooks import cell_text

_COPIES = 25  # of the file, in the objects of JSON, GDAL and Shapely


def read_layer(file: Path, content: bytes, suffix: str, layer: str | None) -> Layout:
    require_room_for(_COPIES * _size(file, content))
    found = read_points(file, content, suffix, layer)
    shapes, fields = found.geometries, found.fields or {}
    # A border or a road is often kept in one file with the sites.
    dimensions, counts = shapely.get_dimensions(shapes), shapely.get_num_coordinates(shapes)
    rows, others = np.flatnonzero(dimensions < 1), np.flatnonzero(dimensions >= 1)
    if not counts[rows].any():
        raise InputError(
            "it holds no points. Export a point for each feature, such as its centroid, or name "
            "the file as the domain."
        )
    for row in rows[counts[rows] > 1]:
        raise InputError(f"feature {row} has {counts[row]} points. Give each its own feature.")
    skipped = others.tolist()
    notes = [f"skipped {listed('feature', skipped)} as lines or polygons"] if skipped else []
    shapes, counts = shapes[rows], counts[rows]
    points = np.full((len(shapes), 3), np.nan)
    points[counts == 1] = shapely.get_coordinates(shapes, include_z=True)
    if not np.nan_to_num(points[:, 2]).any():  # KML gives every point a height
        points = points[:, :2]

    # GeoJSON that states no system is like a table with the columns lon and lat.
    crs = None if found.is_crs_assumed else chosen_crs(found.crs, None)
    is_lonlat = crs.is_geographic if crs else found.is_crs_assumed
    is_lonlat = is_lonlat and (crs or are_degrees(points[counts == 1, :2]).mean() > 0.5)
    axes = [*(LONLAT if is_lonlat else "xy"), "z"][: points.shape[1]]
    while {*axes} & {name.casefold() for name in fields}:
        axes = [f"point_{axis}" for axis in axes]
    arrays = [*points.T, *(values[rows] for values in fields.values())]
    return Layout(
        [*axes, *fields],
        [Cells.of(map(cell_text, _entries(array))) for array in arrays],
        rows,
        notes,
        noun="feature",
        stored={k for k, array in enumerate(arrays) if array.dtype.kind == "f"},
        geometry=range(len(axes)),
        crs=crs,
    )


def _size(file: Path, content: bytes) -> int:
    """The bytes of a layer once it is unpacked, with the side file of its attributes."""
    if content.startswith(ZIP_SIGNATURE):
        with ZipFile(io.BytesIO(content)) as archive:
            return sum(member.file_size for member in archive.infolist())
    sides = [file.with_suffix(suffix) for suffix in (".dbf", ".DBF")]
    return len(content) + max((side.stat().st_size for side in sides if side.is_file()), default=0)


def _entries(column: np.ndarray) -> list[object]:
    # In single precision, 0.1 would gain digits that nobody wrote.
    return (column.astype(str).astype(float) if column.dtype == np.float32 else column).tolist()
