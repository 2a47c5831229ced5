"""Fields with a layer of nodes for each time, and tables that have a row for each time and site.

Replicates whose observations weigh differently in each are layers too, which are independent.
"""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..errors import Argument, InputError
from ..support import checks, frames
from ..support.arrays import Floats, Indices
from .covariates.maps import Map, taken


class Split(NamedTuple):
    """Rows over (node, layer), as rows over the nodes that each belong to one row and one layer."""

    rows: Indices
    layers: Indices
    matrix: sparse.csr_array

    @classmethod
    def of(cls, layered: sparse.csr_array, count: int) -> "Split":
        entries = layered.tocoo()
        nodes, layers = np.divmod(entries.col, count)
        keys, owners = np.unique(entries.row.astype(np.int64) * count + layers, return_inverse=True)
        shape = (len(keys), layered.shape[1] // count)
        return cls(
            *np.divmod(keys, count), sparse.csr_array((entries.data, (owners, nodes)), shape)
        )

    def joined(self, matrix: sparse.csr_array, rows: int, count: int) -> sparse.csr_array:
        """The way back, for another matrix with the same rows."""
        entries = matrix.tocoo()
        columns = entries.col.astype(np.int64) * count + self.layers[entries.row]
        shape = (rows, matrix.shape[1] * count)
        return sparse.csr_array((entries.data, (self.rows[entries.row], columns)), shape)


def correlated(values: Floats, decays: Floats) -> Floats:
    """The correlation matrix in time times an array whose first axis runs over the times.

    `decays` are the correlations of each time with the next.
    """
    earlier, later = values.copy(), values.copy()
    for t in range(1, len(values)):
        earlier[t] += decays[t - 1] * earlier[t - 1]
        later[-t - 1] += decays[-t] * later[-t]
    return earlier + later - values


def as_times(given: Any) -> Floats:
    """Numbers as they are, and dates in days since 1970. A missing one is NaN."""
    array = np.asarray(given)
    if array.dtype.kind in "OUS":
        entries = [x.strip() if isinstance(x, str) else x for x in frames.entries(array.ravel())]
        try:
            array = np.array([np.nan if x is None else x for x in entries], float).reshape(
                array.shape
            )
        except (TypeError, ValueError):
            array = np.array([_date(x) for x in entries], "datetime64[us]").reshape(array.shape)
    if array.dtype.kind == "M":
        return (array.astype("datetime64[us]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    return checks.real_array(
        "times", given if array.dtype.kind != "f" or np.ma.isMA(given) else array
    )


def _date(entry: Any) -> np.datetime64:
    try:
        moment: Any = datetime.fromisoformat(entry) if isinstance(entry, str) else entry
        if not (moment is None or isinstance(moment, date | np.datetime64)):
            raise ValueError(moment)
        if isinstance(moment, datetime) and moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return np.datetime64(moment, "us")
    except ValueError:
        raise InputError(
            Argument("times"),
            f" holds {checks.shown(entry)}, but must be all numbers, or all dates like 2024-01-31 "
            "or 2024-01-31T18:00.",
        ) from None


def checked_times(given: Any) -> Floats:
    """The times of a field's layers."""
    times = as_times(given)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise InputError(
            Argument("times"), f" is {checks.shown(given)}, but must list numbers or dates."
        )
    if len(faults := np.flatnonzero(np.diff(times) <= 0)):
        raise InputError(
            Argument("times"),
            f" must rise, but entry {faults[0] + 1} is not later than the one before. Sort them "
            "together with the values, and list each once.",
        )
    return times.copy()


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
