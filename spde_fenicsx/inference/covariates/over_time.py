"""Covariates that may change with time, in tables with a row for each time and site."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import Argument, InputError
from ...support import frames
from ...support.arrays import Indices
from .maps import Map, taken


def _is_column(source: Any) -> bool:
    return not (frames.is_frame(source) or callable(source) or isinstance(source, Map | str))


def _by_time(name: str, column: Any, shape: tuple[int, ...]) -> Any:
    if len(column) != shape[0] or np.shape(column)[1] not in (1, *shape[1:]):
        raise InputError(
            f"The covariate {name!r} has the shape {np.shape(column)}, but needs a row for each of "
            f"the {shape[0]} times, with one entry or with one for each of the {shape[1]} points."
        )
    column = np.ma.asanyarray(column)
    return np.ma.repeat(column, shape[1], axis=1) if column.shape[1] == 1 else column


def in_long_form(table: Any, shape: tuple[int, ...], layers: Indices, sites: Indices) -> Any:
    """Covariates of sites, or of (times, sites), at these pairs of a time and a site."""
    if frames.is_frame(table) and len(table) == shape[1]:
        table = frames.columns_of(table)
    if isinstance(table, Mapping):
        return {
            name: _by_time(name, x, shape)[layers, sites]
            if _is_column(x) and np.ndim(x) == 2
            else in_long_form(x, shape, layers, sites)
            for name, x in table.items()
        }
    if table is None or not _is_column(table):
        return table
    if np.ndim(table) == 3:
        return _by_time("covariates", table, shape)[layers, sites]
    if np.shape(table)[:1] != shape[1:]:
        raise InputError(
            Argument("covariates"),
            f" has the shape {np.shape(table)}, but needs a row for each of the {shape[1]} sites. "
            "Give those that change with time as (times, sites, count), or in a dict as (times, "
            "sites).",
        )
    return taken(table, sites) if np.ndim(table) == 1 else np.ma.asanyarray(table)[sites]


def by_layer(table: Any, count: int, points: tuple[int, ...]) -> list[Any]:
    """The covariates for each of `count` times, or just one table if none changes with time.

    `points` holds the lengths that a row may have.
    """
    if isinstance(table, Mapping):
        changing = {k: x for k, x in table.items() if _is_column(x) and np.ndim(x) == 2}
        rows = {k: _by_time(k, x, (count, *points)) for k, x in changing.items()}
        return [
            {**table, **{k: x[t] for k, x in rows.items()}} for t in range(count if rows else 1)
        ]
    is_changing = table is not None and _is_column(table) and np.ndim(table) == 3
    return list(_by_time("covariates", table, (count, *points))) if is_changing else [table]
