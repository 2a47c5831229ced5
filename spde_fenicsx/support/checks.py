"""Checks of single arguments. They know nothing of MPI, so callers make the errors collective."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from ..errors import Argument, InputError
from .arrays import Floats


def _unwrapped(value: Any) -> Any:
    is_scalar = isinstance(value, np.ndarray | np.generic) and value.ndim == 0
    return value.item() if is_scalar else value


def shown(value: Any) -> str:
    """A short form of a value, for a message."""
    return reprlib.repr(_unwrapped(value))


def finite(name: str, value: Any) -> float:
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(Argument(name), f" must be a finite number, but it is {shown(value)}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number <= 0:
        raise InputError(Argument(name), f" must be greater than zero, but it is {number:g}.")
    return number


def non_negative(name: str, value: Any) -> float:
    if (number := finite(name, value)) < 0:
        raise InputError(Argument(name), f" must not be negative, but it is {number:g}.")
    return number


def fraction(name: str, value: Any) -> float:
    number = positive(name, value)
    if number >= 1:
        raise InputError(Argument(name), f" is relative and must be below 1, but it is {number:g}.")
    return number


def count(name: str, value: Any, least: int = 0) -> int:
    value = _unwrapped(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(
            Argument(name), f" must be an integer of {least} or more, but it is {shown(value)}."
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(Argument(name), f" must be True or False, but it is {shown(value)}.")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(repr(choice) for choice in choices)
        raise InputError(
            Argument(name), f" is {shown(value)}, which is not available. Use one of {listed}."
        )
    return value


def real_array(name: str, values: Any) -> Floats:
    """`values` as float64, not copied if it is that already. Masked entries become NaN."""
    if isinstance(values, list | tuple) and any(
        issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, values))
    ):
        values = [real_array(name, row) for row in values]  # or NumPy would drop their masks
    try:
        array = np.asarray(values)
    except (TypeError, ValueError) as error:
        raise InputError(
            Argument(name), f" must be a rectangular array of numbers: {error}"
        ) from None
    if hasattr(values, "__geo_interface__"):
        raise InputError(
            Argument(name),
            " must hold real numbers, not geometries. Pass their coordinates in the "
            "domain's own system, as from points.get_coordinates() or shapely.get_coordinates.",
        )
    # A data frame whose columns are numbers of several kinds.
    dtypes = getattr(values, "dtypes", "O") if array.ndim == 2 else "O"
    if array.dtype == object and all(getattr(x, "kind", "O") in "biuf" for x in dtypes):
        array = values.to_numpy(dtype=float, na_value=np.nan)
    if array.dtype.kind not in "biuf":
        raise InputError(Argument(name), f" must hold real numbers, but it is {shown(values)}.")
    array = array.astype(np.float64, copy=False)
    return np.where(np.ma.getmask(values), np.nan, array) if np.ma.is_masked(values) else array


def point(name: str, value: Any, dim: int) -> list[float]:
    array = real_array(name, value)
    if array.shape != (dim,) or not np.isfinite(array).all():
        raise InputError(
            Argument(name), f" must be {dim} finite numbers, but it is {array.tolist()}."
        )
    return array.tolist()
