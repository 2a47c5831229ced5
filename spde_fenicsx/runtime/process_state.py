"""Undoes what libraries do to the whole process as they start.

PETSc and MPI take over the signals, so that a process pool ends in MPI_Abort. gmsh resets them,
and changes the locale, the stack limit and the environment. Most of that bypasses Python.
"""

import ctypes
import locale
import os
import resource
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count, takewhile

_LIBC = ctypes.CDLL(None)
_SIGACTION_BYTES = 256  # more than the struct takes on any system


@contextmanager
def process_restored() -> Iterator[None]:
    """After the block, the signal handlers, environment, locale and stack limit are as before."""
    actions = {number: _action(number) for number in signal.valid_signals()}
    environment, known_to_python = _environment(), dict(os.environ)
    language, stack = locale.setlocale(locale.LC_ALL), resource.getrlimit(resource.RLIMIT_STACK)
    try:
        yield
    finally:
        for number, action in actions.items():
            if _action(number) != action:
                _LIBC.sigaction(number, action, None)
        for name in os.environ.keys() - known_to_python.keys():
            del os.environ[name]
        os.environ.update(known_to_python.items() - os.environ.items())
        for key in (changed := _environment()).keys() - environment.keys():
            os.unsetenv(key)
        for key, value in environment.items() - changed.items():
            os.putenv(key, value)
        if locale.setlocale(locale.LC_ALL) != language:
            locale.setlocale(locale.LC_ALL, language)
        with suppress(ValueError, OSError):  # macOS refuses some limits that it has reported
            resource.setrlimit(resource.RLIMIT_STACK, stack)


def _action(number: int) -> bytes:
    """What the process does on a signal, as C's opaque struct."""
    action = ctypes.create_string_buffer(_SIGACTION_BYTES)
    _LIBC.sigaction(number, None, action)
    return action.raw


def _environment() -> dict[bytes, bytes]:
    """The environment that child processes get. `os.environ` misses the changes made in C."""
    entries = ctypes.POINTER(ctypes.c_char_p).in_dll(_LIBC, "environ")
    found = takewhile(lambda entry: entry is not None, (entries[k] for k in count()))
    return {name: value for name, _, value in (x.partition(b"=") for x in found) if name}
