"""Reads times, which are numbers or dates."""

from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from ..errors import Argument, InputError
from ..support import checks, frames
from ..support.arrays import Floats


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
