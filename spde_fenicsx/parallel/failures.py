"""Errors are raised on all ranks, or on none."""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

from mpi4py import MPI
from numpy.typing import NDArray

from ..errors import InputError, SolverError
from .aborting import end_job_on_lone_failure


def checked_comm(comm: Any) -> MPI.Intracomm:
    if comm is None:
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm) or comm == MPI.COMM_NULL:
        raise InputError(
            f"comm must be an mpi4py communicator such as MPI.COMM_SELF, not {comm!r}."
        )
    return comm


def _packed(error: BaseException) -> tuple[bytes, str, str]:
    """An exception in a form that can be sent to other ranks, even if it cannot be pickled."""
    try:
        pickled = pickle.dumps(error)
    except Exception:
        pickled = b""
    return pickled, type(error).__name__, str(error)


def _unpacked(pickled: bytes, kind: str, message: str) -> BaseException:
    """Another rank's exception, or a `SolverError` with its text if pickling has spoilt it."""
    with suppress(Exception):
        if str(error := pickle.loads(pickled)) == message:
            return error
    return SolverError(f"{kind}: {message}")


def raise_together(comm: MPI.Intracomm) -> AbstractContextManager[None]:
    """If the block fails on any rank, raise the lowest such rank's exception on all.

    The block must not communicate, since a rank that fails would skip its part.
    """
    return nullcontext() if comm.size == 1 else _raised_together(comm)


@contextmanager
def _raised_together(comm: MPI.Intracomm) -> Iterator[None]:
    end_job_on_lone_failure()  # for what fails outside these blocks
    failure: BaseException | None = None
    try:
        yield
    except (Exception, KeyboardInterrupt, SystemExit) as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first == comm.size:
        return
    try:
        if failure is not None and comm.rank == first:
            comm.bcast(_packed(failure), root=first)
            raise failure
        raise _unpacked(*comm.bcast(None, root=first))
    finally:
        del failure  # a cycle through this frame would keep collective objects alive


def on_root[T](comm: MPI.Intracomm, work: Callable[[], T]) -> T | None:
    """Run `work` on rank 0, which alone gets the result. Its failure is raised on all."""
    result = None
    with raise_together(comm):
        if comm.rank == 0:
            result = work()
    return result


def require_agreement(comm: MPI.Intracomm, **arguments: Any) -> None:
    """Refuse arguments that differ between ranks, which would give a hang or a wrong field."""
    if comm.size == 1:
        return
    for rank, theirs in enumerate(everyone := comm.allgather(arguments)):
        for name, value in everyone[0].items():
            if theirs[name] != value:
                raise InputError(
                    f"{name} is {value!r} on rank 0 but {theirs[name]!r} on rank {rank}. Pass the "
                    "same value on every rank, or give each its own domain with comm=MPI.COMM_SELF."
                )


def require_same(comm: MPI.Intracomm, name: str, *arrays: NDArray[Any]) -> None:
    """Refuse arrays that differ between ranks. Only their checksums are sent."""
    if comm.size == 1:
        return
    digests = comm.allgather([(array.shape, zlib.crc32(array.tobytes())) for array in arrays])
    for rank, digest in enumerate(digests):
        if digest != digests[0]:
            advice = " For all nodes, pass domain.gather(domain.points.T).T." * (name == "at")
            raise InputError(
                f"{name} differs between rank 0 and rank {rank}, but every rank must pass the "
                f"same. Seed random numbers alike.{advice}"
            )
