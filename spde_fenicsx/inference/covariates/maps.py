"""Covariates that are known all over a map. Beyond it they are missing."""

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
from ...readers.maps.raster import Raster, read_raster
from ...support import checks, frames
from ...support.arrays import Floats, Indices


class Spots(NamedTuple):
    """Where covariates are wanted."""

    points: Floats  # visible, and NaN where they are not known
    crs: Any
    named: NamedPoints  # as the user gave them


@dataclass(frozen=True, eq=False)
class Map:
    """One covariate, as a function that gives its column."""

    at: Callable[[Spots], Any]


def function_map(name: str, function: Callable[[Floats], Any]) -> Map:
    def at(spots: Spots) -> Floats:
        is_known, column = ~np.isnan(spots.points).any(axis=1), np.full(len(spots.points), np.nan)
        if is_known.any():
            result = called(name, function, spots.points[is_known])
            if result.shape[1] != 1:
                raise InputError(f"{name} must return one value for each point.")
            column[is_known] = result[:, 0]
        return column

    return Map(at)


def called(name: str, function: Callable[[Floats], Any], points: Floats) -> Floats:
    """What a function of x gives, as (points, values)."""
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

    def band_map(band: int) -> Map:
        return Map(lambda spots: _pixels(str(path), raster, crs, band, spots))

    if len(raster.names) == 1:
        return {raster.names[0] or stem: band_map(0)}
    are_named = all(raster.names) and len(set(raster.names)) == len(raster.names)
    return {x if are_named else f"{stem} {k + 1}": band_map(k) for k, x in enumerate(raster.names)}


def _pixels(name: str, raster: Raster, crs: Any, band: int, spots: Spots) -> Floats:
    """The value of the pixel that holds each point."""
    if spots.points.shape[1] < 2:
        raise InputError(f"{name} is a raster, but the domain has only one coordinate.")
    if not spots.named.is_planar:
        require_comparable(name, crs, spots.crs)
    points = np.array(converted(spots.points[:, :2], spots.crs, crs))
    points[~np.isfinite(points)] = np.nan
    sizes = np.array(raster.bands.shape[:0:-1])
    steps, corner = raster.transform[:, :2], raster.transform[:, 2]
    if (system := crs or spots.crs) and system.is_geographic:
        points[:, 0] = wrapped(points[:, 0], (corner + steps @ sizes / 2)[0] - 180)
    places = (points - corner) @ np.linalg.inv(steps).T
    is_inside = ((places >= -1e-6) & (places <= sizes + 1e-6)).all(axis=1)
    columns, rows = places[is_inside].astype(int).clip(0, sizes - 1).T
    values = np.full(len(points), np.nan)
    values[is_inside] = checks.real_array(name, raster.bands[band][rows, columns])
    return values * raster.scales[band] + raster.offsets[band]


class Grid:
    """A table with coordinates. A point gets the nearest row, if that is within one step."""

    def __init__(self, table: NamedPoints, count: int, crs: Any) -> None:
        self._table, self._crs = table, table.system("covariates", count, crs)
        if table.shapes is not None:
            require_comparable("covariates", self._crs, crs)
        points = table.written("covariates", count, crs)
        self._rows = np.flatnonzero(np.isfinite(points).all(axis=1))
        if not len(self._rows) or points.shape[1] != count:
            raise InputError(f"The grid of covariates has no row with {count} coordinates.")
        system, self._axes = self._crs or crs, table.axes("covariates", count, crs)
        is_lonlat = system is not None and system.is_geographic
        self._west = west_about(points[self._rows, 0]) if is_lonlat else None
        self._points = self._unwrapped(points[self._rows])

    def maps(self) -> dict[str, Map]:
        """A map for each column that is no coordinate."""

        def column_map(column: Any) -> Map:
            return Map(lambda spots: taken(column, self._nearest(spots)))

        return {k: column_map(x) for k, x in self._table.columns.items() if k not in self._axes}

    @cached_property
    def _search(self) -> tuple[KDTree, Floats]:
        """A tree in units of the steps. A turned grid shows those only by its neighbours."""
        points = self._points
        gaps = KDTree(points).query(points[:: len(points) // 1000 + 1], [2, 3, 4, 5])[0]
        gaps = np.where(gaps > 0, gaps, np.inf).min(axis=1)
        least = np.median(gaps[np.isfinite(gaps)]) if np.isfinite(gaps).any() else 1e-9
        along = [np.diff(np.unique(x)) for x in points.T]
        steps = np.array([max(least, np.median(x) if len(x) else 0) for x in along])
        return KDTree(points / steps), steps

    def _nearest(self, spots: Spots) -> Indices:
        tree, steps = self._search
        points = self._unwrapped(converted(spots.points, spots.crs, self._crs)) / steps
        if points.shape == tree.data.shape and np.abs(points - tree.data).max() < 1e-6:
            return self._rows  # the points' own table, in which rows may share a place
        is_known, rows = np.isfinite(points).all(axis=1), np.full(len(points), -1)
        found = tree.query(points[is_known], distance_upper_bound=0.999)[1]
        rows[is_known] = np.append(self._rows, -1)[found]
        return rows

    def _unwrapped(self, points: Floats) -> Floats:
        if self._west is None:
            return points
        return np.c_[wrapped(points[:, 0], self._west), points[:, 1]]


def taken(column: Any, rows: Indices) -> Any:
    """Some rows of a column, and a missing value for the row -1."""
    if str(getattr(column, "dtype", "")) == "category":
        return column.array.take(rows, allow_fill=True)
    if frames.has_numeric_type(column):
        return np.ma.masked_where(rows < 0, np.ma.asarray(column)[rows])
    return np.array([*frames.entries(column), None], dtype=object)[rows]
