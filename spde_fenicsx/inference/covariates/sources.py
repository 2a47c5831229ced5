"""Turns each form of the argument `covariates` into columns and maps by name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import Argument, InputError
from ...mesh.named_points import NamedPoints
from ...readers.faults import excerpts
from ...readers.tables.names import matches
from ...support import checks, frames
from .maps import FunctionMap, Grid, Map, Spots, raster_maps


def found(names: Any, wanted: str) -> str | None:
    """The one name that stands for `wanted`, by the rules for a table's columns."""
    names = list(names)
    if len(rivals := [names[k] for k in matches(names, wanted)]) > 1:
        raise InputError(f"Each of {excerpts(rivals)} could be {wanted!r}. Rename or drop some.")
    return rivals[0] if rivals else None


def column_name(argument: str, at: NamedPoints, wanted: str) -> str:
    if (name := found(at.columns, wanted)) is None:
        cure = f"Its columns are {excerpts(at.columns)}." if at.columns else "It is no data frame."
        raise InputError(Argument(argument), f" names {wanted!r}, which is no column of at. {cure}")
    return name


def opened(given: Any, at: NamedPoints) -> Any:
    """The argument with the names of columns and of files replaced by what they name.

    This needs no domain, and leaves its own result as it is. So a file is read only once.
    """
    if isinstance(given, Mapping):
        return {
            name: _one_of(name, _named(x, at)) if isinstance(x, str | os.PathLike) else x
            for name, x in frames.columns_of(given).items()
        }
    names = [given] if isinstance(given, str | os.PathLike) else given
    is_listed = isinstance(names, list | tuple) or type(names).__name__ == "Index"
    if not (is_listed and all(isinstance(x, str | os.PathLike) for x in names)):
        return given
    if not len(names):
        return given if at.given is not None and not len(at.given) else None
    # Labels too are a list of words, but one with an entry for each point.
    may_be_labels = all(len(names) == len(column) for column in at.columns.values())
    if names is given and may_be_labels and not (_is_file(names[0]) or found(at.columns, names[0])):
        return given
    return {name: x for each in names for name, x in _named(each, at).items()}


def is_positional(given: Any) -> bool:
    return not (given is None or isinstance(given, Mapping) or frames.is_frame(given))


def by_position(given: Any, rows: int) -> list[Any]:
    """The columns of an array that has a row for each point."""
    if str(getattr(given, "dtype", "")) == "category":
        return [given]
    try:
        array: Any = checks.real_array("covariates", given)
    except InputError:
        array = np.array(given, dtype=object)
    if array.ndim not in (1, 2) or len(array) != rows:
        advice = " Transpose it." if array.ndim == 2 and array.shape[1] == rows else ""
        raise InputError(
            f"covariates has the shape {array.shape}, but needs a row for each of the {rows} "
            f"points.{advice}"
        )
    return list(array.T) if array.ndim == 2 else [array]


def grid_of(table: Any, spots: Spots) -> Grid | None:
    """The table as a grid, if it has coordinates."""
    sites, count = spots.named, spots.points.shape[1]
    points = NamedPoints(table, familiar=sites.familiar, is_planar=sites.is_planar)
    has_points = points.shapes is not None or points.named_axes(count, spots.crs)
    return Grid(points, count, spots.crs) if has_points else None


def source_of(name: str, given: Any, spots: Spots) -> Any:
    """Turn an entry of the user's dict into a column or a `Map`."""
    if frames.is_frame(given):
        grid = grid_of(given, spots)
        return _one_of(name, grid.maps() if grid else frames.columns_of(given))
    return FunctionMap(f"The covariate {name!r}", given) if callable(given) else given


def column_at(name: str, source: Any, spots: Spots, nodes: tuple[slice, int] | None = None) -> Any:
    """The values of one covariate at the `spots`.

    If the spots are the nodes, `nodes` holds this rank's slice of them and their total number.
    """
    if isinstance(source, Map):
        return source.at(spots)
    column = source if hasattr(source, "dtype") else np.array(source, dtype=object)
    if nodes and column.shape == (nodes[1],):
        return getattr(column, "iloc", column)[nodes[0]]
    if column.shape != (len(spots.points),):
        wanted = f"{nodes[1]} nodes" if nodes else f"{len(spots.points)} points"
        raise InputError(
            f"The covariate {name!r} has the shape {column.shape}, but needs a row for each of "
            f"the {wanted}. A table of a grid needs columns of coordinates."
        )
    return column


def _is_file(name: Any) -> bool:
    suffixes = (".tif", ".tiff", ".asc", ".gz", ".bz2", ".vrt", ".nc", ".csv")
    return not isinstance(name, str) or name.lower().endswith(suffixes)


def _named(name: Any, at: NamedPoints) -> dict[str, Any]:
    is_column = isinstance(name, str) and found(at.columns, name)
    if not is_column and (_is_file(name) or not at.columns):
        return raster_maps(Path(name))
    column = column_name("covariates", at, name)
    return {column: at.columns[column]}


def _one_of(name: str, sources: dict[str, Any]) -> Any:
    """The only band or column, or else the one with this name."""
    if (key := next(iter(sources)) if len(sources) == 1 else found(sources, name)) is None:
        raise InputError(
            f"The source of the covariate {name!r} holds {excerpts(sources)}. Name it like one of "
            "those."
        )
    return sources[key]
