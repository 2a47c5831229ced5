"""Ends an MPI job after a failure of which the other ranks know nothing.

Errors are raised on all ranks wherever they can be foreseen. But memory can run out, and Ctrl-C
can arrive, between any two messages, and then the other ranks would wait for ever.
"""

import sys
import time
import traceback
from functools import cache
from pathlib import Path
from types import TracebackType

from mpi4py import MPI

_PACKAGE_FOLDER = Path(__file__).parents[1]
_PATIENCE_SECONDS = 5.0


def all_ranks_come() -> bool:
    """Whether every rank calls this within a few seconds. If not, the job must be aborted."""
    meeting, deadline = MPI.COMM_WORLD.Ibarrier(), time.monotonic() + _PATIENCE_SECONDS
    while not meeting.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def abort(status: int) -> None:
    sys.stderr.flush()
    time.sleep(0.1)  # or mpirun may end before it has passed the message on
    MPI.COMM_WORLD.Abort(status)


@cache
def end_job_on_lone_failure() -> None:
    """From now on, abort the job if Ctrl-C or an error in the package ends only some ranks."""
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        usual(kind, error, trace)
        if hasattr(sys, "ps1") or MPI.Is_finalized():  # a prompt goes on after an error
            return
        files = (Path(frame.f_code.co_filename) for frame, _ in traceback.walk_tb(trace))
        is_ours = any(file.is_relative_to(_PACKAGE_FOLDER) for file in files)
        is_interrupt = isinstance(error, KeyboardInterrupt)
        if (is_ours or is_interrupt) and not all_ranks_come():
            abort(130 if is_interrupt else 1)

    sys.excepthook = hook
