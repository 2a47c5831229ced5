"""Covariates that are known all over a map. Beyond it they are missing."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...coordinates.conversion import converted, require_comparable
from ...coordinates.longitudes import west_about, wrapped
from ...coordinates.systems import chosen_crs
from ...errors import InputError
from ...mesh.named_points import NamedPoints
from ...readers.maps.raster import read_raster
from ...support import checks, frames
from ...support.arrays import Floats, Indices


class Spots(NamedTuple):
    """The places at which the values of covariates are wanted."""

    points: Floats  # visible, and NaN where they are not known
    crs: Any
    named: NamedPoints  # as the user gave them
    from_nodes: Any = None  # at places of prediction: their basis, or their slice of the nodes


class Map(ABC):
    """One covariate that is known all over a map."""

    @abstractmethod
    def at(self, spots: Spots) -> Any:
        """The covariate's column of values at some places."""


@dataclass(frozen=True, eq=False)
class FunctionMap(Map):
    name: str
    function: Callable[[Floats], Any]

    def at(self, spots: Spots) -> Floats:
        is_known, column = ~np.isnan(spots.points).any(axis=1), np.full(len(spots.points), np.nan)
        if is_known.any():
            result = called(self.name, self.function, spots.points[is_known])
            if result.shape[1] != 1:
                raise InputError(f"{self.name} must return one value for each point.")
            column[is_known] = result[:, 0]
        return column


@dataclass(frozen=True, eq=False)
class NodalMap(Map):
    """A covariate that is given at all nodes. A function of x is saved to a file in this form."""

    values: Floats

    def at(self, spots: Spots) -> Floats:
        rows = spots.from_nodes
        return self.values[rows] if isinstance(rows, slice) else rows @ self.values


def called(name: str, function: Callable[[Floats], Any], points: Floats) -> Floats:
    """Call a function of x, and return its checked result in the shape (points, values)."""
    if hasattr(function, "ufl_shape"):
        raise InputError(
            f"{name} is a DOLFINx function or a UFL expression, but a covariate needs a value for "
            "each point. Pass domain.evaluate(f, points), or for the nodes domain.from_function(f)."
        )
    x = np.pad(points.T, ((0, 3 - points.shape[1]), (0, 0)))
    result = checks.real_array(f"The result of {name}", function(x))
    result = np.full(len(points), result) if result.ndim == 0 else result
    if result.ndim > 2 or result.shape[-1] != len(points):
        raise InputError(
            f"For x of shape {x.shape}, {name} returned the shape {result.shape}. Its "
            "last axis must run over the points, as that of x does."
        )
    return np.atleast_2d(result).T


def raster_maps(path: Path) -> dict[str, Map]:
    """A map for each band, named by its description or else after the file."""
    raster = read_raster(path)
    crs, stem = chosen_crs(raster.crs, None), path.name.split(".")[0]

    bands = zip(raster.bands, raster.scales.tolist(), raster.offsets.tolist(), strict=True)
    maps = [RasterMap(str(path), *band, raster.transform, crs) for band in bands]
    if len(maps) == 1:
        return {raster.names[0] or stem: maps[0]}
    are_named = all(raster.names) and len(set(raster.names)) == len(raster.names)
    return {x if are_named else f"{stem} {k + 1}": maps[k] for k, x in enumerate(raster.names)}


