"""Ends a command at once on Ctrl-C or a batch system's signal."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_ENDING = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def ended_by_signals() -> Iterator[None]:
    """Let the system end the process on these signals, without running a Python handler.

    A handler could not run while DOLFINx or MUMPS holds the interpreter, which may last minutes.
    """
    # A container's first process is deaf to signals that have no handler.
    ending = signal.SIG_DFL if os.getpid() != 1 else lambda number, _: sys.exit(128 + number)
    earlier = {number: signal.signal(number, ending) for number in _ENDING}
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
