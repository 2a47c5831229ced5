"""What writers share: arrays whose rows may be computed on demand, and files on rank 0."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

from ..domains import Domain
from ..errors import InputError
from ..parallel import gather_on_root, on_root, raise_together
from ..support.arrays import Floats


@dataclass(frozen=True)
class Series:
    """A named array of shape (count, nodes), or (nodes,) if `count` is None.

    The labels of its rows are numbered from `first`, or from 0. If both `count` and `first` are
    None, the one label is the bare name.
    """

    name: str
    count: int | None
    rows: Iterable[Floats]
    first: int | None = None

    @classmethod
    def of(cls, name: str, values: Floats) -> "Series":
        """The series of an array of shape (count, nodes) or (nodes,)."""
        return cls(name, len(values), values) if values.ndim == 2 else cls(name, None, [values])

    def labels(self) -> list[str]:
        if self.count is None:
            return [self.name if self.first is None else f"{self.name}_{self.first}"]
        return [f"{self.name}_{(self.first or 0) + row}" for row in range(self.count)]


@dataclass(frozen=True)
class Request:
    """What one file is to hold. Only the values in the rows differ between ranks."""

    path: Path
    domain: Domain
    arrays: list[Series]
    record: str  # the metadata, as JSON
    resolution: float | None
    times: Floats | None = None  # of the rows of every array

    def rows(self) -> Iterator[Floats]:
        return (row for series in self.arrays for row in series.rows)

    def gathered_rows(self) -> Iterator[Floats]:
        """Each row whole on rank 0, and empty on the others."""
        return (gather_on_root(self.domain.comm, row) for row in self.rows())

    def labels(self, taken: Collection[str] = ()) -> list[str]:
        """A name for each row, for formats that hold only single fields. None may be `taken`."""
        self.require_printable_names()
        labels = [label for series in self.arrays for label in series.labels()]
        require_distinct([*taken, *labels])
        return labels

    def require_printable_names(self) -> None:
        for name in (series.name for series in self.arrays):
            if not name.strip() or not name.isprintable():
                raise InputError(f"{name!r} cannot name a field. Use printable characters.")


def require_distinct(names: Iterable[str]) -> None:
    for name, uses in Counter(names).most_common(1):
        if uses > 1:
            raise InputError(
                f"Two entries of the file would both be named {name!r}. Rename one array."
            )


@contextmanager
def entered_on_root[T](
    comm: MPI.Intracomm, manager: Callable[[], AbstractContextManager[T]]
) -> Iterator[T | None]:
    """Enter and leave a context on rank 0 alone, and raise its errors on all ranks."""
    stack = ExitStack()
    value = on_root(comm, lambda: stack.enter_context(manager()))
    try:
        yield value
    except OSError:
        # Raised on all ranks by a failed write. The context may turn it into a better message.
        with raise_together(comm), stack:
            raise
    except BaseException:
        with stack:
            raise
    on_root(comm, stack.close)
