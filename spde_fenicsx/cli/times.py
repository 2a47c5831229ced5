"""Times in tables and on the command line."""

import math
from datetime import datetime, timedelta

import numpy as np

from ..errors import InputError
from ..inference.times import as_times, checked_times
from ..readers.tables.table import Table
from ..readers.tables.values import labels, measurements
from ..support import limits
from ..support.arrays import Floats

_EPOCH = datetime(1970, 1, 1)


def read_times(table: Table, column: int) -> tuple[Floats, bool]:
    """A column's times with NaN for missing ones, and whether they are dates."""
    cells = labels(table, column)
    first = next(filter(None, cells), "")
    if not _is_date(first):
        try:
            return measurements(table, column), False
        except InputError as error:
            raise InputError(error, " Dates must be written like 2024-01-31.") from None
    for row in (row for row, cell in enumerate(cells) if cell and not _is_date(cell)):
        raise InputError(f"{table.cell(row, column)}, which is no date like {first}. Correct it.")
    return as_times([cell or None for cell in cells]), True


def given_times(flag: str, words: list[str]) -> tuple[Floats, bool]:
    """The times after a flag, and whether they are dates."""
    are_dates = _is_date(words[0])
    try:
        if len(words) == 1 and not are_dates and words[0].count(":") == 2:
            first, last, step = words[0].split(":")
            (start, stop), size = as_times([first, last]), float(step)
            if not (size > 0 and start <= stop and math.isfinite(count := (stop - start) / size)):
                raise InputError("FIRST must not lie after LAST, and STEP must be positive.")
            limits.require_memory(100 * count, f"{count:.3g} times", "Take longer steps")
            return start + size * np.arange(math.floor(count + 1e-9) + 1), _is_date(first)
        return checked_times(words), are_dates
    except ValueError as error:
        raise InputError(f"{flag} cannot be read: ", error) from None


def require_alike(are_dates: bool, are_observed_dates: bool | None, source: str) -> None:
    """Refuse numbers where the observed times are dates, and the reverse."""
    if are_observed_dates is not None and are_dates != are_observed_dates:
        own, other = ("dates", "numbers") if are_dates else ("numbers", "dates")
        raise InputError(f"{source} has {own}, but the observed times are {other}. Match them.")


def time_labels(times: Floats, are_dates: bool | None) -> list[str]:
    if not are_dates:
        return [f"{x:.15g}" for x in times]
    moments = (_EPOCH + timedelta(milliseconds=round(864e5 * x)) for x in times.tolist())
    return [x.isoformat().removesuffix("T00:00:00") for x in moments]


def _is_date(word: str) -> bool:
    try:
        return "-" in word[1:] and bool(datetime.fromisoformat(word.strip()))
    except ValueError:
        return False
