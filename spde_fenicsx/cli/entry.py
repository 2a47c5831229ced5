"""Runs a command, and turns its failures into one message and an exit status."""

import os
import sys
import traceback
import warnings
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from ..errors import InputError, ModelWarning, SolverError
from .arguments import build_parser
from .signals import ended_by_signals
from .spelling import spelled_as_flags

_BAD_INPUT, _FAILURE = 2, 1
_SAVING = "Use a coarser mesh, or write many samples as .npy, .npz or .xdmf."


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with ended_by_signals():
            _run(build_parser().parse_args(argv))
    except (InputError, SolverError) as error:
        status = _BAD_INPUT if isinstance(error, InputError) else _FAILURE
        return _failed(status, f"spde-fenicsx: error: {error}\n")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return _failed(_FAILURE, "")
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        return _failed(_FAILURE, f"spde-fenicsx: error: Out of memory{detail}. {_SAVING}\n")
    except Exception:
        return _failed(_FAILURE, traceback.format_exc())
    return 0


def _run(arguments: Namespace) -> None:
    import_module("..runtime.stack", __package__)
    is_root = _world().rank == 0
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, ModelWarning):
            usual(message, category, *where)
        elif is_root:
            print(f"spde-fenicsx: warning: {message}", file=sys.stderr, flush=True)

    # Again, since PETSc has set handlers that answer with a page about debuggers.
    with ended_by_signals(), warnings.catch_warnings(action="always", category=ModelWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        with spelled_as_flags():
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
    """Rank 0 speaks for all if all have failed. Otherwise this rank does, and ends the others."""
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
    world.barrier()  # or mpirun may end rank 0 before it has spoken
    return status
