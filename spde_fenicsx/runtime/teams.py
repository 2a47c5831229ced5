"""Shares calls of compiled code among threads.

Threads live only as long as one call, so a forked process inherits none. No task may use MPI.
"""

import ctypes
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from mpi4py import MPI

from .native import Kernel, load_kernel
from .threads import ranks_on_node, share_of_cores

# The least work for a thread. Starting one takes up to half of this on a virtual machine.
_LEAST_SECONDS = 1.5e-3


def team_size(seconds: float = float("inf")) -> int:
    """How many threads should share work that would take one thread about `seconds`."""
    if seconds < 2 * _LEAST_SECONDS:
        return 1
    chosen = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    cores = int(chosen) if chosen.isdecimal() else 0
    if not cores:
        ranks = ranks_on_node(os.environ)
        cores = min(share_of_cores(ranks), max(_quota() // ranks, 1))
    return int(min(cores, seconds / _LEAST_SECONDS))


def in_threads[T, R](work: Callable[[T], R], tasks: Sequence[T]) -> list[R]:
    """Run each task in a thread of its own, and return the results. The caller runs the first."""
    if len(tasks) <= 1:
        return [work(task) for task in tasks]
    with _on_this_core() as others:

        def help_with(number: int, task: T) -> R:
            _pin_to(others[number % max(len(others), 1) :: len(tasks) - 1])
            return work(task)

        with ThreadPoolExecutor(len(tasks) - 1) as pool:
            results = pool.map(help_with, range(len(tasks) - 1), tasks[1:])
            return [work(tasks[0]), *results]


def in_step(work: Callable[[int], Iterable[object]], size: int) -> None:
    """Run `work(number)` in `size` threads, which wait for each other wherever it yields.

    The calling thread has the number 0, and it alone may use MPI.
    """
    state = np.zeros(2, dtype=np.int64)
    meet = _meeting().meet if size > 1 else lambda *_: True

    def take_part(number: int) -> None:
        try:
            for meetings, _ in enumerate(work(number), 1):
                if not meet(state, meetings * size):
                    return
        except BaseException:
            state[1] = True  # releases the other threads
            raise

    in_threads(take_part, range(size))


def in_stretches[R](work: Callable[[int, int], R], count: int, seconds: float) -> list[R]:
    """Call `work(start, stop)` in threads, for stretches that cover range(count).

    `seconds` is about the time that one thread would take for all of it.
    """
    if (size := min(team_size(seconds), count)) <= 1:
        return [work(0, count)]
    return in_threads(lambda ends: work(*ends), stretches(count, size))


def stretches(count: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(count * k // parts for k in range(parts + 1)))


@contextmanager
def _on_this_core() -> Iterator[list[int]]:
    """Pin this thread to its core during the block, and yield the other cores that it may use.

    Left alone, Linux can hold threads that wake each other on one core for milliseconds.
    """
    if not hasattr(os, "sched_getaffinity"):
        yield []
        return
    allowed, own = os.sched_getaffinity(0), _c_library().sched_getcpu()
    others = sorted(allowed - {own})
    _pin_to([own] if others and own in allowed else [])
    try:
        yield others
    finally:
        _pin_to(allowed if others else [])


def _pin_to(cores: Collection[int]) -> None:
    if cores:
        with suppress(OSError):  # a sandbox may forbid it
            os.sched_setaffinity(0, cores)


@cache
def _meeting() -> Kernel:
    return load_kernel(MPI.COMM_SELF, "runtime/meeting.c")


@cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@cache
def _quota() -> int:
    """The cores that a container is allowed, however many it sees."""
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return 2**31
    return -(-quota // period)
