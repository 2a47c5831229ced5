"""Data frames and their columns, recognised without importing pandas."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from . import checks
from .arrays import Floats


def is_frame(given: Any) -> bool:
    return hasattr(type(given), "columns")


def columns_of(given: Any) -> dict[str, Any]:
    """The columns of a frame or a dict by name, but for its geometry. Anything else has none."""
    if not (is_frame(given) or isinstance(given, Mapping)):
        return {}
    keys = list(given.columns if is_frame(given) else given)
    columns: dict[str, Any] = {}
    for place, key in enumerate(keys):
        column = given.iloc[:, place] if hasattr(type(given), "iloc") else given[key]
        name = str(key)
        while name in columns:  # a repeated name, which `matches` finds beside the first
            name += " "
        if str(getattr(column, "dtype", "")) != "geometry":
            columns[name] = column
    return columns


def own_crs(given: Any) -> Any:
    """The coordinate system of a GeoSeries or a GeoDataFrame, and never a column of that name."""
    return getattr(given, "crs", None) if hasattr(type(given), "crs") else None


def entries(column: Any) -> list[Any]:
    """A column as Python objects, with None for each kind of missing value."""

    def is_missing(x: Any) -> bool:
        if isinstance(x, str):
            return not x.strip()
        return x is np.ma.masked or type(x).__name__ == "NAType" or bool(np.any(x != x))

    rows = column.tolist() if hasattr(column, "tolist") else column
    return [None if is_missing(x) else x for x in rows]


def numbers_in(name: str, column: Any) -> Floats:
    """A column of numbers, with NaN where one is missing."""
    if np.ndim(column) == 1 and not has_numeric_type(column):
        column = [np.nan if x is None else x for x in entries(column)]
    return checks.real_array(name, column)


def has_numeric_type(column: Any) -> bool:
    kind = getattr(column, "dtype", None)
    return isinstance(kind, np.dtype) and kind.kind in "biuf"


def label(entry: Any) -> str:
    """The name of a category. It is the same for 1, 1.0 and "1"."""
    is_whole = isinstance(entry, numbers.Real) and float(entry).is_integer()
    return str(int(float(entry)) if is_whole else entry).strip()
