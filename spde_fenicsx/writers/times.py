"""`write_times`: a time series of nodal arrays, as an XDMF file that ParaView plays."""

from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from ..domains.domain import Domain, checked_domain, numbering_of
from ..errors import InputError
from ..inference.times import checked_times
from ..parallel import raise_together, require_agreement, require_same
from ..support.arrays import Floats
from ..support.model_types import Metadata, Times
from ..support.types import FilePath
from .formats import write_series
from .series import Series


def write_times(
    path: FilePath,
    domain: Domain,
    times: Times,
    *,
    metadata: Metadata | None = None,
    **arrays: Iterable[ArrayLike],
) -> None:
    """Write nodal arrays that change with time to a file.

    The values may come from an iterator, whose rows are taken only as the file needs them. Under
    MPI, all ranks call this together.

    Args:
        path: The path of the file. With the suffix .xdmf, it is a time series that ParaView plays.
            The other formats are those of `write`, and keep the times in their metadata.
        domain: The domain that the values belong to.
        times: Increasing numbers or dates, of shape (times,). Dates are stored in days since 1970.
        metadata: Entries such as `{"seed": 1}`, which are stored as JSON, as in `write`.
        **arrays: The values by name. Each is an array of shape (times, nodes), or an iterator of
            nodal arrays such as `field.iter_times()`.

    Raises:
        InputError: If the times do not increase, an array does not have one row for each time, the
            format does not suit the domain, or the file cannot be written.
        SolverError: If the format needs a package that is not installed.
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
