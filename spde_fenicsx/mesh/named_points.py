"""Points in a data frame or as Shapely geometries become an array of visible coordinates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..coordinates.conversion import converted, require_comparable
from ..coordinates.longitudes import are_degrees
from ..coordinates.systems import chosen_crs
from ..errors import Argument, InputError, Rows
from ..readers.faults import excerpts
from ..readers.tables.angles import axes_of
from ..readers.tables.names import LONLAT, SYSTEMS, axis_of, matches
from ..readers.tables.values import frame_coordinate
from ..support import checks, frames
from ..support.arrays import Floats
from ..support.extras import geo_library

WGS84 = "EPSG:4326"


@dataclass(frozen=True, eq=False)
class NamedPoints:
    """Points as the user gave them, and what else is known of their columns.

    Methods take the `count` of coordinates and the `crs` of the domain. Without a count, the
    points decide. Nothing communicates.
    """

    given: Any
    observed: tuple[str, ...] = ()  # columns that hold values or noise, and so no coordinates
    covariates: tuple[str, ...] = ()  # columns that may be coordinates too
    familiar: tuple[str, ...] = ()  # the names that the sites' coordinates had
    is_planar: bool = False  # whether the user asked to take degrees as plain numbers

    @cached_property
    def columns(self) -> dict[str, Any]:
        return frames.columns_of(self.given) if frames.is_frame(self.given) else {}

    @cached_property
    def shapes(self) -> Any:
        """An array of the geometries, or None if there are none."""
        given = self.given
        rows = getattr(given, "geometry", given)
        if hasattr(type(rows), "geom_type") and not hasattr(rows, "__len__"):
            return geo_library("shapely").get_parts(rows)
        kind = str(getattr(rows, "dtype", ""))
        if isinstance(rows, list | tuple) or (kind in ("object", "geometry") and rows.ndim == 1):
            first = next((row for row in rows if row is not None), None)
            if kind == "geometry" or hasattr(first, "geom_type"):
                return np.fromiter(rows, dtype=object)
        return None

    def named_axes(self, count: int | None, crs: Any) -> list[str]:
        """The columns whose names say that they are the coordinates. The list may be empty."""
        names = [name for name in self.columns if name not in self.observed]
        found = [matches(names, name) for name in self.familiar]
        if found and all(len(x) == 1 for x in found) and len({x[0] for x in found}) == len(found):
            return [names[x[0]] for x in found]
        axes = axes_of(names)
        systems: list[tuple[str, ...]] = []
        for size in [count] if count else [3, 2, 1]:
            systems += [
                system[:size]
                for system in SYSTEMS
                if len(system[:size]) == size and set(system[:size]) <= set(axes)
                if (size == 2 or system != LONLAT)
                and not any(system[:size] == longer[:size] for longer in systems)
            ]
        if count is None:  # a lone x does not compete with a pair
            systems = [system for system in systems if len(system) > 1] or systems
        wants_degrees = crs is not None and crs.is_geographic
        systems = [x for x in systems if (x == LONLAT) == wants_degrees] or systems
        wanted = {axis for system in systems for axis in system}
        rivals = [name for name, axis in zip(names, axes, strict=True) if axis in wanted]
        if systems and len(rivals) > len(systems[0]):
            raise InputError(
                f"The columns {excerpts(rivals)} could all be coordinates. Drop or rename those "
                "that are not."
            )
        return [names[axes.index(axis)] for system in systems for axis in system]

    def axes(self, name: str, count: int | None, crs: Any) -> list[str]:
        """The columns of the coordinates: by their names, or else by position if that is safe."""
        if self.shapes is not None or not self.columns:
            return []
        free = [column for column in self.columns if column not in self.observed]
        named = self.named_axes(count, crs)
        # Beside a lone x, a column with another name may well be the second coordinate.
        if named and (count or len(named) > 1 or self.observed or len(free) > 3):
            return named
        counts = [count] if count else [1] if self.observed else [1, 2, 3]
        for choice in (free, [column for column in free if column not in self.covariates]):
            if len(choice) in counts:
                return choice
        wanted = {1: "x", 3: "x, y, z"}.get(count or 2, "x, y or lon, lat")
        raise InputError(
            Argument(name),
            f" has no columns named like {wanted}. Its columns are {excerpts(self.columns)}. "
            "Rename those of the coordinates, or pass them alone.",
        )

    def system(self, name: str, count: int | None, crs: Any) -> Any:
        """The CRS that the points carry, or that columns named lon and lat imply, or None."""
        if self.shapes is not None:
            return None if self.is_planar else chosen_crs(frames.own_crs(self.given), None)
        axes = self.axes(name, count, crs)
        if self.is_planar or tuple(map(axis_of, axes)) != LONLAT:
            return None
        if crs is None or crs.is_geographic:
            return crs or (None if count else chosen_crs(WGS84, None))
        is_degrees = are_degrees(self.written(name, count, crs)).any()
        return chosen_crs(WGS84, None) if is_degrees else None

    def written(self, name: str, count: int | None, crs: Any) -> Floats:
        """The coordinates in their own system, with NaN where they are missing."""
        if self.shapes is not None:
            return _coordinates(name, self.shapes, count)
        if axes := self.axes(name, count, crs):
            columns = [frame_coordinate(self.columns, x) for x in axes]
            return np.column_stack(columns)
        return checks.real_array(name, self.given)

    def visible(self, name: str, count: int | None, crs: Any) -> Floats:
        """The coordinates in the domain's system. A plain array keeps its shape."""
        points, own = self.written(name, count, crs), self.system(name, count, crs)
        if own is None or points.shape[1] != 2:
            return points
        if self.shapes is not None:
            require_comparable(name, own, crs)
        result = converted(points, own, crs)
        if crs is not None and len(rows := np.flatnonzero(np.isinf(result).any(axis=1))):
            raise InputError(
                Argument(name),
                f" has no place in {crs.name} in ",
                Rows(rows),
                f": the first is {points[rows[0]].tolist()} in {own.name}. Check the coordinates, "
                "their order and their system.",
            )
        return result


def named_points(given: Any, **known: Any) -> NamedPoints:
    """Wrap points, or update `NamedPoints`. The keywords set the fields of that class."""
    return (
        replace(given, **known) if isinstance(given, NamedPoints) else NamedPoints(given, **known)
    )


def _coordinates(name: str, shapes: Any, count: int | None) -> Floats:
    shapely = geo_library("shapely")
    if not shapely.is_valid_input(shapes).all():
        raise InputError(Argument(name), " mixes Shapely objects and numbers. Pass one kind.")
    is_single = shapely.get_num_coordinates(shapes) <= 1
    if len(rows := np.flatnonzero(~is_single)):
        raise InputError(
            Argument(name),
            f" must hold points, but has a {shapes[rows[0]].geom_type} in ",
            Rows(rows[:1]),
            ". Pass one point for each, such as its centroid.",
        )
    coordinates, rows = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    heights = np.unique(coordinates[:, 2])
    has_heights = len(heights) > 1 if count is None else count == 3 and np.isfinite(heights).any()
    points = np.full((len(shapes), 2 + int(has_heights)), np.nan)
    points[rows] = coordinates[:, : points.shape[1]]
    return points