@dataclass(frozen=True, eq=False)
class RasterMap(Map):
    """A point gets the value of the pixel that holds it."""

    name: str
    band: Any  # a masked array of shape (rows, columns)
    scale: float
    offset: float
    transform: Floats  # (2, 3), from (column, row, 1) to coordinates
    crs: Any

    def at(self, spots: Spots) -> Floats:
        if spots.points.shape[1] < 2:
            raise InputError(f"{self.name} is a raster, but the domain has only one coordinate.")
        if not spots.named.is_planar:
            require_comparable(self.name, self.crs, spots.crs)
        points = np.array(converted(spots.points[:, :2], spots.crs, self.crs))
        points[~np.isfinite(points)] = np.nan
        sizes = np.array(self.band.shape[::-1])
        steps, corner = self.transform[:, :2], self.transform[:, 2]
        if (system := self.crs or spots.crs) and system.is_geographic:
            points[:, 0] = wrapped(points[:, 0], (corner + steps @ sizes / 2)[0] - 180)
        places = (points - corner) @ np.linalg.inv(steps).T
        is_inside = ((places >= -1e-6) & (places <= sizes + 1e-6)).all(axis=1)
        columns, rows = places[is_inside].astype(int).clip(0, sizes - 1).T
        values = np.full(len(points), np.nan)
        values[is_inside] = checks.real_array(self.name, self.band[rows, columns])
        return values * self.scale + self.offset


class Grid:
    """A table with coordinates, whose other columns are covariates."""

    def __init__(self, table: NamedPoints, count: int, crs: Any) -> None:
        self._table, own = table, table.system("covariates", count, crs)
        if table.shapes is not None:
            require_comparable("covariates", own, crs)
        points = table.written("covariates", count, crs)
        rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        if not len(rows) or points.shape[1] != count:
            raise InputError(f"The grid of covariates has no row with {count} coordinates.")
        system, self._axes = own or crs, table.axes("covariates", count, crs)
        is_lonlat = system is not None and system.is_geographic
        west = west_about(points[rows, 0]) if is_lonlat else None
        self._places = GridPlaces(points[rows], rows, own, west)

    def maps(self) -> dict[str, Map]:
        """A map for each column that is no coordinate."""
        columns = self._table.columns.items()
        return {k: GridMap(self._places, x) for k, x in columns if k not in self._axes}


@dataclass(frozen=True, eq=False)
class GridPlaces:
    """The places of a table's `rows`. A point gets the nearest row, if that is within one step."""

    points: Floats
    rows: Indices
    crs: Any
    west: float | None  # from which longitudes are counted

    @cached_property
    def _search(self) -> tuple[KDTree, Floats]:
        """A tree in units of the steps. A turned grid shows those only by its neighbours."""
        points = self._unwrapped(self.points)
        gaps = KDTree(points).query(points[:: len(points) // 1000 + 1], [2, 3, 4, 5])[0]
        gaps = np.where(gaps > 0, gaps, np.inf).min(axis=1)
        least = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else 1e-9
        along = [np.diff(np.unique(x)) for x in points.T]
        steps = np.array([max(least, np.median(x) if len(x) else 0) for x in along])
        return KDTree(points / steps), steps

    def nearest(self, spots: Spots) -> Indices:
        tree, steps = self._search
        points = self._unwrapped(converted(spots.points, spots.crs, self.crs)) / steps
        if points.shape == tree.data.shape and np.abs(points - tree.data).max() < 1e-6:
            return self.rows  # the points' own table, in which rows may share a place
        is_known, rows = np.isfinite(points).all(axis=1), np.full(len(points), -1)
        found = tree.query(points[is_known], distance_upper_bound=0.999)[1]
        rows[is_known] = np.append(self.rows, -1)[found]
        return rows

    def _unwrapped(self, points: Floats) -> Floats:
        if self.west is None:
            return points
        return np.c_[wrapped(points[:, 0], self.west), points[:, 1]]


@dataclass(frozen=True, eq=False)
class GridMap(Map):
    places: GridPlaces
    column: Any

    def at(self, spots: Spots) -> Any:
        return taken(self.column, self.places.nearest(spots))


def taken(column: Any, rows: Indices) -> Any:
    """Some rows of a column, and a missing value for the row -1."""
    if str(getattr(column, "dtype", "")) == "category":
        return column.array.take(rows, allow_fill=True)
    if frames.has_numeric_type(column):
        return np.ma.masked_where(rows < 0, np.ma.asarray(column)[rows])
    return np.array([*frames.entries(column), None], dtype=object)[rows]
