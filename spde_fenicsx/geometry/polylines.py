"""Turns lines, given as arrays, Shapely lines or a GeoDataFrame, into one array of vertices."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..support import checks
from ..support.arrays import Floats, Indices

_FORMS = "arrays of shape (vertices, 2 or 3), Shapely lines or multilines, or a GeoDataFrame"


class Polylines(NamedTuple):
    """A line has one part, several if it is a multiline, or none if it is empty."""

    vertices: Floats
    part_of_vertex: Indices
    line_of_part: Indices
    num_lines: int


def polylines(lines: Any) -> Polylines:
    parts, line_of_part = [], []
    rows = _rows(lines)
    for number, line in enumerate(rows):
        for part in _parts(number, line):
            parts.append(part)
            line_of_part.append(number)
            if part.shape[1] != parts[0].shape[1]:
                raise InputError(
                    f"Line {number} has {part.shape[1]} coordinates, but line {line_of_part[0]} "
                    f"has {parts[0].shape[1]}. Give heights for all lines or for none."
                )
    if not parts:
        raise InputError(f"lines holds no line. Pass {_FORMS}.")
    vertices = np.concatenate(parts)
    part_of_vertex = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    if len(broken := np.flatnonzero(~(np.abs(vertices) < 1e100).all(axis=1))):
        raise InputError(
            f"Line {line_of_part[part_of_vertex[broken[0]]]} has the vertex "
            f"{vertices[broken[0]].tolist()}, but coordinates must be finite. Mend or remove it."
        )
    return Polylines(vertices, part_of_vertex, np.array(line_of_part), len(rows))


def _rows(lines: Any) -> list[Any]:
    if hasattr(lines, "geometry"):
        return list(lines.geometry)
    if hasattr(lines, "geom_type"):
        return list(getattr(lines, "geoms", [lines]))
    if isinstance(lines, str | bytes | Mapping) or not isinstance(lines, Iterable):
        raise InputError(f"lines is {checks.shown(lines)}, but must be {_FORMS}.")
    rows = list(lines)
    is_one_line = bool(rows) and is_vertex(rows[0])
    return [rows] if is_one_line else rows


def is_vertex(row: Any) -> bool:
    is_sequence = isinstance(row, list | tuple) or (isinstance(row, np.ndarray) and row.ndim > 0)
    return is_sequence and len(row) > 0 and np.isscalar(row[0])


def _parts(number: int, line: Any) -> list[Floats]:
    if line is None or getattr(line, "is_empty", False):
        return []
    if hasattr(line, "geoms"):
        return [part for member in line.geoms for part in _parts(number, member)]
    if (kind := getattr(line, "geom_type", "LineString")) not in ("LineString", "LinearRing"):
        raise InputError(
            f"Line {number} is a {kind}, not a line. Leave it out, or pass a polygon's boundary."
        )
    part = checks.real_array(f"Line {number}", getattr(line, "coords", line))
    if part.size == 0:
        return []
    if part.ndim != 2 or part.shape[1] not in (2, 3):
        raise InputError(f"Line {number} has the shape {part.shape}, but lines must be {_FORMS}.")
    return [part]
