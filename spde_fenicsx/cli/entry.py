"""Runs a command, and turns its failures into one message and an exit status."""

import os
import signal
import sys
import threading
import traceback
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from ..errors import InputError, ModelWarning, SolverError
from ..runtime.process_state import process_restored
from .arguments import build_parser
from .messages import rendered

_BAD_INPUT, _FAILURE = 2, 1
_MEMORY_ADVICE = "Use a coarser mesh, or write many samples as .npy, .npz or .xdmf."
_END_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default that of the process, and return its exit status."""
    arguments = Namespace()
    try:
        with _ended_by_signals():
            _run(build_parser().parse_args(argv, arguments))
    except (InputError, SolverError) as error:
        status = _BAD_INPUT if isinstance(error, InputError) else _FAILURE
        return _failed(status, f"spde-fenicsx: error: {rendered(error, vars(arguments))}\n")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _failed(_FAILURE, "")
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        return _failed(_FAILURE, f"spde-fenicsx: error: Out of memory{detail}. {_MEMORY_ADVICE}\n")
    except Exception:
        return _failed(_FAILURE, traceback.format_exc())
    return 0


def _run(arguments: Namespace) -> None:
    import_module("..runtime.stack", __package__)
    is_root = _world().rank == 0
    usual = warnings.showwarning

    def show(message: Warning | str, *details: Any) -> None:
        if not isinstance(message, ModelWarning):
            usual(message, *details)
        elif is_root:
            text = rendered(message, vars(arguments))
            print(f"spde-fenicsx: warning: {text}", file=sys.stderr, flush=True)

    with warnings.catch_warnings(action="always", category=ModelWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        import_module(f".commands.{arguments.command}", __package__).run(arguments)
    sys.stdout.flush()


def _world() -> Any:
    """The communicator of all ranks, or None where MPI itself is what is missing."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        return None
    return MPI.COMM_WORLD


def _failed(status: int, message: str) -> int:
    """Print the message of a failure once, and return the status.

    If all ranks have failed, rank 0 prints it. Otherwise this rank does, and aborts the others.
    """
    world = _world()
    if world is None or world.size == 1:
        print(message, end="", file=sys.stderr, flush=True)
        return status
    from ..parallel.aborting import abort, all_ranks_come

    is_shared = all_ranks_come()
    if world.rank == 0 or not is_shared:
        print(message, end="", file=sys.stderr, flush=True)
    if not is_shared:
        abort(status)
    world.barrier()  # or mpirun may end rank 0 before it has printed
    return status


@contextmanager
def _ended_by_signals() -> Iterator[None]:
    """Let the system end the process on these signals, without running a Python handler.

    A handler could not run while DOLFINx or MUMPS holds the interpreter, which may last minutes.
    """
    # A container's first process is deaf to signals that have no handler.
    ending = signal.SIG_DFL if os.getpid() != 1 else lambda number, _: sys.exit(128 + number)
    wanted: dict[int, Any] = {**dict.fromkeys(_END_SIGNALS, ending), signal.SIGPIPE: signal.SIG_IGN}
    if threading.current_thread() is not threading.main_thread():  # only that one may set them
        wanted = {}
    with process_restored():
        earlier = {number: signal.signal(number, handler) for number, handler in wanted.items()}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler or signal.SIG_DFL)
