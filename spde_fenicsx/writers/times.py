"""`write_times`: a time series of nodal arrays, as an XDMF file that ParaView plays."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain, numbering_of
from ..errors import InputError
from ..inference.layers import checked_times
from ..parallel import raise_together, require_agreement, require_same
from ..support.arrays import Floats
from .formats import write_series
from .series import Series


def write_times(
    path: str | os.PathLike[str],
    domain: Domain,
    times: ArrayLike,
    *,
    metadata: Mapping[str, Any] | None = None,
    **arrays: Iterable[ArrayLike],
) -> None:
    """Save nodal arrays that change with time. Each row is written before the next is asked for.

    Args:
        path: The file. With .xdmf it is a time series that ParaView plays. Other formats are as
            for `write`, and have the times in their metadata.
        domain: The domain that the values belong to.
        times: Rising numbers, or dates, which become days since 1970.
        metadata: As for `write`.
        **arrays: The values by name, each as (times, nodes), or as an iterator of nodal arrays
            such as `field.iter_times()`.

    Raises:
        InputError: If an array has not one row for each time, or as for `write`.
    """
    comm = checked_domain(domain).comm
    with raise_together(comm):
        moments = checked_times(times)
    require_same(comm, "times", moments)
    require_agreement(comm, **{"The list of arrays": list(arrays)})
    count = len(moments)
    series = [Series(name, count, _rows(domain, name, x, count)) for name, x in arrays.items()]
    write_series(path, domain, series, metadata=metadata, times=moments)


def _rows(domain: Domain, name: str, given: Iterable[ArrayLike], count: int) -> Iterator[Floats]:
    with raise_together(domain.comm):
        if not isinstance(given, Iterable):
            raise InputError(f"{name} must be an array of (times, nodes), or an iterator of rows.")
    rows, end = iter(given), object()
    for number in range(1, count + 1):
        row = next(rows, end)
        # A writer stops at the last row, so a surplus must be noticed before that.
        has_more = number == count and row is not end and next(rows, end) is not end
        with raise_together(domain.comm):
            if row is end or has_more:
                found = number - 1 if row is end else "more"
                raise InputError(f"There are {count} times, but {name} has {found} rows.")
        yield numbering_of(domain).nodal(name, row, max_ndim=1)
